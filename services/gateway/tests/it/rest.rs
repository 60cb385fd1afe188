use serde_json::{Value, json};
use taxiflow_proto::{AlertKind, FORMAT, Message, Outcome, Reject, RejectReason, Row, Run, Totals};
use taxiflow_stream::topics;

use crate::harness::*;

fn small_fleet() -> Backend {
    let backend = Backend::new();
    backend.rows(&[
        Row { latitude: 39.91, ..row("10", 0) },
        Row { latitude: 39.92, speed_kmh: 0.0, ..row("9", 0) },
        Row { latitude: 39.90, ended: true, ..row("Cab-109", 0) },
        Row { longitude: -179.5, in_range: false, ..row("far", 0) },
    ]);
    backend
}

#[test]
fn taxis_are_filtered_and_paged() {
    let gateway = small_fleet().gateway();
    let ids = |query: &str| column(&gateway.all_pages(&format!("/api/v1/taxis?limit=1&{query}"), "taxis"), "taxi_id");
    assert_eq!(ids(""), ["10", "9", "Cab-109", "far"]);
    assert_eq!(ids("status=standing,ended"), ["9", "Cab-109"]);
    assert_eq!(ids("status=active&in_range=true"), ["10", "9"]);
    assert_eq!(ids("bbox=116,39.905,117,39.915"), ["10"]);
    assert_eq!(ids("bbox=179,39,-179,40"), ["far"]);
}

#[test]
fn a_taxi_has_its_trips_totals() {
    let backend = Backend::new();
    let sent =
        Row { avg_speed_kmh: 21.5, distance_km: 4.25, centre_distance_km: 1.5, fixes: 9, accepted: 7, ..row("7", 68) };
    backend.rows(&[Row { speed_alerts: 2, geofence_alerts: 1, ..sent }]);
    let gateway = backend.gateway();
    let expected = json!({
        "taxi_id": "7", "timestamp": "2008-02-02 15:01:08", "timestamp_ms": T0 + 68_000, "latitude": 39.9, "longitude": 116.4,
        "status": "moving", "trip_status": "active", "speed": 30.0, "avg_speed": 21.5, "total_distance_km": 4.25,
        "distance_from_forbidden_city_km": 1.5, "is_in_range": true, "is_valid_speed": true, "is_silent": false,
        "fixes": 9, "accepted": 7, "speed_alerts": 2, "geofence_alerts": 1, "sent_at_utc_ms": sent.sent_at_ms,
        "received_at_utc_ms": sent.received_at_ms, "processed_at_utc_ms": sent.processed_at_ms,
    });
    assert_eq!(gateway.json("/api/v1/taxis/7"), expected);
    for path in ["/api/v1/taxis/8", "/api/v1/taxis/8/track", "/api/v1/taxis/8/trends", "/api/v1/nothing"] {
        problem(gateway.get(path), 404);
    }
    problem(gateway.post("/api/v1/taxis/7", ""), 405);
}

#[test]
fn nearest_leaves_out_ended_trips_unless_asked() {
    let gateway = small_fleet().gateway();
    let near = gateway.json("/api/v1/nearest?lat=39.9&lon=116.4&k=2");
    assert_eq!(column(&near["taxis"], "taxi_id"), ["10", "9"]);
    assert!((near["taxis"][0]["distance_km"].as_f64().unwrap() - 1.112).abs() < 0.002);
    assert_eq!(
        column(&gateway.json("/api/v1/nearest?lat=39.9&lon=116.4&status=ended")["taxis"], "taxi_id"),
        ["Cab-109"]
    );
}

#[test]
fn search_puts_the_best_match_first() {
    let gateway = small_fleet().gateway();
    let found = |query: &str| column(&gateway.json(&format!("/api/v1/search?{query}"))["taxis"], "taxi_id");
    assert_eq!(found("q=9"), ["9", "Cab-109"]);
    assert_eq!(found("q=10&limit=1"), ["10"]);
    assert_eq!(found("q=cAB"), ["Cab-109"]);
}

