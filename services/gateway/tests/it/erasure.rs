//! Erasing a taxi. The tests publish what the processor and the InfluxDB sink would.

use std::thread;

use serde_json::{Value, json};
use taxiflow_proto::{Alert, AlertKind, Erasure, ErasureRequest, ErasureStep, FORMAT, Message, Row, time::now_ms};
use taxiflow_service::{
    Settings,
    settings::{List, Span},
};
use taxiflow_store::LiveStore;
use taxiflow_stream::{Log, topics};

use crate::harness::*;

/// The stand-in for the processor writes partition 0, so the taxis here must be at home there.
fn ids_of_shard_0(backend: &Backend) -> impl Iterator<Item = String> + use<> {
    let raw = backend.log.ensure(&topics::RAW).unwrap();
    (0..).map(|number| format!("a/b\n'{number}")).filter(move |id| raw.partition_for(id.as_bytes()) == 0)
}

fn delete(gateway: &Gateway, id: &str, query: &str) -> reqwest::blocking::Response {
    gateway.request("DELETE", &format!("/api/v1/taxis/{}{query}", encoded(id))).send().unwrap()
}

fn requests(backend: &Backend) -> Vec<(u32, ErasureRequest)> {
    let wire = Settings::default().wire();
    let records = backend.records(&topics::RAW).into_iter();
    records.filter_map(|(partition, record)| Some((partition, wire.decode_erasure_request(record.bytes())?))).collect()
}

fn erasure(backend: &Backend, id: &str, requested_at_ms: i64) -> Erasure {
    Erasure {
        format: FORMAT,
        step: ErasureStep::Pending.into(),
        id_hash: Erasure::hash_of(id),
        version: Some(backend.version()),
        requested_at_ms,
        taxi_id: id.to_owned(),
        ..Erasure::default()
    }
}

/// Sends a request, and calls `carry_out` with the pending erasure while the gateway waits.
fn delete_and(
    backend: &Backend,
    gateway: &Gateway,
    id: &str,
    carry_out: impl FnOnce(Erasure),
) -> reqwest::blocking::Response {
    let of_shard_0 = || requests(backend).into_iter().filter(|(partition, _)| *partition == 0);
    let earlier = of_shard_0().count();
    thread::scope(|scope| {
        let answer = scope.spawn(|| delete(gateway, id, ""));
        let (_, request) = eventually(|| of_shard_0().nth(earlier));
        carry_out(erasure(backend, &request.taxi_id, request.requested_at_ms));
        answer.join().unwrap()
    })
}

fn publish(backend: &Backend, erasure: &Erasure) {
    backend.send(&topics::ERASURES, &erasure.encode_to_vec());
}

#[test]
fn only_an_admin_erases_and_every_shard_gets_the_request() {
    let backend = Backend::new();
    let gateway = backend.gateway_with(|settings| {
        settings.gateway.read_tokens = List(vec!["reader".into()]);
        settings.gateway.ingest_tokens = List(vec!["phone".into()]);
        settings.gateway.admin_tokens = List(vec!["boss".into()]);
        settings.gateway.ingest_timeout = Span::millis(200);
    });
    for (query, status) in [("", 401), ("?token=reader", 403), ("?token=phone", 403)] {
        problem(delete(&gateway, "7", query), status);
    }
    let from_another_site = gateway.request("DELETE", "/api/v1/taxis/7?token=boss").header("origin", "null");
    problem(from_another_site.send().unwrap(), 403);
    problem(delete(&gateway, &"7".repeat(257), "?token=boss"), 400);
    backend.log.set_down(true);
    problem(delete(&gateway, "7", "?token=boss"), 503);
    backend.log.set_down(false);
    assert_eq!(requests(&backend), []);

    let answer = delete(&gateway, "7", "?token=boss");
    assert_eq!(answer.status(), 202);
    assert_eq!(answer.json::<Value>().unwrap()["waiting_for"], "processor");
    let sent: Vec<_> =
        requests(&backend).into_iter().map(|(partition, request)| (partition, request.taxi_id)).collect();
    assert_eq!(
        sent,
        (0..Settings::default().kafka.partitions).map(|shard| (shard, "7".to_owned())).collect::<Vec<_>>()
    );
    gateway.assert_metric("taxiflow_gateway_erasures_total{outcome=\"under_way\"}", 1);
}

