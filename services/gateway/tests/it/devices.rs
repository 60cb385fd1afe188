use serde_json::{Value, json};
use taxiflow_proto::{
    Fix, Raw, RepeatedTime,
    time::{Tz, now_ms},
};
use taxiflow_service::{
    Settings,
    settings::{Clock, List, WireFormat},
};
use taxiflow_stream::{Log, topics};

use crate::harness::*;

const POSITIONS: &str = "/api/v1/positions";

fn fix(taxi_id: &str, time_ms: i64) -> Value {
    json!({"taxi_id": taxi_id, "timestamp": time_ms, "latitude": 39.9, "longitude": 116.4})
}

/// Returns the id, time and latitude of each fix on the raw topic, sorted by id. Checks each fix's partition too.
fn published(backend: &Backend) -> Vec<(String, i64, f64)> {
    let topic = backend.log.ensure(&topics::RAW).unwrap();
    let mut fixes = Vec::new();
    for (partition, record) in backend.records(&topics::RAW) {
        let Ok(Raw::Fixes(block)) = Settings::default().wire().decode_raw(record.bytes()) else { panic!("{record:?}") };
        assert!(block.from_gateway);
        assert!(block.run_id == 0 && block.fixes().all(|fix| topic.partition_for(fix.taxi_id.as_bytes()) == partition));
        fixes.extend(block.fixes().map(|fix| (fix.taxi_id.to_owned(), fix.time_ms, fix.latitude)));
    }
    fixes.sort_by(|a, b| a.0.cmp(&b.0));
    fixes
}

#[test]
fn one_fix_an_array_and_json_lines_reach_the_raw_topic_in_either_format() {
    for format in [WireFormat::Protobuf, WireFormat::Json] {
        let backend = Backend::new();
        let gateway = backend.gateway_with(|settings| settings.kafka.format = format);
        for (body, count) in [
            (format!("{:#}", fix("a", T0)), 1),
            (json!([fix("b", T0), fix("c", T0)]).to_string(), 2),
            (format!("\u{feff}{}\r\n\r\n{}\n", fix("d", T0), fix("京B·12345", T0)), 2),
        ] {
            let receipt: Value = gateway.post(POSITIONS, body).json().unwrap();
            assert_eq!(receipt, json!({"accepted": count, "rejected": 0, "rejects": []}));
        }
        assert_eq!(published(&backend), ["a", "b", "c", "d", "京B·12345"].map(|id| (id.to_owned(), T0, 39.9)));
        assert_eq!(backend.records(&topics::RAW)[0].1.key.is_some(), format == WireFormat::Json);
    }
}

#[test]
fn a_local_time_that_occurs_twice_reaches_the_processor_with_both_moments() {
    let repeated = RepeatedTime { earlier_ms: 1_729_989_000_000, later_ms: 1_729_992_600_000 };
    for format in [WireFormat::Protobuf, WireFormat::Json] {
        let backend = Backend::new();
        let gateway = backend.gateway_with(|settings| {
            settings.kafka.format = format;
            settings.timezone = Tz::Europe__Berlin;
        });
        for time in ["2024-10-27T02:30:00", "2024-10-27T00:30:00Z"] {
            let fix = json!({"taxi_id": 7, "timestamp": time, "latitude": 39.9, "longitude": 116.4});
            gateway.post(POSITIONS, fix.to_string());
            gateway.get(&format!("/osmand?id=7&lat=39.9&lon=116.4&timestamp={time}"));
        }
        let times = backend.records(&topics::RAW).into_iter().map(|(_, record)| {
            let Ok(Raw::Fixes(block)) = Settings::default().wire().decode_raw(record.bytes()) else {
                panic!("{record:?}")
            };
            let time_ms = block.fixes().next().unwrap().time_ms;
            block.repeated_time(0, time_ms)
        });
        assert_eq!(times.collect::<Vec<_>>(), [Some(repeated), Some(repeated), None, None], "{format:?}");
    }
}

#[test]
fn a_long_request_keeps_its_order() {
    let backend = Backend::new();
    let times = (0..2500).map(|second| T0 + second * 1000);
    backend.gateway().post(POSITIONS, times.clone().map(|time_ms| fix("7", time_ms)).collect::<Value>().to_string());
    assert!(published(&backend).iter().map(|fix| fix.1).eq(times));
}

