//! Programs of other people write to the raw topic, with their own partitioners and their own timestamps.

use anyhow::ensure;
use serde_json::Value;
use taxiflow_stream::topics;

use crate::harness::{Api, Broker, Deployment, Kind, START_MS, Sender, fix};

const TAXIS: usize = 8;

/// Returns each taxi's fixes of these minutes, on a drive north at 30 km/h.
fn drives(minutes: impl Iterator<Item = i64>) -> Vec<Value> {
    let fixes_at = |minute: i64| (0..TAXIS).map(move |id| fix(&format!("cab-{id}"), minute * 60, minute as f64 / 2.0));
    minutes.flat_map(fixes_at).collect()
}

fn send(deployment: &Deployment, sender: Sender, fixes: &[Value]) {
    let records: Vec<_> = fixes.iter().map(|fix| (fix["taxi_id"].as_str().unwrap(), fix.to_string())).collect();
    deployment.topics.send_as(sender, &topics::RAW, records.iter().map(|(key, json)| (*key, Some(json.as_bytes()))));
}

/// Waits until every taxi is on one trip, has driven so many minutes, and has its marker at the last of them.
fn await_minute(deployment: &mut Deployment, api: Api, minute: i64) {
    deployment.wait("the taxis", |_| {
        let fleet = api.get("/fleet")?;
        let km = fleet["total_distance_km"].as_f64().unwrap_or_default();
        ensure!((km - TAXIS as f64 * minute as f64 / 2.0).abs() < 0.1, "{fleet}");
        ensure!(fleet["active_taxis"] == TAXIS && fleet["ended_trips"] == 0 && fleet["silent_taxis"] == 0, "{fleet}");
        let taxis = api.taxis()?;
        ensure!(taxis.iter().all(|taxi| taxi["timestamp_ms"] == START_MS + minute * 60_000), "{taxis:?}");
        Ok(())
    });
}

#[test]
fn a_producer_with_another_partitioner_shares_its_taxis_with_the_gateway() {
    let mut deployment = Deployment::new(Broker::Shared);
    deployment.set("processor.sweep_interval", "200ms");
    let api = deployment.start_pipeline();
    let librdkafka = Sender { partitioner: "consistent_random", ..Sender::JAVA };
    send(&deployment, librdkafka, &drives(0..=4));
    await_minute(&mut deployment, api, 4);

    deployment.kill(Kind::Processor);
    api.send(&drives((5..=12).step_by(2)));
    send(&deployment, librdkafka, &drives((6..=12).step_by(2)));
    let processor = deployment.start(Kind::Processor);
    await_minute(&mut deployment, api, 12);
    assert!(processor.metric("taxiflow_forwarded_fixes_total").unwrap() > 0.0);
}

#[test]
fn records_that_have_an_old_timestamp_end_no_trip() {
    let mut deployment = Deployment::new(Broker::Shared);
    deployment.set("processor.sweep_interval", "200ms");
    let api = deployment.start_pipeline();
    let dated_by_event_time = Sender { timestamp_ms: Some(START_MS + 600_000), ..Sender::JAVA };
    send(&deployment, dated_by_event_time, &drives(0..=4));
    // Only a sweep counts the last leg, so one has run when the distance is complete.
    await_minute(&mut deployment, api, 4);
    send(&deployment, dated_by_event_time, &drives(5..=8));
    await_minute(&mut deployment, api, 8);
}