#[test]
fn a_track_follows_the_data_and_marks_late_points() {
    let backend = Backend::new();
    backend.rows(&(0..7).map(|minute| row("7", minute * 60)).collect::<Vec<_>>());
    backend.rows(&[Row { outcome: Outcome::Late, ..row("7", 90) }, Row { outcome: Outcome::Jump, ..row("7", 400) }]);
    let gateway = backend.gateway();
    let points = |query: &str| gateway.all_pages(&format!("/api/v1/taxis/7/track?{query}"), "points");
    let seconds = |query| {
        column(&points(query), "timestamp_ms").iter().map(|ms| (ms.as_i64().unwrap() - T0) / 1000).collect::<Vec<_>>()
    };

    assert_eq!(seconds("limit=3"), [0, 60, 90, 120, 180, 240, 300, 360]);
    assert_eq!(seconds("max_points=2"), [0, 360]);
    assert_eq!(seconds("every_s=180&limit=1"), [0, 180, 360]);
    assert_eq!(seconds("from=2008-02-02T15:02:00+08:00&to=2008-02-02%2015:03:00"), [120, 180]);
    assert_eq!(column(&points("from=2008-02-02&to=1201935690"), "outcome"), ["accepted", "accepted", "late"]);
    assert_eq!(column(&points("from=1201935960000&jumps=true"), "outcome"), ["accepted", "jump"]);
}

#[test]
fn alerts_at_the_same_time_are_paged_without_loss() {
    let backend = Backend::new();
    let mut raised: Vec<_> = ["1", "2", "3"].map(|id| backend.alert(row(id, 60), AlertKind::Speed).id).into();
    raised.sort_by(|a, b| b.cmp(a));
    raised.push(backend.alert(Row { centre_distance_km: 10.5, ..row("2", 0) }, AlertKind::Geofence).id);
    let gateway = backend.gateway();
    let alerts = |query: &str| gateway.all_pages(&format!("/api/v1/alerts?limit=2&{query}"), "alerts");

    assert_eq!(column(&alerts(""), "id"), raised);
    assert_eq!(column(&alerts("taxi_id=2"), "speed"), [json!(30.0), Value::Null]);
    assert_eq!(column(&alerts("type=GEOFENCE_VIOLATION"), "distance_km"), [10.5]);
    assert_eq!(column(&alerts(&format!("to={T0}")), "id"), raised[3..]);
}

#[test]
fn series_of_old_data_need_no_range() {
    let backend = Backend::new();
    backend.rows(&[row("7", 0), Row { speed_kmh: 60.0, distance_km: 2.0, ..row("7", 30) }, row("7", 130)]);
    backend.alert(row("7", 30), AlertKind::Speed);
    backend.alert(row("8", 130), AlertKind::Geofence);
    for (seconds, active_taxis) in [(0, 1), (30, 2), (130, 3)] {
        backend.fleet(seconds, Totals { active_taxis, ..Totals::default() });
    }
    let gateway = backend.gateway();

    let trends = gateway.json("/api/v1/taxis/7/trends?step_s=60");
    assert_eq!((&trends["from_ms"], &trends["to_ms"]), (&json!(T0), &json!(T0 + 130_000)));
    let first = json!({
        "timestamp_ms": T0, "speed": 45.0, "max_speed": 60.0, "avg_speed": 0.0, "total_distance_km": 2.0, "latency_ms": 2.0,
        "speed_alerts": 1, "geofence_alerts": 0, "zone_alerts": 0, "silent_alerts": 0, "shared_id_alerts": 0, "sos_alerts": 0,
    });
    assert_eq!(trends["points"][0], first);
    assert_eq!(column(&gateway.json("/api/v1/fleet/history?step_s=60")["points"], "active_taxis"), [2, 3]);
    let totals = gateway.json("/api/v1/alerts/totals");
    assert_eq!([&totals["total"], &totals["speed_alerts"], &totals["step_s"]], [2, 1, 1]);
    assert_eq!(gateway.json("/api/v1/alerts/totals?taxi_id=7")["total"], 1);
}

