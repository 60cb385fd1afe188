//! Kafka no longer has records that the services have read. They report that, count no fix twice, and skip no new fix.

use anyhow::ensure;
use taxiflow_stream::topics;
use taxiflow_testkit::Kafka;

use crate::harness::{Broker, Deployment, Kind, Results, fix};

/// Returns a pipeline with one shard, whose raw topic gets no ticks during the test.
fn pipeline(broker: Broker) -> Deployment {
    let mut deployment = Deployment::new(broker).classic();
    deployment.set("kafka.partitions", 1).set("processor.sweep_interval", "10m").set("geo.enabled", false);
    deployment.start_pipeline();
    deployment
}

/// Sends the cab's fixes of these minutes, each in a record of its own, and waits until both stores have all so far.
fn drive(deployment: &mut Deployment, minutes: std::ops::Range<i64>) {
    for minute in minutes.clone() {
        deployment.wait("the gateway to take a fix", |deployment| {
            let (status, body) = deployment.gateway().post_positions(&[fix("cab", 60 * minute, 0.5 * minute as f64)]);
            ensure!(status == 200, "{status}: {body}");
            Ok(())
        });
    }
    let results = deployment.wait("the fixes", |deployment| Results::of(deployment, minutes.end as u64));
    assert_eq!(results.get("taxi \"cab\"")["accepted"], minutes.end);
}

fn assert_reports_one_rewind(deployment: &Deployment, kind: Kind, cause: &str) {
    let service = deployment.running(kind).next().unwrap();
    let rewinds = service.api.metric(&format!("taxiflow_partition_rewinds_total{{cause=\"{cause}\"}}")).unwrap();
    assert_eq!(rewinds, 1.0, "{kind}: {}", service.process.log());
}

#[test]
fn broker_loses_the_tails_of_the_input_and_the_rows() {
    let mut deployment = pipeline(Broker::Own(Kafka::start()));
    drive(&mut deployment, 0..4);
    let kept = [topics::RAW, topics::PROCESSED]
        .map(|topic| (deployment.topics.name(&topic), deployment.topics.offsets(&topic)[0].end.cast_unsigned()));
    drive(&mut deployment, 4..9);
    deployment.wait_until_read("taxiflow-processor", &[topics::RAW]);
    // A sink that has to join its group again goes on from its committed offset, and so might have nothing to report.
    for sink in ["redis-sink", "influx-sink"] {
        deployment.wait_until_read(sink, &[topics::PROCESSED]);
    }

    deployment.kafka.own().kill();
    kept.iter().for_each(|(topic, end)| deployment.kafka.lose_tail(topic, 0, *end));
    deployment.kafka.own().start_again();

    drive(&mut deployment, 9..11);
    for kind in Kind::PIPELINE {
        assert_reports_one_rewind(&deployment, kind, "tail_lost");
    }
}

#[test]
fn raw_topic_is_made_anew_and_grows_past_the_checkpoint() {
    let mut deployment = pipeline(Broker::Shared);
    drive(&mut deployment, 0..3);
    deployment.stop();
    deployment.topics.delete(&[&deployment.topics.name(&topics::RAW)]);
    for kind in [Kind::RedisSink, Kind::InfluxSink, Kind::Gateway] {
        deployment.start(kind);
    }
    deployment.wait_until_ready();
    (3..9).for_each(|minute| deployment.gateway().send(&[fix("cab", 60 * minute, 0.5 * minute as f64)]));

    deployment.start(Kind::Processor);

    drive(&mut deployment, 9..10);
    assert_reports_one_rewind(&deployment, Kind::Processor, "recreated");
}
