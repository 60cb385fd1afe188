//! The formats of the phone apps, as their documents describe them.

use serde_json::{Value, json};
use taxiflow_proto::Readings;
use taxiflow_service::settings::List;

use crate::harness::*;

const T0_S: i64 = T0 / 1000;
const T0_TEXT: &str = "2008-02-02T07:00:00.000+0000";

fn owntracks() -> Value {
    json!({
        "_type": "location", "lat": 39.9, "lon": 116.4, "tst": T0_S, "tid": "ne", "topic": "owntracks/jane/phone",
        "vel": 36, "cog": 90, "acc": 5, "batt": 57, "conn": "m",
    })
}

fn overland_feature(device_id: &str, seconds: i64) -> Value {
    let time = chrono::DateTime::from_timestamp(T0_S + seconds, 0).unwrap();
    json!({
        "type": "Feature",
        "geometry": {"type": "Point", "coordinates": [116.4, 39.9]},
        "properties": {
            "timestamp": time.to_rfc3339(), "speed": 10, "course": 90, "horizontal_accuracy": 5, "vertical_accuracy": -1,
            "battery_level": 0.57, "battery_state": "charging", "motion": ["driving"], "device_id": device_id, "wifi": "",
        },
    })
}

pub fn forwarded() -> Value {
    json!({
        "position": {
            "id": 18, "deviceId": 3, "latitude": 39.9, "longitude": 116.4, "fixTime": T0_TEXT, "deviceTime": T0_TEXT,
            "outdated": false, "valid": true, "speed": 10.0, "course": 90.0, "accuracy": 0.0,
            "attributes": {"ignition": true, "batteryLevel": 57, "battery": 4.1},
        },
        "device": {"id": 3, "uniqueId": "864", "name": "Cab"},
    })
}

/// Returns the id and the readings of each fix on the raw topic, sorted by id. Each must be at the same place and time.
fn fixes(backend: &Backend) -> Vec<(String, Readings)> {
    let mut fixes = Vec::new();
    for (_, block) in backend.raw_blocks() {
        for (fix, readings) in block.fixes().zip(block.readings()) {
            assert_eq!((fix.time_ms, fix.latitude, fix.longitude), (T0, 39.9, 116.4), "{}", fix.taxi_id);
            fixes.push((fix.taxi_id.to_owned(), readings));
        }
    }
    fixes.sort_by(|a, b| a.0.cmp(&b.0));
    fixes
}

fn ids(backend: &Backend) -> Vec<String> {
    fixes(backend).into_iter().map(|(id, _)| id).collect()
}

fn heartbeats(backend: &Backend) -> Vec<String> {
    backend.raw_blocks().into_iter().flat_map(|(_, block)| block.heartbeats).collect()
}

#[track_caller]
fn answer(gateway: &Gateway, path: &str, body: impl ToString) -> Value {
    let response = gateway.post(path, body.to_string());
    assert_eq!(response.status(), 200, "{}", response.text().unwrap());
    response.json().unwrap()
}

#[test]
fn each_app_gets_its_own_answer_and_its_speed_is_read_in_its_own_unit() {
    let backend = Backend::new();
    let gateway = backend.gateway();
    assert_eq!(answer(&gateway, "/osmand", owntracks()), json!([]));
    assert_eq!(answer(&gateway, "/osmand", json!({"locations": [overland_feature("a", 0)]})), json!({"result": "ok"}));
    assert_eq!(answer(&gateway, "/osmand", forwarded())["accepted"], 1);

    let common = Readings { speed_kmh: Some(36.0), heading: Some(90.0), battery: Some(57.0), ..Readings::default() };
    let phone = Readings { accuracy_m: Some(5.0), ..common };
    let tracker = Readings { speed_kmh: Some(18.52), valid: Some(true), ignition: Some(true), ..common };
    assert_eq!(fixes(&backend), [("864".into(), tracker), ("a".into(), phone), ("jane/phone".into(), phone)]);
}

#[test]
fn flat_json_and_forms_are_read_under_their_usual_keys() {
    let backend = Backend::new();
    let gateway = backend.gateway();
    let flat = json!({"device_id": "7", "lat": 39.9, "lon": 116.4, "timestamp": T0_S, "provider": "gps"});
    for (path, body, accepted) in [
        (format!("/osmand?id=7&latitude=39.9&longitude=116.4&time={T0_TEXT}"), String::new(), 1),
        (format!("/osmand?id=7&lat=39.9&lng=116.4&time=1&timestamp={T0}"), String::new(), 1),
        ("/osmand".into(), format!("deviceId=7&Latitude=39.9&Longitude=116.4&tst={T0_S}"), 1),
        ("/osmand".into(), flat.to_string(), 1),
        ("/osmand".into(), json!([flat, flat]).to_string(), 2),
        ("/osmand".into(), format!("\u{feff}{flat}\r\n{flat}\r\n"), 2),
        ("/osmand".into(), json!({"id": 7, "location": "39.9,116.4", "time": T0_TEXT}).to_string(), 1),
        (format!("/osmand?id=7&time={T0}"), json!({"latitude": "39.9", "longitude": "116.4"}).to_string(), 1),
        (format!("/osmand?id=7&lat=39.9&lon=116.4&time={T0}"), "{}".into(), 1),
    ] {
        let receipt = answer(&gateway, &path, &body);
        assert_eq!(receipt, json!({"accepted": accepted, "rejected": 0, "rejects": []}), "{path} {body}");
    }
    assert_eq!(ids(&backend), ["7"; 11]);
    assert!(heartbeats(&backend).is_empty());
}

