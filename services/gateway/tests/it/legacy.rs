//! The contract with the predecessor's dashboard. Extra fields are allowed, so each test names the required fields.

use std::time::{Duration, Instant};

use serde_json::{Value, json};
use taxiflow_proto::{AlertKind, Changes, FORMAT, FleetMetrics, Message, Row, Run, Totals};
use taxiflow_stream::topics;

use crate::harness::*;

const PROCESSED_AT_MS: i64 = T0 + 3_600_000;

/// Checks that `actual` has every field of `expected`, and that their arrays have the same length.
#[track_caller]
fn assert_has(actual: &Value, expected: &Value) {
    match expected {
        Value::Object(fields) => {
            for (name, field) in fields {
                assert_has(actual.get(name).unwrap_or_else(|| panic!("no {name} in {actual}")), field);
            }
        }
        Value::Array(items) => {
            assert_eq!(actual.as_array().map(Vec::len), Some(items.len()), "{actual}");
            items.iter().enumerate().for_each(|(index, item)| assert_has(&actual[index], item));
        }
        _ => assert_eq!(actual, expected),
    }
}

fn at(taxi_id: &str, seconds: i64) -> Row<'_> {
    let done_ms = PROCESSED_AT_MS + seconds * 1000;
    let timed = Row {
        sent_at_ms: done_ms - 250,
        received_at_ms: done_ms - 1,
        processed_at_ms: done_ms,
        ..row(taxi_id, seconds)
    };
    Row { avg_speed_kmh: 25.0, distance_km: 3.5, centre_distance_km: 11.0, ..timed }
}

fn fleet() -> Gateway {
    let backend = Backend::new();
    let run =
        Run { format: FORMAT, id: 1, mode: "simulated".into(), speed: "2.5".into(), fleet_size: 40, ..Run::default() };
    backend.send(&topics::RUNS, &run.encode_to_vec());
    backend.rows(&[at("10", 0), at("007", 0), at("9", 0), at("9", 360)]);
    backend.alert(at("9", 0), AlertKind::Speed);
    backend.alert(at("9", 360), AlertKind::Geofence);
    let alerts = Totals { speed_alerts: 1, geofence_alerts: 1, ..Totals::default() };
    backend
        .fleet(360, Totals { active_taxis: 3, in_transit_taxis: 2, ended_trips: 4, distance_mm: 7_500_000, ..alerts });
    backend.gateway()
}

fn taxis() -> Value {
    let done_ms = PROCESSED_AT_MS + 360_000;
    json!([
        {
            "taxi_id": 9, "timestamp": "2008-02-02 15:06:00", "longitude": 116.4, "latitude": 39.9, "trip_status": "active",
            "sent_at_utc_ms": done_ms - 250, "received_at_utc_ms": done_ms - 1, "processed_at_utc_ms": done_ms,
            "speed": 30.0, "is_valid_speed": true, "avg_speed": 25.0, "total_distance_km": 3.5,
            "distance_from_forbidden_city_km": 11.0, "is_in_range": true,
        },
        {"taxi_id": 10},
        {"taxi_id": "007"},
    ])
}

/// Returns the expected incidents, oldest first.
fn incidents() -> [Value; 2] {
    [
        json!({
            "taxi_id": 9, "timestamp": "2008-02-02 15:00:00", "latitude": 39.9, "longitude": 116.4, "trip_status": "active",
            "alert_type": "SPEED_VIOLATION", "speed": 30.0, "distance_km": null, "updated_at": "2008-02-02 08:00:00",
            "incident_id": taxiflow_proto::Alert::id_for("9", AlertKind::Speed, T0),
        }),
        json!({"alert_type": "GEOFENCE_VIOLATION", "speed": null, "distance_km": 11.0}),
    ]
}

#[test]
fn health_taxis_and_ids() {
    let gateway = fleet();
    assert_eq!(gateway.json("/health"), json!({"status": "ok", "redis": true}));
    let expected = json!({"total_taxi_fleet_size": 40, "data_replay_mode": "simulated", "data_replay_speed": "2.5", "taxis": taxis()});
    assert_has(&gateway.json("/api/taxis"), &expected);
    assert_eq!(gateway.json("/api/taxi/ids"), json!([9, 10, "007"]));
}

#[test]
fn incidents_are_newest_first_on_the_route_and_oldest_first_on_the_socket() {
    let gateway = fleet();
    let [older, newer] = incidents();
    assert_has(&gateway.json("/api/incidents"), &json!({"total_incidents": 2, "incidents": [newer, older]}));
    assert_has(&gateway.socket("/ws/incidents").next(), &json!({"total_incidents": 2, "incidents": [older, newer]}));
}

