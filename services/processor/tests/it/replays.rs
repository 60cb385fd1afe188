//! Under the `clean` profile, old fixes start a taxi again when they are a new replay, and otherwise they are late.

use taxiflow_proto::*;

use crate::{TestProcessor, drive, km};

/// Sends one taxi's fixes of these minutes, in the words of the predecessor's producer. The taxi ends at minute 20.
fn send_as_the_predecessor(processor: &TestProcessor, minutes: std::ops::RangeInclusive<i64>, sent_at_ms: i64) {
    for minute in minutes {
        let latitude = 39.9163 + minute as f64 / 2.0 / 111.195;
        let status = if minute == 20 { "end" } else { "active" };
        let message = format!(
            r#"{{"taxi_id": 7, "timestamp": "2008-02-02 08:{minute:02}:00", "longitude": 116.3972, "latitude": {latitude}, "trip_status": "{status}", "sent_at_utc_ms": {}}}"#,
            sent_at_ms + minute
        );
        processor.send_bytes(message.as_bytes());
    }
}

#[test]
fn the_predecessors_producer_starts_its_taxis_again_when_it_restarts() {
    let mut processor = TestProcessor::new(|_| {}).started();
    let now_ms = time::now_ms();
    send_as_the_predecessor(&processor, 0..=4, now_ms);
    send_as_the_predecessor(&processor, 0..=20, now_ms + 1000);
    processor.totals_at(26);
    processor.restart_with(|_| {});
    send_as_the_predecessor(&processor, 0..=2, now_ms + 2000);
    processor.totals_at(29);
    let totals = processor.sweep_in(0);
    assert_eq!((totals.accepted, totals.ended_trips, totals.active_taxis, km(&totals)), (29, 2, 1, 2.0 + 10.0 + 1.0));
    assert_eq!(processor.marker("7").distance_km.round(), 1.0);
}

#[test]
fn its_records_start_nothing_when_they_are_only_delivered_twice() {
    let processor = TestProcessor::new(|_| {}).started();
    let now_ms = time::now_ms();
    send_as_the_predecessor(&processor, 0..=20, now_ms);
    send_as_the_predecessor(&processor, 0..=20, now_ms);
    let totals = processor.totals_at(42);
    assert_eq!((totals.duplicate, totals.ended_trips, km(&totals)), (21, 1, 10.0));
}

#[test]
fn its_blank_coordinates_move_nobody() {
    let processor = TestProcessor::new(|_| {}).started();
    let blank = |time: &str| {
        format!(r#"{{"taxi_id": 7, "timestamp": "2008-02-02 {time}", "longitude": -1, "latitude": -1}}"#).into_bytes()
    };
    processor.send_bytes(&blank("07:59:00"));
    send_as_the_predecessor(&processor, 0..=2, time::now_ms());
    for time in ["08:03:00", "08:04:00", "08:05:00", "08:06:00"] {
        processor.send_bytes(&blank(time));
    }
    assert_eq!(processor.totals_at(8).accepted, 3);
    assert_eq!(processor.reject_reasons(), ["null_island"; 5]);
    assert!(processor.rows(&taxiflow_stream::topics::PROCESSED).iter().all(|(_, row)| row.latitude > 39.0));
}

#[test]
fn fixes_through_the_gateway_are_never_a_replay() {
    let processor = TestProcessor::new(|settings| settings.kafka.format = taxiflow_service::settings::WireFormat::Json);
    let processor = processor.started();
    for sent_at_ms in [time::now_ms(), time::now_ms() + 1000] {
        let mut block = FixBlockBuilder::default();
        drive("7", 0..=20).into_iter().for_each(|fix| block.push(fix));
        processor.send_block(0, FixBlock { from_gateway: true, ..block.take(sent_at_ms) });
    }
    let totals = processor.totals_at(42);
    assert_eq!((totals.duplicate, totals.ended_trips), (21, 0));
}

#[test]
fn a_resumed_run_counts_nothing_twice_and_a_new_run_starts_the_taxi_again() {
    let mut processor = TestProcessor::new(|_| {}).started();
    let fixes = drive("7", 0..=4);
    processor.send(5, 0, &fixes[..3]);
    processor.send(5, 1, &fixes[1..]);
    processor.send(6, 0, &fixes[..2]);
    processor.totals_at(7);
    processor.restart_with(|_| {});
    processor.send(6, 0, &fixes);
    processor.totals_at(10);
    let totals = processor.sweep_in(0);
    assert_eq!((totals.accepted, totals.ended_trips, totals.active_taxis, km(&totals)), (10, 1, 1, 4.0));
}
