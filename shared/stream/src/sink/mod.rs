//! The loop that carries topics into a store: read, gather, write, commit.
//!
//! An offset is committed only after the store has every record before it, so each record is written at least once.
//! A sink's writes must be harmless to repeat, in any order. That is also why copies need no fencing: a partition is
//! handed over without waiting, and a copy that wakes up too late only repeats what its successor has done.
//!
//! While the store is down the loop reads nothing, so it holds one write and no more.

mod assignment;
mod meter;
mod pump;
#[cfg(test)]
mod tests;

use std::time::Duration;

use taxiflow_service::{Context, Probe};

pub use self::assignment::{Assignment, Partition};
use crate::log::{Position, Record, SharedLog};
use crate::topic::Topic;

/// What a sink is called and what it reads.
pub struct Spec<'a> {
    /// Its consumer group, and the `stage` label of its metrics.
    pub name: &'static str,
    /// What it waits for in an outage, for the log and `/readyz`.
    pub store: &'static str,
    pub topics: &'a [Topic],
    /// How late it may get a record, as in [`Log::bulk_reader`](crate::Log::bulk_reader).
    pub delay: Duration,
}

/// The stretch of a partition that was read since the last write.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct OffsetRange {
    pub from: Position,
    pub to: u64,
}

#[deprecated(note = "renamed to `OffsetRange`")]
pub type Stretch = OffsetRange;

/// What a write found.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Store {
    Intact,
    /// It has lost something that was written earlier, so every partition is resumed anew.
    Emptied,
}

/// The loop waits and calls again after any error from [`Sink::resume`] or [`Sink::write`].
pub trait Sink {
    /// Called before partitions are read. Each position is the group's, or else the oldest, and the sink may move it.
    fn resume(&mut self, _positions: &mut [Position]) -> anyhow::Result<()> {
        Ok(())
    }

    /// Says which partition the next records are from.
    fn begin_partition(&mut self, partition: u32) {
        #[allow(deprecated, reason = "a sink may implement the method under its old name")]
        self.turn_to(partition);
    }

    #[deprecated(note = "renamed to `begin_partition`")]
    fn turn_to(&mut self, _partition: u32) {}

    /// Gathers a record for the next write. One that fails is counted and skipped.
    fn take(&mut self, topic: &Topic, record: &Record) -> anyhow::Result<()>;

    /// Whether it has gathered all that it may hold.
    fn is_full(&self) -> bool;

    /// Stores what was gathered, and lets go of it only if that succeeds. There is a stretch for each partition that
    /// this copy has. With nothing to read, it is still called every second, to check on the store.
    fn write(&mut self, ranges: &[OffsetRange]) -> anyhow::Result<Store>;

    /// How long after a write that took this long the next one may begin, unless the sink fills up. A record that
    /// comes later than that is written at once.
    fn pause_after(&self, write: Duration) -> Duration;
}

/// Runs until a shutdown is requested, and then writes and commits what it has read. The probe turns ready once the
/// store has answered and this copy reads its partitions.
pub fn run(ctx: &Context, log: &SharedLog, probe: Probe, spec: &Spec<'_>, sink: impl Sink) -> anyhow::Result<()> {
    pump::Pump::join(ctx, log, probe, spec, sink)?.run()
}
