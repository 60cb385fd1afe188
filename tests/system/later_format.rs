//! In a rolling upgrade, a service that cannot read the new format waits for its successor.

use anyhow::ensure;
use taxiflow_proto::{FORMAT, Message, RowBlock};
use taxiflow_stream::topics;

use crate::harness::{Broker, Deployment, Kind, Load, Webhook};

#[test]
fn readers_wait_at_a_later_format_say_why_and_go_on_with_other_partitions() {
    let webhook = Webhook::start();
    let mut deployment = Deployment::new(Broker::Shared);
    let api = deployment.set("notifier.webhooks.all.url", webhook.url.as_str()).start_all();
    let record = RowBlock { format: FORMAT + 1, ids: "7".into(), ..RowBlock::default() }.encode_to_vec();
    for topic in [topics::PROCESSED, topics::OPERATOR_ALERTS, topics::SIGHTINGS] {
        deployment.topics.send(&topic, [("7", Some(&record[..]))]);
    }
    let waiting_partition = deployment.topics.read(&topics::PROCESSED)[0].partition as usize;

    api.send(&Load::live_fixes_before());

    for kind in [Kind::RedisSink, Kind::InfluxSink, Kind::Geo, Kind::Notifier] {
        deployment.wait(&format!("{kind} to say why it waits"), |deployment| {
            let service = deployment.running(kind).next().unwrap();
            let answer = format!("{:?}", service.api.text("/readyz"));
            ensure!(answer.contains("@0 has format 2; upgrade this service"), "{answer}");
            ensure!(service.api.metric("taxiflow_partitions_awaiting_upgrade")? >= 1.0, "it counts no partition");
            ensure!(service.process.log().contains("a later release wrote"), "{}", service.process.log_tail());
            Ok(())
        });
    }
    for sink in ["redis-sink", "influx-sink"] {
        deployment.wait("the other partitions", |deployment| {
            let mut expected: Vec<_> =
                deployment.topics.offsets(&topics::PROCESSED).iter().map(|all| all.end).collect();
            ensure!(!expected.contains(&0) && expected[waiting_partition] > 1, "the rows have not come");
            expected[waiting_partition] = 0;
            let committed = deployment.topics.committed(sink, &topics::PROCESSED)?;
            ensure!(committed == expected, "{sink} is at {committed:?}, not {expected:?}");
            Ok(())
        });
    }
    deployment.stop();
}