#[test]
fn the_fleet_is_zero_until_the_first_totals() {
    let backend = Backend::new();
    let gateway = backend.gateway();
    let empty = gateway.json("/api/v1/fleet");
    assert_eq!((&empty["active_taxis"], &empty["event_time_ms"]), (&json!(0), &Value::Null));

    let fixes = Totals { invalid: 1, duplicate: 2, late: 3, thinned: 4, jump: 5, accepted: 6, ..Totals::default() };
    backend.fleet(0, Totals { active_taxis: 9, in_transit_taxis: 7, ended_trips: 8, distance_mm: 1_500_000, ..fixes });
    let fleet = gateway.json("/api/v1/fleet");
    assert_eq!(
        fleet["fixes"],
        json!({"invalid": 1, "duplicate": 2, "late": 3, "thinned": 4, "jump": 5, "accepted": 6})
    );
    assert_eq!([&fleet["in_transit_taxis"], &fleet["inactive_taxis"], &fleet["ended_trips"]], [7, 2, 8]);
    assert_eq!(fleet["total_distance_km"], 1.5);
}

#[test]
fn rejects_are_listed_and_counted_once() {
    let backend = Backend::new();
    let reject = |reason, at_ms| Reject {
        version: Some(backend.version()),
        ..Reject::new(reason, "why", &[b'x'; 2000], "here".into(), at_ms)
    };
    let late = reject(RejectReason::Late, 1);
    for reject in [&late, &late, &reject(RejectReason::Future, 2), &reject(RejectReason::Late, 3)] {
        backend.send(&topics::REJECTED, &reject.encode_to_vec());
    }
    let gateway = backend.gateway();
    let rejects = gateway.all_pages("/api/v1/rejects?limit=1", "rejects");
    assert_eq!(column(&rejects, "rejected_at_ms"), [3, 2, 1]);
    assert_eq!((rejects[0]["original"].as_str().unwrap().len(), &rejects[0]["original_size"]), (1024, &json!(2000)));
    assert_eq!(column(&gateway.json("/api/v1/rejects?reason=future")["rejects"], "rejected_at_ms"), [2]);
    assert_eq!(gateway.json("/api/v1/pipeline")["rejects"]["late"], 2);
}

#[test]
fn the_pipeline_shows_latency_and_lag() {
    let backend = Backend::new();
    backend.send(&topics::RAW, b"a shard has read this");
    backend.send(&topics::RAW, b"nobody has read this");
    let read = taxiflow_proto::ShardTotals {
        format: FORMAT,
        version: Some(taxiflow_proto::Version { epoch: 1, offset: 1, place: 0 }),
        ..Default::default()
    };
    backend.send(&topics::SHARD_TOTALS, &read.encode_to_vec());
    let gateway = backend.gateway();
    assert_eq!(gateway.json("/api/v1/pipeline")["latency"]["processed"], Value::Null);
    backend.rows(&[row("7", 0), row("8", 0)]);
    let pipeline =
        eventually(|| Some(gateway.json("/api/v1/pipeline")).filter(|now| now["latency"]["processed"]["count"] == 2));
    assert_eq!([&pipeline["latency"]["processed"]["p99_ms"], &pipeline["lag"]["processor"]], [2, 1]);
}

#[test]
fn the_run_is_the_newest_with_its_latest_progress() {
    let backend = Backend::new();
    let gateway = backend.gateway();
    assert_eq!(gateway.json("/api/v1/run"), json!({"run": null}));
    for (id, sent_fixes) in [(2, 10), (1, 99), (2, 20)] {
        backend.send(&topics::RUNS, &Run { format: FORMAT, id, sent_fixes, ..Run::default() }.encode_to_vec());
    }
    let run = eventually(|| Some(gateway.json("/api/v1/run")["run"].take()).filter(|run| run["sent_fixes"] == 20));
    assert_eq!((&run["id"], &run["total_fixes"]), (&json!("2"), &Value::Null));
}