#[test]
fn the_query_names_the_taxi_wherever_the_body_has_no_device_id() {
    let backend = Backend::new();
    let gateway = backend.gateway();
    let location = json!({"timestamp": T0_TEXT, "coords": {"latitude": 39.9, "longitude": 116.4}});
    for body in [
        owntracks(),
        json!({"locations": [overland_feature("", 0), overland_feature("body", 0)]}),
        json!({"position": forwarded()["position"]}),
        json!({"device_id": "", "location": location}),
        json!({"device_id": "body", "location": location}),
        json!({"id": 991, "lat": 39.9, "lon": 116.4, "time": T0}),
        json!({"device_id": "body", "lat": 39.9, "lon": 116.4, "time": T0}),
    ] {
        answer(&gateway, "/osmand?id=query", body);
    }
    assert_eq!(ids(&backend), [["body"; 3].as_slice(), &["query"; 5]].concat());
}

#[test]
fn an_owntracks_phone_without_a_topic_is_named_by_its_headers_or_its_tracker_id() {
    let backend = Backend::new();
    let gateway = backend.gateway();
    let body = json!({"_type": "transition", "event": "enter", "lat": 39.9, "lon": 116.4, "tst": T0_S, "tid": "ne"});
    let with_headers = |body: String| -> Value {
        let request = gateway.request("POST", "/osmand").header("X-Limit-U", "jane").header("X-Limit-D", "phone");
        request.body(body).send().unwrap().json().unwrap()
    };
    assert_eq!(with_headers(body.to_string()), json!([]));
    answer(&gateway, "/osmand", &body);
    assert_eq!(ids(&backend), ["jane/phone", "ne"]);

    // The app posts an empty body when a friend is deleted.
    assert_eq!(with_headers(String::new()), json!([]));
    assert_eq!(heartbeats(&backend), ["jane/phone"]);
}

#[test]
fn a_known_message_that_is_not_the_phones_position_is_a_heartbeat() {
    let backend = Backend::new();
    let gateway = backend.gateway();
    let mut event = overland_feature("", 0);
    event["properties"]["action"] = json!("paused_location_updates");
    let mut outdated = json!({"position": forwarded()["position"]});
    outdated["position"]["outdated"] = json!(true);
    let bodies = [
        json!({"_type": "waypoint", "desc": "Home", "lat": 1.5, "lon": 2.5, "rad": 50, "tst": T0_S}),
        json!({"_type": "status"}),
        json!({"locations": [event, event]}),
        json!({"locations": []}),
        outdated,
        json!({"batt": 80, "charge": true}),
    ];
    bodies.iter().for_each(|body| drop(answer(&gateway, "/osmand?id=7", body)));
    assert_eq!(heartbeats(&backend), vec!["7"; bodies.len()]);
    assert!(fixes(&backend).is_empty() && backend.rejects().is_empty());
}

