//! The JSON that the predecessor's programs write and read.

use serde_json::{Value, json};
use taxiflow_proto::*;

use crate::{JSON, fixes_in, row, row_records};

fn assert_has(record: &[u8], expected: Value) {
    let found: Value = serde_json::from_slice(record).unwrap();
    for (key, value) in expected.as_object().unwrap() {
        assert_eq!(&found[key], value, "{key}");
    }
}

#[test]
fn the_predecessors_raw_fix_is_read() {
    let record = br#"{"taxi_id": 7, "timestamp": "2008-02-02 15:36:08", "longitude": 116.5, "latitude": "39.9",
        "trip_status": "end", "sent_at_utc_ms": 1700000000000, "unknown": [1]}"#;
    let block = fixes_in(record).unwrap();
    let expected = Fix { taxi_id: "7", time_ms: 1_201_937_768_000, latitude: 39.9, longitude: 116.5, end: true };
    assert_eq!((block.fixes().next(), block.sent_at_ms, block.run_id), (Some(expected), 1_700_000_000_000, 0));
}

#[test]
fn timestamp_ms_wins() {
    let record = br#"{"taxi_id": 7.0, "timestamp": "nonsense", "timestamp_ms": 1500, "longitude": 1, "latitude": 2}"#;
    assert_eq!(fixes_in(record).unwrap().fixes().map(|fix| (fix.taxi_id, fix.time_ms)).next(), Some(("7", 1500)));
}

#[test]
fn a_broken_fix_names_its_field_its_taxi_and_its_end() {
    let error =
        fixes_in(br#"{"taxi_id": "a", "timestamp_ms": 1, "longitude": 1, "latitude": null, "trip_status": "end"}"#);
    assert_eq!(
        error.unwrap_err(),
        DecodeError { detail: "latitude is missing".to_owned(), taxi_id: Some("a".to_owned()), end: true }
    );
}

#[test]
fn an_id_is_a_number_only_if_that_loses_nothing() {
    for (id, expected) in [("7", json!(7)), ("0", json!(0)), ("9007199254740991", json!(9_007_199_254_740_991_u64))] {
        assert_eq!(json!(JsonId(id)), expected);
    }
    for id in ["007", "+7", "7.0", "9007199254740992", "1e3", "京"] {
        assert_eq!(json!(JsonId(id)), json!(id));
    }
}

#[test]
fn the_predecessors_readers_find_their_fields() {
    let fix = json!({
        "taxi_id": 7,
        "timestamp": "2008-02-02 15:36:08",
        "longitude": 116.51172,
        "latitude": 39.92123,
        "trip_status": "active",
    });
    let processed = &row_records(JSON, &[row("7", 0)])[0];
    assert_has(processed, fix.clone());
    assert_has(
        processed,
        json!({
            "sent_at_utc_ms": 100, "received_at_utc_ms": 102, "processed_at_utc_ms": 103,
            "speed": 61.123456789, "is_valid_speed": true, "avg_speed": 20.5,
            "total_distance_km": 3.25, "distance_from_forbidden_city_km": 9.8, "is_in_range": true,
        }),
    );
    let alert = |kind| JSON.encode_alert(&Alert::raised_by(&row("7", 0), kind));
    assert_has(&alert(AlertKind::Speed), fix);
    assert_has(&alert(AlertKind::Speed), json!({"alert_type": "SPEED_VIOLATION", "speed": 61.123456789}));
    assert_has(&alert(AlertKind::Geofence), json!({"alert_type": "GEOFENCE_VIOLATION", "distance_km": 9.8}));

    let totals = Some(Totals {
        active_taxis: 5,
        in_transit_taxis: 2,
        ended_trips: 1,
        distance_mm: 1_500_000,
        ..Totals::default()
    });
    let count = |count| json!({"count": count, "change_from_last_hour": 0.0});
    assert_has(
        &JSON.encode_fleet(&FleetMetrics { totals, ..FleetMetrics::default() }),
        json!({
            "active_taxis": count(5), "inactive_taxis": count(3),
            "trip_ended_taxis": count(1), "in_transit_taxis": count(2),
            "total_distance": {"distance": 1.5, "change_from_last_hour": 0.0},
        }),
    );
}
