//! The classic profile, and what both profiles have in common.

use taxiflow_proto::*;
use taxiflow_service::settings::{Clock, Profile, Span};
use taxiflow_stream::topics;
use taxiflow_testkit::eventually;

use crate::{TestProcessor, north};

const DAY_MS: i64 = 86_400_000;

fn started() -> TestProcessor {
    TestProcessor::with_profile(Profile::Classic).started()
}

fn outline(processor: &TestProcessor) -> Vec<(String, Outcome, bool)> {
    processor.rows(&topics::PROCESSED).into_iter().map(|(id, row)| (id, row.outcome, row.ended)).collect()
}

#[test]
fn an_end_on_a_jump_publishes_the_last_accepted_position() {
    let processor = started();
    processor.send(0, 0, &[north("7", 0, 0.0), north("7", 60, 0.5), Fix { end: true, ..north("7", 70, 90.0) }]);
    let totals = processor.totals_at(3);
    assert_eq!(
        (totals.active_taxis, totals.in_transit_taxis, totals.ended_trips, totals.distance_mm / 1000),
        (0, 0, 1, 499)
    );
    let rows = processor.rows(&topics::PROCESSED);
    let [_, (_, last), (_, jump), (_, end)] = rows[..] else { unreachable!("{rows:?}") };
    assert_eq!((jump.outcome, jump.ended, jump.distance_km), (Outcome::Jump, false, last.distance_km));
    assert_eq!(
        (end.outcome, end.ended, end.latitude, end.time_ms, end.fixes),
        (Outcome::Repeat, true, last.latitude, last.time_ms, 3)
    );
    assert!(last.version < jump.version && jump.version < end.version);
}

#[test]
fn bad_input_is_rejected_with_its_reason_and_stops_nothing() {
    let processor = started();
    processor.send_bytes(b"\xff garbage");
    processor.put(&topics::RAW, 0, Some(b"7"), None);
    let long_id = "x".repeat(300);
    processor.send(
        0,
        0,
        &[
            north("7", 60, 0.0),
            Fix { latitude: 91.0, ..north("7", 70, 0.0) },
            north(&long_id, 0, 0.0),
            north("7", 0, 1.0),
        ],
    );
    processor.send_bytes(br#"{"taxi_id": 7, "timestamp": "soon", "trip_status": "end"}"#);
    let totals = processor.totals_at(7);
    assert_eq!(
        processor.rows(&topics::PROCESSED).pop().unwrap().1.fixes,
        3,
        "what cannot be read is no fix of the taxi"
    );
    assert_eq!((totals.invalid, totals.late, totals.accepted, totals.ended_trips), (5, 1, 1, 1));

    let rejects = processor.rejects();
    let found: Vec<_> = rejects
        .iter()
        .map(|reject| format!("{} {}", reject.reason().name(), reject.origin.split_once('/').unwrap().1))
        .collect();
    assert_eq!(
        found,
        [
            "undecodable 0@0",
            "undecodable 0@1",
            "out_of_range 0@2#1",
            "undecodable 0@2#2",
            "late 0@2#3",
            "undecodable 0@3"
        ]
    );
    assert_eq!(rejects[0].original, b"\xff garbage");
    assert_eq!(JsonFix::read(&rejects[2].original, processor.wire().zone).unwrap().fix().latitude, 91.0);

    let late = processor.wire().decode_history(processor.records(&topics::HISTORY)[0].bytes()).unwrap().rows.unwrap();
    assert_eq!(
        late.rows().map(|row| (row.outcome, row.time_ms)).collect::<Vec<_>>(),
        [(Outcome::Late, crate::START_MS)]
    );
}

#[test]
fn a_resumed_run_counts_nothing_twice_and_a_new_one_starts_the_taxi_again() {
    let processor = started();
    let track = [north("7", 0, 0.0), north("7", 60, 0.5), north("7", 120, 1.0)];
    processor.send(5, 0, &track[..2]);
    processor.send(5, 1, &track[1..]);
    processor.send(6, 0, &track[..2]);
    processor.send(5, 0, &track);
    processor.send(0, 0, &[north("7", 60, 0.5)]);
    let totals = processor.totals_at(6);
    assert_eq!((totals.accepted, totals.duplicate, totals.ended_trips, totals.active_taxis), (5, 1, 1, 1));
    assert_eq!(totals.distance_km().round(), 1.0);
    assert_eq!(outline(&processor)[3], ("7".to_owned(), Outcome::Repeat, true));
}

#[test]
fn rows_are_published_again_as_they_were() {
    let processor = started();
    processor.send(
        0,
        0,
        &[
            north("a", 0, 0.0),
            north("a", 60, 0.5),
            north("a", 61, 0.5),
            north("b", 0, 1.0),
            Fix { end: true, ..north("b", 0, 1.0) },
        ],
    );
    processor.send(0, 0, &[Fix { latitude: 91.0, ..north("never seen", 0, 0.0) }]);
    processor.control(ControlKind::Republish, 0);
    eventually("the rows", || !processor.records(&topics::ROWS).is_empty());
    let published = processor.rows(&topics::PROCESSED);
    assert_eq!(processor.rows(&topics::ROWS), [published[1].clone(), published[3].clone()]);
}

#[test]
fn a_taxi_unheard_of_is_ended_and_later_forgotten() {
    let processor = started();
    let now_ms = time::now_ms();
    processor.send(0, 0, &[north("7", 0, 0.0)]);
    processor.control(ControlKind::Tick, now_ms + 29 * DAY_MS);
    processor.send(0, 0, &[north("7", 0, 0.0)]);
    assert_eq!(processor.totals_at(2).active_taxis, 1);
    processor.control(ControlKind::Tick, now_ms + 31 * DAY_MS);
    assert_eq!(processor.totals_when(|totals| totals.ended_trips == 1).active_taxis, 0);
    assert_eq!(outline(&processor)[1..], [("7".to_owned(), Outcome::Repeat, true)]);

    let has_keys =
        |count| processor.ctx.metrics.text().contains(&format!("taxiflow_state_keys{{stage=\"processor\"}} {count}\n"));
    assert!(has_keys(1));
    processor.control(ControlKind::Tick, now_ms + 33 * DAY_MS);
    eventually("the taxi to be forgotten", || has_keys(0));
}

#[test]
fn the_processor_sends_its_own_ticks() {
    let mut processor = TestProcessor::new(|settings| {
        settings.processor.sweep_interval = Span::millis(20);
        settings.processor.expire_after = Span::millis(1);
    });
    processor.send(0, 0, &[north("7", 0, 0.0)]);
    processor.start();
    assert_eq!(processor.totals_when(|totals| totals.ended_trips == 1).active_taxis, 0);
}

#[test]
fn the_arrival_clock_dates_live_fixes_but_not_runs() {
    let mut processor = TestProcessor::new(|settings| settings.rules.clock = Clock::Arrival);
    processor.send(0, 0, &[Fix { time_ms: 4_000_000_000_000, ..north("live", 0, 0.0) }]);
    processor.send(5, 0, &[north("replayed", 0, 0.0)]);
    processor.start();
    assert_eq!(processor.totals_at(2).accepted, 2);
    let rows = processor.rows(&topics::PROCESSED);
    assert_eq!((rows[0].1.time_ms, rows[1].1.time_ms), (rows[0].1.sent_at_ms, crate::START_MS));
}
