//! Runs: how a replay or a simulation is announced, sent, and found again after a restart.
//!
//! A run's progress is stored only once the log has every fix before it. So a resumed run may repeat fixes, which
//! the shards drop by their place, but it never leaves one out.

use std::{
    collections::HashMap,
    time::{Duration, Instant},
};

use taxiflow_proto::{Event, FORMAT, Fix, FixBlockBuilder, Message, Run, Wire, time::now_ms};
use taxiflow_service::{Context, Stopped};
use taxiflow_stream::{Log, Outgoing, Receipt, Topic, ensure, topics};

use crate::{demand::Demand, outlet::Outlet};

const PROGRESS_INTERVAL: Duration = Duration::from_secs(1);

/// The latest run of each input.
pub struct Runs {
    topic: Topic,
    /// By input, each with the time at which it was last stored.
    latest: HashMap<String, (Run, i64)>,
}

impl Runs {
    pub fn load(ctx: &Context, log: &dyn Log) -> anyhow::Result<Self> {
        let topic = ensure(ctx, log, &topics::RUNS)?;
        let mut latest = HashMap::new();
        let oldest = log.offsets(&topic, 0)?.start;
        log.read_to_end(&topic, 0, oldest, &mut |record| match taxiflow_proto::decode::<Run>(record.bytes()) {
            Ok(run) => drop(latest.insert(run.input.clone(), (run, record.timestamp_ms))),
            Err(error) => tracing::warn!("passed over record {} of {topic}: {error}", record.offset),
        })?;
        Ok(Self { topic, latest })
    }

    /// The newest run whose input has a name that begins like this.
    pub fn newest(&self, input_prefix: &str) -> Option<&Run> {
        self.named(input_prefix).map(|(run, _)| run).max_by_key(|run| run.id)
    }

    /// When such a run last stored its progress.
    pub fn last_heard_ms(&self, input_prefix: &str) -> Option<i64> {
        self.named(input_prefix).map(|(_, stored_at_ms)| *stored_at_ms).max()
    }

    fn named(&self, input_prefix: &str) -> impl Iterator<Item = &(Run, i64)> {
        self.latest.values().filter(move |(run, _)| run.input.starts_with(input_prefix))
    }

    /// A run with a higher id than all before it, even if the clock was set back.
    pub fn new_run(&self, input: String) -> Run {
        let started_at_ms = now_ms();
        let by_clock = started_at_ms.unsigned_abs() * 1024 + rand::random_range(0..1024);
        let id = by_clock.max(self.newest("").map_or(0, |run| run.id.saturating_add(1)));
        Run { format: FORMAT, id, input, started_at_ms, ..Run::default() }
    }
}

/// Sends the fixes of a run in blocks, and stores how far it has come.
pub struct RunSender {
    outlet: Outlet,
    wire: Wire,
    raw: Topic,
    runs: Topic,
    run: Run,
    blocks: Vec<FixBlockBuilder>,
    demand: Option<Demand>,
    /// Every fix with a lower place has been pushed.
    next_place: u64,
    /// For the fixes before this place.
    awaited: Option<(Box<dyn Receipt>, u64)>,
    stored_at: Instant,
    /// The log did not take a block, so nothing after it may be sent, and no further progress stored.
    has_lost_a_block: bool,
}

impl RunSender {
    /// Announces the run, and waits until the log has that, so that no fix is ever out without its run.
    pub fn open(ctx: &Context, log: &dyn Log, runs: Runs, run: Run) -> anyhow::Result<Self> {
        let raw = ensure(ctx, log, &topics::RAW)?;
        let mut sender = Self {
            outlet: Outlet::new(ctx, log)?,
            wire: ctx.settings.wire(),
            blocks: (0..raw.partitions()).map(|_| FixBlockBuilder::for_run(run.id)).collect(),
            demand: Demand::open(ctx, log, &raw, run.id)?,
            raw,
            runs: runs.topic,
            next_place: run.sent_fixes,
            run,
            awaited: None,
            stored_at: Instant::now(),
            has_lost_a_block: false,
        };
        sender.store(sender.next_place)?;
        sender.outlet.flush()?;
        Ok(sender)
    }

