//! Writes to the log in memory.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use bytes::Bytes;
use taxiflow_proto::time::now_ms;

use super::{Shared, State};
use crate::{Error, Outgoing, Receipt, Record, Result, Topic, TransactionalWriter, Writer};

pub(super) struct MemoryWriter(pub Arc<Shared>);

/// A record is in the log as soon as it is sent.
struct Delivered;

impl Receipt for Delivered {
    fn wait(&self, _: Duration) -> Result<bool> {
        Ok(true)
    }
}

fn copy(record: &Outgoing<'_>) -> Result<Record> {
    record.check_size()?;
    let (key, value) = (record.key.map(Bytes::copy_from_slice), record.value.map(Bytes::copy_from_slice));
    Ok(Record { offset: 0, timestamp_ms: now_ms(), key, value })
}

impl Shared {
    /// Calls `write` once the partition has room. `false` if it has none within `wait`.
    fn with_room(
        &self,
        to: &Outgoing<'_>,
        wait: Duration,
        write: impl FnOnce(&mut State) -> Result<()>,
    ) -> Result<bool> {
        let (mut deadline, mut state) = (None, self.state.lock());
        while !state.partition(to.topic, to.partition)?.has_room() {
            if self.room.wait_until(&mut state, *deadline.get_or_insert_with(|| Instant::now() + wait)).timed_out() {
                return Ok(false);
            }
        }
        write(&mut state).map(|()| true)
    }
}

impl Writer for MemoryWriter {
    fn try_send(&mut self, record: Outgoing<'_>, wait: Duration) -> Result<bool> {
        let copied = copy(&record)?;
        self.0.with_room(&record, wait, |state| {
            state.partition(record.topic, record.partition).map(|to| to.append(copied))
        })
    }

    fn receipt(&mut self) -> Box<dyn Receipt> {
        Box::new(Delivered)
    }
}

/// Holds its records back until the commit.
pub(super) struct Transaction {
    shared: Arc<Shared>,
    name: String,
    id: u64,
    records: Vec<(Topic, u32, Record)>,
}

impl Transaction {
    pub fn new(shared: Arc<Shared>, name: &str) -> Self {
        let id = shared.state.lock().new_id();
        shared.state.lock().owners.insert(name.to_owned(), id);
        Self { shared, name: name.to_owned(), id, records: Vec::new() }
    }
}

impl Writer for Transaction {
    fn try_send(&mut self, record: Outgoing<'_>, wait: Duration) -> Result<bool> {
        let copied = copy(&record)?;
        self.shared.with_room(&record, wait, |_| {
            self.records.push((record.topic.clone(), record.partition, copied));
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
        if state.owners.get(&self.name) != Some(&self.id) {
            return Err(Error::Fenced(self.name.clone()));
        }
        self.records
            .drain(..)
            .try_for_each(|(topic, partition, record)| state.partition(&topic, partition).map(|to| to.append(record)))
    }
}
