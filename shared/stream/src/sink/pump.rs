//! The loop itself.

use std::{
    collections::{BTreeMap, BTreeSet},
    ops::Range,
    time::{Duration, Instant},
};

use taxiflow_service::{Context, Probe, Transient};

use super::{
    OffsetRange, Sink, Spec, Store,
    assignment::{Assignment, Partition},
    meter::Meter,
};
use crate::{
    Lag,
    log::{Batch, Member, Position, Reader, SharedLog, Start},
};

/// How soon an idle loop notices a shutdown or a new assignment.
const POLL_WAIT: Duration = Duration::from_millis(200);
/// While more records are at hand, they are gathered for this long.
const GATHER: Duration = Duration::from_millis(500);
/// A sink whose records are older than this is behind. Nothing is read during a write, so to catch up it gathers for
/// many times as long as its last write took, up to a limit.
const BEHIND_MS: i64 = 2000;
const GATHER_PER_WRITE: u32 = 10;
const MAX_GATHER: Duration = Duration::from_secs(10);
/// How often offsets are committed, and an idle sink checks on its store.
const TICK: Duration = Duration::from_secs(1);
/// Offsets are committed after this much too, since the log in memory keeps whatever is not committed.
const COMMIT_BYTES: usize = 32 << 20;

pub(super) struct Pump<'a, S> {
    ctx: &'a Context,
    log: &'a SharedLog,
    store_name: &'static str,
    sink: S,
    reader: Box<dyn Reader>,
    member: Box<dyn Member>,
    assignment: Assignment,
    /// For each partition, from the first offset that is not written to the first that is not read.
    unwritten: BTreeMap<Partition, Range<u64>>,
    gathering: Option<Gathering>,
    written_at: Instant,
    next_write_at: Instant,
    write_took: Duration,
    behind: bool,
    committed: Vec<Position>,
    committed_at: Instant,
    uncommitted_bytes: usize,
    probe: Probe,
    meter: Meter,
    lag: Lag,
}

/// The first record of the next write.
#[derive(Clone, Copy)]
struct Gathering {
    read_at: Instant,
    sent_at_ms: i64,
}

/// A sink's error, which is always waited out: an operator can mend a store without restarting anything.
#[derive(Debug, thiserror::Error)]
#[error("{0:#}")]
struct Outage(anyhow::Error);

impl Transient for Outage {
    fn is_transient(&self) -> bool {
        true
    }
}

impl<'a, S: Sink> Pump<'a, S> {
    pub(super) fn join(
        ctx: &'a Context,
        log: &'a SharedLog,
        probe: Probe,
        spec: &Spec<'_>,
        sink: S,
    ) -> anyhow::Result<Self> {
        let assignment = Assignment::default();
        Ok(Self {
            ctx,
            log,
            store_name: spec.store,
            sink,
            reader: ctx.wait_for("Kafka", || log.bulk_reader(spec.delay))?,
            member: ctx.wait_for("Kafka", || log.join(spec.name, spec.topics, assignment.listener()))?,
            assignment,
            unwritten: BTreeMap::new(),
            gathering: None,
            written_at: Instant::now(),
            next_write_at: Instant::now(),
            write_took: Duration::ZERO,
            behind: false,
            committed: Vec::new(),
            committed_at: Instant::now(),
            uncommitted_bytes: 0,
            probe,
            meter: Meter::new(&ctx.metrics, spec.name),
            lag: Lag::watch(ctx, log, spec.name),
        })
    }

    pub(super) fn run(mut self) -> anyhow::Result<()> {
        self.write()?;
        while !self.ctx.shutdown.is_requested() {
            self.probe.beat();
            if let Some(partitions) = self.assignment.if_changed() {
                self.reassign(partitions)?;
                self.probe.ready();
            }
            let caught_up = self.gather()?;
            self.lag.update(&*self.reader);
            if self.is_write_due(caught_up) {
                self.write()?;
                if self.committed_at.elapsed() >= TICK || self.uncommitted_bytes >= COMMIT_BYTES {
                    self.commit();
                }
            }
        }
        let written = if self.gathering.is_some() { self.write() } else { Ok(()) };
        self.commit();
        written
    }

    fn reassign(&mut self, mut partitions: BTreeSet<Partition>) -> anyhow::Result<()> {
        for (partition, _) in self.unwritten.extract_if(.., |held, _| !partitions.remove(held)) {
            self.reader.stop(&partition.0, partition.1)?;
        }
        let positions = partitions.iter().map(|partition| self.group_position(partition)).collect::<Result<_, _>>()?;
        self.resume(positions)
    }

    fn group_position(&self, (topic, partition): &Partition) -> anyhow::Result<Position> {
        let offset = self.ctx.wait_for("Kafka", || {
            self.probe.beat();
            match self.member.committed(topic, *partition)? {
                Some(offset) => Ok(offset),
                None => self.log.offsets(topic, *partition).map(|offsets| offsets.start),
            }
        })?;
        Ok(Position { topic: topic.clone(), partition: *partition, offset })
    }

