//! The interface between the services and their transport, which is a partitioned log in Kafka, in a folder or
//! in memory.
//!
//! Every method but [`Log::send_without_blocking`] may block, so call them from a dedicated thread, and never from an
//! async task.

use std::{ops::Range, pin::Pin, sync::Arc, time::Duration};

use bytes::Bytes;
use taxiflow_proto::time::now_ms;
use taxiflow_service::{Context, Transient};

use crate::{
    fingerprints::Fingerprints,
    record::Record,
    topic::{Topic, TopicSpec},
};

/// An error of the log. The variant says what the caller should do about it.
#[derive(Debug, Clone, thiserror::Error)]
pub enum Error {
    /// The caller should wait and try again. A writer or a transaction that failed must be replaced with a new one.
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

/// Records of one partition, in order. A batch is never empty.
#[derive(Debug, Clone)]
pub struct Batch {
    pub topic: Topic,
    pub partition: u32,
    /// Whether the reader went back to an earlier offset, because the partition no longer has the records that were
    /// read there. Either the topic was recreated, or a broker has lost the end of the partition.
    pub rewound: bool,
    pub records: Vec<Record>,
}

impl Batch {
    /// Returns the offset that follows this batch.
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

/// A position in a partition, given as the offset of the next record to read.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Position {
    pub topic: Topic,
    pub partition: u32,
    pub offset: u64,
}

/// Where a reader begins.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Start {
    /// Begin at the oldest record that the partition still has.
    Oldest,
    /// Begin at this offset. If it has been deleted, the loss is logged and counted, and reading begins at the oldest
    /// record.
    At(u64),
}

/// A change of one member's partitions. Each list holds only the partitions that were added or removed. A member that
/// has joined and gets no partition receives an empty `Assigned`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Change {
    Assigned(Vec<(Topic, u32)>),
    Revoked(Vec<(Topic, u32)>),
}

/// A function that is called for each change, on a thread of the member.
///
/// Partitions are released only when the call for `Revoked` returns. So the listener can save and commit during that
/// call, which must end within a few seconds.
pub type Listener = Box<dyn Fn(Change) + Send + Sync>;

/// The outcome of [`Log::send_without_blocking`]. If it is dropped, the records may still reach the log.
pub type Delivery = Pin<Box<dyn Future<Output = Result<()>> + Send>>;

/// A set of topics, each with partitions of ordered records.
pub trait Log: Send + Sync {
    /// Creates the topic if it is missing. If the topic exists, checks that it matches the specification.
    fn ensure(&self, spec: &TopicSpec) -> Result<Topic>;

    /// Returns the range from the oldest offset to the offset after the last committed record.
    fn offsets(&self, topic: &Topic, partition: u32) -> Result<Range<u64>>;

    /// Calls `each` for every record from an offset to the present end. It first waits until any open transaction in
    /// the partition has ended.
    fn read_to_end(&self, topic: &Topic, partition: u32, from: u64, each: &mut dyn FnMut(Record)) -> Result<()>;

    /// Returns a reader of committed records, which has no partition yet.
    fn reader(&self) -> Result<Box<dyn Reader>>;

    /// Returns a reader that may get a record up to `delay` late. Under a steady load, it makes far fewer requests.
    fn bulk_reader(&self, _delay: Duration) -> Result<Box<dyn Reader>> {
        self.reader()
    }

    /// Returns a writer that may hold a record for a few milliseconds, to send it together with other records. Writers
    /// are cheap, because they share a connection.
    fn writer(&self) -> Result<Box<dyn Writer>>;

    /// Returns a writer that sends without that delay, for a stage whose input already comes in batches.
    fn prompt_writer(&self) -> Result<Box<dyn Writer>> {
        self.writer()
    }

    /// Queues all the records if it can do so at once, and returns a future that completes when the log has them.
    /// Returns `None` if it has queued none of them, and the caller must then use a [`Log::writer`].
    fn send_without_blocking(&self, _records: &[Outgoing<'_>]) -> Option<Delivery> {
        None
    }

    /// Returns a transactional writer. This fences every earlier writer of the id, and aborts any transaction that such
    /// a writer left open.
    fn transactional_writer(&self, id: &str) -> Result<Box<dyn TransactionalWriter>>;

    /// Returns whether a reader may pause for long, because the log keeps its backlog without holding the writers back.
    fn keeps_backlog(&self) -> bool {
        true
    }

    /// Joins a group whose members divide the partitions of these topics. Dropping the member revokes its partitions
    /// and leaves the group.
    fn join(&self, group: &str, topics: &[Topic], listener: Listener) -> Result<Box<dyn Member>>;
}

pub type SharedLog = Arc<dyn Log>;

/// Reads chosen partitions. A reader belongs to no group.
pub trait Reader: Send {
    /// Begins to read a partition, or moves to another offset in it. No record that was fetched before the move is
    /// returned after the move.
    fn start(&mut self, topic: &Topic, partition: u32, start: Start) -> Result<()>;

