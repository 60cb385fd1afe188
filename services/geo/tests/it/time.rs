//! Tests of when a minute closes, and of which events count in it.

use taxiflow_proto::{Event, Reject, RejectReason, decode, time::now_ms};
use taxiflow_stream::topics;

use crate::harness::{Harness, INPUTS, MINUTE_MS, RIDERS, ROME, START_MS, at, event};

#[test]
fn a_minute_waits_for_every_input_and_for_no_clock() {
    let mut harness = Harness::new(|_| {});
    harness.send(0, 1, &[event("a", at(0), ROME), event("ahead", at(4), ROME)]);
    (1..INPUTS).for_each(|input| harness.mark_input(input, 1, at(3), false));
    harness.mark_input(0, 1, at(1), false);
    harness.await_time("rome", at(1));
    harness.send(0, 1, &[event("a", at(1), ROME), event("a", at(1) + 5, ROME), event("b", at(2) - 1, ROME)]);
    harness.mark_input(0, 1, at(2), false);
    harness.await_time("rome", at(2));
    assert_eq!([0, 1].map(|window| harness.features(at(2), "").supply(0, window)), [2.0, 1.5]);
    assert_eq!(harness.time_of("rome"), Some(at(2)));
    assert_eq!(harness.metric("geo_events_late_total"), Some(0));
}

#[test]
fn a_late_event_counts_in_later_records_for_32_minutes() {
    let mut harness = Harness::new(|_| {});
    harness.send(0, 1, &[event("a", at(39), ROME)]);
    harness.mark(1, at(40));
    harness.await_time("rome", at(40));
    harness.send(RIDERS, 1, &[event("in", at(9), ROME), event("out", at(9) - 1, ROME), event("recent", at(39), ROME)]);
    harness.mark(1, at(42));
    harness.await_time("rome", at(42));
    let demand = [40, 41, 42].map(|minute| harness.features(at(minute), "").demand[0]);
    assert_eq!(demand, [[0; 6], [0, 1, 1, 1, 1, 2], [0, 0, 1, 1, 1, 1]]);
    assert_eq!(harness.metric("geo_events_late_total"), Some(2));
    assert_eq!(harness.metric("geo_events_dropped_total{reason=\"too_late\"}"), Some(1));
}

#[test]
fn features_fall_to_nothing_and_a_gap_costs_nothing() {
    let mut harness = Harness::new(|_| {});
    let year = 365 * 24 * 60;
    harness.send(0, 1, &[event("a", at(0), ROME), event("a", at(year), ROME)]);
    harness.mark(1, at(year + 1));
    harness.await_time("rome", at(year + 1));
    assert_eq!([32, 33, year + 1].map(|minute| harness.features(at(minute), "").supply[0][5]), [1, 0, 1]);
    harness.read_until("the old event to be forgotten", |harness| harness.metric("geo_events_held") == Some(1));
    assert_eq!(harness.metric("geo_minutes_closed_total"), Some(34));
}

#[test]
fn a_new_run_empties_the_city_and_shuts_out_the_run_before() {
    let mut harness = Harness::new(|_| {});
    harness.send(0, 1, &[event("old", at(0), ROME)]);
    harness.mark(1, at(5));
    harness.await_time("rome", at(5));
    harness.views.clear();
    harness.send(0, 2, &[event("a", at(0), ROME), event("b", at(0), ROME)]);
    harness.send(0, 1, &[event("straggler", at(0), ROME)]);
    harness.mark(2, at(1));
    harness.await_time("rome", at(1));
    assert_eq!(harness.features(at(1), "").supply(0, 0), 2.0);
}

#[test]
fn live_events_close_by_the_wall_clock_whatever_one_device_says() {
    let mut harness = Harness::new(|_| {});
    let minute_ms = (now_ms() / MINUTE_MS - 2) * MINUTE_MS;
    harness.send(0, 0, &[event("a", minute_ms, ROME), event("ahead", minute_ms + 6 * MINUTE_MS, ROME)]);
    harness.send(RIDERS, 0, &[Event { product: "van", ..event("r", minute_ms, ROME) }]);
    harness.await_time("rome", minute_ms + MINUTE_MS);
    let features = harness.features(minute_ms + MINUTE_MS, "van");
    assert_eq!([features.supply(0, 0), features.demand(0, 0)], [1.0, 1.0]);
    assert!(harness.time_of("rome") <= Some(now_ms()));
}

#[test]
fn old_events_with_no_marks_close_where_most_of_them_end() {
    let mut harness = Harness::new(|_| {});
    let mut events: Vec<_> = (0..10).flat_map(|minute| ["a", "b"].map(|id| event(id, at(minute), ROME))).collect();
    events.insert(3, event("ahead", at(300), ROME));
    harness.send(1, 0, &events);
    harness.await_time("rome", at(10));
    harness.send(1, 0, &[event("a", at(10), ROME), event("c", at(10), ROME), event("d", at(10), ROME)]);
    harness.await_time("rome", at(11));
    assert_eq!(harness.features(at(11), "").supply[0], [3, 5, 9, 17, 23, 23]);
    assert_eq!(harness.time_of("rome"), Some(at(11)));
}

#[test]
fn a_bad_ride_request_is_rejected_with_its_reason() {
    let mut harness = Harness::new(|_| {});
    let request =
        |latitude| format!(r#"{{"rider_id": 5, "timestamp": {START_MS}, "latitude": {latitude}, "longitude": 12.5}}"#);
    for bytes in ["{}".to_owned(), request(200.0), request(10.0), request(41.9)] {
        harness.put(&topics::RIDE_REQUESTS, 0, bytes.as_bytes());
    }
    harness.await_time("rome", at(1));
    let mut rejects = Vec::new();
    let keep = &mut |record: taxiflow_stream::Record| rejects.push(decode::<Reject>(record.bytes()).unwrap());
    harness.log.read_to_end(&harness.log.ensure(&topics::REJECTED).unwrap(), 0, 0, keep).unwrap();
    let reasons: Vec<_> = rejects.iter().map(Reject::reason).collect();
    assert_eq!(reasons, [RejectReason::Undecodable, RejectReason::OutOfRange]);
    assert_eq!(rejects[0].detail, "rider_id is missing");
    assert_eq!(harness.metric("geo_events_dropped_total{reason=\"outside\"}"), Some(1));
    assert_eq!(harness.features(at(1), "").demand(0, 0), 1.0);
}

#[test]
fn a_run_that_falls_silent_leaves_the_city_to_live_events() {
    let mut harness = Harness::new(|_| {});
    let now_ms = now_ms() / MINUTE_MS * MINUTE_MS;
    harness.send(0, 1, &[event("simulated", now_ms - MINUTE_MS, ROME)]);
    harness.mark(1, now_ms);
    harness.await_time("rome", now_ms);
    harness.send(0, 0, &[event("device", now_ms, ROME)]);
    harness.read_until("the device to count", |harness| harness.metric("geo_events_held") == Some(2));
    [10, 13, 14].into_iter().for_each(|minutes| harness.mark(0, now_ms + minutes * MINUTE_MS));
    harness.await_time("rome", now_ms + MINUTE_MS);
    assert_eq!(harness.features(now_ms + MINUTE_MS, "").supply[0][..2], [1, 2]);
}
