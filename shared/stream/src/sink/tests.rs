//! The sink loop, with a sink that stores numbers in memory.

use std::{
    sync::Arc,
    thread::{self, JoinHandle},
    time::Duration,
};

use parking_lot::Mutex;
use taxiflow_service::{Context, Settings, Shutdown, Stopped};
use taxiflow_testkit::eventually;

use super::*;
use crate::{MemoryLog, Outgoing, Partitions, Record, SharedLog, Topic, TopicSpec};

const NUMBERS: TopicSpec = TopicSpec { name: "numbers", partitions: Partitions::One, compacted: false };

/// A store of numbers.
#[derive(Default)]
struct NumberStore {
    down: bool,
    numbers: Vec<u32>,
    failed_writes: usize,
    taken: usize,
}

struct NumberSink {
    store: Arc<Mutex<NumberStore>>,
    buffer: Vec<u32>,
}

impl Sink for NumberSink {
    fn take(&mut self, _: &Topic, record: &Record) -> anyhow::Result<()> {
        self.store.lock().taken += 1;
        self.buffer.push(str::from_utf8(record.bytes())?.parse()?);
        Ok(())
    }

    fn is_full(&self) -> bool {
        false
    }

    fn write(&mut self, _: &[OffsetRange]) -> anyhow::Result<Store> {
        let mut store = self.store.lock();
        store.failed_writes += usize::from(store.down && !self.buffer.is_empty());
        anyhow::ensure!(!store.down || self.buffer.is_empty(), "no answer");
        store.numbers.append(&mut self.buffer);
        Ok(Store::Intact)
    }

    fn pause_after(&self, _: Duration) -> Duration {
        Duration::ZERO
    }
}

struct Fixture {
    ctx: Context,
    log: SharedLog,
    topic: Topic,
    store: Arc<Mutex<NumberStore>>,
}

impl Fixture {
    fn new() -> Self {
        let ctx = Context::new(Settings::default());
        let log = MemoryLog::new(&ctx);
        Self { topic: log.ensure(&NUMBERS).unwrap(), ctx, log, store: Arc::default() }
    }

    fn start(&self) -> RunningSink {
        let ctx = self.ctx.with_own_shutdown();
        let shutdown = ctx.shutdown.clone();
        let log = self.log.clone();
        let topics = [self.topic.clone()];
        let probe = ctx.health.probe("numbers");
        let sink = NumberSink { store: self.store.clone(), buffer: Vec::new() };
        let thread = thread::spawn(move || {
            let spec = Spec { name: "numbers", store: "the store", topics: &topics, delay: Duration::ZERO };
            run(&ctx, &log, probe, &spec, sink)
        });
        RunningSink { shutdown, thread }
    }

    fn send(&self, text: &str) {
        let record = Outgoing { topic: &self.topic, partition: 0, key: None, value: Some(text.as_bytes()) };
        self.log.writer().unwrap().send(record).unwrap();
    }

    fn expect(&self, numbers: &[u32]) {
        eventually("the numbers to be stored", || self.store.lock().numbers.last() == numbers.last());
        assert_eq!(self.store.lock().numbers, numbers);
    }
}

struct RunningSink {
    shutdown: Shutdown,
    thread: JoinHandle<anyhow::Result<()>>,
}

impl RunningSink {
    fn stop(self) -> anyhow::Result<()> {
        self.shutdown.request();
        self.thread.join().unwrap()
    }
}

#[test]
fn a_clean_stop_commits_so_the_next_copy_repeats_nothing() {
    let fixture = Fixture::new();
    let first = fixture.start();
    fixture.send("1");
    fixture.expect(&[1]);
    let second = fixture.start();
    first.stop().unwrap();
    fixture.send("2");
    fixture.expect(&[1, 2]);
    second.stop().unwrap();
}

#[test]
fn garbage_is_counted_and_skipped() {
    let fixture = Fixture::new();
    ["1", "", "two", "3"].into_iter().for_each(|text| fixture.send(text));
    let sink = fixture.start();
    fixture.expect(&[1, 3]);
    assert!(fixture.ctx.metrics.text().contains("taxiflow_sink_skipped_records_total{stage=\"numbers\"} 2\n"));
    sink.stop().unwrap();
}

#[test]
fn it_waits_at_a_record_of_a_later_format_and_at_no_other() {
    let fixture = Fixture::new();
    let truncated = "\x08\x02\x12\x05ab";
    let impossible_format = "\x08\x63";
    let later = "\x08\x02\x12\x02ab";
    ["1", truncated, impossible_format, "2", later, "3"].into_iter().for_each(|text| fixture.send(text));
    let reason = "numbers: numbers/0@4 has format 2; upgrade this service to read it";
    // The second copy shows that the first has committed all before that record, and nothing after it.
    for _ in 0..2 {
        let sink = fixture.start();
        eventually("the wait", || fixture.ctx.health.unready() == [reason]);
        sink.stop().unwrap();
        fixture.expect(&[1, 2]);
    }
    assert!(fixture.ctx.metrics.text().contains("taxiflow_sink_skipped_records_total{stage=\"numbers\"} 2\n"));
}

#[test]
fn in_an_outage_it_reads_no_further_and_is_not_ready() {
    let fixture = Fixture::new();
    fixture.store.lock().down = true;
    let sink = fixture.start();
    fixture.send("1");
    eventually("a write to fail", || fixture.store.lock().failed_writes > 0);
    fixture.send("2");
    let failed = fixture.store.lock().failed_writes;
    eventually("more writes to fail", || fixture.store.lock().failed_writes > failed + 1);
    assert_eq!(fixture.store.lock().taken, 1);
    assert_eq!(fixture.ctx.health.unready(), ["the store: no answer"]);

    fixture.store.lock().down = false;
    fixture.expect(&[1, 2]);
    assert!(fixture.ctx.health.unready().is_empty());
    sink.stop().unwrap();
}

#[test]
fn what_was_not_written_is_not_committed() {
    let fixture = Fixture::new();
    fixture.store.lock().down = true;
    let sink = fixture.start();
    fixture.send("1");
    eventually("a write to fail", || fixture.store.lock().failed_writes > 0);
    assert!(sink.stop().unwrap_err().is::<Stopped>());

    fixture.store.lock().down = false;
    let sink = fixture.start();
    fixture.send("2");
    fixture.expect(&[1, 2]);
    sink.stop().unwrap();
}
