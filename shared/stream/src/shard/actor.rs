//! The actor that owns a shard, from one restore until the shard is handed over or fails.

use std::{
    any::Any,
    panic::{AssertUnwindSafe, catch_unwind},
    time::Duration,
};

use actix::{Actor, ActorContext, AsyncContext, Context, Handler, Message};
use taxiflow_service::Probe;
use tokio::sync::oneshot;

use super::{
    Stage,
    mailbox::{ProcessBatch, ShardInput},
    poison::PoisonDetector,
    worker::Worker,
};
use crate::{Error, Result};

/// How often an idle actor sends a heartbeat, and checks whether its last checkpoint succeeded.
const IDLE_TICK: Duration = Duration::from_secs(1);

/// Why an actor stopped.
pub(super) enum StopReason {
    HandedOver,
    Failed(Error),
    Panicked(String),
}

/// What an actor gives back to its supervisor when it stops.
pub(super) struct ActorExit {
    pub reason: StopReason,
    pub poison: PoisonDetector,
}

/// Asks the actor to write its last checkpoint and stop.
pub(super) struct HandOver;

impl Message for HandOver {
    type Result = ();
}

pub(super) struct ShardActor<S: Stage> {
    /// This is `None` once the actor has stopped, so that a state that is ahead of the log can never be saved.
    running: Option<Running<S>>,
    /// How often the actor looks for due work while the worker has something unsaved.
    busy_tick: Duration,
    is_tick_scheduled: bool,
    probe: Probe,
}

struct Running<S: Stage> {
    worker: Box<Worker<S>>,
    exit: oneshot::Sender<ActorExit>,
}

impl<S: Stage> Unpin for ShardActor<S> {}

impl<S: Stage> ShardActor<S> {
    pub fn new(worker: Worker<S>, busy_tick: Duration, probe: Probe, exit: oneshot::Sender<ActorExit>) -> Self {
        Self { running: Some(Running { worker: Box::new(worker), exit }), busy_tick, is_tick_scheduled: false, probe }
    }

    /// Calls the worker, and stops the actor if the call fails or panics.
    fn call_worker(&mut self, context: &mut Context<Self>, work: impl FnOnce(&mut Worker<S>) -> Result<()>) {
        let Some(Running { worker, .. }) = &mut self.running else { return };
        match catch_unwind(AssertUnwindSafe(|| work(worker))) {
            Ok(Ok(())) => {
                self.probe.beat();
                if worker.has_unsaved_work() {
                    self.schedule_tick(context);
                }
            }
            Ok(Err(error)) => self.stop(context, StopReason::Failed(error)),
            Err(panic) => {
                let message = panic_message(&*panic);
                if let Some(offset) = worker.last_offset {
                    worker.poison.record_panic(offset, message.clone());
                }
                self.stop(context, StopReason::Panicked(message));
            }
        }
    }

    fn schedule_tick(&mut self, context: &mut Context<Self>) {
        if self.is_tick_scheduled {
            return;
        }
        self.is_tick_scheduled = true;
        context.run_later(self.busy_tick, |actor, context| {
            actor.is_tick_scheduled = false;
            actor.call_worker(context, Worker::run_due_work);
        });
    }

    fn stop(&mut self, context: &mut Context<Self>, reason: StopReason) {
        if let Some(Running { mut worker, exit }) = self.running.take() {
            // Sending cannot fail, because the receiver is on this thread and outlives the actor.
            let _ = exit.send(ActorExit { reason, poison: std::mem::take(&mut worker.poison) });
        }
        context.stop();
    }
}

impl<S: Stage> Actor for ShardActor<S> {
    type Context = Context<Self>;

    fn started(&mut self, context: &mut Context<Self>) {
        self.call_worker(context, Worker::run_due_work);
        context.run_interval(IDLE_TICK, |actor, context| actor.call_worker(context, Worker::run_due_work));
    }
}

impl<S: Stage> Handler<ProcessBatch> for ShardActor<S> {
    type Result = ();

    fn handle(&mut self, message: ProcessBatch, context: &mut Context<Self>) {
        self.call_worker(context, |worker| match &message.input {
            ShardInput::Records(batch) => worker.process(batch, message.received_at_ms),
            ShardInput::Markers { next_offset } => worker.pass_markers(*next_offset),
        });
    }
}

impl<S: Stage> Handler<HandOver> for ShardActor<S> {
    type Result = ();

    fn handle(&mut self, _: HandOver, context: &mut Context<Self>) {
        self.call_worker(context, Worker::hand_over);
        self.stop(context, StopReason::HandedOver);
    }
}

fn panic_message(panic: &(dyn Any + Send)) -> String {
    let text = panic.downcast_ref::<String>().map(String::as_str).or_else(|| panic.downcast_ref::<&str>().copied());
    text.unwrap_or("a panic with no message").to_owned()
}
