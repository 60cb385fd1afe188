//! Fixes from devices, late fixes and backfill, on the real servers.

use std::ops::Range;

use anyhow::ensure;
use serde_json::Value;
use taxiflow_stream::topics;
use taxiflow_testkit::Kafka;

use crate::harness::{Broker, Deployment, Kind, Load, Results, START_MS, WIRE, count, fix};

#[test]
fn posted_fix_and_phones_fix_reach_the_map_and_history() {
    let mut deployment = Deployment::new(Broker::Shared);
    let api = deployment.start_pipeline();

    api.send(&[fix("cab", 0, 0.0)]);
    api.text(&format!("/osmand?id=cab&lat=39.92&lon=116.4&timestamp={}", START_MS / 1000 + 60)).unwrap();

    let taxi = deployment.wait("both fixes", |deployment| Results::of(deployment, 2)).get("taxi \"cab\"");
    assert!(taxi["latitude"] == 39.92 && taxi["timestamp"] == "2024-03-15 08:01:00" && taxi["accepted"] == 2, "{taxi}");
}

#[test]
fn phones_readings_and_late_buffer_reach_both_stores() {
    let mut deployment = Deployment::new(Broker::Shared);
    let api = deployment.set("processor.sweep_interval", "200ms").start_pipeline();
    // The phone goes 3 km north and then 3 km east, at 30 km/h. It has no coverage for all but both ends of that drive.
    let send = |step: i64| {
        let latitude = 39.9 + 0.25 * step.min(12) as f64 / 111.2;
        let longitude = 116.4 + 0.25 * (step - 12).max(0) as f64 / 85.3;
        let time_s = START_MS / 1000 + 30 * step;
        let readings = format!("speed_kmh=30&bearing={}&accuracy=8&batt={}", 90 * (step / 13), 90 - step);
        api.text(&format!("/osmand?id=phone&lat={latitude}&lon={longitude}&timestamp={time_s}&{readings}")).unwrap();
    };
    let wait_for_km = |deployment: &mut Deployment, range: Range<f64>| {
        deployment.wait("the distance in Redis", |_| {
            let taxi = api.get("/taxis/phone")?;
            let is_newest = taxi["timestamp_ms"] == START_MS + 24 * 30_000;
            ensure!(is_newest && range.contains(&taxi["total_distance_km"].as_f64().unwrap()), "{taxi}");
            Ok(taxi)
        })
    };
    [0, 1, 2, 22, 23, 24].into_iter().for_each(send);
    wait_for_km(&mut deployment, 4.4..4.7);

    (3..22).rev().for_each(send);

    let taxi = wait_for_km(&mut deployment, 5.95..6.05);
    assert!(taxi["battery"] == 66.0 && taxi["device_speed"] == 30.0 && taxi["accuracy"] == 8.0, "{taxi}");
    let track = deployment.wait("the drive in InfluxDB", |deployment| {
        let days = deployment.query("SELECT distance_mm FROM day_v1")?;
        ensure!(days.len() == 1 && count(&days[0]["distance_mm"]).abs_diff(6_000_000) < 50_000, "{days:?}");
        let track = api.track("phone")?;
        ensure!(track.len() == 25, "{track:?}");
        Ok(track)
    });
    for (step, point) in (0..).zip(&track) {
        assert_eq!(point["outcome"], if (3..22).contains(&step) { "late" } else { "accepted" });
        assert!(point["battery"] == f64::from(90 - step) && point["heading"] == f64::from(90 * (step / 13)), "{point}");
    }
}

#[test]
fn late_fix_reaches_the_track_and_leaves_the_taxi_alone() {
    let mut deployment = Deployment::new(Broker::Shared).classic();
    let api = deployment.start_pipeline();
    api.send(&[fix("cab", 0, 0.0), fix("cab", 120, 1.0)]);
    let before = deployment.wait("the fixes in time", |deployment| Results::of(deployment, 2));

    // The second late fix has the time of an accepted fix, and must not replace that fix.
    api.send(&[fix("cab", 60, 5.0), fix("cab", 0, 6.0)]);

    let after = deployment.wait("the late fixes", |deployment| Results::of(deployment, 4));
    assert_eq!(after.get("taxi \"cab\""), before.get("taxi \"cab\""));
    assert_eq!(after.get("fleet")["fixes"]["late"], 2);
    let track = api.track("cab").unwrap();
    assert_eq!(track.iter().map(|point| &point["outcome"]).collect::<Vec<_>>(), ["accepted", "late", "accepted"]);
    assert_eq!(track[0]["latitude"], fix("cab", 0, 0.0)["latitude"]);
    deployment.wait("their rejects", |_| {
        ensure!(api.list("/rejects?reason=late&taxi_id=cab", "rejects")?.len() == 2, "they are not both there");
        Ok(())
    });
}