#[test]
fn speeds_distances_and_changes_are_rounded_to_two_places_and_positions_are_not() {
    let backend = Backend::new();
    let exact = Row {
        latitude: 39.912_345,
        speed_kmh: 61.236,
        avg_speed_kmh: 25.554,
        distance_km: 3.456_7,
        centre_distance_km: 11.111,
        ..at("9", 0)
    };
    backend.rows(&[exact]);
    backend.alert(exact, AlertKind::Speed);
    backend.alert(exact, AlertKind::Geofence);
    let fleet = FleetMetrics {
        format: FORMAT,
        totals: Some(Totals { distance_mm: 7_456_789, ..Totals::default() }),
        changes: Some(Changes { active_taxis: 33.333, distance: -1.006, ..Changes::default() }),
        ..FleetMetrics::default()
    };
    backend.send(&topics::FLEET_METRICS, &fleet.encode_to_vec());
    let gateway = backend.gateway();

    let taxis = json!({"taxis": [{
        "latitude": 39.912_345, "speed": 61.24, "avg_speed": 25.55, "total_distance_km": 3.46,
        "distance_from_forbidden_city_km": 11.11,
    }]});
    assert_has(&gateway.json("/api/taxis"), &taxis);
    assert_has(&gateway.socket("/ws/taxis").next(), &taxis);
    for answer in [gateway.json("/api/incidents"), gateway.socket("/ws/incidents").next()] {
        assert!(column(&answer["incidents"], "speed").contains(&json!(61.24)), "{answer}");
        assert!(column(&answer["incidents"], "distance_km").contains(&json!(11.11)), "{answer}");
    }
    let metrics = json!({
        "active_taxis": {"change_from_last_hour": 33.33},
        "total_distance": {"distance": 7.46, "change_from_last_hour": -1.01},
    });
    assert_has(&gateway.socket("/ws/taxi_fleet_metrics").next()["taxi_fleet_metrics"], &metrics);
    let trends = json!({
        "speed_trend": [{"speed_in_km_per_hour": 61.24}],
        "average_speed_trend": [{"average_speed_in_km_per_hour": 25.55}],
    });
    assert_has(&gateway.json("/api/analytics?taxi_id=9")["data"], &trends);
    assert_eq!(gateway.json("/api/v1/taxis/9")["speed"], 61.236);
}

#[test]
fn a_taxis_analytics() {
    let gateway = fleet();
    let start = "2008-02-02T15:00:00+08:00";
    let later = "2008-02-02T15:06:00+08:00";
    let data = json!({
        "event_latency_trend": [{"time": start, "event_latency_in_seconds": 0.25}, {"time": later}],
        "speed_trend": [{"time": start, "speed_in_km_per_hour": 30.0}, {"time": later}],
        "average_speed_trend": [{"time": start, "average_speed_in_km_per_hour": 25.0}, {"time": later}],
        "incidents_trend": [
            {"time": start, "geofence_violation_count": 0, "speed_violation_count": 1},
            {"time": "2008-02-02T15:05:00+08:00", "geofence_violation_count": 1, "speed_violation_count": 0},
        ],
    });
    assert_has(&gateway.json("/api/analytics?taxi_id=9"), &json!({"success": true, "data": data}));
    assert_has(&gateway.json("/api/analytics?taxi_id=%27%20OR%201=1"), &json!({"data": {"speed_trend": []}}));
    assert_eq!(problem(gateway.get("/api/analytics"), 400)["detail"], "taxi_id is missing");
}

#[test]
fn the_fleets_analytics() {
    let idle = json!({"latency_in_seconds": 0.0, "change_from_last_5s_percent": 0.0});
    let time = "2008-02-02T15:05:00+08:00";
    let data = json!({
        "fleet_metrics_trend": [{"time": time, "active_taxis_count": 3, "in_transit_taxis_count": 2, "trip_ended_taxis_count": 4}],
        "fleet_event_latency_trend": {"max": idle, "min": idle, "mean": idle},
        "fleet_incidents_trend": [
            {"speed_violation_count": 1},
            {"time": time, "geofence_violation_count": 1, "speed_violation_count": 0, "total_violation_count": 1},
        ],
    });
    assert_has(&fleet().json("/api/analytics/fleet"), &json!({"success": true, "data": data}));
}

#[test]
fn the_fleets_latency_is_that_of_the_last_seconds() {
    let backend = Backend::new();
    let gateway = backend.gateway();
    let latency = eventually(|| {
        backend.rows(&[at("7", 0), row("8", 0)]);
        let latency = gateway.json("/api/analytics/fleet")["data"]["fleet_event_latency_trend"].take();
        (latency["max"]["latency_in_seconds"] == 0.25).then_some(latency)
    });
    assert_eq!(latency["min"]["latency_in_seconds"], 0.002);
}

#[test]
fn the_fleet_socket_repeats_at_its_interval_and_ignores_pings() {
    let gateway = fleet();
    let began = Instant::now();
    let count = |count| json!({"count": count, "change_from_last_hour": 0.0});
    let expected = json!({"taxi_fleet_metrics": {
        "active_taxis": count(3), "inactive_taxis": count(1), "trip_ended_taxis": count(4), "in_transit_taxis": count(2),
        "total_distance": {"distance": 7.5, "change_from_last_hour": 0.0}, "current_taxi_fleet_size": 40,
    }});
    let mut socket = gateway.socket("/ws/taxi_fleet_metrics?ws_interval=2");
    assert_has(&socket.next(), &expected);
    socket.send_text(json!({"type": "ping"}));
    assert_has(&socket.next(), &expected);
    assert!(began.elapsed() >= Duration::from_secs(2));
    assert_eq!(gateway.try_socket("/ws/taxis?ws_interval=11", &[]).err(), Some(400));
}

#[test]
fn the_taxi_socket_sends_batches_of_a_thousand() {
    assert_has(&fleet().socket("/ws/taxis").next(), &json!({"taxis": taxis(), "batch_num": 1, "total_batches": 1}));

    let backend = Backend::new();
    assert_eq!(backend.gateway().socket("/ws/taxis").next(), json!({"taxis": [], "batch_num": 1, "total_batches": 1}));
    let ids: Vec<_> = (0..=1000).map(|id| id.to_string()).collect();
    backend.rows(&ids.iter().map(|id| row(id, 0)).collect::<Vec<_>>());
    let gateway = backend.gateway();
    let mut socket = gateway.socket("/ws/taxis");
    assert_eq!(column(&socket.next()["taxis"], "taxi_id").len(), 1000);
    assert_has(&socket.next(), &json!({"taxis": [{"taxi_id": 1000}], "batch_num": 2, "total_batches": 2}));
    assert_eq!(socket.next()["batch_num"], 1);
}
