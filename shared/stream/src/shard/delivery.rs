//! How a shard's outputs and checkpoints reach the log.
//!
//! - At least once: outputs are sent immediately. A checkpoint is written in the background, after the log has every
//!   output from before the checkpoint. So a restore can repeat an output, but never skips one.
//! - Exactly once: outputs are part of the checkpoint's transaction, and the shard waits for the commit.

use std::{
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
    thread::JoinHandle,
    time::{Duration, Instant},
};

use super::{Outputs, Progress, Stage, State, journal::Journal, metrics::ShardMetrics, wait::UntilAbandoned};
use crate::{CancellableWait, Error, Fingerprints, Result, Writer};

/// The average rate at which a shard may write checkpoints, unless its outputs wait for them. Saving a large state
/// every second would cost far more than reading a few seconds of input again after a crash.
const CHECKPOINT_BYTES_PER_S: f64 = 8e6;

pub(super) struct Delivery {
    /// The writer for outputs. It is `None` if outputs go into the checkpoint's transaction.
    output_writer: Option<Box<dyn Writer>>,
    /// This is `None` while `checkpoint_thread` has the journal, and after a checkpoint has failed.
    journal: Option<Journal>,
    checkpoint_thread: Option<JoinHandle<Result<Journal>>>,
    wait: UntilAbandoned,
    metrics: ShardMetrics,
    /// The input offset of the last committed checkpoint.
    checkpointed_offset: Arc<AtomicU64>,
    last_checkpoint_bytes: usize,
}

impl Delivery {
    pub fn new(
        journal: Journal,
        output_writer: Option<Box<dyn Writer>>,
        wait: UntilAbandoned,
        metrics: ShardMetrics,
        checkpointed_offset: Arc<AtomicU64>,
    ) -> Self {
        checkpointed_offset.store(journal.progress().next_offset, Ordering::Relaxed);
        Self {
            output_writer,
            journal: Some(journal),
            checkpoint_thread: None,
            wait,
            metrics,
            checkpointed_offset,
            last_checkpoint_bytes: 0,
        }
    }

    pub fn send(&mut self, outputs: &Outputs) -> Result<()> {
        // A transaction shows no output before the log has all of them.
        let needs_waits = self.output_writer.is_some();
        let writer: &mut dyn Writer = match (&mut self.output_writer, &mut self.journal) {
            (Some(output_writer), _) => &mut **output_writer,
            (None, Some(journal)) => &mut *journal.writer,
            (None, None) => return Err(last_checkpoint_failed()),
        };
        for (record, is_awaited) in outputs.iter().zip(outputs.awaited()) {
            self.wait.send(writer, record)?;
            if is_awaited && needs_waits {
                self.wait.await_delivery(&*writer.receipt())?;
            }
        }
        Ok(())
    }

    /// Returns the shortest time from the last checkpoint to the next that [`CHECKPOINT_BYTES_PER_S`] allows.
    pub fn min_checkpoint_interval(&self) -> Duration {
        let size_bytes = if self.output_writer.is_some() { self.last_checkpoint_bytes } else { 0 };
        Duration::from_secs_f64(size_bytes as f64 / CHECKPOINT_BYTES_PER_S)
    }

    /// Returns whether a checkpoint is still being written. Fails if the last checkpoint failed.
    pub fn is_writing_checkpoint(&mut self) -> Result<bool> {
        if self.checkpoint_thread.as_ref().is_some_and(|thread| !thread.is_finished()) {
            return Ok(true);
        }
        self.await_checkpoint()?;
        Ok(false)
    }

    /// Waits for the checkpoint that is being written, if there is one.
    pub fn await_checkpoint(&mut self) -> Result<()> {
        if let Some(thread) = self.checkpoint_thread.take() {
            self.journal = Some(thread.join().map_err(|_| last_checkpoint_failed())??);
        }
        Ok(())
    }

    /// Copies the state, and writes the copy on another thread. Under exactly once, it also waits for the commit.
    pub fn checkpoint<S: Stage>(
        &mut self,
        state: &mut State<S>,
        progress: Progress,
        read: &Fingerprints,
    ) -> Result<()> {
        self.await_checkpoint()?;
        let began = Instant::now();
        let mut journal = self.journal.take().ok_or_else(last_checkpoint_failed)?;
        let checkpoint = journal.prepare(state, progress, read);
        let size_bytes = checkpoint.size_bytes();
        self.last_checkpoint_bytes = size_bytes;
        self.metrics.stage.busy.inc_by(began.elapsed().as_secs_f64());

        let earlier_outputs = self.output_writer.as_mut().map(|writer| writer.receipt());
        let mut wait = self.wait.clone();
        let metrics = self.metrics.clone();
        let checkpointed_offset = self.checkpointed_offset.clone();
        self.checkpoint_thread = Some(std::thread::spawn(move || {
            if let Some(receipt) = earlier_outputs {
                wait.await_delivery(&*receipt)?;
            }
            journal.write(checkpoint, &mut wait)?;
            checkpointed_offset.store(progress.next_offset, Ordering::Relaxed);
            metrics.checkpoint_seconds.observe(began.elapsed().as_secs_f64());
            metrics.checkpoint_bytes.inc_by(size_bytes as u64);
            Ok(journal)
        }));
        if self.output_writer.is_none() { self.await_checkpoint() } else { Ok(()) }
    }
}

fn last_checkpoint_failed() -> Error {
    Error::Unavailable("the last checkpoint failed".to_owned())
}