#[test]
fn content_that_is_not_understood_is_kept_as_a_reject_and_is_never_a_heartbeat() {
    let backend = Backend::new();
    let gateway = backend.gateway();
    let bodies = [
        r#"{"device_id":"7","points":[[39.9,116.4]]}"#,
        r#"{"device_id":"7","event":{"type":"deviceOffline"}}"#,
        r#"{"_type":"encrypted","data":"AAAA"}"#,
        r#"{"_type":"of a later version"}"#,
        r#"{"_type":"location"}"#,
        r#"{"position":{"x":116.4,"y":39.9}}"#,
        r#"{"locations":"none"}"#,
        r#"{"location":{},"points":[[39.9,116.4]]}"#,
        "[1",
        "<gpx><trkpt lat=\"39.9\" lon=\"116.4\"/></gpx>",
        "$GPRMC,070000,A,3954.000,N,11624.000,E",
        "\0\u{1}binary",
    ];
    bodies.iter().for_each(|body| drop(answer(&gateway, "/osmand?id=7", body)));
    answer(&gateway, "/osmand?id=7", r#"{"location":{"y":39.9}}"#);
    answer(&gateway, "/osmand?id=7", r#"{"locations":[{"lat":39.9}]}"#);
    answer(&gateway, "/osmand?id=7", "batt=80&y=39.9");
    gateway.json("/osmand?id=7&alarm=fire");

    let parts = [r#"{"y":39.9}"#, r#"{"lat":39.9}"#, "id=7&batt=80&y=39.9", "id=7&alarm=fire"];
    let rejects = backend.rejects();
    let kept: Vec<_> = rejects.iter().map(|reject| str::from_utf8(&reject.original).unwrap()).collect();
    assert_eq!(kept, [bodies.as_slice(), &parts].concat());
    assert!(rejects.iter().all(|reject| reject.taxi_id == "7") && backend.raw_blocks().is_empty());
    gateway.assert_metric(r#"taxiflow_gateway_device_fixes_total{outcome="rejected"}"#, kept.len());
}

#[test]
fn a_backlog_of_more_than_four_and_a_half_megabytes_gets_in_whole() {
    let backend = Backend::new();
    let gateway = backend.gateway();
    let features: Vec<_> = (0..17_000).map(|seconds| overland_feature("7", seconds)).collect();
    let body = json!({"locations": features}).to_string();
    assert!(body.len() > 4_800_000, "{}", body.len());
    assert_eq!(answer(&gateway, "/osmand", body), json!({"result": "ok"}));

    let blocks = backend.raw_blocks();
    let times = blocks.iter().flat_map(|(_, block)| block.fixes()).map(|fix| fix.time_ms);
    assert!(times.eq((0..17_000).map(|seconds| T0 + seconds * 1000)));
}

#[test]
fn a_body_that_can_be_neither_taken_nor_kept_gets_no_success() {
    let backend = Backend::new();
    let gateway = backend.gateway_with(|settings| settings.gateway.max_body_bytes = 400_000);
    problem(gateway.post("/osmand?id=7", "x".repeat(400_001)), 413);
    problem(gateway.post("/osmand?id=7", format!(r#"{{"locations":[1{}]}}"#, ",1".repeat(100_000))), 413);
    problem(gateway.post("/osmand?id=7", "x".repeat(300_000)), 422);

    let rejects = backend.rejects();
    assert!(rejects.len() == 3 && rejects.iter().all(|reject| reject.taxi_id == "7"));
    assert!(rejects[0].detail.contains("gateway.max_body_bytes") && backend.raw_blocks().is_empty());
}

#[test]
fn a_token_may_be_in_basic_authentication_or_in_the_path() {
    let backend = Backend::new();
    let gateway = backend.gateway_with(|settings| {
        settings.gateway.ingest_tokens = List(vec!["s3/c+r:t".into(), "plain".into()]);
        settings.gateway.read_tokens = List(vec!["reader".into()]);
    });
    let status = |path: &str, basic: Option<(&str, &str)>| {
        let mut request = gateway.request("POST", path).body(owntracks().to_string());
        if let Some((user, password)) = basic {
            request = request.basic_auth(user, Some(password));
        }
        request.send().unwrap().status().as_u16()
    };
    assert_eq!(status("/osmand", Some(("jane", "s3/c+r:t"))), 200);
    assert_eq!(status("/osmand", Some(("plain", ""))), 200);
    assert_eq!(status("/osmand/s3%2Fc+r:t", None), 200);
    assert_eq!(status("/osmand/plain/", None), 200);
    // These credentials are for a proxy.
    assert_eq!(status("/osmand?token=plain", Some(("jane", "proxy"))), 200);
    assert_eq!(ids(&backend).len(), 5);

    assert_eq!(status("/osmand", Some(("jane", "wrong"))), 401);
    assert_eq!(status("/osmand/wrong", None), 401);
    assert_eq!(status("/osmand", Some(("jane", "reader"))), 403);
    assert_eq!(status("/osmand/reader", None), 403);
    assert_eq!(ids(&backend).len(), 5);
}

#[test]
fn a_reject_keeps_no_secret() {
    let backend = Backend::new();
    let gateway = backend.gateway_with(|settings| settings.gateway.ingest_tokens = List(vec!["s3cret".into()]));
    for body in [
        "lat=north&token=s3cret&notificationToken=s3cret",
        r#"{"lat": "north", "token": "s3cret"}"#,
        r#"{"_type": "configuration", "password": "s3cret"}"#,
    ] {
        answer(&gateway, "/osmand/s3cret", body);
    }
    let rejects = backend.rejects();
    assert_eq!(rejects.len(), 3);
    for reject in rejects {
        let text = format!("{} {} {}", reject.origin, reject.detail, String::from_utf8_lossy(&reject.original));
        assert!(!text.contains("s3cret"), "{text}");
    }
}