#[test]
fn fix_is_answered_with_success_only_once_kafka_has_it() {
    let mut deployment = Deployment::new(Broker::Own(Kafka::start()));
    let api = deployment.start_pipeline();
    api.send(&[fix("answered", 0, 0.0)]);
    deployment.kafka.own().kill();

    assert_eq!(api.post_positions(&[fix("refused", 0, 0.0)]).0, 503);
    assert_eq!(api.status("/osmand?id=refused&lat=39.92&lon=116.4"), Some(503));

    deployment.kafka.own().start_again();
    deployment.wait("fixes to be taken again", |_| api.text("/osmand?id=later&lat=39.92&lon=116.4"));
    let raw: Vec<_> =
        deployment.topics.read(&topics::RAW).iter().map(|record| WIRE.decode_raw(&record.value)).collect();
    assert!(["answered", "later"].iter().all(|id| format!("{raw:?}").contains(id)), "{raw:?}");
}

#[test]
fn backfill_fills_history_alone_and_twice_changes_nothing() {
    let load = Load::new(20);
    let mut deployment = Deployment::new(Broker::Shared).classic();
    let api = deployment.start_pipeline();
    // Taxi 1 is also in the file. Its live trip is a day later than the file's.
    api.send(&[fix("1", 86_400, 0.0), fix("1", 86_460, 0.5)]);
    deployment.wait("the live taxi", |deployment| Results::of(deployment, 2));
    let live_state = || (api.taxis().unwrap(), api.fixes_counted().unwrap(), api.text("/api/incidents").unwrap());
    let before = live_state();

    let mut backfill = || {
        deployment.produce(&["--backfill", load.path()]);
        deployment.wait_until_read("influx-sink", &[topics::HISTORY]);
        ["position_v1", "alert_v1"].map(|name| deployment.query(&format!("SELECT * FROM {name}")).unwrap())
    };
    let once = backfill();
    let twice = backfill();

    assert!(once == twice, "the second backfill has changed history");
    for row in Load::report(load.path(), deployment.profile) {
        let is_old = |point: &&Value| count(&point["timestamp_ms"]) < START_MS as u64 + 86_400_000;
        let track = api.list(&format!("/taxis/{}/track", &row[0]), "points").unwrap();
        let track: Vec<&Value> = track.iter().filter(is_old).collect();
        assert_eq!(track.len().to_string(), row[2]);
        assert_eq!(format!("{:.3}", track.last().unwrap()["total_distance_km"].as_f64().unwrap()), row[3]);
        let alerts = api.list(&format!("/alerts?taxi_id={}", &row[0]), "alerts").unwrap();
        assert_eq!(alerts.len(), row[5].parse::<usize>().unwrap() + row[6].parse::<usize>().unwrap());
    }
    assert_eq!(live_state(), before);
    assert!(deployment.topics.read(&topics::ALERTS).is_empty(), "old alerts would be notified");
}

#[test]
fn call_for_help_reaches_history_while_the_processor_is_down() {
    let mut deployment = Deployment::new(Broker::Shared);
    let api = deployment.start_pipeline();
    deployment.kill(Kind::Processor);

    api.text("/osmand?id=cab&alarm=sos").unwrap();

    let call = deployment.wait("the alert", |_| {
        api.list("/alerts?type=SOS", "alerts")?.pop().ok_or_else(|| anyhow::anyhow!("it is not in history"))
    });
    assert!(call["taxi_id"] == "cab" && call["has_position"] == false, "{call}");
    assert_eq!(api.get("/alerts/totals").unwrap()["sos_alerts"], 1);
}

#[test]
fn phones_token_is_not_in_the_gateways_most_detailed_log() {
    let mut deployment = Deployment::new(Broker::Shared);
    deployment.set("gateway.ingest_tokens", ["s3cret-of-a-phone"]).set("log.level", "trace");
    let api = deployment.start(Kind::Gateway);

    deployment.wait("a fix to be taken", |_| api.text("/osmand/s3cret-of-a-phone?id=cab&lat=39.92&lon=116.4"));
    api.text("/osmand?token=s3cret-of-a-phone&id=cab&lat=north").unwrap();
    assert_eq!(api.status("/osmand/s3cret-of-a-phone/more"), Some(404));

    let log = deployment.take(Kind::Gateway).process.log();
    assert!(!log.is_empty() && !log.contains("s3cret"), "{log}");
}
