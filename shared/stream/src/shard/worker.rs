//! A worker is one restored shard. It passes records to the stage, and decides when to summarise and to checkpoint.

use std::time::{Duration, Instant};

use taxiflow_proto::time::now_ms;

use super::{
    Input, Outputs, Progress, Stage, State, delivery::Delivery, metrics::ShardMetrics, poison::PoisonDetector,
};
use crate::{Batch, Fingerprints, Record, Result};

pub(super) const SUMMARY_INTERVAL: Duration = Duration::from_millis(250);
/// After this much input, a checkpoint is written early. This bounds how much a restore reads again, and how much the
/// in-memory log holds.
const MAX_UNSAVED_BYTES: usize = 40 << 20;

pub(super) struct Worker<S: Stage> {
    stage: S,
    state: State<S>,
    progress: Progress,
    outputs: Outputs,
    delivery: Delivery,
    checkpoint_interval: Duration,
    metrics: ShardMetrics,
    /// This shard's part of the `state_keys` gauge.
    reported_keys: i64,
    last_summary: Option<LastSummary>,
    last_checkpoint: Instant,
    /// The size of the input since the last checkpoint, or `None` if there was neither input nor output.
    unsaved_bytes: Option<usize>,
    /// The offset of the last record that the stage was given.
    pub last_offset: Option<u64>,
    /// The records that the stage was given, also before the last restore.
    pub fingerprints: Fingerprints,
    pub poison: PoisonDetector,
}

#[derive(Clone, Copy)]
struct LastSummary {
    at: Instant,
    progress: Progress,
}

impl<S: Stage> Worker<S> {
    pub fn new(
        mut stage: S,
        state: State<S>,
        progress: Progress,
        delivery: Delivery,
        checkpoint_interval: Duration,
        metrics: ShardMetrics,
    ) -> Self {
        stage.restored(&state);
        metrics.shards.inc();
        Self {
            stage,
            state,
            progress,
            outputs: Outputs::default(),
            delivery,
            checkpoint_interval,
            metrics,
            reported_keys: 0,
            last_summary: None,
            last_checkpoint: Instant::now(),
            unsaved_bytes: None,
            last_offset: None,
            fingerprints: Fingerprints::default(),
            poison: PoisonDetector::default(),
        }
    }

    /// Returns the first input offset that the state has not seen.
    pub fn next_offset(&self) -> u64 {
        self.progress.next_offset
    }

    pub fn process(&mut self, batch: &Batch, received_at_ms: i64) -> Result<()> {
        if let Some(first) = batch.records.first().filter(|_| batch.rewound || self.progress.epoch == 0) {
            self.begin_epoch(first)?;
        }
        let began = Instant::now();
        for record in &batch.records {
            let input = Input { record, epoch: self.progress.epoch, received_at_ms };
            self.last_offset = Some(record.offset);
            match self.poison.reason_to_set_aside(record.offset) {
                Some(reason) => self.stage.set_aside(input, reason, &mut self.state, &mut self.outputs),
                None => self.stage.process(input, &mut self.state, &mut self.outputs),
            }
            while self.stage.emit_more(&mut self.state, &mut self.outputs) {
                self.send()?;
            }
            if self.poison.must_isolate(record.offset) {
                self.stage.flush(&mut self.outputs);
            }
            *self.unsaved_bytes.get_or_insert(0) += record.bytes().len();
        }
        self.stage.flush(&mut self.outputs);
        self.progress.next_offset = batch.next_offset();
        self.fingerprints.add(&batch.records);
        self.metrics.stage.records.inc_by(batch.records.len() as u64);
        self.metrics.stage.busy.inc_by(began.elapsed().as_secs_f64());
        self.send()?;
        self.run_due_work()
    }

    /// Begins an epoch at the shard's very first record, or at the first record after offsets went back.
    ///
    /// The epoch is saved before any output carries it, so a restored shard gives each record the same version again.
    fn begin_epoch(&mut self, first: &Record) -> Result<()> {
        if self.unsaved_bytes.is_some() {
            self.summarise()?;
        }
        let epoch = now_ms().max(0).cast_unsigned().max(self.progress.epoch + 1);
        self.progress = Progress { epoch, next_offset: first.offset };
        self.fingerprints.add(std::slice::from_ref(first));
        self.delivery.checkpoint(&mut self.state, self.progress, &self.fingerprints)?;
        self.delivery.await_checkpoint()
    }

    /// Moves on past transaction markers, so that a marker that retention deletes does not look like a lost record.
    pub fn pass_markers(&mut self, next_offset: u64) -> Result<()> {
        self.progress.next_offset = next_offset;
        self.unsaved_bytes.get_or_insert(0);
        self.run_due_work()
    }

    /// Summarises and writes a checkpoint, each if it is due.
    pub fn run_due_work(&mut self) -> Result<()> {
        if self.last_summary.is_none_or(|last| last.at.elapsed() >= SUMMARY_INTERVAL) {
            self.summarise()?;
        }
        let interval = self.checkpoint_interval.max(self.delivery.min_checkpoint_interval());
        let is_due = |bytes| bytes >= MAX_UNSAVED_BYTES || self.last_checkpoint.elapsed() >= interval;
        if !self.delivery.is_writing_checkpoint()? && self.unsaved_bytes.is_some_and(is_due) {
            self.checkpoint()?;
        }
        Ok(())
    }

    /// Returns whether a checkpoint will become due even if no more input arrives.
    pub fn has_unsaved_work(&self) -> bool {
        self.unsaved_bytes.is_some()
    }

    /// Writes a last checkpoint and waits for it, so that the shard's next owner repeats nothing.
    pub fn hand_over(&mut self) -> Result<()> {
        if self.unsaved_bytes.is_some() {
            self.checkpoint()?;
        }
        self.delivery.await_checkpoint()
    }

    fn summarise(&mut self) -> Result<()> {
        if self.last_summary.is_some_and(|last| last.progress == self.progress) {
            return Ok(());
        }
        self.last_summary = Some(LastSummary { at: Instant::now(), progress: self.progress });
        let keys = self.state.keyed.len() as i64;
        self.metrics.keys.inc_by(keys - self.reported_keys);
        self.reported_keys = keys;
        self.stage.summarise(self.progress, &self.state, &mut self.outputs);
        self.send()
    }

    fn checkpoint(&mut self) -> Result<()> {
        self.summarise()?;
        self.unsaved_bytes = None;
        self.last_checkpoint = Instant::now();
        self.delivery.checkpoint(&mut self.state, self.progress, &self.fingerprints)
    }

    fn send(&mut self) -> Result<()> {
        if self.outputs.is_empty() {
            return Ok(());
        }
        let began = Instant::now();
        self.unsaved_bytes.get_or_insert(0);
        self.delivery.send(&self.outputs)?;
        self.outputs.clear();
        self.metrics.stage.held_back.inc_by(began.elapsed().as_secs_f64());
        Ok(())
    }
}

impl<S: Stage> Drop for Worker<S> {
    fn drop(&mut self) {
        self.metrics.shards.dec();
        self.metrics.keys.dec_by(self.reported_keys);
    }
}
