//! One restored shard: passes records to the stage, and decides when to summarise and to checkpoint.

use std::time::{Duration, Instant};

use super::{Input, Outputs, Progress, Stage, State, delivery::Delivery, metrics::ShardMetrics, poison::Suspects};
use crate::{Batch, Result};

pub(super) const SUMMARY_INTERVAL: Duration = Duration::from_millis(250);
/// Input after which a checkpoint comes early. It bounds what a restore reads again, and what the log in memory holds.
const MAX_UNSAVED_BYTES: usize = 40 << 20;

pub(super) struct Worker<S: Stage> {
    stage: S,
    state: State<S>,
    progress: Progress,
    outputs: Outputs,
    delivery: Delivery,
    checkpoint_interval: Duration,
    metrics: ShardMetrics,
    counted_keys: i64,
    last_summary: Option<(Instant, Progress)>,
    last_checkpoint: Instant,
    /// The size of the input since the last checkpoint, or `None` if nothing at all has happened.
    unsaved_bytes: Option<usize>,
    /// The last record that the stage was given.
    pub last_offset: Option<u64>,
    pub suspects: Suspects,
}

impl<S: Stage> Worker<S> {
    pub fn new(
        mut stage: S,
        state: State<S>,
        progress: Progress,
        delivery: Delivery,
        interval: Duration,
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
            checkpoint_interval: interval,
            metrics,
            counted_keys: 0,
            last_summary: None,
            last_checkpoint: Instant::now(),
            unsaved_bytes: None,
            last_offset: None,
            suspects: Suspects::default(),
        }
    }

    pub fn process(&mut self, batch: &Batch, received_at_ms: i64) -> Result<()> {
        let began = Instant::now();
        if let Some(first) = batch.records.first().filter(|_| batch.rewound || self.progress.epoch == 0) {
            self.progress.epoch = first.timestamp_ms.max(0).cast_unsigned().max(self.progress.epoch + 1);
        }
        for record in &batch.records {
            let input = Input { record, epoch: self.progress.epoch, received_at_ms };
            self.last_offset = Some(record.offset);
            match self.suspects.verdict(record.offset) {
                Some(reason) => self.stage.set_aside(input, reason, &mut self.state, &mut self.outputs),
                None => self.stage.process(input, &mut self.state, &mut self.outputs),
            }
            while self.stage.emit_more(&mut self.state, &mut self.outputs) {
                self.send()?;
            }
            if self.suspects.is_careful_at(record.offset) {
                self.stage.flush(&mut self.outputs);
            }
            *self.unsaved_bytes.get_or_insert(0) += record.bytes().len();
        }
        self.stage.flush(&mut self.outputs);
        self.progress.next_offset = batch.next_offset();
        self.metrics.stage.records.inc_by(batch.records.len() as u64);
        self.metrics.stage.busy.inc_by(began.elapsed().as_secs_f64());
        self.send()?;
        self.keep_time()
    }

    /// Does whatever is due.
    pub fn keep_time(&mut self) -> Result<()> {
        if self.last_summary.is_none_or(|(at, _)| at.elapsed() >= SUMMARY_INTERVAL) {
            self.summarise()?;
        }
        let interval = self.checkpoint_interval.max(self.delivery.pause());
        let is_due = |bytes| bytes >= MAX_UNSAVED_BYTES || self.last_checkpoint.elapsed() >= interval;
        if !self.delivery.is_busy()? && self.unsaved_bytes.is_some_and(is_due) {
            self.checkpoint()?;
        }
        Ok(())
    }

    /// Whether something will be due even if no more input comes.
    pub fn has_unsaved_work(&self) -> bool {
        self.unsaved_bytes.is_some()
    }

    /// Leaves nothing for the next owner to do again.
    pub fn hand_over(&mut self) -> Result<()> {
        if self.unsaved_bytes.is_some() {
            self.checkpoint()?;
        }
        self.delivery.settle()
    }

    fn summarise(&mut self) -> Result<()> {
        if self.last_summary.is_some_and(|(_, progress)| progress == self.progress) {
            return Ok(());
        }
        self.last_summary = Some((Instant::now(), self.progress));
        let keys = self.state.keyed.len() as i64;
        self.metrics.keys.inc_by(keys - std::mem::replace(&mut self.counted_keys, keys));
        self.stage.summarise(self.progress, &self.state, &mut self.outputs);
        self.send()
    }

    fn checkpoint(&mut self) -> Result<()> {
        self.summarise()?;
        (self.unsaved_bytes, self.last_checkpoint) = (None, Instant::now());
        self.delivery.checkpoint(&mut self.state, self.progress)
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
        self.metrics.keys.dec_by(self.counted_keys);
    }
}
