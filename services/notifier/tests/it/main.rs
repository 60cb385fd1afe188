//! The notifier, against receivers on loopback.
#![allow(clippy::unwrap_used, reason = "a panic is how a test fails")]

mod receiver;

use std::thread::JoinHandle;

use base64::prelude::{BASE64_STANDARD, Engine};
use hmac::{Hmac, KeyInit, Mac};
use serde_json::json;
use taxiflow_proto::{Alert, AlertKind, Row, time::now_ms};
use taxiflow_service::{Context, Settings, settings::*};
use taxiflow_stream::{KafkaLog, MemoryLog, Outgoing, SharedLog, ensure, topics};
use taxiflow_testkit::{Kafka, eventually, unique_prefix};

use crate::receiver::{HANG, Receiver};

struct Rig {
    ctx: Context,
    log: SharedLog,
    running: Option<(Context, JoinHandle<anyhow::Result<()>>)>,
    /// When its alerts were raised.
    raised_ms: i64,
}

fn hook(receiver: &Receiver) -> WebhookSettings {
    WebhookSettings { url: receiver.url.as_str().into(), ..WebhookSettings::default() }
}

impl Rig {
    /// The webhooks are called 0, 1 and so on.
    fn new(kafka: Option<&Kafka>, webhooks: &[WebhookSettings]) -> Self {
        let mut settings = Settings::default();
        (settings.kafka.partitions, settings.kafka.topic_prefix) = (1, unique_prefix());
        settings.kafka.brokers = List(kafka.map(Kafka::brokers).into_iter().collect());
        (settings.notifier.retry_after, settings.notifier.timeout) = (Span::millis(10), Span::secs(120));
        settings.notifier.webhooks = (0..).map(|name: u32| name.to_string()).zip(webhooks.to_vec()).collect();
        let ctx = Context::new(settings);
        let log = if kafka.is_some() { KafkaLog::connect(&ctx).unwrap() } else { MemoryLog::new(&ctx) };
        let mut rig = Self { ctx, log, running: None, raised_ms: now_ms() };
        rig.start();
        rig
    }

    fn start(&mut self) {
        let (ctx, log) = (self.ctx.with_own_shutdown(), self.log.clone());
        self.running = Some((ctx.clone(), std::thread::spawn(move || taxiflow_notifier::run(ctx, log))));
    }

    fn stop(&mut self) {
        let (ctx, thread) = self.running.take().unwrap();
        ctx.shutdown.request();
        thread.join().unwrap().unwrap();
    }

    fn raise(&self, taxi_id: &str, kind: AlertKind, zone: &str) -> Alert {
        let row = Row {
            taxi_id,
            time_ms: 1_710_517_800_000,
            latitude: 39.9,
            longitude: 116.4,
            processed_at_ms: self.raised_ms,
            ..Row::default()
        };
        let alert = Alert { value: 61.0, ..Alert::raised_by(&row, kind) }.in_zone(&zone.to_lowercase(), zone);
        let topic =
            ensure(&self.ctx, &*self.log, if kind.is_violation() { &topics::ALERTS } else { &topics::OPERATOR_ALERTS })
                .unwrap();
        let (mut writer, value) = (self.log.writer().unwrap(), self.ctx.settings.wire().encode_alert(&alert));
        writer.send(Outgoing { topic: &topic, partition: 0, key: None, value: Some(&value) }).unwrap();
        writer.flush().unwrap();
        alert
    }

    fn speed(&self, taxis: &[&str]) {
        taxis.iter().for_each(|taxi| _ = self.raise(taxi, AlertKind::Speed, ""));
    }

    fn await_count(&self, outcome: &str, count: u32) {
        let line = format!("taxiflow_notifications_total{{webhook=\"0\",outcome=\"{outcome}\"}} {count}\n");
        eventually(&line, || self.ctx.metrics.text().contains(&line));
    }
}

#[test]
fn an_alert_arrives_signed_and_keyed_by_its_id() {
    let (receiver, key) = (Receiver::answering(200), [7; 24]);
    let secret = Some(format!("whsec_{}", BASE64_STANDARD.encode(key)).as_str().into());
    let rig = Rig::new(None, &[WebhookSettings { secret, ..hook(&receiver) }]);
    let alert = rig.raise("7", AlertKind::ZoneEnter, "Station");
    let request = &receiver.answered(200, 1)[0];
    let (body, header) = (request.json(), |name: &str| request.headers[name].as_str());
    assert_eq!([&body["type"], &body["timestamp"]], ["alert.zone_enter", "2024-03-15T15:50:00Z"]);
    assert_eq!(
        [&body["data"]["taxi_id"], &body["data"]["zone_name"], &body["data"]["id"]],
        ["7", "Station", &alert.id]
    );
    assert_eq!([header("webhook-id"), header("idempotency-key")], [&alert.id; 2]);
    let signed = Hmac::<sha2::Sha256>::new_from_slice(&key).unwrap().chain_update(format!(
        "{}.{}.{}",
        alert.id,
        header("webhook-timestamp"),
        request.text
    ));
    signed
        .verify_slice(&BASE64_STANDARD.decode(header("webhook-signature").strip_prefix("v1,").unwrap()).unwrap())
        .unwrap();
}