    pub fn partition_of(&self, taxi_id: &str) -> u32 {
        self.raw.partition_for(taxi_id.as_bytes())
    }

    /// Places must rise.
    #[inline]
    pub fn push(&mut self, partition: u32, fix: Fix<'_>, place: u64) -> anyhow::Result<()> {
        let block = &mut self.blocks[partition as usize];
        block.push_at(fix, place);
        self.next_place = place + 1;
        if block.is_full() { self.send_block(partition) } else { Ok(()) }
    }

    /// Says that every fix and request from before this time has been pushed.
    #[inline]
    pub fn reach(&mut self, time_ms: i64) {
        self.demand.iter_mut().for_each(|demand| demand.reach(time_ms));
    }

    /// With city analytics turned off, nothing is sent.
    pub fn request(&mut self, request: &Event<'_>) -> anyhow::Result<()> {
        self.send_demand(|demand, outlet| demand.push(request, outlet))
    }

    /// Sends what is at hand, and sleeps for up to so long. Fails with [`Stopped`] on a shutdown.
    pub fn nap(&mut self, pause: Duration) -> anyhow::Result<()> {
        self.send_all()?;
        if let Some((receipt, place)) = &self.awaited
            && receipt.wait(Duration::ZERO)?
        {
            self.store(*place)?;
            self.awaited = None;
        }
        let has_news = self.next_place > self.run.sent_fixes;
        if self.awaited.is_none() && has_news && self.stored_at.elapsed() >= PROGRESS_INTERVAL {
            self.awaited = Some((self.outlet.receipt(), self.next_place));
        }
        self.outlet.nap(pause)
    }

    /// Ends the sending, whose outcome this was. A run that was not stopped is finished.
    pub fn close(mut self, outcome: anyhow::Result<()>) -> anyhow::Result<Run> {
        self.run.finished = match outcome {
            Ok(()) => true,
            Err(error) if error.is::<Stopped>() && !self.has_lost_a_block => false,
            Err(error) => return Err(error),
        };
        self.send_all()?;
        if let Some((receipt, _)) = self.awaited.take() {
            self.outlet.wait_for(&*receipt)?;
        }
        self.outlet.flush()?;
        self.store(self.next_place)?;
        self.outlet.flush()?;
        Ok(self.run)
    }

    fn send_all(&mut self) -> anyhow::Result<()> {
        (0..self.raw.partitions()).try_for_each(|partition| self.send_block(partition))?;
        let is_last = self.run.finished;
        self.send_demand(|demand, outlet| demand.send_all(is_last, outlet))
    }

    fn send_demand(&mut self, send: impl FnOnce(&mut Demand, &mut Outlet) -> anyhow::Result<()>) -> anyhow::Result<()> {
        let sent = self.demand.as_mut().map_or(Ok(()), |demand| send(demand, &mut self.outlet));
        self.has_lost_a_block |= sent.is_err();
        sent
    }

    fn send_block(&mut self, partition: u32) -> anyhow::Result<()> {
        let builder = &mut self.blocks[partition as usize];
        if builder.is_empty() {
            return Ok(());
        }
        let block = builder.take(now_ms());
        self.outlet.fixes.inc_by(block.len() as u64);
        let (topic, outlet) = (&self.raw, &mut self.outlet);
        let sent = self
            .wire
            .encode_fixes(block, |key, value| outlet.send(Outgoing { topic, partition, key, value: Some(value) }));
        self.has_lost_a_block |= sent.is_err();
        sent
    }

    fn store(&mut self, sent_fixes: u64) -> anyhow::Result<()> {
        (self.run.sent_fixes, self.stored_at) = (sent_fixes, Instant::now());
        let (key, value) = (self.run.input.as_bytes(), self.run.encode_to_vec());
        self.outlet.send(Outgoing { topic: &self.runs, partition: 0, key: Some(key), value: Some(&value) })
    }
}
