//! The producer and the topic readers of the predecessor, the system that Taxiflow replaces, work without changes.

use anyhow::ensure;
use serde_json::{Value, json};
use taxiflow_proto::time::now_ms;
use taxiflow_stream::{TopicSpec, topics};

use crate::harness::{Broker, Deployment};

/// Taxi 7 speeds north out of the geofence, and ends its trip. Taxi 8 stands still.
fn send_as_its_producer_does(deployment: &Deployment) {
    let fixes = [
        (7, "08:00:00", 39.9900, "active"),
        (8, "08:00:00", 39.9200, "active"),
        (7, "08:01:00", 40.0000, "active"),
        (8, "08:01:00", 39.9200, "active"),
        (7, "08:02:00", 40.0100, "end"),
    ];
    let records = fixes.map(|(id, time, latitude, status)| {
        // Python's `json.dumps` puts a space after each colon and comma.
        let value = format!(
            r#"{{"taxi_id": {id}, "timestamp": "2008-02-02 {time}", "longitude": 116.3972, "latitude": {latitude}, "trip_status": "{status}", "sent_at_utc_ms": {}}}"#,
            now_ms()
        );
        (id.to_string(), value)
    });
    deployment.topics.send(&topics::RAW, records.iter().map(|(key, value)| (key.as_str(), Some(value.as_bytes()))));
}

/// Waits until a topic has this many messages, and returns them. Each message must have its taxi's id as its key.
fn messages(deployment: &mut Deployment, topic: &TopicSpec, count: usize) -> Vec<Value> {
    let records = deployment.wait(topic.name, |deployment| {
        let records = deployment.topics.read(topic);
        ensure!(records.len() == count, "it has {} records", records.len());
        Ok(records)
    });
    let parsed = records.into_iter().map(|record| {
        let message: Value = serde_json::from_slice(&record.value).unwrap();
        assert_eq!(record.key, message["taxi_id"].to_string().into_bytes());
        message
    });
    parsed.collect()
}

/// Fails unless `message` has these fields, with numbers equal to three decimals.
#[track_caller]
fn assert_has(message: &Value, fields: Value) {
    for (name, wanted) in fields.as_object().unwrap() {
        match (message[name].as_f64(), wanted.as_f64()) {
            (Some(found), Some(wanted)) => assert!((found - wanted).abs() < 1e-3, "{name} in {message}"),
            _ => assert_eq!(&message[name], wanted, "{name} in {message}"),
        }
    }
}

#[test]
fn its_producer_feeds_a_pipeline_that_writes_protobuf() {
    let mut deployment = Deployment::new(Broker::Shared).classic();
    let api = deployment.start_pipeline();
    send_as_its_producer_does(&deployment);
    let taxi = deployment.wait("the end of the trip", |_| {
        let taxi = api.get("/taxis/7")?;
        ensure!(taxi["status"] == "ended" && api.track("7")?.len() == 3, "{taxi}");
        Ok(taxi)
    });
    assert_has(&taxi, json!({"timestamp": "2008-02-02 08:02:00", "total_distance_km": 2.224, "geofence_alerts": 1}));
}

#[test]
fn its_readers_find_their_fields_on_the_topics() {
    let mut deployment = Deployment::new(Broker::Shared).classic();
    deployment.set("kafka.format", "json").set("processor.guarantee", "exactly_once").start_pipeline();
    send_as_its_producer_does(&deployment);

    let rows = messages(&mut deployment, &topics::PROCESSED, 5);
    let last = rows.iter().rfind(|row| row["taxi_id"] == 7).unwrap();
    let last_fix =
        json!({"timestamp": "2008-02-02 08:02:00", "longitude": 116.3972, "latitude": 40.01, "trip_status": "end"});
    assert_has(last, last_fix.clone());
    assert_has(last, json!({"speed": 66.717, "is_valid_speed": true, "avg_speed": 66.717, "total_distance_km": 2.224}));
    assert_has(last, json!({"distance_from_forbidden_city_km": 10.419, "is_in_range": true}));
    let times =
        ["sent_at_utc_ms", "received_at_utc_ms", "processed_at_utc_ms"].map(|name| last[name].as_i64().unwrap());
    assert!(times.is_sorted() && times[0] > 0, "{last}");

    let alerts = messages(&mut deployment, &topics::ALERTS, 2);
    assert_has(
        &alerts[0],
        json!({"alert_type": "SPEED_VIOLATION", "speed": 66.717, "timestamp": "2008-02-02 08:01:00"}),
    );
    assert_has(&alerts[1], json!({"alert_type": "GEOFENCE_VIOLATION", "distance_km": 10.419, "taxi_id": 7}));
    assert_has(&alerts[1], last_fix);

    let fleet = deployment.wait("the fleet's totals", |deployment| {
        let newest = deployment.topics.read(&topics::FLEET_METRICS).pop().map(|record| record.value);
        let fleet: Value = serde_json::from_slice(&newest.unwrap_or_default())?;
        ensure!(fleet["totals"]["accepted"] == 5, "{fleet}");
        Ok(fleet)
    });
    for (name, count) in [("active_taxis", 1), ("inactive_taxis", 1), ("trip_ended_taxis", 1), ("in_transit_taxis", 0)]
    {
        assert!(fleet[name]["count"] == count && fleet[name]["change_from_last_hour"].is_number(), "{name} in {fleet}");
    }
    assert_has(&fleet["total_distance"], json!({"distance": 2.224}));
    assert!(fleet["total_distance"]["change_from_last_hour"].is_number());
}