    fn resume(&mut self, proposed: Vec<Position>) -> anyhow::Result<()> {
        let positions = self.insist(|sink| {
            let mut positions = proposed.clone();
            sink.resume(&mut positions).map(|()| positions)
        })?;
        for Position { topic, partition, offset } in positions {
            self.ctx.wait_for("Kafka", || self.reader.start(&topic, partition, Start::At(offset)))?;
            self.unwritten.insert((topic, partition), offset..offset);
        }
        Ok(())
    }

    /// Takes what the reader has. Returns whether that was nothing.
    fn gather(&mut self) -> anyhow::Result<bool> {
        let wait =
            if self.gathering.is_some() && !self.behind { self.rest_of_pause().min(POLL_WAIT) } else { POLL_WAIT };
        let batches = self.ctx.wait_for("Kafka", || self.reader.poll(wait))?;
        let began = Instant::now();
        batches.iter().for_each(|batch| self.take(batch));
        let mut newest = batches.iter().filter_map(|batch| batch.records.last());
        self.behind = newest.any(|record| age_ms(record.timestamp_ms) > BEHIND_MS);
        self.meter.stage.busy.inc_by(began.elapsed().as_secs_f64());

        // What the store knows of a partition that was made anew is void.
        for Batch { topic, partition, records, .. } in batches.iter().filter(|batch| batch.rewound) {
            let offset = records.first().map_or(0, |record| record.offset);
            self.resume(vec![Position { topic: topic.clone(), partition: *partition, offset }])?;
        }
        Ok(batches.is_empty())
    }

    fn take(&mut self, batch: &Batch) {
        self.sink.begin_partition(batch.partition);
        for record in &batch.records {
            self.gathering
                .get_or_insert_with(|| Gathering { read_at: Instant::now(), sent_at_ms: record.timestamp_ms });
            self.uncommitted_bytes += record.bytes().len();
            if let Err(error) = self.sink.take(&batch.topic, record) {
                self.meter.skipped(batch, record, &error);
            }
        }
        if let Some(unwritten) = self.unwritten.get_mut(&(batch.topic.clone(), batch.partition)) {
            unwritten.end = batch.next_offset();
        }
        self.meter.stage.records.inc_by(batch.records.len() as u64);
        self.meter.stage.queue_depth.inc();
    }

    fn is_write_due(&self, caught_up: bool) -> bool {
        let Some(gathering) = self.gathering else { return self.written_at.elapsed() >= TICK };
        let limit = if self.behind { (self.write_took * GATHER_PER_WRITE).clamp(GATHER, MAX_GATHER) } else { GATHER };
        self.sink.is_full() || (self.rest_of_pause().is_zero() && (caught_up || gathering.read_at.elapsed() >= limit))
    }

    fn rest_of_pause(&self) -> Duration {
        self.next_write_at.saturating_duration_since(Instant::now())
    }

    fn write(&mut self) -> anyhow::Result<()> {
        let ends = self.unwritten.values().map(|unwritten| unwritten.end);
        let ranges: Vec<_> = self.written().into_iter().zip(ends).map(|(from, to)| OffsetRange { from, to }).collect();
        let (store, took) = self.insist(|sink| {
            let began = Instant::now();
            sink.write(&ranges).map(|store| (store, began.elapsed()))
        })?;
        self.written_at = Instant::now();
        if let Some(gathering) = self.gathering.take() {
            (self.write_took, self.next_write_at) = (took, self.written_at + self.sink.pause_after(took));
            self.meter.latency_seconds.observe(age_ms(gathering.sent_at_ms) as f64 / 1000.0);
            self.meter.write_seconds.observe(took.as_secs_f64());
            self.meter.stage.queue_depth.set(0);
        }
        match store {
            Store::Intact => self.unwritten.values_mut().for_each(|unwritten| unwritten.start = unwritten.end),
            Store::Emptied => self.resume(self.written())?,
        }
        Ok(())
    }

    /// Calls the sink until it succeeds or a shutdown is requested. All that time, the loop is held back.
    fn insist<T>(&mut self, mut attempt: impl FnMut(&mut S) -> anyhow::Result<T>) -> anyhow::Result<T> {
        let mut counted = Instant::now();
        self.ctx.wait_for(self.store_name, || {
            self.probe.beat();
            let outcome = attempt(&mut self.sink);
            let waited = std::mem::replace(&mut counted, Instant::now()).elapsed();
            self.meter.stage.held_back.inc_by(waited.as_secs_f64());
            self.meter.failures.inc_by(outcome.is_err().into());
            outcome.map_err(Outage)
        })
    }

    fn written(&self) -> Vec<Position> {
        let position = |((topic, partition), unwritten): (&Partition, &Range<u64>)| Position {
            topic: topic.clone(),
            partition: *partition,
            offset: unwritten.start,
        };
        self.unwritten.iter().map(position).collect()
    }

    /// A commit that fails costs nothing but repeated work, and the next one makes up for it.
    fn commit(&mut self) {
        let written = self.written();
        if !written.is_empty() && written != self.committed {
            match self.member.commit(&written) {
                Ok(()) => self.committed = written,
                Err(error) => self.meter.commit_failed(&error),
            }
        }
        (self.committed_at, self.uncommitted_bytes) = (Instant::now(), 0);
    }
}

fn age_ms(timestamp_ms: i64) -> i64 {
    taxiflow_proto::time::now_ms().saturating_sub(timestamp_ms).max(0)
}
