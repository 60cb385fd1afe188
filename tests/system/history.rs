//! History follows event time, whatever the pace and the order in which the fixes came.

use std::collections::BTreeMap;

use anyhow::{Result, ensure};
use serde_json::Value;
use taxiflow_testkit::eventually_ok;

use crate::harness::{Api, Broker, Deployment, Embedded, Load, binary, count, fix};

const MINUTE_MS: u64 = 60_000;

/// Compares each minute of the fleet's trend with the sum of what the taxis' own tracks show at its end.
fn check_trend(api: Api, fixes: u64) -> Result<()> {
    ensure!(api.fixes_counted()? == fixes, "the replay has not ended");
    let mut tracks = Vec::new();
    for taxi in api.taxis()? {
        let track = api.list(&format!("/taxis/{}/track", taxi["taxi_id"].as_str().unwrap()), "points")?;
        let distance = |point: &Value| (count(&point["timestamp_ms"]) / MINUTE_MS, kilometres(point));
        tracks.push(track.iter().map(distance).collect::<BTreeMap<_, _>>());
    }
    let trend = api.list("/fleet/history?step_s=60", "points")?;
    ensure!(trend.len() >= 55, "the trend has only {} minutes", trend.len());
    for point in &trend {
        let minute = count(&point["timestamp_ms"]) / MINUTE_MS;
        let driven_km: f64 = tracks.iter().filter_map(|track| track.range(..=minute).last()).map(|(_, km)| km).sum();
        ensure!((kilometres(point) - driven_km).abs() < 0.05, "the taxis had driven {driven_km} km at {point}");
    }
    let last = &trend[trend.len() - 1];
    ensure!(last["ended_trips"] == tracks.len() && last["active_taxis"] == 0, "the trend ends with {last}");
    Ok(())
}

fn kilometres(point: &Value) -> f64 {
    point["total_distance_km"].as_f64().unwrap()
}

/// Under the classic rules, a point of a track has all the distance up to its time.
#[test]
fn fleets_trend_follows_event_time_after_a_replay_at_full_speed() {
    let load = Load::new(20);
    let mut run = binary("taxiflow");
    let embedded =
        Embedded::start(run.args(["run", load.path(), "--speed", "max"]).env("TAXIFLOW_RULES__PROFILE", "classic"));
    let mut deployment = Deployment::new(Broker::Shared);
    let api = deployment.set("rules.profile", "classic").start_pipeline();

    deployment.produce(&[load.path(), "--speed", "max"]);

    eventually_ok("the trend in memory", || check_trend(embedded.api, load.fixes_in_file()));
    deployment.wait("the trend in InfluxDB", |_| check_trend(api, load.fixes_in_file()));
}

/// Returns a trip with a fix every 30 s. It begins in the zone `centre`, stops in the zone `north`, and comes back.
fn round_trip(id: &str) -> Vec<Value> {
    let north_km = |step: i64| (step.min(20) - (step - 40).max(0)) as f64 * 0.3;
    let mut fixes: Vec<_> = (0..=60).map(|step| fix(id, step * 30, north_km(step))).collect();
    fixes[60]["trip_status"] = "end".into();
    fixes
}

/// Returns a taxi's days, timeline and alerts, without the fields that name the taxi or hold the wall clock.
fn history_of(api: Api, id: &str) -> Result<[Vec<Value>; 3]> {
    let mut parts = [
        api.list(&format!("/daily?taxi_id={id}"), "days")?,
        api.list(&format!("/taxis/{id}/timeline"), "segments")?,
        api.list(&format!("/alerts?taxi_id={id}"), "alerts")?,
    ];
    for item in parts.iter_mut().flatten().filter_map(Value::as_object_mut) {
        item.retain(|name, _| !matches!(name.as_str(), "id" | "taxi_id") && !name.ends_with("_at_utc_ms"));
    }
    parts[2].sort_by_key(Value::to_string);
    Ok(parts)
}

#[test]
fn late_fixes_leave_history_as_if_they_had_come_in_order() {
    let load = Load::new(1);
    let mut deployment = Deployment::new(Broker::Shared);
    deployment.set("rules.profile", "clean").set("zones.file", load.zones_path());
    let api = deployment.set("processor.sweep_interval", "1s").start_pipeline();
    api.send(&round_trip("in-order"));
    let mut buffered = round_trip("buffer-after-live");
    let mut reversed = round_trip("newest-first");
    let buffer: Vec<_> = buffered.drain(4..55).collect();
    let reversed_buffer: Vec<_> = reversed.drain(4..55).rev().collect();
    let ends = [buffered.pop().unwrap(), reversed.pop().unwrap()];
    api.send(&[buffered, reversed].concat());
    // The timeline that lacks the buffer has to be stored first, so that there is something to correct.
    deployment.wait("the timelines with their gaps", |_| {
        for id in ["buffer-after-live", "newest-first"] {
            ensure!(!history_of(api, id)?[1].is_empty(), "{id} has no timeline");
        }
        Ok(())
    });

    api.send(&[buffer, reversed_buffer].concat());
    api.send(&ends);

    deployment.wait("the same history for all three", |_| {
        let expected = history_of(api, "in-order")?;
        let [days, timeline, alerts] = &expected;
        let is_whole = days.len() == 1 && timeline.len() == 3 && alerts.iter().any(|alert| alert["zone_id"] == "north");
        ensure!(is_whole, "the taxi that sent in order has {expected:#?}");
        for id in ["buffer-after-live", "newest-first"] {
            let found = history_of(api, id)?;
            ensure!(
                found == expected,
                "{id} has {}, and not {}",
                Value::from(found.concat()),
                Value::from(expected.concat())
            );
            let taxi = api.get(&format!("/taxis/{id}"))?;
            ensure!((kilometres(&taxi) - 12.0).abs() < 0.05, "Redis has {taxi}");
        }
        Ok(())
    });
}
