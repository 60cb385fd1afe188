//! The seam between the services and their transport: a partitioned log, in Kafka or in memory.
//!
//! Every call may block, so use these from a thread of their own, never from an async task.

use std::{ops::Range, sync::Arc, time::Duration};

use bytes::Bytes;
use taxiflow_service::{Context, Transient};

use crate::topic::{Topic, TopicSpec};

/// What went wrong, sorted by what the caller does about it.
#[derive(Debug, Clone, thiserror::Error)]
pub enum Error {
    /// Wait and try again. A writer or a transaction that failed is not used again: make a new one.
    #[error("{0}")]
    Unavailable(String),
    /// Another writer has taken over this transactional id.
    #[error("fenced by a newer owner: {0}")]
    Fenced(String),
    /// A permanent error. Trying again cannot help, because a person has to change a setting or a topic.
    ///
    /// Prefer [`Error::permanent`] and [`Error::is_permanent`]. The variant keeps this name because programs match on
    /// it, and Rust has no alias for a variant.
    #[error("{0}")]
    Unfit(String),
}

impl Error {
    /// Makes an error that no retry can mend.
    pub fn permanent(message: impl Into<String>) -> Self {
        Self::Unfit(message.into())
    }

    /// Returns whether no retry can mend this error.
    pub fn is_permanent(&self) -> bool {
        matches!(self, Self::Unfit(_))
    }
}

pub type Result<T> = std::result::Result<T, Error>;

/// A record as it is read.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Record {
    pub offset: u64,
    /// When it was sent, by its writer's clock.
    pub timestamp_ms: i64,
    pub key: Option<Bytes>,
    /// `None` is a tombstone.
    pub value: Option<Bytes>,
}

impl Record {
    /// The value, which is empty for a tombstone.
    pub fn bytes(&self) -> &[u8] {
        self.value.as_deref().unwrap_or_default()
    }
}

/// Records of one partition, in order. Never empty.
#[derive(Debug, Clone)]
pub struct Batch {
    pub topic: Topic,
    pub partition: u32,
    /// The partition ended before the reader's position, so it was made anew and is now read from its start.
    pub rewound: bool,
    pub records: Vec<Record>,
}

impl Batch {
    /// The offset at which to go on after this batch.
    pub fn next_offset(&self) -> u64 {
        self.records.last().map_or(0, |record| record.offset + 1)
    }
}

/// A record as it is written. [`Topic::partition_for`] gives the partition of a key.
#[derive(Debug, Clone, Copy)]
pub struct Outgoing<'a> {
    pub topic: &'a Topic,
    pub partition: u32,
    pub key: Option<&'a [u8]>,
    /// `None` is a tombstone.
    pub value: Option<&'a [u8]>,
}

/// A place in a topic: the offset of the next record to read.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Position {
    pub topic: Topic,
    pub partition: u32,
    pub offset: u64,
}

/// Where a reader begins.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Start {
    /// At the oldest record that is still there.
    Oldest,
    /// At this offset. If it has been deleted, the loss is logged and counted, and reading begins at the oldest.
    At(u64),
}

/// What a group has decided for one member. Both lists are increments. A member that has joined and gets nothing
/// is told so with an empty `Assigned`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Change {
    Assigned(Vec<(Topic, u32)>),
    Revoked(Vec<(Topic, u32)>),
}

/// Told of each change, on a thread of the member's. Partitions are released only when the call for `Revoked`
/// returns, so that is the time to save and commit, within a few seconds.
pub type Listener = Box<dyn Fn(Change) + Send + Sync>;

pub trait Log: Send + Sync {
    /// Creates the topic if it is missing, and checks that it fits if it is not.
    fn ensure(&self, spec: &TopicSpec) -> Result<Topic>;

    /// From the oldest offset to the one after the last committed record.
    fn offsets(&self, topic: &Topic, partition: u32) -> Result<Range<u64>>;

    /// Everything from an offset to the present end, after any open transaction there has ended.
    fn read_to_end(&self, topic: &Topic, partition: u32, from: u64, each: &mut dyn FnMut(Record)) -> Result<()>;

    /// A reader of committed records, with no partition yet.
    fn reader(&self) -> Result<Box<dyn Reader>>;

