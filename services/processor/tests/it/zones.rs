use taxiflow_proto::*;
use taxiflow_service::Settings;
use taxiflow_stream::topics;
use taxiflow_testkit::eventually;

use crate::{Rig, circle, north};

fn await_occupancy(rig: &Rig, expected: &[(&str, u32)]) {
    let expected: (Vec<_>, Vec<_>) = expected.iter().map(|&(id, taxis)| (taxiflow_zones::key_of(id), taxis)).unzip();
    eventually("the occupancy", || {
        let last = rig.records(&topics::OCCUPANCY).pop().map(|record| decode::<Occupancy>(record.bytes()).unwrap());
        last.is_some_and(|last| (last.zone_keys, last.taxis) == expected)
    });
}

fn zone_alerts(rig: &Rig) -> Vec<String> {
    rig.alerts(&topics::OPERATOR_ALERTS)
        .iter()
        .map(|alert| format!("{} {} {}", alert.taxi_id, alert.kind().name(), alert.zone_name))
        .collect()
}

#[test]
fn a_zone_takes_effect_with_no_restart_and_outlives_one() {
    let mut rig = Rig::new(|_| {});
    rig.start();
    rig.put_zone("station", Some(2.0));
    for id in ["a", "b"] {
        rig.send(0, 0, &[north(id, 0, 0.5), north(id, 120, 1.5), north(id, 240, 2.0)]);
    }
    await_occupancy(&rig, &[("station", 2)]);
    rig.stop();
    rig.start();
    rig.send(0, 0, &[north("a", 360, 3.2), north("a", 480, 4.0)]);
    await_occupancy(&rig, &[("station", 1)]);
    rig.put_zone("station", None);
    await_occupancy(&rig, &[]);
    assert_eq!(zone_alerts(&rig), ["a ZONE_ENTER station", "b ZONE_ENTER station", "a ZONE_LEAVE station"]);
    assert!(rig.records(&topics::ALERTS).is_empty(), "the predecessor's readers see none of them");
}

#[test]
fn the_topic_follows_the_file_and_keeps_the_zones_of_the_api() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let write = |features: &[String]| {
        std::fs::write(
            &file,
            format!("\u{feff}{{\"type\": \"FeatureCollection\", \"features\": [{}]}}", features.join(",")),
        )
        .unwrap();
    };
    let mut rig = Rig::new(|settings| settings.zones.file = Some(file.path().to_owned()));
    write(&[circle("kept", 0.0), circle("dropped", 0.0)]);
    rig.start();
    eventually("the file's zones", || rig.records(&topics::RAW).len() == 1);
    rig.put_zone("drawn", Some(0.0));
    rig.stop();
    write(&[circle("kept", 0.0)]);
    rig.start();
    eventually("the deletion", || rig.records(&topics::ZONES).len() == 4 && rig.ctx.health.unready().is_empty());
    rig.send(0, 0, &[north("7", 0, 0.0), north("7", 60, 0.0)]);
    rig.totals_at(2);
    let mut alerts = zone_alerts(&rig);
    alerts.sort();
    assert_eq!(alerts, ["7 ZONE_ENTER drawn", "7 ZONE_ENTER kept"]);
}

#[test]
fn a_broken_file_is_refused_with_the_feature_and_the_reason() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let mut settings = Settings::default();
    settings.zones.file = Some(file.path().to_owned());
    let twice = format!("{{\"type\": \"FeatureCollection\", \"features\": [{0}, {0}]}}", circle("a", 0.0));
    for (text, reason) in [
        (circle("a", 0.0).replace("1000", "-1"), "feature 1 (a): properties.radius_m"),
        (twice, "feature 2: another zone"),
        ("{".to_owned(), "not JSON"),
    ] {
        std::fs::write(&file, text).unwrap();
        let refusal = format!("{:#}", taxiflow_processor::check(&settings).unwrap_err());
        assert!(refusal.starts_with("zones.file") && refusal.contains(reason), "{refusal}");
    }
}
