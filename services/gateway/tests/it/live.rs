use std::{collections::HashMap, thread};

use serde_json::{Value, json};
use taxiflow_proto::{AlertKind, Format, Row, RowBlockBuilder, Totals, Wire};
use taxiflow_service::Settings;
use taxiflow_store::HistoryWrite;
use taxiflow_stream::topics;
use tokio_tungstenite::tungstenite::Message;

use crate::harness::*;

#[test]
fn a_snapshot_comes_first_and_then_only_changes() {
    let backend = Backend::new();
    backend.rows(&[row("7", 0), row("8", 0)]);
    let old = backend.alert(row("7", 0), AlertKind::Speed);
    let gateway = backend.gateway();
    let mut socket = gateway.socket("/api/v1/live");

    let snapshot = socket.next();
    assert_eq!([&snapshot["first"], &snapshot["last"]], [true, true]);
    assert_eq!(column(&snapshot["taxis"], "taxi_id").len(), 2);
    assert_eq!(column(&socket.next_of("alerts")["alerts"], "id"), [old.id]);
    assert_eq!(socket.next_of("fleet")["fleet"]["active_taxis"], 0);

    backend.rows(&[Row { longitude: 116.5, ..row("8", 60) }]);
    let changed = socket.next_of("taxis");
    assert_eq!((column(&changed["taxis"], "taxi_id"), &changed["taxis"][0]["heading"]), (vec![json!("8")], &json!(90)));
    let new = backend.alert(row("8", 60), AlertKind::Geofence);
    assert_eq!(column(&socket.next_of("alerts")["alerts"], "id"), [new.id]);
    backend.fleet(60, Totals { active_taxis: 2, ..Totals::default() });
    assert_eq!(socket.next_of("fleet")["fleet"]["active_taxis"], 2);
}

#[test]
fn the_feed_joins_the_store_with_the_topics_in_either_format_and_skips_garbage() {
    let backend = Backend::new();
    let block = |id| {
        let mut block = RowBlockBuilder::default();
        block.push(&Row { version: backend.version(), ..row(id, 0) });
        block.take()
    };
    backend.store(|live| live.add_rows(&block("only stored")), HistoryWrite::default());
    backend.send(&topics::PROCESSED, b"garbage");
    let json = Wire { format: Format::Json, ..Settings::default().wire() };
    json.encode_rows(&block("only on the topic"), |_, value| backend.send(&topics::PROCESSED, &value));

    let gateway = backend.gateway();
    assert_eq!(
        column(&gateway.socket("/api/v1/live").next()["taxis"], "taxi_id"),
        ["only stored", "only on the topic"]
    );
    assert!(gateway.get("/metrics").text().unwrap().contains("taxiflow_gateway_undecodable_records_total 1\n"));
}

#[test]
fn nothing_is_lost_between_the_snapshot_and_the_changes() {
    const TAXIS: usize = 5000;
    let backend = Backend::new();
    let gateway = backend.gateway();
    let ids: Vec<_> = (0..TAXIS).map(|id| id.to_string()).collect();
    let send = |ids: &[String]| {
        ids.chunks(10).for_each(|ids| backend.rows(&ids.iter().map(|id| row(id, 0)).collect::<Vec<_>>()))
    };
    send(&ids[..TAXIS / 2]);
    thread::scope(|scope| {
        scope.spawn(|| send(&ids[TAXIS / 2..]));
        let mut socket = gateway.socket("/api/v1/live?channels=taxis");
        let mut times = HashMap::new();
        eventually_at_once(|| (read_times(&mut socket, &mut times) == TAXIS).then_some(()));
    });
}

/// Reads a message into the time of each taxi, and returns how many taxis there are.
fn read_times(socket: &mut Socket, times: &mut HashMap<String, i64>) -> usize {
    for taxi in socket.next()["taxis"].as_array().into_iter().flatten() {
        times.insert(taxi["taxi_id"].as_str().unwrap().to_owned(), taxi["timestamp_ms"].as_i64().unwrap());
    }
    times.len()
}

#[test]
fn a_client_that_does_not_read_delays_nobody_and_then_gets_the_newest() {
    const ROUNDS: i64 = 40;
    let backend = Backend::new();
    let gateway = backend.gateway();
    let ids: Vec<_> = (0..1000).map(|id| id.to_string()).collect();
    let mut slow = gateway.socket("/api/v1/live?channels=taxis");
    let mut quick = gateway.socket("/api/v1/live?channels=taxis");
    let catch_up = |socket: &mut Socket, round: i64| {
        let mut times = HashMap::new();
        let mut messages = 0;
        while times.len() < ids.len() || times.values().any(|&time_ms| time_ms < T0 + round * 1000) {
            read_times(socket, &mut times);
            messages += 1;
        }
        messages
    };
    for round in 1..=ROUNDS {
        backend.rows(&ids.iter().map(|id| row(id, round)).collect::<Vec<_>>());
        catch_up(&mut quick, round);
    }
    assert!(catch_up(&mut slow, ROUNDS) < ROUNDS, "the slow client was sent every round");
}

