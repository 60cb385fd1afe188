//! What the gateway shows when the rules set fixes aside, or correct what they have published.

use serde_json::json;
use taxiflow_proto::{Message, Outcome, Readings, Reject, RejectReason, Row, RowBlockBuilder, Totals};
use taxiflow_store::HistoryWrite;
use taxiflow_stream::topics;

use crate::harness::*;

#[test]
fn a_taxi_goes_back_in_time_and_loses_distance_with_a_newer_row() {
    let backend = Backend::new();
    let gateway = backend.gateway();
    backend.rows(&[row("7", 0), Row { latitude: 39.92, distance_km: 2.2, ..row("7", 900) }]);
    let mut socket = gateway.socket("/api/v1/live?channels=taxis");
    eventually_at_once(|| (socket.next()["taxis"][0]["timestamp_ms"] == T0 + 900_000).then_some(()));

    backend.rows(&[Row { latitude: 39.91, distance_km: 1.1, ..row("7", 60) }]);
    let taxi = gateway.json("/api/v1/taxis/7");
    assert_eq!([&taxi["timestamp_ms"], &taxi["total_distance_km"]], [&json!(T0 + 60_000), &json!(1.1)]);
    // The feed adds no heading, because the taxi did not drive from the misdated fix to this fix.
    assert_eq!(socket.next_of("taxis")["taxis"], json!([taxi]));
    assert_eq!(backend.gateway().socket("/api/v1/live").next()["taxis"], json!([taxi]));
}

#[test]
fn a_fix_that_was_set_aside_is_on_the_track_with_its_reason_in_every_format() {
    let backend = Backend::new();
    let mut rows = RowBlockBuilder::default();
    rows.push(&row("7", 0));
    let jump = Row { outcome: Outcome::Jump, ..row("7", 60) };
    rows.push_with_reason(&jump, &Readings::default(), Some(RejectReason::Stray));
    backend.store(|_| {}, HistoryWrite { rows: vec![rows.take()], ..HistoryWrite::default() });
    let gateway = backend.gateway();

    assert_eq!(column(&gateway.json("/api/v1/taxis/7/track")["points"], "outcome"), ["accepted"]);
    let track = |format: &str| format!("/api/v1/taxis/7/track?jumps=true&format={format}");
    assert_eq!(column(&gateway.json(&track("json"))["points"], "reason"), [json!(null), json!("stray")]);
    for (format, expected) in [("geojson", r#""reason":"stray""#), ("csv", ",stray\n"), ("gpx", "<desc>stray</desc>")] {
        let text = gateway.get(&track(format)).text().unwrap();
        assert_eq!(text.matches(expected).count(), 1, "{text}");
    }
}

#[test]
fn the_fleets_totals_may_fall() {
    let backend = Backend::new();
    backend.fleet(0, Totals { distance_mm: 9_000_000, speed_alerts: 2, accepted: 9, ..Totals::default() });
    let gateway = backend.gateway();
    let mut socket = gateway.socket("/api/v1/live?channels=fleet");
    assert_eq!(socket.next_of("fleet")["fleet"]["total_distance_km"], 9.0);

    backend.fleet(60, Totals { distance_mm: 4_000_000, speed_alerts: 1, accepted: 8, ..Totals::default() });
    let fleet = gateway.json("/api/v1/fleet");
    assert_eq!([&fleet["total_distance_km"], &fleet["speed_alerts"]], [&json!(4.0), &json!(1)]);
    assert_eq!(socket.next_of("fleet")["fleet"], fleet);
    let history = gateway.json(&format!("/api/v1/fleet/history?from={T0}&step_s=60"));
    assert_eq!(column(&history["points"], "total_distance_km"), [9.0, 4.0]);
    assert_eq!(gateway.json("/api/v1/pipeline")["fixes_per_s"], 0.0);
}

#[test]
fn fixes_that_are_set_aside_do_not_push_other_rejects_out_of_the_list() {
    let backend = Backend::new();
    let reject = |reason, at_ms| {
        backend.send(&topics::REJECTED, &Reject::new(reason, "why", b"input", "here".into(), at_ms).encode_to_vec());
    };
    let running = backend.gateway();
    reject(RejectReason::Undecodable, 1);
    reject(RejectReason::Stray, 2);
    (3..1103).for_each(|at_ms| reject(RejectReason::Inaccurate, at_ms));

    for gateway in [running, backend.gateway()] {
        eventually(|| (gateway.json("/api/v1/pipeline")["rejects"]["inaccurate"] == 1100).then_some(()));
        let times =
            |query| column(&gateway.all_pages(&format!("/api/v1/rejects?{query}"), "rejects"), "rejected_at_ms");
        assert_eq!(times("reason=undecodable,stray"), [2, 1]);
        assert_eq!(times("limit=400"), (103..1103).rev().chain([2, 1]).collect::<Vec<_>>());
    }
}
