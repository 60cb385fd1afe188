//! Runs the notifier on a thread, and writes alerts to its topics.

use std::thread::JoinHandle;

use taxiflow_proto::{Alert, AlertKind, Row, time::now_ms};
use taxiflow_service::{
    Context, Settings,
    settings::{List, Span, WebhookSettings},
};
use taxiflow_stream::{KafkaLog, MemoryLog, Outgoing, SharedLog, Topic, TopicSpec, ensure, topics};
use taxiflow_testkit::{Kafka, eventually, unique_prefix};

use crate::receiver::Receiver;

pub struct Harness {
    pub ctx: Context,
    log: SharedLog,
    running: Option<RunningNotifier>,
    /// The time at which the next alerts claim to have been raised.
    pub raised_ms: i64,
}

struct RunningNotifier {
    ctx: Context,
    thread: JoinHandle<anyhow::Result<()>>,
}

pub fn webhook(receiver: &Receiver) -> WebhookSettings {
    WebhookSettings { url: receiver.url.as_str().into(), ..WebhookSettings::default() }
}

impl Harness {
    /// Starts the notifier on Kafka or in memory. The webhooks are named 0, 1 and so on.
    pub fn new(kafka: Option<&Kafka>, webhooks: &[WebhookSettings]) -> Self {
        let mut harness = Self::stopped(kafka, webhooks);
        harness.start();
        harness
    }

    /// Opens the log, but does not start the notifier.
    pub fn stopped(kafka: Option<&Kafka>, webhooks: &[WebhookSettings]) -> Self {
        let mut settings = Settings::default();
        settings.kafka.partitions = 1;
        settings.kafka.topic_prefix = unique_prefix();
        settings.kafka.brokers = List(kafka.map(Kafka::brokers).into_iter().collect());
        settings.notifier.retry_after = Span::millis(10);
        settings.notifier.timeout = Span::secs(120);
        settings.notifier.webhooks = (0..).map(|name: u32| name.to_string()).zip(webhooks.to_vec()).collect();
        let ctx = Context::new(settings);
        let log = if kafka.is_some() { KafkaLog::connect(&ctx).unwrap() } else { MemoryLog::new(&ctx) };
        Self { ctx, log, running: None, raised_ms: now_ms() }
    }

    pub fn start(&mut self) {
        let ctx = self.ctx.with_own_shutdown();
        let thread_ctx = ctx.clone();
        let log = self.log.clone();
        let thread = std::thread::spawn(move || taxiflow_notifier::run(thread_ctx, log));
        self.running = Some(RunningNotifier { ctx, thread });
    }

    pub fn stop(&mut self) {
        let RunningNotifier { ctx, thread } = self.running.take().unwrap();
        ctx.shutdown.request();
        thread.join().unwrap().unwrap();
    }

    /// Waits until every webhook has its partitions.
    pub fn await_ready(&self) {
        eventually("the webhooks to start", || self.ctx.metrics.text().contains("taxiflow_notifications_waiting{"));
        eventually("the webhooks to be ready", || self.ctx.health.unready().is_empty());
    }

    pub fn topic(&self, spec: &TopicSpec) -> Topic {
        ensure(&self.ctx, &*self.log, spec).unwrap()
    }

    pub fn alert(&self, taxi_id: &str, kind: AlertKind, zone: &str) -> Alert {
        let row = Row {
            taxi_id,
            time_ms: 1_710_517_800_000,
            latitude: 39.9,
            longitude: 116.4,
            processed_at_ms: self.raised_ms,
            ..Row::default()
        };
        Alert { value: 61.0, ..Alert::raised_by(&row, kind) }.in_zone(&zone.to_lowercase(), zone)
    }

    /// Writes an alert to the topic of its kind.
    pub fn write(&self, alert: &Alert) {
        let topic = self.topic(if alert.kind().is_violation() { &topics::ALERTS } else { &topics::OPERATOR_ALERTS });
        let value = self.ctx.settings.wire().encode_alert(alert);
        let mut writer = self.log.writer().unwrap();
        writer.send(Outgoing { topic: &topic, partition: 0, key: None, value: Some(&value) }).unwrap();
        writer.flush().unwrap();
    }

    pub fn raise(&self, taxi_id: &str, kind: AlertKind, zone: &str) -> Alert {
        let alert = self.alert(taxi_id, kind, zone);
        self.write(&alert);
        alert
    }

    pub fn raise_speeding(&self, taxis: &[&str]) {
        for taxi in taxis {
            self.raise(taxi, AlertKind::Speed, "");
        }
    }

    /// Waits until exactly this many alerts of webhook 0 have the outcome.
    pub fn await_count(&self, outcome: &str, count: u32) {
        self.await_metric(&format!("taxiflow_notifications_total{{webhook=\"0\",outcome=\"{outcome}\"}} {count}"));
    }

    pub fn await_metric(&self, line: &str) {
        eventually(line, || self.ctx.metrics.text().lines().any(|found| found == line));
    }
}
