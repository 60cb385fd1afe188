//! The actor that owns a shard, from one restore until it hands over or fails.

use std::{
    any::Any,
    panic::{AssertUnwindSafe, catch_unwind},
    time::Duration,
};

use actix::{Actor, ActorContext, AsyncContext, Context, Handler, Message};
use taxiflow_service::Probe;
use tokio::sync::oneshot;

use super::{Stage, inlet::Deliver, poison::Suspects, worker::Worker};
use crate::{Error, Result};

/// How often an actor with nothing to do shows that it is alive, and hears how its last checkpoint went.
const IDLE_TICK: Duration = Duration::from_secs(1);

/// Why an actor stopped.
pub(super) enum Ending {
    HandedOver,
    Failed(Error),
    Panicked(String),
}

/// Asks for a last checkpoint.
pub(super) struct HandOver;

impl Message for HandOver {
    type Result = ();
}

pub(super) struct ShardActor<S: Stage> {
    /// Gone once the actor has ended, so that a state that is ahead of the log can never be saved.
    running: Option<Running<S>>,
    tick: Duration,
    is_ticking: bool,
    probe: Probe,
}

struct Running<S: Stage> {
    worker: Box<Worker<S>>,
    ended: oneshot::Sender<(Ending, Suspects)>,
}

impl<S: Stage> Unpin for ShardActor<S> {}

impl<S: Stage> ShardActor<S> {
    pub fn new(worker: Worker<S>, tick: Duration, probe: Probe, ended: oneshot::Sender<(Ending, Suspects)>) -> Self {
        Self { running: Some(Running { worker: Box::new(worker), ended }), tick, is_ticking: false, probe }
    }

    fn attempt(&mut self, context: &mut Context<Self>, work: impl FnOnce(&mut Worker<S>) -> Result<()>) {
        let Some(Running { worker, .. }) = &mut self.running else { return };
        match catch_unwind(AssertUnwindSafe(|| work(worker))) {
            Ok(Ok(())) => {
                self.probe.beat();
                if worker.has_unsaved_work() && !std::mem::replace(&mut self.is_ticking, true) {
                    context.run_later(self.tick, |actor, context| {
                        actor.is_ticking = false;
                        actor.attempt(context, Worker::keep_time);
                    });
                }
            }
            Ok(Err(error)) => self.end(context, Ending::Failed(error)),
            Err(panic) => {
                let message = describe(&*panic);
                if let Some(offset) = worker.last_offset {
                    worker.suspects.blame(offset, message.clone());
                }
                self.end(context, Ending::Panicked(message));
            }
        }
    }

    fn end(&mut self, context: &mut Context<Self>, ending: Ending) {
        if let Some(Running { mut worker, ended }) = self.running.take() {
            // The receiver is on this thread, and outlives the actor.
            let _ = ended.send((ending, std::mem::take(&mut worker.suspects)));
        }
        context.stop();
    }
}

impl<S: Stage> Actor for ShardActor<S> {
    type Context = Context<Self>;

    fn started(&mut self, context: &mut Context<Self>) {
        self.attempt(context, Worker::keep_time);
        context.run_interval(IDLE_TICK, |actor, context| actor.attempt(context, Worker::keep_time));
    }
}

impl<S: Stage> Handler<Deliver> for ShardActor<S> {
    type Result = ();

    fn handle(&mut self, message: Deliver, context: &mut Context<Self>) {
        self.attempt(context, |worker| worker.process(&message.batch, message.received_at_ms));
    }
}

impl<S: Stage> Handler<HandOver> for ShardActor<S> {
    type Result = ();

    fn handle(&mut self, _: HandOver, context: &mut Context<Self>) {
        self.attempt(context, Worker::hand_over);
        self.end(context, Ending::HandedOver);
    }
}

fn describe(panic: &(dyn Any + Send)) -> String {
    let text = panic.downcast_ref::<String>().map(String::as_str).or_else(|| panic.downcast_ref::<&str>().copied());
    text.unwrap_or("a panic with no message").to_owned()
}
