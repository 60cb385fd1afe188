//! The trait that a sink implements, and the types in its methods.

use std::time::Duration;

use crate::{log::Position, record::Record, topic::Topic};

/// A sink's name and input.
pub struct Spec<'a> {
    /// The sink's consumer group, and the `stage` label of its metrics.
    pub name: &'static str,
    /// The name of the store, which the log and `/readyz` show during an outage.
    pub store: &'static str,
    pub topics: &'a [Topic],
    /// How late the sink may get a record, as in [`Log::bulk_reader`](crate::Log::bulk_reader).
    pub delay: Duration,
}

/// The offsets of a partition that were read since the last write. `to` is the first offset that was not read.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct OffsetRange {
    pub from: Position,
    pub to: u64,
}

#[deprecated(note = "renamed to `OffsetRange`")]
pub type Stretch = OffsetRange;

/// The condition in which a write found the store.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Store {
    Intact,
    /// The store has lost data that was written earlier, so [`Sink::resume`] is called again for every partition.
    Emptied,
}

/// Buffers records and writes them to a store. After any error from [`Sink::resume`], [`Sink::write`] or [`Sink::sync`],
/// the loop waits and calls the method again.
pub trait Sink {
    /// Is called before partitions are read. Each position is the group's committed offset, or else the oldest offset.
    /// The sink may change the offsets.
    fn resume(&mut self, _positions: &mut [Position]) -> anyhow::Result<()> {
        Ok(())
    }

    /// Returns whether the store holds offsets of its own, by which [`Sink::resume`] finds what the store lacks. If it
    /// does not, deleted records count as lost whenever the group has no offset.
    fn keeps_offsets(&self) -> bool {
        false
    }

    /// Tells the sink which partition the next records are from.
    fn begin_partition(&mut self, partition: u32) {
        #[allow(deprecated, reason = "a sink may implement the method under its old name")]
        self.turn_to(partition);
    }

    #[deprecated(note = "renamed to `begin_partition`")]
    fn turn_to(&mut self, _partition: u32) {}

    /// Buffers a record for the next write. If this fails, the record is counted and skipped, unless it has a
    /// [later format](super::later_format()). Its partition is then not read any further.
    fn take(&mut self, topic: &Topic, record: &Record) -> anyhow::Result<()>;

    /// Returns whether the buffer is full, so that the next write must not wait.
    fn is_full(&self) -> bool;

    /// Writes the buffer to the store, and empties the buffer only if that succeeds.
    ///
    /// There is a range for each partition that this copy of the sink has. When there is nothing to read, the method is
    /// still called every second, so that the sink can check its store.
    fn write(&mut self, ranges: &[OffsetRange]) -> anyhow::Result<Store>;

    /// Makes all earlier writes durable, for a store that buffers them. It is called before each commit of offsets.
    fn sync(&mut self) -> anyhow::Result<()> {
        Ok(())
    }

    /// Returns the pause between a write that took this long and the next write. A full buffer ends the pause early. A
    /// record that arrives after the pause is written at once.
    fn pause_after(&self, write: Duration) -> Duration;
}