#[test]
fn the_text_form_keeps_an_id_as_text() {
    let receiver = Receiver::answering(200);
    let rig = Rig::new(None, &[WebhookSettings { format: WebhookFormat::Text, ..hook(&receiver) }]);
    rig.speed(&["<!channel>&"]);
    let expected = "Taxi &lt;!channel&gt;&amp; is speeding at 61 km/h. 2024-03-15 23:50:00, at 39.90000, 116.40000";
    assert_eq!(receiver.answered(200, 1)[0].json(), json!({"text": expected, "mrkdwn": false, "unfurl_links": false}));
}

#[test]
fn a_webhook_gets_only_its_types_and_zones() {
    let (receiver, list) =
        (Receiver::answering(200), |items: &[&str]| List(items.iter().map(|&item| item.to_owned()).collect()));
    let rig = Rig::new(
        None,
        &[WebhookSettings { types: list(&["ZONE_ENTER"]), zones: list(&["Station", "depot"]), ..hook(&receiver) }],
    );
    rig.speed(&["another type"]);
    rig.raise("another type", AlertKind::ZoneLeave, "Station");
    rig.raise("another zone", AlertKind::ZoneEnter, "Airport");
    rig.raise("by name", AlertKind::ZoneEnter, "Station");
    rig.raise("by id", AlertKind::ZoneEnter, "Depot");
    assert_eq!(receiver.taxis(2), ["by name", "by id"]);
}

#[test]
fn a_flood_is_held_back_and_counted() {
    let receiver = Receiver::answering(200);
    let mut rig = Rig::new(None, &[WebhookSettings { max_per_taxi: 2, max_total: 3, ..hook(&receiver) }]);
    rig.speed(&["a", "a", "a", "a", "b", "c"]);
    rig.raised_ms += 60_000;
    rig.speed(&["a"]);
    assert_eq!(receiver.taxis(4), ["a", "a", "b", "a"]);
    assert_eq!(
        receiver.answered(200, 4).iter().map(|request| request.json()["held_back"].clone()).collect::<Vec<_>>(),
        [0, 0, 2, 1]
    );
    rig.await_count("taxi_limit", 2);
    rig.await_count("total_limit", 1);
}

#[test]
fn a_dead_receiver_delays_no_other() {
    let (dead, alive) = (Receiver::answering(HANG), Receiver::answering(200));
    let rig = Rig::new(None, &[hook(&dead), hook(&alive)]);
    rig.speed(&["a"]);
    dead.answered(HANG, 1);
    rig.speed(&["b"]);
    assert_eq!(alive.taxis(2), ["a", "b"]);
    assert_eq!(dead.answered(HANG, 1).len(), 1, "its first request is still under way");
    assert!(rig.ctx.health.unready().is_empty());
}

#[test]
fn what_is_refused_or_too_old_is_counted_and_holds_nothing_up() {
    let receiver = Receiver::answering(422);
    let mut rig = Rig::new(None, &[hook(&receiver)]);
    rig.speed(&["refused"]);
    rig.await_count("refused", 1);
    receiver.answer(200);
    rig.raised_ms -= 2 * 86_400_000;
    rig.speed(&["old"]);
    rig.raised_ms = now_ms();
    rig.speed(&["fresh"]);
    assert_eq!(receiver.taxis(1), ["fresh"]);
    rig.await_count("expired", 1);
}

#[test]
fn on_kafka_retries_go_on_after_a_restart_and_repeat_nothing_delivered() {
    let receiver = Receiver::answering(200);
    let mut rig = Rig::new(Some(Kafka::shared()), &[hook(&receiver)]);
    rig.speed(&["delivered"]);
    receiver.taxis(1);
    receiver.answer(503);
    rig.speed(&["first", "second"]);
    let tries = receiver.answered(503, 3);
    assert!(tries.iter().all(|request| request.headers["webhook-id"] == tries[0].headers["webhook-id"]));
    rig.stop();
    rig.speed(&["while stopped"]);
    receiver.answer(200);
    rig.start();
    assert_eq!(receiver.taxis(4), ["delivered", "first", "second", "while stopped"]);
}
