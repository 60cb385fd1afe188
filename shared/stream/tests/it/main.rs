//! The log's contract and the shard runtime, each against the logs in memory and in a folder, and against real Kafka.
#![allow(clippy::unwrap_used, clippy::panic, reason = "a panic is how a test fails")]

/// Makes a test for each log of each function that takes a [`Fixture`].
macro_rules! on_every_log {
    ($($name:ident),* $(,)?) => {
        mod memory { $(#[test] fn $name() { super::$name(&crate::Fixture::memory()) })* }
        mod folder { $(#[test] fn $name() { super::$name(&crate::Fixture::folder()) })* }
        mod kafka { $(#[test] fn $name() { super::$name(&crate::Fixture::kafka()) })* }
    };
}

mod admin;
mod channel_sink;
mod contract;
mod folder;
mod limits;
mod losses;
mod old_names;
mod rewinds;
mod shards;
mod words;

use std::time::Duration;

use taxiflow_folder::Folder;
use taxiflow_service::{
    Context, Settings,
    settings::{List, Span},
};
use taxiflow_stream::*;
use taxiflow_testkit::{Kafka, eventually, eventually_ok, unique_prefix};
use tempfile::TempDir;

const EVENTS: TopicSpec = TopicSpec { name: "events", partitions: Partitions::Configured, compacted: false };

struct Fixture {
    ctx: Context,
    log: SharedLog,
    /// The data folder is removed after the log has been dropped.
    _folder: Option<TempDir>,
}

impl Fixture {
    fn settings() -> Settings {
        let mut settings = Settings::default();
        settings.kafka.partitions = 2;
        settings.kafka.topic_prefix = unique_prefix();
        settings.processor.checkpoint_interval = Span::millis(50);
        settings
    }

    fn memory() -> Self {
        let ctx = Context::new(Self::settings());
        Self { log: MemoryLog::new(&ctx), ctx, _folder: None }
    }

    /// As in the taxi pipeline, the input is synced, and what the shards write is deferred.
    fn folder() -> Self {
        let ctx = Context::new(Self::settings());
        let scratch = TempDir::new().unwrap();
        let log = FolderLog::open(&ctx, &Folder::open(scratch.path()).unwrap(), words::POLICY).unwrap();
        Self { log, ctx, _folder: Some(scratch) }
    }

    fn kafka() -> Self {
        Self::on(Kafka::shared(), Self::settings())
    }

    fn on(kafka: &Kafka, mut settings: Settings) -> Self {
        settings.kafka.brokers = List(vec![kafka.brokers()]);
        let ctx = Context::new(settings);
        Self { log: KafkaLog::connect(&ctx).unwrap(), ctx, _folder: None }
    }

    fn topic(&self, spec: &TopicSpec) -> Topic {
        let topic = ensure(&self.ctx, &*self.log, spec).unwrap();
        for partition in 0..topic.partitions() {
            eventually_ok("a leader", || self.log.offsets(&topic, partition));
        }
        topic
    }

    fn send(&self, topic: &Topic, partition: u32, values: &[&str]) {
        let mut writer = self.log.writer().unwrap();
        values.iter().for_each(|value| writer.send(record(topic, partition, value)).unwrap());
        writer.flush().unwrap();
    }

    /// Returns a counter of the log, which all shards and readers of this fixture share.
    fn counter(&self, name: &'static str, labels: &[(&'static str, &str)]) -> u64 {
        self.ctx.metrics.counter(name, "", labels).get()
    }

    fn read_all(&self, topic: &Topic, partition: u32) -> Vec<String> {
        let mut values = Vec::new();
        self.log.read_to_end(topic, partition, 0, &mut |record| values.push(text(&record))).unwrap();
        values
    }
}

fn record<'a>(topic: &'a Topic, partition: u32, value: &'a str) -> Outgoing<'a> {
    Outgoing { topic, partition, key: None, value: Some(value.as_bytes()) }
}

fn text(record: &Record) -> String {
    String::from_utf8(record.bytes().to_vec()).unwrap()
}

/// Polls until there are at least this many records.
fn read(reader: &mut dyn Reader, count: usize) -> Vec<String> {
    let mut values = Vec::new();
    eventually("the records", || {
        values
            .extend(reader.poll(Duration::from_millis(50)).unwrap().iter().flat_map(|batch| &batch.records).map(text));
        values.len() >= count
    });
    values
}