#[test]
fn the_answer_says_how_far_the_erasure_has_come() {
    let backend = Backend::new();
    let id = ids_of_shard_0(&backend).next().unwrap();
    backend.rows(&[row(&id, 0)]);
    let hasty = backend.gateway_with(|settings| settings.gateway.ingest_timeout = Span::secs(1));
    let patient = backend.gateway_with(|settings| settings.gateway.ingest_timeout = Span::secs(60));
    let waits_for = |part: &str, step| {
        // On a busy machine, the gateway may give up before the step has been published.
        eventually(|| {
            let answer = delete_and(&backend, &hasty, &id, |erasure| publish(&backend, &erasure.at_step(step)));
            assert_eq!(answer.status(), 202);
            (answer.json::<Value>().unwrap()["waiting_for"] == part).then_some(())
        });
    };
    waits_for("history", ErasureStep::Pending);
    waits_for("live_store", ErasureStep::Done);

    let finish = |step| {
        delete_and(&backend, &patient, &id, |erasure| {
            publish(&backend, &erasure.at_step(step));
            let erased = backend.live.inner.erase(&id, erasure.version.unwrap());
            tokio::runtime::Builder::new_current_thread().build().unwrap().block_on(erased).unwrap();
        })
    };
    assert_eq!(finish(ErasureStep::Done).status(), 204);
    assert!(problem(finish(ErasureStep::Refused), 501)["detail"].as_str().unwrap().contains("history still has it"));
}

/// Returns the routes among those that answer from the gateway's memory that name the taxi.
fn routes_with(gateway: &Gateway, id: &str) -> Vec<&'static str> {
    let rest = ["/api/v1/search?q=a", "/api/v1/rejects", "/api/taxis", "/api/taxi/ids"];
    let sockets = ["/api/v1/live?channels=taxis", "/api/v1/live?channels=alerts", "/ws/taxis", "/ws/incidents"];
    let answers = rest.map(|path| (path, gateway.json(path))).into_iter();
    let answers = answers.chain(sockets.map(|path| (path, gateway.socket(path).next())));
    answers.filter(|(_, answer)| answer.to_string().contains(&json!(id).to_string())).map(|(path, _)| path).collect()
}

#[test]
fn the_taxi_leaves_the_gateways_memory_and_open_feeds_and_stays_gone() {
    let backend = Backend::new();
    let ids: Vec<_> = ids_of_shard_0(&backend).take(2).collect();
    let [id, other] = [&ids[0], &ids[1]];
    let gateway = backend.gateway();
    for id in [id, other] {
        backend.rows(&[row(id, 60)]);
        backend.alert(row(id, 60), AlertKind::Speed);
        let call = Alert { version: None, ..Alert::raised_by(&row(id, 60), AlertKind::Sos) };
        backend.send(&topics::OPERATOR_ALERTS, &Alert { processed_at_ms: now_ms(), ..call }.encode_to_vec());
        gateway.post("/api/v1/positions", json!({"taxi_id": id, "latitude": 99, "longitude": 0}).to_string());
    }
    eventually(|| [id, other].iter().all(|id| routes_with(&gateway, id).len() == 8).then_some(()));
    let mut everything = gateway.socket("/api/v1/live?channels=taxis");
    let mut viewport = gateway.socket("/api/v1/live?channels=taxis&bbox=116,39,117,40");
    for socket in [&mut everything, &mut viewport] {
        socket.next_of("snapshot");
    }
    let old_rows = backend.records(&topics::PROCESSED);

    publish(&backend, &erasure(&backend, id, now_ms()));
    for socket in [&mut everything, &mut viewport] {
        // A client that has fallen behind gets a new snapshot instead.
        let message = eventually_at_once(|| Some(socket.next()).filter(|message| message["type"] != "heartbeat"));
        assert!(
            message["removed"] == json!([id]) || column(&message["taxis"], "taxi_id") == [json!(other)],
            "{message}"
        );
    }
    assert_eq!(routes_with(&gateway, id), [""; 0]);

    old_rows.iter().for_each(|(_, record)| backend.send(&topics::PROCESSED, record.bytes()));
    backend.rows(&[row(other, 120)]);
    assert_eq!(column(&everything.next_of("taxis")["taxis"], "taxi_id"), [json!(other)]);
    // The live store still has the row, as if its sink were down.
    let restarted = backend.gateway();
    for gateway in [&gateway, &restarted] {
        assert_eq!(routes_with(gateway, id), [""; 0]);
        assert_eq!(routes_with(gateway, other).len(), 8);
    }

    backend.rows(&[Row { latitude: 39.5, ..row(id, 0) }]);
    assert_eq!(column(&everything.next_of("taxis")["taxis"], "latitude"), [json!(39.5)]);
}
