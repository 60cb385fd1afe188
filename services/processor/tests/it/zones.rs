use taxiflow_proto::*;
use taxiflow_service::{Settings, settings::Profile};
use taxiflow_stream::topics;
use taxiflow_testkit::eventually;

use crate::{TestProcessor, circle, north};

pub fn await_occupancy(processor: &TestProcessor, expected: &[(&str, u32)]) {
    let expected: (Vec<_>, Vec<_>) = expected.iter().map(|&(id, taxis)| (taxiflow_zones::key_of(id), taxis)).unzip();
    eventually("the occupancy", || {
        let last =
            processor.records(&topics::OCCUPANCY).pop().map(|record| decode::<Occupancy>(record.bytes()).unwrap());
        last.is_some_and(|last| (last.zone_keys, last.taxis) == expected)
    });
}

fn zone_alerts(processor: &TestProcessor) -> Vec<String> {
    processor
        .alerts(&topics::OPERATOR_ALERTS)
        .iter()
        .map(|alert| format!("{} {} {}", alert.taxi_id, alert.kind().name(), alert.zone_name))
        .collect()
}

#[test]
fn a_zone_takes_effect_with_no_restart_and_outlives_one() {
    [Profile::Classic, Profile::Clean].into_iter().for_each(visit_a_new_zone);
}

fn visit_a_new_zone(profile: Profile) {
    let mut processor = TestProcessor::with_profile(profile).started();
    processor.put_zone("station", Some(2.0));
    for id in ["a", "b"] {
        processor.send(0, 0, &[north(id, 0, 0.5), north(id, 120, 1.5), north(id, 240, 2.0)]);
    }
    processor.sweep_in(600);
    await_occupancy(&processor, &[("station", 2)]);
    processor.stop();
    processor.start();
    processor.send(0, 0, &[north("a", 360, 3.2), north("a", 480, 4.0)]);
    processor.sweep_in(600);
    await_occupancy(&processor, &[("station", 1)]);
    processor.put_zone("station", None);
    await_occupancy(&processor, &[]);
    assert_eq!(zone_alerts(&processor), ["a ZONE_ENTER station", "b ZONE_ENTER station", "a ZONE_LEAVE station"]);
    assert!(processor.records(&topics::ALERTS).is_empty(), "the predecessor's readers see none of them");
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
    let mut processor = TestProcessor::new(|settings| settings.zones.file = Some(file.path().to_owned()));
    write(&[circle("kept", 0.0), circle("dropped", 0.0)]);
    processor.start();
    eventually("the file's zones", || processor.records(&topics::RAW).len() == 1);
    processor.put_zone("drawn", Some(0.0));
    processor.stop();
    write(&[circle("kept", 0.0)]);
    processor.start();
    eventually("the deletion", || {
        processor.records(&topics::ZONES).len() == 4 && processor.ctx.health.unready().is_empty()
    });
    processor.send(0, 0, &[north("7", 0, 0.0), north("7", 60, 0.0)]);
    processor.totals_at(2);
    processor.sweep_in(600);
    let mut alerts = zone_alerts(&processor);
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