    /// A reader that may get a record up to `delay` late, and so asks the log far less often under a steady load.
    fn bulk_reader(&self, _delay: Duration) -> Result<Box<dyn Reader>> {
        self.reader()
    }

    /// It may hold a record for a few milliseconds, to send it with others. Writers are cheap: they share a connection.
    fn writer(&self) -> Result<Box<dyn Writer>>;

    /// A writer that holds nothing back, for a stage whose input comes in batches already.
    fn prompt_writer(&self) -> Result<Box<dyn Writer>> {
        self.writer()
    }

    /// Fences every earlier writer of this id, and aborts its open transaction.
    fn transactional_writer(&self, id: &str) -> Result<Box<dyn TransactionalWriter>>;

    /// Joins a group that shares out the partitions of these topics. Dropping the member revokes them and leaves.
    fn join(&self, group: &str, topics: &[Topic], listener: Listener) -> Result<Box<dyn Member>>;
}

pub type SharedLog = Arc<dyn Log>;

pub trait Reader: Send {
    /// Begins to read a partition, or moves within one. Nothing from before the move is returned after it.
    fn start(&mut self, topic: &Topic, partition: u32, start: Start) -> Result<()>;

    fn stop(&mut self, topic: &Topic, partition: u32) -> Result<()>;

    /// Waits for a first record, then returns what is at hand, up to about half a megabyte. An outage returns nothing.
    fn poll(&mut self, wait: Duration) -> Result<Vec<Batch>>;

    /// How far each partition has been read, past any transaction markers. It omits those not known yet.
    fn positions(&self) -> Vec<Position>;
}

/// Keeps the order of its records within each partition, and goes on trying through an outage.
pub trait Writer: Send {
    /// Queues a record. `false` means that the queue stayed full for `wait`, and the record was not taken.
    fn try_send(&mut self, record: Outgoing<'_>, wait: Duration) -> Result<bool>;

    /// A receipt for all that was queued since the last one.
    fn receipt(&mut self) -> Box<dyn Receipt>;

    /// Queues a record, however long that takes.
    fn send(&mut self, record: Outgoing<'_>) -> Result<()> {
        while !self.try_send(record, Duration::from_secs(1))? {}
        Ok(())
    }

    /// Waits until the log has all that was queued since the last receipt, however long that takes.
    fn flush(&mut self) -> Result<()> {
        let receipt = self.receipt();
        while !receipt.wait(Duration::from_secs(1))? {}
        Ok(())
    }
}

pub trait Receipt: Send {
    /// `true` once the log has every record, `false` if some are still on their way after `wait`.
    fn wait(&self, wait: Duration) -> Result<bool>;
}

/// The first record after a commit opens a transaction. Readers see all of it or nothing.
pub trait TransactionalWriter: Writer {
    fn commit(&mut self) -> Result<()>;
}

pub trait Member: Send + Sync {
    /// Stores the group's positions, and waits for the answer.
    fn commit(&self, positions: &[Position]) -> Result<()>;

    /// The group's stored offset, if it has one.
    fn committed(&self, topic: &Topic, partition: u32) -> Result<Option<u64>>;
}

impl Transient for Error {
    fn is_transient(&self) -> bool {
        !self.is_permanent()
    }
}

/// [`Log::ensure`], for as long as it takes.
pub fn ensure(ctx: &Context, log: &dyn Log, spec: &TopicSpec) -> anyhow::Result<Topic> {
    ctx.wait_for(spec.name, || log.ensure(spec))
}

/// About the most that one [`Reader::poll`] returns.
pub(crate) const POLL_BYTES: usize = 512 << 10;

/// The largest record, with its key. It is just within what Kafka takes by default.
pub const MAX_RECORD_BYTES: usize = 999_000;

impl Outgoing<'_> {
    pub(crate) fn check_size(&self) -> Result<()> {
        match self.key.unwrap_or_default().len() + self.value.unwrap_or_default().len() {
            0..=MAX_RECORD_BYTES => Ok(()),
            size => Err(Error::permanent(format!("a record of {size} bytes is too large for {}", self.topic))),
        }
    }
}
