//! What city analytics and the notifier get from the processor.

use taxiflow_proto::*;
use taxiflow_service::settings::Profile;
use taxiflow_stream::topics;

use crate::{START_MS, TestProcessor, drive, north};

/// Returns a fix every 20 s, of a taxi that drives at 90 km/h for two minutes.
fn speeding(taxi_id: &str) -> Vec<Fix<'_>> {
    (0..=6).map(|step| north(taxi_id, step * 20, step as f64 / 2.0)).collect()
}

#[test]
fn only_the_alerts_of_the_head_start_are_marked() {
    for profile in [Profile::Classic, Profile::Clean] {
        let processor = TestProcessor::with_profile(profile).started();
        for (taxi_id, catching_up) in [("past", true), ("present", false)] {
            let mut block = FixBlockBuilder::default();
            speeding(taxi_id).into_iter().for_each(|fix| block.push(fix));
            processor.send_block(0, FixBlock { catching_up, ..block.take(time::now_ms()) });
        }
        processor.totals_at(14);
        let alerts = processor.alerts(&topics::ALERTS);
        let marks: Vec<_> = alerts.iter().map(|alert| (alert.taxi_id.as_str(), alert.catching_up)).collect();
        assert_eq!(marks, [("past", true), ("present", false)], "{profile:?}");
    }
}

#[test]
fn a_sighting_comes_once_for_each_accepted_or_late_fix_and_for_no_other() {
    let processor = TestProcessor::with_profile(Profile::Clean).started();
    let mut block = FixBlockBuilder::default();
    drive("7", [0, 1, 2, 5]).into_iter().for_each(|fix| block.push(fix));
    block.push_with(north("7", 360, 3.0), &Readings { valid: Some(false), ..Readings::default() });
    block.push_with(north("7", 420, 3.5), &Readings { accuracy_m: Some(2000.0), ..Readings::default() });
    block.push(north("7", 480, 80.0));
    drive("7", [9, 9, 3, 10]).into_iter().for_each(|fix| block.push(fix));
    processor.send_block(0, block.take(time::now_ms()));
    processor.totals_at(11);
    processor.sweep_in(0);

    let mut sightings = Vec::new();
    for record in processor.records(&topics::SIGHTINGS) {
        let block = processor.wire().decode_events(record.bytes()).unwrap();
        sightings.extend(block.events().map(|event| ((event.time_ms - START_MS) / 60_000, event.speed_kmh.round())));
    }
    assert_eq!(sightings, [(0, 0.0), (1, 30.0), (2, 30.0), (5, 30.0), (9, 30.0), (3, 0.0), (10, 30.0)]);
}
