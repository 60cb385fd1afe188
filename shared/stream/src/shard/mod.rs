//! Runs a keyed, stateful [`Stage`] with an actor for each partition of its input. It knows nothing about taxis.
//!
//! Every input record takes effect on the state exactly once, through crashes and rebalances, since the state and the
//! input offset are saved in one transaction. Outputs arrive at least once or exactly once, as
//! `processor.guarantee` says.
//!
//! The consumer group decides which shards are ours (`roster`). Each gets a thread (`keeper`) that restores it from its
//! `journal` and runs its `actor`. One `feeder` reads the input for all of them.

mod actor;
mod delivery;
mod feeder;
mod inlet;
mod journal;
mod keeper;
mod keyed;
mod metrics;
mod patience;
mod poison;
mod roster;
mod stage;
mod worker;

use std::{sync::Arc, time::Duration};

use taxiflow_service::{Context, Probe, Shutdown};

use self::{feeder::Feeder, journal::Place, metrics::ShardMetrics, roster::Roster};
pub use self::{
    keyed::{Keyed, Slot},
    stage::{Checkpointed, Input, Outputs, Progress, Stage, State},
};
// The old name of `Checkpointed`. Rust has no alias for a trait that could carry a deprecation warning.
#[doc(hidden)]
pub use self::stage::Checkpointed as Saved;
use crate::{Error, Lag, Member, Position, Result, SharedLog, Topic, TopicSpec, ensure, kafka::REPARTITIONING};

/// A stage's name and topics.
#[derive(Debug, Clone, Copy)]
pub struct Job {
    /// Its `stage` label in metrics. Its consumer group is `taxiflow-` and this.
    pub name: &'static str,
    pub input: TopicSpec,
    /// Compacted, and partitioned like the input.
    pub state: TopicSpec,
}

struct Runtime<S> {
    name: &'static str,
    ctx: Context,
    log: SharedLog,
    input: Topic,
    state: Topic,
    metrics: ShardMetrics,
    stage: Box<dyn Fn(u32) -> S + Send + Sync>,
}

/// Runs the job until a shutdown is requested, and then hands its shards over. `stage` makes the stage of a shard,
/// anew for each restore. `probe` turns ready once the process is in its group. An error means that a person has to step in.
pub fn run<S: Stage>(
    ctx: &Context,
    log: &SharedLog,
    job: Job,
    probe: Probe,
    stage: impl Fn(u32) -> S + Send + Sync + 'static,
) -> anyhow::Result<()> {
    let runtime = Arc::new(Runtime {
        name: job.name,
        ctx: ctx.clone(),
        log: log.clone(),
        input: ensure(ctx, &**log, &job.input)?,
        state: ensure(ctx, &**log, &job.state)?,
        metrics: ShardMetrics::new(&ctx.metrics, job.name),
        stage: Box::new(stage),
    });

    let roster = Arc::new(Roster::default());
    let (told_roster, told_runtime, joined) = (roster.clone(), runtime.clone(), probe.clone());
    let listener = Box::new(move |change| {
        told_roster.apply(&told_runtime, change);
        joined.ready();
    });
    probe.not_ready("joining the consumer group");
    let member = log.join(&format!("taxiflow-{}", job.name), std::slice::from_ref(&runtime.input), listener)?;

    let done = Shutdown::default();
    std::thread::scope(|scope| {
        let _done = done.on_drop();
        scope.spawn(|| runtime.publish_offsets(&roster, &*member, &done));
        scope.spawn(|| runtime.watch_partitions(&job.input, &roster, &done));
        let fed = runtime.feed(&roster, &probe);
        roster.hand_over_all();
        Ok(fed?)
    })
}

impl<S> Runtime<S> {
    fn place(&self, shard: u32) -> Place {
        Place { log: self.log.clone(), topic: self.state.clone(), shard, shards: self.input.partitions() }
    }

    fn feed(&self, roster: &Roster, probe: &Probe) -> Result<()> {
        let mut feeder = Feeder::new(self.log.reader()?, self.input.clone());
        let lag = Lag::watch(&self.ctx, &self.log, self.name);
        while !self.ctx.shutdown.is_requested() {
            roster.failure().map_or(Ok(()), Err)?;
            feeder.follow(roster)?;
            feeder.feed()?;
            lag.update_with(|| feeder.positions());
            probe.beat();
        }
        Ok(())
    }

    /// Copies the checkpoints' offsets to the consumer group, where tools and autoscalers look for the lag.
    /// No restore depends on them.
    fn publish_offsets(&self, roster: &Roster, member: &dyn Member, done: &Shutdown) {
        let mut published = Vec::new();
        loop {
            let (is_last, saved) = (done.wait(Duration::from_millis(250)), roster.saved_offsets());
            let position = |&(partition, offset)| Position { topic: self.input.clone(), partition, offset };
            if saved != published && member.commit(&saved.iter().map(position).collect::<Vec<_>>()).is_ok() {
                published = saved;
            }
            if is_last {
                return;
            }
        }
    }

    fn watch_partitions(&self, input: &TopicSpec, roster: &Roster, done: &Shutdown) {
        while !done.wait(Duration::from_secs(2)) {
            let before = self.input.partitions();
            if let Some(now) = self.log.ensure(input).ok().map(|topic| topic.partitions()).filter(|&now| now != before)
            {
                let name = &self.input;
                roster.fail(Error::permanent(format!(
                    "the topic {name} went from {before} to {now} partitions. {REPARTITIONING}"
                )));
            }
        }
    }
}