#[test]
fn a_bad_fix_is_rejected_alone_with_its_reason() {
    let backend = Backend::new();
    let gateway = backend.gateway();
    let at = |latitude: f64, longitude: f64| json!({"taxi_id": "x", "timestamp": T0, "latitude": latitude, "longitude": longitude});
    let mut tomorrow = fix("x", now_ms() + 86_400_000);
    tomorrow["sent_at_utc_ms"] = tomorrow["timestamp"].clone();
    let body =
        format!("{}\n{{broken\n{}\n{}\n{tomorrow}\n{{\"taxi_id\": 9}}", fix("good", T0), at(91.0, 1.0), at(0.0, 0.0));

    let receipt: Value = gateway.post(POSITIONS, body).json().unwrap();
    assert_eq!([&receipt["accepted"], &receipt["rejected"]], [1, 5]);
    assert_eq!(column(&receipt["rejects"], "index"), [1, 2, 3, 4, 5]);
    assert_eq!(
        column(&receipt["rejects"], "reason"),
        ["undecodable", "out_of_range", "null_island", "future", "undecodable"]
    );
    // The processor counts and rejects the fixes that the rules refuse.
    assert_eq!(published(&backend).len(), 4);
    let rejects = backend.rejects();
    assert!(
        rejects.len() == 2 && rejects.iter().any(|reject| reject.original == b"{broken" && reject.origin == POSITIONS)
    );
}