#[test]
fn a_viewport_gets_its_taxis_and_is_told_when_one_leaves() {
    let backend = Backend::new();
    let north = |id, seconds| Row { latitude: 41.0, ..row(id, seconds) };
    backend.rows(&[row("in", 0), north("out", 0), north("followed", 0)]);
    let gateway = backend.gateway();
    let mut socket = gateway.socket("/api/v1/live?bbox=116,39,117,40&taxi_id=followed");
    assert_eq!(column(&socket.next()["taxis"], "taxi_id").len(), 2);
    socket.next_of("fleet");

    backend.rows(&[north("out", 1), north("in", 1), north("followed", 1)]);
    let changed = socket.next_of("taxis");
    assert_eq!((column(&changed["taxis"], "taxi_id"), &changed["removed"]), (vec![json!("followed")], &json!(["in"])));
    backend.alert(north("out", 1), AlertKind::Speed);
    backend.alert(north("followed", 1), AlertKind::Speed);
    assert_eq!(column(&socket.next_of("alerts")["alerts"], "taxi_id"), ["followed"]);
}

#[test]
fn a_client_can_change_its_subscription_and_survives_a_bad_message() {
    let backend = Backend::new();
    backend.rows(&[row("7", 0), row("8", 0)]);
    let gateway = backend.gateway();
    let mut socket = gateway.socket("/api/v1/live?channels=fleet");
    assert_eq!(socket.next()["type"], "fleet");

    for (bad, named) in [
        ("{", "message"),
        (r#"{"type":"subscribe","box":1}"#, "box"),
        (r#"{"type":"subscribe","max_rate":0}"#, "max_rate"),
    ] {
        socket.send_text(bad);
        assert!(socket.next_of("error")["detail"].as_str().unwrap().contains(named));
    }
    socket.send_text(json!({"type": "subscribe", "channels": ["taxis"], "taxi_ids": ["8"]}));
    assert_eq!(column(&socket.next_of("snapshot")["taxis"], "taxi_id"), ["8"]);
}

#[test]
fn a_maximum_rate_folds_changes_while_heartbeats_go_on() {
    let backend = Backend::new();
    let gateway = backend.gateway();
    let mut paced = gateway.socket("/api/v1/live?channels=taxis&max_rate=0.1");
    let mut eager = gateway.socket("/api/v1/live?channels=taxis");
    paced.next_of("snapshot");
    eager.next_of("snapshot");
    for seconds in 1..=3 {
        backend.rows(&[row("7", seconds)]);
        eager.next_of("taxis");
    }
    assert_eq!(paced.next()["type"], "heartbeat");
    assert_eq!(column(&paced.next_of("taxis")["taxis"], "timestamp_ms"), [T0 + 3000]);
}

#[test]
fn pings_of_both_kinds_are_answered() {
    let gateway = Backend::new().gateway();
    let mut socket = gateway.socket("/api/v1/live?channels=fleet");
    socket.next();
    socket.send_text(json!({"type": "ping"}));
    socket.0.send(Message::Ping("hello".into())).unwrap();
    assert_eq!(socket.next()["type"], "heartbeat");
    eventually_at_once(|| (socket.0.read().unwrap() == Message::Pong("hello".into())).then_some(()));
}

#[test]
fn missed_alerts_come_once_each_from_a_restarted_gateway() {
    let backend = Backend::new();
    let seen = backend.alert(row("7", 0), AlertKind::Speed);
    let first = backend.gateway();
    let mut socket = first.socket("/api/v1/live?channels=alerts");
    let cursor = socket.next()["cursor"].as_str().unwrap().to_owned();
    drop(first);
    assert_eq!(socket.close_code(), 1001);

    let missed: Vec<_> = (1..=60).map(|seconds| backend.alert(row("7", seconds), AlertKind::Speed)).collect();
    [&seen, &missed[0]].into_iter().for_each(|redelivered| backend.deliver(redelivered));
    let second = backend.gateway();
    let mut socket = second.socket(&format!("/api/v1/live?channels=alerts&alerts_after={cursor}"));
    let caught_up = socket.next();
    assert_eq!(
        column(&caught_up["alerts"], "id"),
        missed.iter().map(|alert| Value::from(&*alert.id)).collect::<Vec<_>>()
    );
    assert_eq!(caught_up["gap"], false);

    backend.deliver(&missed[59]);
    let new = backend.alert(row("7", 61), AlertKind::Speed);
    assert_eq!(column(&socket.next_of("alerts")["alerts"], "id"), [new.id]);
    assert_eq!(column(&second.socket("/api/v1/live?channels=alerts").next()["alerts"], "id").len(), 50);
}