#[test]
fn the_config_follows_the_settings() {
    let backend = Backend::new();
    assert!(
        backend.gateway().json("/api/v1/config")["base_map"]["attribution"].as_str().unwrap().contains("OpenStreetMap")
    );
    assert_eq!(
        backend.gateway_with(|settings| settings.gateway.base_map = "off".into()).json("/api/v1/config")["base_map"],
        Value::Null
    );
    let rome = backend.gateway_with(|settings| {
        settings.rules.centre_lat = 41.9;
        settings.timezone = "Europe/Rome".parse().unwrap();
        settings.gateway.base_map = "/tiles/{z}/{x}/{y}.png".into();
    });
    let config = rome.json("/api/v1/config");
    assert_eq!((&config["centre"]["latitude"], &config["timezone"]), (&json!(41.9), &json!("Europe/Rome")));
    assert_eq!(config["base_map"]["dark_url"], "/tiles/{z}/{x}/{y}.png");
}

#[test]
fn a_bad_parameter_is_named() {
    let gateway = small_fleet().gateway();
    for (path, parameter) in [
        ("taxis?limit=0", "limit"),
        ("taxis?limit=10001", "limit"),
        ("taxis?limit=1&limit=2", "limit"),
        ("taxis?bbox=1,2,3", "bbox"),
        ("taxis?bbox=0,2,1,1", "bbox"),
        ("taxis?bbox=NaN,0,1,1", "bbox"),
        ("taxis?status=flying", "status"),
        ("taxis?cursor=x", "cursor"),
        ("nearest?lat=1", "lon"),
        ("nearest?lat=91&lon=0", "lat"),
        ("search", "q"),
        ("taxis/9/track?format=pdf", "format"),
        ("taxis/9/track?to=yesterday", "to"),
        ("taxis/9/track?from=2008-02-03&to=2008-02-02", "from"),
        ("fleet/history?from=2001-01-01&to=2008-01-01", "from"),
        ("fleet/history?from=2008-01-01&to=2008-02-01&step_s=1", "step_s"),
        ("alerts?type=NOISE", "type"),
        ("alerts?taxi_id=", "taxi_id"),
        ("live?max_rate=0", "max_rate"),
        ("live?alerts_after=x", "alerts_after"),
    ] {
        assert_eq!(problem(gateway.get(&format!("/api/v1/{path}")), 400)["parameter"], parameter, "{path}");
    }
}

#[test]
fn the_pages_are_served_and_the_docs_show_every_route() {
    let gateway = Backend::new().gateway();
    let docs = gateway.get("/api/v1/docs").text().unwrap();
    let document = gateway.json("/api/v1/openapi.json");
    let paths = document["paths"].as_object().unwrap();
    assert!(paths.contains_key("/api/v1/taxis") && paths.keys().all(|path| docs.contains(path)));
    assert!(!docs.contains("<script") && !docs.contains("://"));
}

#[test]
fn the_dashboard_is_served_plain_or_gzipped_and_only_its_assets_are_cached() {
    let gateway = Backend::new().gateway();
    let plain = gateway.get("/");
    assert_eq!(plain.headers()["content-type"], "text/html; charset=utf-8");
    assert_eq!(plain.headers()["cache-control"], "no-cache");
    assert!(plain.headers().contains_key("content-security-policy"));
    let page = plain.text().unwrap();
    assert!(page.to_lowercase().starts_with("<!doctype html>"));

    let gzipped = gateway.request("GET", "/").header("accept-encoding", "gzip, br").send().unwrap();
    assert_eq!(gzipped.headers()["content-encoding"], "gzip");
    assert_eq!(std::io::read_to_string(flate2::read::GzDecoder::new(gzipped)).unwrap(), page);

    let script = page.split('"').find(|text| text.contains("assets/") && text.ends_with(".js")).unwrap();
    let script = gateway.get(script.trim_start_matches('.'));
    assert_eq!(script.headers()["content-type"], "text/javascript; charset=utf-8");
    assert_eq!(script.headers()["cache-control"], "public, max-age=31536000, immutable");
    problem(gateway.get("/assets/missing.js"), 404);
    problem(gateway.post("/", ""), 404);
}
