//! How a shard's outputs and checkpoints reach the log.
//!
//! - At least once: outputs leave at once. A checkpoint is written in the background, after the log has every output
//!   from before it, so a restore can repeat outputs but never skip one.
//! - Exactly once: outputs are in the checkpoint's transaction, and the shard waits for the commit.

use std::{
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
    thread::JoinHandle,
    time::{Duration, Instant},
};

use super::{Outputs, Progress, Stage, State, journal::Journal, metrics::ShardMetrics, patience::Patience};
use crate::{Error, Result, Writer};

/// What a shard spends on checkpoints, unless its outputs wait for them. Saving a large state every second would cost
/// far more than reading a few seconds again after a crash.
const CHECKPOINT_BYTES_PER_S: f64 = 8e6;

pub(super) struct Delivery {
    /// For outputs, unless they are in the transaction.
    plain: Option<Box<dyn Writer>>,
    /// The journal is here, or with the thread that writes a checkpoint.
    journal: Option<Journal>,
    writing: Option<JoinHandle<Result<Journal>>>,
    patience: Patience,
    metrics: ShardMetrics,
    /// The input offset of the last committed checkpoint.
    saved_offset: Arc<AtomicU64>,
    last_size_bytes: usize,
}

impl Delivery {
    pub fn new(
        journal: Journal,
        plain: Option<Box<dyn Writer>>,
        patience: Patience,
        metrics: ShardMetrics,
        saved_offset: Arc<AtomicU64>,
    ) -> Self {
        saved_offset.store(journal.progress().next_offset, Ordering::Relaxed);
        Self { plain, journal: Some(journal), writing: None, patience, metrics, saved_offset, last_size_bytes: 0 }
    }

    pub fn send(&mut self, outputs: &Outputs) -> Result<()> {
        let writer: &mut dyn Writer = match (&mut self.plain, &mut self.journal) {
            (Some(plain), _) => &mut **plain,
            (None, Some(journal)) => &mut *journal.writer,
            (None, None) => return Err(lost_journal()),
        };
        outputs.iter().try_for_each(|record| self.patience.send(writer, record))
    }

    /// The least time from the last checkpoint to the next.
    pub fn pause(&self) -> Duration {
        let size_bytes = if self.plain.is_some() { self.last_size_bytes } else { 0 };
        Duration::from_secs_f64(size_bytes as f64 / CHECKPOINT_BYTES_PER_S)
    }

    /// Whether a checkpoint is still being written. Fails if the last one did.
    pub fn is_busy(&mut self) -> Result<bool> {
        if self.writing.as_ref().is_some_and(|thread| !thread.is_finished()) {
            return Ok(true);
        }
        self.settle().map(|()| false)
    }

    /// Waits for the checkpoint that is being written.
    pub fn settle(&mut self) -> Result<()> {
        if let Some(thread) = self.writing.take() {
            self.journal = Some(thread.join().map_err(|_| lost_journal())??);
        }
        Ok(())
    }

    pub fn checkpoint<S: Stage>(&mut self, state: &mut State<S>, progress: Progress) -> Result<()> {
        self.settle()?;
        let (began, mut journal) = (Instant::now(), self.journal.take().ok_or_else(lost_journal)?);
        let checkpoint = journal.prepare(state, progress);
        self.last_size_bytes = checkpoint.size_bytes();
        self.metrics.stage.busy.inc_by(began.elapsed().as_secs_f64());
        let outputs = self.plain.as_mut().map(|plain| plain.receipt());
        let (patience, metrics, saved_offset) =
            (self.patience.clone(), self.metrics.clone(), self.saved_offset.clone());
        self.writing = Some(std::thread::spawn(move || {
            if let Some(outputs) = outputs {
                patience.await_delivery(&*outputs)?;
            }
            let size_bytes = checkpoint.size_bytes() as u64;
            journal.write(checkpoint, &patience)?;
            saved_offset.store(progress.next_offset, Ordering::Relaxed);
            metrics.checkpoint_seconds.observe(began.elapsed().as_secs_f64());
            metrics.checkpoint_bytes.inc_by(size_bytes);
            Ok(journal)
        }));
        if self.plain.is_none() { self.settle() } else { Ok(()) }
    }
}

fn lost_journal() -> Error {
    Error::Unavailable("the last checkpoint failed".to_owned())
}