#[test]
fn a_request_with_no_good_fix_is_an_error() {
    let gateway = Backend::new().gateway();
    problem(gateway.post(POSITIONS, ""), 400);
    problem(gateway.post(POSITIONS, "[{}"), 400);
    problem(gateway.post(POSITIONS, "1\n".repeat(50_001)), 413);
    assert_eq!(
        problem(gateway.post(POSITIONS, r#"{"taxi_id": 7}"#), 422)["rejects"][0]["detail"],
        "timestamp is missing"
    );
}

#[test]
fn an_end_on_a_broken_fix_reaches_the_processor_but_a_control_record_does_not() {
    let backend = Backend::new();
    let end = r#"{"taxi_id": 7, "trip_status": "end"}"#;
    backend
        .gateway()
        .post(POSITIONS, format!("{end}\n{}", r#"{"taxi_id": 7, "trip_status": "end", "taxiflow_control": "tick"}"#));
    assert_eq!(
        backend.records(&topics::RAW).iter().map(|(_, record)| record.bytes()).collect::<Vec<_>>(),
        [end.as_bytes()]
    );
}

#[test]
fn a_date_1024_weeks_behind_is_corrected_and_other_old_dates_are_not() {
    let backend = Backend::new();
    let now_ms = now_ms();
    let week_ms = 7 * 86_400_000;
    let gateway = backend.gateway();
    let behind = |weeks: i64| now_ms - weeks * week_ms;
    gateway
        .post(POSITIONS, json!([fix("a", behind(1024)), fix("b", behind(1023)), fix("c", behind(1025))]).to_string());
    gateway.get(&format!("/osmand?id=d&lat=39.9&lon=116.4&timestamp={}", behind(1024) - 3_600_000));
    let times: Vec<_> = published(&backend).iter().map(|fix| fix.1).collect();
    assert_eq!(times, [now_ms, behind(1023), behind(1025), now_ms - 3_600_000]);
}

#[test]
fn with_the_arrival_clock_no_date_is_too_new() {
    let gateway = Backend::new().gateway_with(|settings| settings.rules.clock = Clock::Arrival);
    assert_eq!(gateway.post(POSITIONS, fix("7", now_ms() + 86_400_000).to_string()).status(), 200);
}

#[test]
fn every_form_of_a_phones_report_is_the_same_fix() {
    let backend = Backend::new();
    let gateway = backend.gateway();
    let location =
        json!({"timestamp": "2008-02-02T07:00:00.000Z", "coords": {"latitude": 39.9, "longitude": 116.4, "speed": -1}});
    let responses = [
        gateway.get("/osmand?id=7&lat=39.9&lon=116.4&timestamp=1201935600&batt=50&hdop=x"),
        gateway.get("/osmand/?deviceid=7&location=39.9,116.4&timestamp=1201935600000"),
        gateway.get("/osmand?id=7&lat=39.9&lon=116.4&timestamp=2008-02-02T08:00:00+01:00"),
        gateway.post("/osmand?id=7&lat=39.9&lon=116.4&timestamp=2008-02-02+15:00:00", ""),
        gateway.post("/osmand", "id=7&lat=39.9&lon=116.4&timestamp=2008-02-02T07%3A00%3A00Z"),
        gateway.post("/osmand", json!({"device_id": "7", "location": location}).to_string()),
        gateway.post("/osmand", json!({"device_id": 7, "location": [location]}).to_string()),
    ];
    assert!(responses.iter().all(|response| response.status() == 200));
    assert_eq!(published(&backend), vec![("7".to_owned(), T0, 39.9); responses.len()]);
}

#[test]
fn the_routes_for_phones_and_for_programs_publish_the_same_whole_fix() {
    let backend = Backend::new();
    let gateway = backend.gateway();
    assert_eq!(gateway.post(POSITIONS, fix("7", T0).to_string()).status(), 200);
    gateway.json(&format!("/osmand?id=7&lat=39.9&lon=116.4&timestamp={T0}"));

    // A new field of `Fix` has to be added here, and then both routes have to deliver it.
    let expected = Fix { taxi_id: "7", time_ms: T0, latitude: 39.9, longitude: 116.4, end: false };
    let records = backend.records(&topics::RAW);
    assert_eq!(records.len(), 2);
    for (_, record) in records {
        let Ok(Raw::Fixes(block)) = Settings::default().wire().decode_raw(record.bytes()) else { panic!("{record:?}") };
        assert_eq!(block.fixes().collect::<Vec<_>>(), [expected]);
    }
}

#[test]
fn a_report_with_no_time_is_dated_now_and_a_heartbeat_is_not_a_fix() {
    let backend = Backend::new();
    let before_ms = now_ms();
    let gateway = backend.gateway();
    gateway.json("/osmand?id=7&batt=80");
    assert_eq!(gateway.post("/osmand", r#"{"device_id": "7"}"#).status(), 200);
    gateway.json("/osmand?id=7&lat=39.9&lon=116.4");
    let [(_, time_ms, _)] = published(&backend)[..] else { panic!("not one fix") };
    assert!((before_ms..=now_ms()).contains(&time_ms) && backend.rejects().is_empty());
}

#[test]
fn a_report_with_no_position_is_published_as_one_heartbeat_in_either_format() {
    for format in [WireFormat::Protobuf, WireFormat::Json] {
        let backend = Backend::new();
        let before_ms = now_ms();
        let gateway = backend.gateway_with(|settings| settings.kafka.format = format);
        let bodies = [
            "id=a&batt=80",
            r#"{"device_id": "b"}"#,
            r#"{"device_id": "c", "location": []}"#,
            r#"{"device_id": "d", "location": [{}, {"coords": {}}]}"#,
        ];
        for body in bodies {
            let receipt: Value = gateway.post("/osmand", body).json().unwrap();
            assert_eq!(receipt, json!({"accepted": 0, "rejected": 0, "rejects": []}));
        }

        let topic = backend.log.ensure(&topics::RAW).unwrap();
        let mut ids = Vec::new();
        for (partition, block) in backend.raw_blocks() {
            assert!(block.is_empty() && block.from_gateway && block.sent_at_ms >= before_ms, "{block:?}");
            assert_eq!(topic.partition_for(block.heartbeats[0].as_bytes()), partition);
            ids.extend(block.heartbeats);
        }
        ids.sort();
        assert_eq!(ids, ["a", "b", "c", "d"]);
        gateway.assert_metric("taxiflow_gateway_device_heartbeats_total", 4);
    }
}

#[test]
fn a_heartbeat_needs_a_usable_id() {
    let backend = Backend::new();
    let gateway = backend.gateway();
    for body in ["batt=80".to_owned(), format!("id={}", "x".repeat(300)), r#"{"device_id": ""}"#.to_owned()] {
        assert_eq!(gateway.post("/osmand", body).json::<Value>().unwrap()["rejected"], 1);
    }
    assert!(backend.rejects().len() == 3 && backend.raw_blocks().is_empty());
}

#[test]
fn a_phones_bad_fix_gets_200_and_is_set_aside_without_the_token() {
    let backend = Backend::new();
    let gateway = backend.gateway_with(|settings| settings.gateway.ingest_tokens = List(vec!["s3cret".into()]));
    let long_id = format!("id={}&lat=1&lon=1", "x".repeat(300));
    let bodies =
        ["id=7&lat=north&lon=1", "id=7&lat=1", "lat=1&lon=1", "id=7&lat=1&lon=1&timestamp=noon", "{", &long_id];
    for body in bodies {
        let response = gateway.post("/osmand?token=s3cret", body.to_owned());
        assert_eq!(response.status(), 200);
        assert_eq!(response.json::<Value>().unwrap()["rejected"], 1, "{body}");
    }
    let rejects = backend.rejects();
    assert!(rejects.len() == bodies.len() && published(&backend).is_empty());
    assert!(rejects.iter().any(|reject| reject.original == bodies[0].as_bytes() && reject.taxi_id == "7"));
    assert!(rejects.iter().all(|reject| !String::from_utf8_lossy(&reject.original).contains("s3cret")));
}
