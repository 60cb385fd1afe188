//! A fault that Taxiflow cannot repair is always reported.

use anyhow::ensure;
use taxiflow_stream::topics;

use crate::harness::{Broker, Deployment, Kind, Load, Results, Service, fix};

/// A pipeline whose processor has seen the parked taxis.
fn pipeline_with_state() -> Deployment {
    let mut deployment = Deployment::new(Broker::Shared);
    deployment.start_pipeline().send(&Load::live_fixes_before());
    deployment.wait("the first fixes", |deployment| Results::of(deployment, Load::live_fixes_before().len() as u64));
    deployment
}

fn assert_refuses_partition_count(mut processor: Service) {
    assert_eq!(processor.process.wait().code(), Some(1), "{}", processor.process.log_tail());
    let log = processor.process.log();
    let error = log.lines().find(|line| line.starts_with("error:")).unwrap_or_default();
    assert!(["partitions", " 4", " 6"].iter().all(|word| error.contains(word)), "{log}");
}

#[test]
fn changed_partition_count_is_refused() {
    let mut deployment = pipeline_with_state();
    deployment.take(Kind::Processor).stop();
    // Every topic grows, so that the topics still match each other and only the checkpoints show the change.
    for topic in
        [topics::PROCESSED, topics::ALERTS, topics::REJECTED, topics::HISTORY, topics::ROWS, topics::STATE, topics::RAW]
    {
        deployment.topics.add_partitions(&topic, 6);
    }
    assert_refuses_partition_count(deployment.spawn(Kind::Processor, &[]));
}

#[test]
fn partitions_added_under_a_running_processor_stop_it() {
    let mut deployment = pipeline_with_state();
    let processor = deployment.take(Kind::Processor);
    deployment.topics.add_partitions(&topics::RAW, 6);
    assert_refuses_partition_count(processor);
}

#[test]
fn input_deleted_before_it_was_read_is_reported() {
    let mut deployment = pipeline_with_state();
    let api = deployment.gateway();
    deployment.take(Kind::Processor).stop();
    for seconds in [400, 460, 520] {
        api.send(&[fix("parked-0", seconds, 1.5)]);
    }
    deployment.topics.delete_records(&topics::RAW);
    api.send(&[fix("parked-0", 580, 1.5)]);

    let processor = deployment.start(Kind::Processor);

    deployment.wait("the fix after the gap", |_| {
        let taxi = api.get("/taxis/parked-0")?;
        ensure!(taxi["accepted"] == 5, "{taxi}");
        Ok(())
    });
    assert_eq!(processor.metric("taxiflow_lost_records_total").unwrap(), 3.0);
    let log = deployment.take(Kind::Processor).process.log();
    let raw = deployment.topics.name(&topics::RAW);
    assert!(log.lines().any(|line| line.contains("ERROR") && line.contains(&raw) && line.contains("deleted")), "{log}");
}
