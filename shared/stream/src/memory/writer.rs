//! Writes to the in-memory log.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use super::state::{Shared, State};
use crate::{Error, Outgoing, Receipt, Record, Result, Topic, TransactionalWriter, Writer};

pub(super) struct MemoryWriter(pub Arc<Shared>);

/// A receipt that never waits, because a record is in the log as soon as it is sent.
struct Delivered;

impl Receipt for Delivered {
    fn wait(&self, _: Duration) -> Result<bool> {
        Ok(true)
    }
}

impl Shared {
    /// Calls `write` once the record's partition has room. Returns `false` if there is no room within `wait`.
    fn with_room(
        &self,
        record: &Outgoing<'_>,
        wait: Duration,
        write: impl FnOnce(&mut State) -> Result<()>,
    ) -> Result<bool> {
        let mut deadline = None;
        let mut state = self.state.lock();
        while !state.partition(record.topic, record.partition)?.has_room() {
            if self.room.wait_until(&mut state, *deadline.get_or_insert_with(|| Instant::now() + wait)).timed_out() {
                return Ok(false);
            }
        }
        write(&mut state).map(|()| true)
    }
}

impl Writer for MemoryWriter {
    fn try_send(&mut self, record: Outgoing<'_>, wait: Duration) -> Result<bool> {
        let copied = record.to_record()?;
        self.0.with_room(&record, wait, |state| {
            state.partition(record.topic, record.partition).map(|partition| partition.append(copied))
        })
    }

    fn receipt(&mut self) -> Box<dyn Receipt> {
        Box::new(Delivered)
    }
}

/// A writer that keeps its records to itself until the commit.
pub(super) struct Transaction {
    shared: Arc<Shared>,
    transactional_id: String,
    writer_id: u64,
    records: Vec<UncommittedRecord>,
}

struct UncommittedRecord {
    topic: Topic,
    partition: u32,
    record: Record,
}

impl Transaction {
    pub fn new(shared: Arc<Shared>, transactional_id: &str) -> Self {
        let writer_id = shared.state.lock().new_id();
        shared.state.lock().transaction_owners.insert(transactional_id.to_owned(), writer_id);
        Self { shared, transactional_id: transactional_id.to_owned(), writer_id, records: Vec::new() }
    }
}

impl Writer for Transaction {
    fn try_send(&mut self, record: Outgoing<'_>, wait: Duration) -> Result<bool> {
        let copied = record.to_record()?;
        self.shared.with_room(&record, wait, |_| {
            self.records.push(UncommittedRecord {
                topic: record.topic.clone(),
                partition: record.partition,
                record: copied,
            });
            Ok(())
        })
    }

    fn receipt(&mut self) -> Box<dyn Receipt> {
        Box::new(Delivered)
    }
}

impl TransactionalWriter for Transaction {
    fn commit(&mut self) -> Result<()> {
        let mut state = self.shared.state.lock();
        if state.transaction_owners.get(&self.transactional_id) != Some(&self.writer_id) {
            return Err(Error::Fenced(self.transactional_id.clone()));
        }
        for UncommittedRecord { topic, partition, record } in self.records.drain(..) {
            state.partition(&topic, partition)?.append(record);
        }
        Ok(())
    }
}
