//! Calls for help, from the phone to the operators' topic, the live feed and history.

use serde_json::{Value, json};
use taxiflow_proto::{Alert, AlertKind, Row, time::now_ms};
use taxiflow_service::{Settings, settings::WireFormat};
use taxiflow_store::HistoryWrite;
use taxiflow_stream::{Log, Outgoing, topics};

use crate::{harness::*, phones::forwarded};

fn calls(backend: &Backend) -> Vec<Alert> {
    let records = backend.records(&topics::OPERATOR_ALERTS);
    records.iter().map(|(_, record)| Settings::default().wire().decode_alert(record.bytes()).unwrap()).collect()
}

fn next_alerts(socket: &mut Socket) -> Value {
    eventually_at_once(|| Some(socket.next_of("alerts")).filter(|message| message["alerts"] != json!([])))
}

#[test]
fn every_way_of_calling_raises_one_alert_and_keeps_the_fix() {
    for format in [WireFormat::Protobuf, WireFormat::Json] {
        let backend = Backend::new();
        let gateway = backend.gateway_with(|settings| settings.kafka.format = format);
        let coords = json!({"latitude": 39.9, "longitude": 116.4});
        let mut from_server = json!({"position": forwarded()["position"]});
        from_server["position"]["attributes"]["alarm"] = json!("lowBattery,sos");
        for (query, body) in [
            ("lat=39.9&lon=116.4&alarm=sos", String::new()),
            ("", "lat=39.9&lon=116.4&alarm=SOS".into()),
            ("", json!({"lat": 39.9, "lon": 116.4, "alarm": "sos"}).to_string()),
            ("", json!({"location": {"coords": coords, "extras": {"alarm": "sos"}}}).to_string()),
            ("", from_server.to_string()),
            ("alarm=sos", json!({"_type": "location", "lat": 39.9, "lon": 116.4}).to_string()),
            ("lat=39.9&lon=116.4&alarm=lowBattery", String::new()),
        ] {
            assert_eq!(gateway.post(&format!("/osmand?id=7&{query}"), body).status(), 200);
        }
        let calls = calls(&backend);
        assert_eq!(calls.len(), 6);
        for call in calls {
            assert_eq!((call.kind(), &*call.taxi_id, call.latitude, call.value), (AlertKind::Sos, "7", 39.9, 0.0));
        }
        assert_eq!(backend.raw_blocks().iter().map(|(_, block)| block.len()).sum::<usize>(), 7);
        gateway.assert_metric("taxiflow_gateway_sos_alerts_total", 6);
    }
}

#[test]
fn a_call_without_a_usable_position_has_the_last_known_one_or_none() {
    let backend = Backend::new();
    let time_ms = now_ms();
    backend.rows(&[Row { time_ms: time_ms - 90_000, ..row("known", 0) }]);
    let gateway = backend.gateway();
    for id in ["known", "new"] {
        for position in ["", "lat=0&lon=0", "lat=north&lon=1"] {
            gateway.json(&format!("/osmand?id={id}&alarm=sos&timestamp={time_ms}&{position}"));
        }
        gateway.post(&format!("/osmand?id={id}&alarm=sos&timestamp={time_ms}"), "{broken");
    }
    let calls = calls(&backend);
    assert_eq!(calls.len(), 8);
    for call in calls {
        let expected = if call.taxi_id == "known" { (39.9, 116.4, 90.0) } else { (0.0, 0.0, 0.0) };
        assert_eq!((call.latitude, call.longitude, call.value), expected);
        assert_eq!(call.id, Alert::id_for(&call.taxi_id, AlertKind::Sos, time_ms));
    }
}

#[test]
fn a_call_with_a_wrong_time_is_dated_on_arrival() {
    let backend = Backend::new();
    let gateway = backend.gateway();
    let before_ms = now_ms();
    for timestamp in ["noon".to_owned(), "0".to_owned(), (before_ms + 86_400_000).to_string()] {
        gateway.json(&format!("/osmand?id=7&alarm=sos&timestamp={timestamp}"));
    }
    let calls = calls(&backend);
    assert!(calls.len() == 3 && calls.iter().all(|call| (before_ms..=now_ms()).contains(&call.time_ms)), "{calls:?}");
}

#[test]
fn the_feed_sends_each_call_once_among_the_processors_alerts_and_to_every_viewport() {
    let backend = Backend::new();
    let gateway = backend.gateway();
    let mut socket = gateway.socket("/api/v1/live?channels=alerts&bbox=116,39,117,40");
    let raise_shared_id = |seconds| {
        let alert = Alert::raised_by(&Row { version: backend.version(), ..row("7", seconds) }, AlertKind::SharedId);
        let topic = backend.log.ensure(&topics::OPERATOR_ALERTS).unwrap();
        let value = Settings::default().wire().encode_alert(&alert);
        let mut writer = backend.log.writer().unwrap();
        let partition = topic.partition_for(b"7");
        writer.send(Outgoing { topic: &topic, partition, key: None, value: Some(&value) }).unwrap();
        writer.flush().unwrap();
    };
    let time_ms = now_ms();
    let call = |time_ms| gateway.json(&format!("/osmand?id=7&alarm=sos&timestamp={time_ms}"));

    raise_shared_id(0);
    assert_eq!(column(&next_alerts(&mut socket)["alerts"], "alert_type"), ["SHARED_ID"]);
    call(time_ms);
    let first = next_alerts(&mut socket);
    assert_eq!(column(&first["alerts"], "has_position"), [false]);
    call(time_ms);
    raise_shared_id(60);
    assert_eq!(column(&next_alerts(&mut socket)["alerts"], "alert_type"), ["SHARED_ID"]);
    call(time_ms + 1000);
    assert_eq!(column(&next_alerts(&mut socket)["alerts"], "alert_type"), ["SOS"]);

    let other = backend.gateway();
    let cursor = first["cursor"].as_str().unwrap();
    let missed = other.socket(&format!("/api/v1/live?channels=alerts&alerts_after={cursor}")).next_of("alerts");
    assert_eq!(column(&missed["alerts"], "timestamp_ms"), [T0 + 60_000, time_ms + 1000]);
}

#[test]
fn history_counts_a_call_that_came_after_the_newest_fix_and_exports_no_false_position() {
    let backend = Backend::new();
    backend.rows(&[Row { time_ms: now_ms() - 600_000, ..row("7", 0) }]);
    let gateway = backend.gateway();
    gateway.json("/osmand?id=new&alarm=sos");
    backend.store(|_| {}, HistoryWrite { alerts: calls(&backend), ..HistoryWrite::default() });

    for path in ["/api/v1/alerts/totals", "/api/v1/alerts/totals?taxi_id=new"] {
        let totals = gateway.json(path);
        assert_eq!([&totals["sos_alerts"], &totals["total"]], [1, 1], "{path}");
    }
    let csv = gateway.get("/api/v1/alerts?type=SOS&format=csv").text().unwrap();
    let cells: Vec<_> = csv.lines().nth(1).unwrap().split(',').collect();
    assert_eq!([cells[1], cells[2], cells[5], cells[6]], ["SOS", "new", "", ""]);
}
