//! The loop that copies topics into a store. It reads records, buffers them, writes them and commits their offsets.
//!
//! An offset is committed only after the store has every record before that offset, so each record is written at least
//! once. A sink's writes must be harmless to repeat, in any order. For the same reason, copies of a sink need no
//! fencing: a partition is handed over without waiting, and a copy that was paused only repeats what its successor has
//! done.
//!
//! While the store is down, the loop reads nothing, so it never holds more than the records of one write.
//!
//! A record that the sink cannot read is counted and skipped, unless a later release wrote it. Its partition then waits
//! for an upgraded copy of the sink, and the other partitions go on.

mod assignment;
mod driver;
mod interface;
mod later_format;
mod metrics;
#[cfg(test)]
mod tests;

#[allow(deprecated, reason = "the old name stays public")]
pub use self::interface::Stretch;
pub use self::{
    assignment::{Assignment, Partition},
    driver::run,
    interface::{OffsetRange, Sink, Spec, Store},
    later_format::{WaitingPartitions, later_format},
};
