//! Live fixes with local times, in the hour that repeats when the clocks go back.

use taxiflow_proto::{time::LocalTime, *};
use taxiflow_service::settings::Profile;
use taxiflow_stream::topics;

use crate::{TestProcessor, km, north};

/// 02:00 in Berlin on 27 October 2024, for the first time.
const FIRST_HOUR_MS: i64 = 1_729_987_200_000;

fn in_berlin(profile: Profile) -> TestProcessor {
    TestProcessor::new(|settings| {
        settings.timezone = time::Tz::Europe__Berlin;
        settings.rules.profile = profile;
    })
    .started()
}

/// Sends the fix of this minute since the first hour began, of a taxi that drives at 12 km/h.
fn send(processor: &TestProcessor, minute: i64, sent_at_ms: i64) {
    let Fix { latitude, longitude, .. } = north("7", 0, minute as f64 / 5.0);
    let timestamp = LocalTime::new(FIRST_HOUR_MS + minute * 60_000, processor.ctx.settings.timezone);
    let fix = serde_json::json!({
        "taxi_id": 7, "timestamp": timestamp, "latitude": latitude, "longitude": longitude, "sent_at_utc_ms": sent_at_ms,
    });
    processor.send_bytes(fix.to_string().as_bytes());
}

fn accepted_minutes(processor: &TestProcessor) -> Vec<i64> {
    let accepted = processor.rows(&topics::PROCESSED).into_iter().filter(|(_, row)| row.outcome == Outcome::Accepted);
    accepted.map(|(_, row)| (row.time_ms - FIRST_HOUR_MS) / 60_000).collect()
}

#[test]
fn a_taxi_drives_through_both_hours_live_and_in_a_replay() {
    for delay_ms in [1000, 30 * 86_400_000] {
        let processor = in_berlin(Profile::Clean);
        (-10..=130).for_each(|minute| send(&processor, minute, FIRST_HOUR_MS + minute * 60_000 + delay_ms));
        assert_eq!(processor.totals_at(141).accepted, 141);
        assert_eq!(km(&processor.sweep_in(0)), 28.0);
        assert_eq!(accepted_minutes(&processor), Vec::from_iter(-10..=130));
    }
}

#[test]
fn a_late_fix_in_the_first_hour_stays_in_that_hour() {
    let processor = in_berlin(Profile::Clean);
    for (minute, sent_minute) in [(0, 0), (40, 40), (10, 40), (41, 41)] {
        send(&processor, minute, FIRST_HOUR_MS + sent_minute * 60_000);
    }
    assert_eq!(processor.totals_at(4).late, 1);
    assert_eq!(accepted_minutes(&processor), [0, 40, 41]);
}

#[test]
fn the_classic_profile_always_takes_the_earlier_hour() {
    let processor = in_berlin(Profile::Classic);
    (50..70).for_each(|minute| send(&processor, minute, FIRST_HOUR_MS + minute * 60_000));
    assert_eq!(processor.totals_at(20).late, 10);
}
