use taxiflow_proto::*;
use taxiflow_service::settings::{Profile, Span};
use taxiflow_stream::topics;

use crate::{TestProcessor, north};

const MINUTE_MS: i64 = 60_000;

/// Starts a processor whose taxis were moving a moment ago. The processor's own first tick is ten minutes away.
fn with_taxis(count: usize) -> (TestProcessor, i64) {
    with_taxis_under(Profile::Clean, count)
}

fn with_taxis_under(profile: Profile, count: usize) -> (TestProcessor, i64) {
    let mut processor = TestProcessor::new(|settings| {
        settings.rules.profile = profile;
        settings.processor.sweep_interval = Span::secs(600);
    });
    for id in (0..count).map(|id| id.to_string()) {
        processor.send(0, 0, &[north(&id, 0, 0.0), north(&id, 60, 0.5)]);
    }
    processor.start();
    (processor, time::now_ms())
}

/// Sends ticks at these minutes, and gives the totals after them.
fn after_ticks(processor: &TestProcessor, start_ms: i64, minutes: &[i64]) -> Totals {
    let invalid = processor.totals_when(|_| true).invalid;
    minutes.iter().for_each(|minute| processor.control(ControlKind::Tick, start_ms + minute * MINUTE_MS));
    processor.send_bytes(b"to show that the ticks have been read");
    processor.totals_when(|totals| totals.invalid > invalid)
}

#[test]
fn a_silent_taxi_alerts_once_and_is_inactive_until_anything_comes() {
    let (processor, start_ms) = with_taxis_under(Profile::Classic, 1);
    assert_eq!(after_ticks(&processor, start_ms, &[0, 15, 29]).silent_taxis, 0);
    let totals = after_ticks(&processor, start_ms, &[31, 45, 60]);
    assert_eq!((totals.silent_taxis, totals.silent_alerts, totals.active_taxis, totals.inactive_taxis()), (1, 1, 1, 1));
    let alerts = processor.alerts(&topics::OPERATOR_ALERTS);
    assert_eq!(
        alerts.iter().map(|alert| (alert.kind(), alert.duration_s())).collect::<Vec<_>>(),
        [(AlertKind::Silent, Some(1800.0))]
    );
    assert!(processor.records(&topics::ALERTS).is_empty());

    processor.send(0, 0, &[north("0", 60, 0.5)]);
    assert_eq!(processor.totals_when(|totals| totals.duplicate == 1).in_transit_taxis, 1);
    assert_eq!(
        processor.rows(&topics::PROCESSED).iter().map(|(_, row)| row.silent).collect::<Vec<_>>(),
        [false, false, true, false]
    );
}

#[test]
fn a_heartbeat_ends_silence_and_does_not_bring_the_old_speed_back() {
    let (processor, start_ms) = with_taxis(1);
    assert_eq!(after_ticks(&processor, start_ms, &[0, 15, 31]).silent_taxis, 1);
    assert!(processor.marker("0").silent);

    processor.send_heartbeat(0, "0");
    processor.send_heartbeat(0, "never seen");
    let totals = processor.totals_when(|totals| totals.silent_taxis == 0);
    assert_eq!((totals.active_taxis, totals.in_transit_taxis, totals.accepted), (1, 0, 2));
    let marker = processor.marker("0");
    assert_eq!((marker.silent, marker.speed_kmh, marker.time_ms), (false, 0.0, north("0", 60, 0.5).time_ms));
}

#[test]
fn a_senders_clock_neither_silences_a_taxi_nor_ends_its_trip() {
    for profile in [Profile::Classic, Profile::Clean] {
        let (processor, start_ms) = with_taxis_under(profile, 0);
        for (taxi_id, sent_at_ms) in [("behind", crate::START_MS), ("ahead", start_ms + 1000 * MINUTE_MS)] {
            processor.send_bytes(&processor.wire().fix_as_json(&north(taxi_id, 0, 0.0), sent_at_ms));
        }
        let totals = after_ticks(&processor, start_ms, &[0, 15, 29]);
        assert_eq!((totals.active_taxis, totals.silent_taxis, totals.ended_trips), (2, 0, 0));
        assert_eq!(after_ticks(&processor, start_ms, &[31]).silent_taxis, 2);
    }
}

#[test]
fn time_without_ticks_was_our_outage_and_does_not_count() {
    let (processor, start_ms) = with_taxis(1);
    assert_eq!(after_ticks(&processor, start_ms, &[0, 120, 135]).silent_taxis, 0);
    assert_eq!(after_ticks(&processor, start_ms, &[151]).silent_taxis, 1);
}

#[test]
fn many_taxis_that_stop_at_once_are_our_outage() {
    let (processor, start_ms) = with_taxis(10);
    assert_eq!(after_ticks(&processor, start_ms, &[0, 14, 28, 42, 56]).silent_taxis, 0);
}

#[test]
fn a_tick_sends_what_is_under_way_to_history_once() {
    [Profile::Classic, Profile::Clean].into_iter().for_each(sweep_twice);
}

fn sweep_twice(profile: Profile) {
    let (processor, start_ms) = with_taxis_under(profile, 1);
    after_ticks(&processor, start_ms, &[0, 1]);
    let HistoryBatch { segments, days, .. } = processor.history();
    assert_eq!(
        segments.iter().map(|segment| (segment.kind(), segment.open)).collect::<Vec<_>>(),
        [(SegmentKind::Drive, true)]
    );
    assert_eq!(
        days.iter().map(|day| (day.taxi_id.as_str(), day.driving_ms, day.open)).collect::<Vec<_>>(),
        [("0", 60_000, true)]
    );
}
