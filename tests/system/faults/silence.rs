//! Silence depends on the wall clock, so an undisturbed run cannot serve as its reference. It has a test of its own.

use std::collections::BTreeSet;

use anyhow::ensure;
use taxiflow_stream::topics;

use crate::harness::{Broker, Deployment, Kind, WIRE, fix};

#[test]
fn silent_taxi_alerts_once_and_stays_silent_through_a_crash() {
    let mut deployment = Deployment::new(Broker::Shared);
    deployment.set("processor.silent_after", "2s").set("processor.sweep_interval", "200ms");
    let api = deployment.start_pipeline();
    let await_silent = |deployment: &mut Deployment, ids: &[&str]| {
        deployment.wait("the silence", |_| {
            let fleet = api.get("/fleet")?;
            let alerts = api.list("/alerts?type=TAXI_SILENT", "alerts")?;
            ensure!(fleet["silent_taxis"] == ids.len() && fleet["silent_alerts"] == ids.len(), "{fleet}");
            ensure!(fleet["in_transit_taxis"] == 0 && alerts.len() == ids.len(), "{fleet} {alerts:?}");
            for id in ids {
                ensure!(api.get(&format!("/taxis/{id}"))?["is_silent"] == true, "{id} is not marked");
            }
            Ok(())
        });
    };
    api.send(&[fix("first", 0, 0.0), fix("first", 60, 0.5)]);
    await_silent(&mut deployment, &["first"]);

    deployment.kill(Kind::Processor);
    api.send(&[fix("second", 0, 0.0)]);
    deployment.start(Kind::Processor);

    await_silent(&mut deployment, &["first", "second"]);
    let records = deployment.topics.read(&topics::OPERATOR_ALERTS);
    let ids: BTreeSet<_> = records.iter().map(|record| WIRE.decode_alert(&record.value).unwrap().id).collect();
    assert_eq!(ids.len(), 2);
}
