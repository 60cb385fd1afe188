//! Runs a keyed, stateful [`Stage`] with an actor for each partition of its input. It knows nothing about taxis.
//!
//! Every input record takes effect on the state exactly once, through crashes and rebalances, because the state and the
//! input offset are saved in one transaction. Outputs arrive at least once or exactly once, as
//! `processor.guarantee` says.
//!
//! The consumer group decides which shards this process runs (`assigned`). Each shard gets a thread (`supervisor`) that
//! restores it from its checkpoints (`journal`) and runs its `actor`. One `dispatcher` reads the input for all shards,
//! and puts each batch into the `mailbox` of its shard.

mod actor;
mod assigned;
mod checkpointed;
mod delivery;
mod dispatcher;
mod handle;
mod job;
mod journal;
mod keyed;
mod mailbox;
mod metrics;
mod poison;
mod run;
mod stage;
mod supervisor;
mod wait;
mod worker;

// The old name of `Checkpointed`. Rust has no alias for a trait that could carry a deprecation warning.
#[doc(hidden)]
pub use self::checkpointed::Checkpointed as Saved;
pub use self::{
    checkpointed::Checkpointed,
    job::Job,
    keyed::{Keyed, Slot},
    run::run,
    stage::{Input, Outputs, Progress, Stage, State},
};