    /// Works like [`Reader::start`], after records that were read earlier. Those must include the last record before
    /// `offset`, and may go beyond it. If the partition no longer has them all, reading begins no later than at the
    /// first record that has not been read, in a batch that is [`rewound`](Batch::rewound).
    fn resume(&mut self, topic: &Topic, partition: u32, offset: u64, _read: &Fingerprints) -> Result<()> {
        self.start(topic, partition, Start::At(offset))
    }

    /// Returns the fingerprints of what was read from a partition, if the reader reads it and keeps any.
    fn fingerprints(&self, _topic: &Topic, _partition: u32) -> Option<&Fingerprints> {
        None
    }

    fn stop(&mut self, topic: &Topic, partition: u32) -> Result<()>;

    /// Waits for a first record, and then returns the records that are available, up to about half a megabyte. During
    /// an outage, it returns no batches.
    fn poll(&mut self, wait: Duration) -> Result<Vec<Batch>>;

    /// Returns how far each partition has been read, past any transaction markers. Partitions whose position is not
    /// known yet are left out.
    fn positions(&self) -> Vec<Position>;
}

/// A writer keeps the order of its records within each partition, and keeps trying during an outage.
pub trait Writer: Send {
    /// Queues a record. `false` means that the queue stayed full for `wait`, and the record was not taken.
    fn try_send(&mut self, record: Outgoing<'_>, wait: Duration) -> Result<bool>;

    /// Returns a receipt for all records that were queued since the last receipt.
    fn receipt(&mut self) -> Box<dyn Receipt>;

    /// Queues a record, however long that takes.
    fn send(&mut self, record: Outgoing<'_>) -> Result<()> {
        while !self.try_send(record, Duration::from_secs(1))? {}
        Ok(())
    }

    /// Waits until the log has all records that were queued since the last receipt, however long that takes.
    fn flush(&mut self) -> Result<()> {
        let receipt = self.receipt();
        while !receipt.wait(Duration::from_secs(1))? {}
        Ok(())
    }
}

/// Tells when the log has a set of records.
pub trait Receipt: Send {
    /// Returns `true` once the log has every record, or `false` if some records are still unconfirmed after `wait`.
    fn wait(&self, wait: Duration) -> Result<bool>;
}

/// A writer whose first record after a commit opens a transaction. Readers see all records of a transaction or none.
pub trait TransactionalWriter: Writer {
    fn commit(&mut self) -> Result<()>;
}

/// A member of a consumer group.
pub trait Member: Send + Sync {
    /// Stores the group's positions, and waits for the answer.
    fn commit(&self, positions: &[Position]) -> Result<()>;

    /// Returns the group's committed offset, if there is one.
    fn committed(&self, topic: &Topic, partition: u32) -> Result<Option<u64>>;

    /// Works like [`Member::commit`], and stores the reader's fingerprints with the positions.
    fn commit_with_fingerprints(&self, positions: &[Position], _reader: &dyn Reader) -> Result<()> {
        self.commit(positions)
    }

    /// Returns the fingerprints that were stored with the group's offset, for [`Reader::resume`].
    fn committed_fingerprints(&self, _topic: &Topic, _partition: u32) -> Result<Fingerprints> {
        Ok(Fingerprints::default())
    }
}

impl Transient for Error {
    fn is_transient(&self) -> bool {
        !self.is_permanent()
    }
}

/// Calls [`Log::ensure`] until it succeeds. Fails on a permanent error or a shutdown.
pub fn ensure(ctx: &Context, log: &dyn Log, spec: &TopicSpec) -> anyhow::Result<Topic> {
    ctx.wait_for(spec.name, || log.ensure(spec))
}

/// The approximate limit on what one [`Reader::poll`] returns.
pub(crate) const POLL_BYTES: usize = 512 << 10;

/// The size of the largest record, including its key. It is just below Kafka's default limit.
pub const MAX_RECORD_BYTES: usize = 999_000;

impl Outgoing<'_> {
    /// Copies the record for a log in this process, which will give it its offset.
    pub(crate) fn to_record(self) -> Result<Record> {
        self.check_size()?;
        let key = self.key.map(Bytes::copy_from_slice);
        let value = self.value.map(Bytes::copy_from_slice);
        Ok(Record { offset: 0, timestamp_ms: now_ms(), key, value })
    }

    pub(crate) fn check_size(&self) -> Result<()> {
        match self.key.unwrap_or_default().len() + self.value.unwrap_or_default().len() {
            0..=MAX_RECORD_BYTES => Ok(()),
            size => Err(Error::permanent(format!("a record of {size} bytes is too large for {}", self.topic))),
        }
    }
}
