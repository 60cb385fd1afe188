//! `processor.max_taxis`, as devices meet it, and the answers that hold the whole fleet.

use serde_json::{Value, json};
use taxiflow_proto::{Message, Reject, RejectReason, Row, time::now_ms};
use taxiflow_service::{Settings, settings::Span};
use taxiflow_stream::{Log, topics};

use crate::harness::*;

fn phone(gateway: &Gateway, id: &str) -> u16 {
    gateway.get(&format!("/osmand?id={id}&lat=39.9&lon=116.4")).status().as_u16()
}

fn post_fixes(gateway: &Gateway, ids: &[impl AsRef<str>]) -> reqwest::blocking::Response {
    let fix = |id: &str| json!({"taxi_id": id, "timestamp": T0, "latitude": 39.9, "longitude": 116.4});
    gateway.post("/api/v1/positions", ids.iter().map(|id| fix(id.as_ref())).collect::<Value>().to_string())
}

/// Returns ids that belong to this shard.
fn ids_of_shard(backend: &Backend, shard: u32) -> impl Iterator<Item = String> + use<> {
    let raw = backend.log.ensure(&topics::RAW).unwrap();
    (0..).map(|id: u32| id.to_string()).filter(move |id| raw.partition_for(id.as_bytes()) == shard)
}

#[test]
fn a_new_id_beyond_the_limit_gets_no_success_and_the_known_taxis_go_on() {
    let backend = Backend::new();
    backend.rows(&[row("old", 0)]);
    let gateway = backend.gateway_with(|settings| settings.processor.max_taxis = 3);

    // No row comes back for these ids, so the gateway has to count them itself.
    let receipt: Value = post_fixes(&gateway, &["a", "b", "c", "a", "old"]).json().unwrap();
    assert_eq!(receipt["accepted"], 4);
    assert_eq!(
        [&receipt["rejects"][0]["index"], &receipt["rejects"][0]["reason"]],
        [&json!(2), &json!("too_many_taxis")]
    );
    problem(post_fixes(&gateway, &["d"]), 422);
    let refusal = problem(gateway.post("/osmand?id=e", r#"{"_type": "location", "lat": 39.9, "lon": 116.4}"#), 503);
    assert!(refusal["detail"].as_str().unwrap().contains("processor.max_taxis"));
    assert_eq!(["old", "b"].map(|id| phone(&gateway, id)), [200; 2]);

    let blocks = backend.raw_blocks();
    assert!(blocks.iter().flat_map(|(_, block)| block.fixes()).all(|fix| ["a", "b", "old"].contains(&fix.taxi_id)));
    let reasons: Vec<_> = backend.rejects().iter().map(Reject::reason).collect();
    assert_eq!(reasons, [RejectReason::TooManyTaxis; 3]);
    gateway.assert_metric(r#"taxiflow_gateway_refusals_total{limit="taxis"}"#, 3);

    gateway.json("/osmand?id=f&lat=39.9&lon=116.4&alarm=sos");
    assert_eq!(backend.records(&topics::OPERATOR_ALERTS).len(), 1);
}

#[test]
fn a_taxi_counts_once_when_its_row_arrives() {
    let backend = Backend::new();
    let gateway = backend.gateway_with(|settings| settings.processor.max_taxis = 2);
    assert_eq!(phone(&gateway, "a"), 200);
    backend.rows(&[row("a", 0)]);
    eventually(|| (gateway.json("/api/taxi/ids") == json!(["a"])).then_some(()));
    assert_eq!(["b", "c"].map(|id| phone(&gateway, id)), [200, 503]);
}

#[test]
fn there_is_room_again_when_taxis_are_forgotten() {
    let backend = Backend::new();
    backend.rows(&[Row { ended: true, ..row("ended", 0) }]);
    let gateway = backend.gateway_with(|settings| {
        settings.processor.max_taxis = 2;
        settings.processor.keep_ended = Span::millis(300);
    });
    assert_eq!(phone(&gateway, "never has a row"), 200);
    eventually(|| (["a", "b"].map(|id| phone(&gateway, id)) == [200; 2]).then_some(()));
}

#[test]
fn ids_that_crowd_one_shard_are_refused_where_that_shard_would_refuse_them() {
    let backend = Backend::new();
    let mut settings = Settings::default();
    settings.processor.max_taxis = 1000;
    let per_shard = settings.taxi_limit(backend.log.ensure(&topics::RAW).unwrap().partitions()).per_shard;
    assert!(per_shard < 1000);
    let gateway = backend.gateway_with(|given| given.processor = settings.processor);

    let ids: Vec<_> = ids_of_shard(&backend, 0).take(1000).collect();
    assert_eq!(post_fixes(&gateway, &ids).json::<Value>().unwrap()["accepted"], per_shard);
    assert_eq!(phone(&gateway, &ids_of_shard(&backend, 1).next().unwrap()), 200);
}

#[test]
fn a_shard_that_has_refused_an_id_gets_no_more_new_ids() {
    let backend = Backend::new();
    let gateway = backend.gateway();
    let ids: Vec<_> = ids_of_shard(&backend, 0).take(2).collect();
    assert_eq!(phone(&gateway, &ids[0]), 200);

    let reject = Reject::new(RejectReason::TooManyTaxis, "full", b"", "a shard".into(), now_ms());
    let reject = Reject { taxi_id: ids[0].clone(), version: Some(backend.version()), ..reject };
    backend.send(&topics::REJECTED, &reject.encode_to_vec());
    eventually(|| (phone(&gateway, &ids[0]) == 503).then_some(()));
    assert_eq!(phone(&gateway, &ids[1]), 503);
    assert_eq!(phone(&gateway, &ids_of_shard(&backend, 1).next().unwrap()), 200);
}

#[test]
fn the_whole_fleet_is_streamed_in_order_and_has_the_newest_taxis() {
    let backend = Backend::new();
    let gateway = backend.gateway();
    assert_eq!(gateway.json("/api/taxis")["taxis"], json!([]));
    let ids: Vec<_> = (0..2500).rev().map(|id| id.to_string()).collect();
    backend.rows(&ids.iter().map(|id| row(id, 0)).collect::<Vec<_>>());
    let expected: Value = (0..2500).collect();
    eventually(|| (gateway.json("/api/taxi/ids") == expected).then_some(()));

    let response = gateway.get("/api/taxis");
    assert_eq!(response.headers()["transfer-encoding"], "chunked");
    let fleet: Value = response.json().unwrap();
    assert_eq!(Value::from(column(&fleet["taxis"], "taxi_id")), expected);
    assert_eq!(fleet["total_taxi_fleet_size"], 2500);
}
