//! Holds the router's records until the log has them.

use std::time::Duration;

use taxiflow_stream::{CancellableWait, Error, Outgoing, Receipt, SharedLog, Topic, Writer};

const MAX_BYTES: usize = 2 << 20;
/// After this long without an answer from the log, the sink's loop is told, so that it can report the outage or stop.
const TIMEOUT: Duration = Duration::from_secs(10);

pub(super) struct Outbox {
    log: SharedLog,
    records: Vec<PendingRecord>,
    bytes: usize,
    /// An attempt that timed out. The next call continues it, because its writer still has the queued records.
    attempt: Option<Attempt>,
}

struct PendingRecord {
    topic: Topic,
    partition: u32,
    value: Vec<u8>,
}

impl Outbox {
    pub fn new(log: SharedLog) -> Self {
        Self { log, records: Vec::new(), bytes: 0, attempt: None }
    }

    pub fn push(&mut self, topic: &Topic, partition: u32, value: Vec<u8>) {
        self.bytes += value.len();
        self.records.push(PendingRecord { topic: topic.clone(), partition, value });
    }

    pub fn is_full(&self) -> bool {
        self.bytes >= MAX_BYTES
    }

    /// Succeeds once the log has every record. After a failure, call it again before pushing more records.
    pub fn deliver(&mut self) -> anyhow::Result<()> {
        if self.records.is_empty() {
            return Ok(());
        }
        let mut attempt = match self.attempt.take() {
            Some(attempt) => attempt,
            None => Attempt { writer: self.log.writer()?, queued: 0, receipt: None },
        };
        match attempt.resume(&self.records) {
            Ok(()) => {
                self.records = Vec::new();
                self.bytes = 0;
                Ok(())
            }
            Err(WaitError::TimedOut) => {
                self.attempt = Some(attempt);
                anyhow::bail!("the log has taken nothing for {TIMEOUT:?}")
            }
            // A writer that failed cannot be used again, so the next call sends every record with a new writer.
            Err(WaitError::Log(error)) => Err(error.into()),
        }
    }
}

/// The delivery of all records through one writer.
struct Attempt {
    writer: Box<dyn Writer>,
    /// How many records the writer has taken.
    queued: usize,
    receipt: Option<Box<dyn Receipt>>,
}

impl Attempt {
    fn resume(&mut self, records: &[PendingRecord]) -> Result<(), WaitError> {
        for PendingRecord { topic, partition, value } in &records[self.queued..] {
            let record = Outgoing { topic, partition: *partition, key: None, value: Some(value) };
            UntilTimeout.send(&mut *self.writer, record)?;
            self.queued += 1;
        }
        let receipt = self.receipt.get_or_insert_with(|| self.writer.receipt());
        UntilTimeout.await_delivery(&**receipt)
    }
}

/// Gives up after [`TIMEOUT`]. Unlike `UntilDeadline`, its error tells a timeout from a failure of the writer.
struct UntilTimeout;

enum WaitError {
    TimedOut,
    Log(Error),
}

impl From<Error> for WaitError {
    fn from(error: Error) -> Self {
        Self::Log(error)
    }
}

impl CancellableWait for UntilTimeout {
    type Error = WaitError;

    fn keep_waiting(&mut self) -> Result<(), WaitError> {
        Err(WaitError::TimedOut)
    }

    fn step(&self) -> Duration {
        TIMEOUT
    }
}
