//! The thread of an assigned shard. It restores the shard, runs its actor, and does both again after any failure.

use std::{
    sync::{Arc, atomic::AtomicU64},
    time::{Duration, Instant},
};

use actix::{Actor, System};
use parking_lot::Mutex;
use taxiflow_service::{Backoff, Shutdown, Throttle, settings::Guarantee};
use tokio::sync::oneshot;

use super::{
    Runtime, Stage,
    actor::{Ending, HandOver, ShardActor},
    delivery::Delivery,
    inlet::Inlet,
    journal::Journal,
    patience::Patience,
    poison::Suspects,
    worker::{SUMMARY_INTERVAL, Worker},
};
use crate::{Error, Result};

/// A fenced shard has most likely been given to another process. This is time to hear of that, before fencing back.
const FENCED_PAUSE: Duration = Duration::from_secs(2);

/// What the rest of the runtime sees of an assigned shard.
#[derive(Default)]
pub(super) struct Seat {
    /// Set while an actor is running.
    pub inlet: Mutex<Option<Arc<Inlet>>>,
    pub saved_offset: Arc<AtomicU64>,
    /// Requested to have the shard handed over.
    pub release: Shutdown,
    /// Requested when that takes too long.
    pub abandon: Shutdown,
    /// Requested by the keeper as it ends.
    pub vacated: Shutdown,
}

pub(super) struct Keeper<S> {
    runtime: Arc<Runtime<S>>,
    shard: u32,
    seat: Arc<Seat>,
    patience: Patience,
    suspects: Suspects,
}

impl<S: Stage> Keeper<S> {
    pub fn new(runtime: Arc<Runtime<S>>, shard: u32, seat: Arc<Seat>) -> Self {
        let probe = runtime.ctx.health.probe(&format!("{} shard {shard}", runtime.name));
        let patience = Patience { abandon: seat.abandon.clone(), probe };
        Self { runtime, shard, seat, patience, suspects: Suspects::default() }
    }

    pub fn run(mut self) -> Result<()> {
        let (mut backoff, mut throttle, name, shard) =
            (Backoff::default(), Throttle::default(), self.runtime.name, self.shard);
        while !self.seat.release.is_requested() {
            self.patience.probe.not_ready("restoring");
            self.patience.probe.beat();
            let began = Instant::now();
            let ending = self.restore().map_or_else(Ending::Failed, |(worker, offset)| self.serve(worker, offset));
            if began.elapsed() > Duration::from_secs(10) {
                backoff = Backoff::default();
            }
            let (pause, problem) = match ending {
                Ending::HandedOver => break,
                Ending::Failed(error @ Error::Unfit(_)) => return Err(error),
                Ending::Failed(error @ Error::Fenced(_)) => (FENCED_PAUSE, error.to_string()),
                Ending::Failed(error) => (backoff.next_pause(), error.to_string()),
                Ending::Panicked(message) => {
                    self.runtime.metrics.panics.inc();
                    (backoff.next_pause(), format!("it panicked: {message}"))
                }
            };
            if throttle.allows() {
                tracing::warn!("{name} shard {shard} goes back to its last checkpoint: {problem}");
            }
            self.patience.probe.not_ready(problem);
            self.seat.release.wait(pause);
        }
        Ok(())
    }

    fn restore(&mut self) -> Result<(Worker<S>, u64)> {
        let (runtime, shard, began) = (&self.runtime, self.shard, Instant::now());
        let id = format!("taxiflow-{}-{shard}", runtime.name);
        let (journal, state) = Journal::open::<S>(runtime.place(shard), &id)?;
        let (progress, keys, settings) = (journal.progress(), state.keyed.len(), &runtime.ctx.settings.processor);
        let plain = (settings.guarantee == Guarantee::AtLeastOnce).then(|| runtime.log.prompt_writer()).transpose()?;
        let (patience, metrics) = (self.patience.clone(), runtime.metrics.clone());
        let delivery = Delivery::new(journal, plain, patience, metrics.clone(), self.seat.saved_offset.clone());
        metrics.restore_seconds.observe(began.elapsed().as_secs_f64());
        if progress.epoch > 0 {
            let (name, offset, ms) = (runtime.name, progress.next_offset, began.elapsed().as_millis());
            tracing::info!("{name} shard {shard} restored {keys} keys at offset {offset} in {ms} ms");
        }
        let mut worker =
            Worker::new((runtime.stage)(shard), state, progress, delivery, settings.checkpoint_interval.get(), metrics);
        self.suspects.forget_before(progress.next_offset);
        worker.suspects = std::mem::take(&mut self.suspects);
        Ok((worker, progress.next_offset))
    }

    fn serve(&mut self, worker: Worker<S>, first_offset: u64) -> Ending {
        let (seat, probe, metrics) = (&self.seat, &self.patience.probe, &self.runtime.metrics);
        let tick = self.runtime.ctx.settings.processor.checkpoint_interval.get().min(SUMMARY_INTERVAL) / 2;
        let report = System::new().block_on(async {
            let (report, mut ended) = oneshot::channel();
            let actor = ShardActor::new(worker, tick, probe.clone(), report).start();
            let inlet = Inlet::new(actor.clone().recipient(), first_offset, metrics.stage.queue_depth.clone());
            *seat.inlet.lock() = Some(Arc::new(inlet));
            probe.ready();
            tokio::select! {
                report = &mut ended => return report,
                () = seat.release.requested() => actor.do_send(HandOver),
            }
            ended.await
        });
        *seat.inlet.lock() = None;
        let Ok((ending, suspects)) = report else { return Ending::Panicked("its actor died".to_owned()) };
        if matches!(ending, Ending::Failed(_)) {
            metrics.checkpoint_failures.inc();
        }
        self.suspects = suspects;
        ending
    }
}
