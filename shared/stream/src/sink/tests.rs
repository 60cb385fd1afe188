use std::{
    sync::Arc,
    thread::{self, JoinHandle},
    time::Duration,
};

use parking_lot::Mutex;
use taxiflow_service::{Context, Settings, Stopped};
use taxiflow_testkit::eventually;

use super::*;
use crate::{MemoryLog, Outgoing, topics};

/// A store of numbers.
#[derive(Default)]
struct Shelf {
    down: bool,
    numbers: Vec<u32>,
    failed_writes: usize,
    taken: usize,
}

struct Numbers {
    shelf: Arc<Mutex<Shelf>>,
    gathered: Vec<u32>,
}

impl Sink for Numbers {
    fn take(&mut self, _: &Topic, record: &Record) -> anyhow::Result<()> {
        self.shelf.lock().taken += 1;
        self.gathered.push(str::from_utf8(record.bytes())?.parse()?);
        Ok(())
    }

    fn is_full(&self) -> bool {
        false
    }

    fn write(&mut self, _: &[OffsetRange]) -> anyhow::Result<Store> {
        let mut shelf = self.shelf.lock();
        shelf.failed_writes += usize::from(shelf.down && !self.gathered.is_empty());
        anyhow::ensure!(!shelf.down || self.gathered.is_empty(), "no answer");
        shelf.numbers.append(&mut self.gathered);
        Ok(Store::Intact)
    }

    fn pause_after(&self, _: Duration) -> Duration {
        Duration::ZERO
    }
}

struct Rig {
    ctx: Context,
    log: SharedLog,
    topic: Topic,
    shelf: Arc<Mutex<Shelf>>,
}

impl Rig {
    fn new() -> Self {
        let ctx = Context::new(Settings::default());
        let log = MemoryLog::new(&ctx);
        Self { topic: log.ensure(&topics::FLEET_METRICS).unwrap(), ctx, log, shelf: Arc::default() }
    }

    fn start(&self) -> (Context, JoinHandle<anyhow::Result<()>>) {
        let (ctx, log, topics) = (self.ctx.with_own_shutdown(), self.log.clone(), [self.topic.clone()]);
        let (probe, sink) = (ctx.health.probe("numbers"), Numbers { shelf: self.shelf.clone(), gathered: Vec::new() });
        let own = ctx.clone();
        let serve = move || {
            run(
                &own,
                &log,
                probe,
                &Spec { name: "numbers", store: "the shelf", topics: &topics, delay: Duration::ZERO },
                sink,
            )
        };
        (ctx, thread::spawn(serve))
    }

    fn send(&self, text: &str) {
        let record = Outgoing { topic: &self.topic, partition: 0, key: None, value: Some(text.as_bytes()) };
        self.log.writer().unwrap().send(record).unwrap();
    }

    fn expect(&self, numbers: &[u32]) {
        eventually("the numbers to be stored", || self.shelf.lock().numbers.last() == numbers.last());
        assert_eq!(self.shelf.lock().numbers, numbers);
    }
}

fn stop((ctx, thread): (Context, JoinHandle<anyhow::Result<()>>)) -> anyhow::Result<()> {
    ctx.shutdown.request();
    thread.join().unwrap()
}

#[test]
fn a_clean_stop_commits_so_the_next_copy_repeats_nothing() {
    let rig = Rig::new();
    let first = rig.start();
    rig.send("1");
    rig.expect(&[1]);
    let second = rig.start();
    stop(first).unwrap();
    rig.send("2");
    rig.expect(&[1, 2]);
    stop(second).unwrap();
}

#[test]
fn garbage_is_counted_and_skipped() {
    let rig = Rig::new();
    ["1", "", "two", "3"].into_iter().for_each(|text| rig.send(text));
    let sink = rig.start();
    rig.expect(&[1, 3]);
    assert!(rig.ctx.metrics.text().contains("taxiflow_sink_skipped_records_total{stage=\"numbers\"} 2\n"));
    stop(sink).unwrap();
}

#[test]
fn in_an_outage_it_reads_no_further_and_is_not_ready() {
    let rig = Rig::new();
    rig.shelf.lock().down = true;
    let sink = rig.start();
    rig.send("1");
    eventually("a write to fail", || rig.shelf.lock().failed_writes > 0);
    rig.send("2");
    let failed = rig.shelf.lock().failed_writes;
    eventually("more writes to fail", || rig.shelf.lock().failed_writes > failed + 1);
    assert_eq!((rig.shelf.lock().taken, rig.ctx.health.unready()), (1, vec!["the shelf: no answer".to_owned()]));

    rig.shelf.lock().down = false;
    rig.expect(&[1, 2]);
    assert!(rig.ctx.health.unready().is_empty());
    stop(sink).unwrap();
}

#[test]
fn what_was_not_written_is_not_committed() {
    let rig = Rig::new();
    rig.shelf.lock().down = true;
    let sink = rig.start();
    rig.send("1");
    eventually("a write to fail", || rig.shelf.lock().failed_writes > 0);
    assert!(stop(sink).unwrap_err().is::<Stopped>());

    rig.shelf.lock().down = false;
    let sink = rig.start();
    rig.send("2");
    rig.expect(&[1, 2]);
    stop(sink).unwrap();
}
