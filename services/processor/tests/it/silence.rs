use taxiflow_proto::*;
use taxiflow_service::settings::Span;
use taxiflow_stream::topics;

use crate::{TestProcessor, north};

const MINUTE_MS: i64 = 60_000;

/// Starts a processor whose taxis were moving a moment ago. The processor's own first tick is ten minutes away.
fn with_taxis(count: usize) -> (TestProcessor, i64) {
    let mut processor = TestProcessor::new(|settings| settings.processor.sweep_interval = Span::secs(600));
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
    let (processor, start_ms) = with_taxis(1);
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
    let (processor, start_ms) = with_taxis(1);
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
