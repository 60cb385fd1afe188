//! Writes to the log in a folder.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use parking_lot::MutexGuard;

use super::{
    policy::Saving,
    state::{Shared, State},
};
use crate::{Error, Outgoing, Receipt, Record, Result, TransactionalWriter, Writer};

/// What a writer does while the disk is full or failing.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum OnFailure {
    /// It fails at once, so that a device need not wait for its 503.
    Refuse,
    /// It queues what fits in memory, and waits. The stages do this, since what they write has been acknowledged.
    Wait,
}

pub(super) struct FolderWriter {
    shared: Arc<Shared>,
    on_failure: OnFailure,
    /// The value of `queued_records` after this writer's last record to a synced partition.
    last_queued: u64,
}

impl FolderWriter {
    pub fn new(shared: Arc<Shared>, on_failure: OnFailure) -> Self {
        Self { shared, on_failure, last_queued: 0 }
    }
}

impl Shared {
    /// Returns the locked state and the index of the record's partition once it has room, or `None` after `wait`.
    fn wait_for_room(&self, record: &Outgoing<'_>, wait: Duration) -> Result<Option<(MutexGuard<'_, State>, usize)>> {
        let mut state = self.state.lock();
        let index = state.index_of(record.topic, record.partition)?;
        let is_full = |state: &mut State| state.end.is_none() && !state.partitions[index].has_room();
        if is_full(&mut state) && self.room.wait_while_for(&mut state, is_full, wait).timed_out() {
            return Ok(None);
        }
        state.check_open()?;
        Ok(Some((state, index)))
    }

    fn append(&self, state: &mut State, index: usize, record: Record) {
        let partition = &mut state.partitions[index];
        partition.append(record);
        state.queued_records += u64::from(partition.saving == Saving::Synced);
        if partition.is_save_urgent() {
            self.database(partition.saving).work.notify_one();
        }
    }

    /// Waits until this many records of the synced partitions are on the disk. Returns `false` at the deadline.
    pub fn wait_for_sync(
        &self,
        state: &mut MutexGuard<'_, State>,
        records: u64,
        on_failure: OnFailure,
        deadline: Option<Instant>,
    ) -> Result<bool> {
        while state.synced_records < records {
            state.check_open()?;
            if let Some(error) = state.sync_failure.as_ref().filter(|_| on_failure == OnFailure::Refuse) {
                return Err(error.clone());
            }
            match deadline {
                Some(deadline) if Instant::now() >= deadline => return Ok(false),
                Some(deadline) => _ = self.synced.wait_until(state, deadline),
                None => self.synced.wait(state),
            }
        }
        Ok(true)
    }
}

impl Writer for FolderWriter {
    fn try_send(&mut self, record: Outgoing<'_>, wait: Duration) -> Result<bool> {
        let copied = record.to_record()?;
        if self.on_failure == OnFailure::Refuse {
            let state = self.shared.state.lock();
            if let Some(error) = state.sync_failure.as_ref().or(state.lack_of_space.as_ref()) {
                return Err(error.clone());
            }
        }
        let Some((mut state, index)) = self.shared.wait_for_room(&record, wait)? else { return Ok(false) };
        self.shared.append(&mut state, index, copied);
        if state.partitions[index].saving == Saving::Synced {
            self.last_queued = state.queued_records;
        }
        Ok(true)
    }

    fn receipt(&mut self) -> Box<dyn Receipt> {
        Box::new(SyncReceipt { shared: self.shared.clone(), on_failure: self.on_failure, records: self.last_queued })
    }
}

/// Deferred records need no waiting: any later checkpoint or commit of offsets is saved together with them.
struct SyncReceipt {
    shared: Arc<Shared>,
    on_failure: OnFailure,
    records: u64,
}

impl Receipt for SyncReceipt {
    fn wait(&self, wait: Duration) -> Result<bool> {
        let deadline = Instant::now().checked_add(wait);
        self.shared.wait_for_sync(&mut self.shared.state.lock(), self.records, self.on_failure, deadline)
    }
}

/// A writer that keeps its records to itself until the commit.
///
/// Its synced records are committed first. So if it has both kinds, a crash can keep those without the deferred ones,
/// and the stage then writes them a second time.
pub(super) struct Transaction {
    shared: Arc<Shared>,
    transactional_id: String,
    writer_id: u64,
    /// Each record with the index of its partition.
    synced: Vec<(usize, Record)>,
    deferred: Vec<(usize, Record)>,
}

impl Transaction {
    pub fn new(shared: Arc<Shared>, transactional_id: &str) -> Self {
        let mut state = shared.state.lock();
        let writer_id = state.new_id();
        state.transaction_owners.insert(transactional_id.to_owned(), writer_id);
        drop(state);
        let transactional_id = transactional_id.to_owned();
        Self { shared, transactional_id, writer_id, synced: Vec::new(), deferred: Vec::new() }
    }

    fn check_owner(&self, state: &State) -> Result<()> {
        state.check_open()?;
        if state.transaction_owners.get(&self.transactional_id) == Some(&self.writer_id) {
            Ok(())
        } else {
            Err(Error::Fenced(self.transactional_id.clone()))
        }
    }
}

impl Writer for Transaction {
    fn try_send(&mut self, record: Outgoing<'_>, wait: Duration) -> Result<bool> {
        let copied = record.to_record()?;
        let Some((state, index)) = self.shared.wait_for_room(&record, wait)? else { return Ok(false) };
        match state.partitions[index].saving {
            Saving::Synced => self.synced.push((index, copied)),
            Saving::Deferred => self.deferred.push((index, copied)),
        }
        Ok(true)
    }

    fn receipt(&mut self) -> Box<dyn Receipt> {
        Box::new(SyncReceipt { shared: self.shared.clone(), on_failure: OnFailure::Wait, records: 0 })
    }
}

impl TransactionalWriter for Transaction {
    fn commit(&mut self) -> Result<()> {
        let mut state = self.shared.state.lock();
        self.check_owner(&state)?;
        if !self.synced.is_empty() {
            self.synced.drain(..).for_each(|(index, record)| self.shared.append(&mut state, index, record));
            let queued_records = state.queued_records;
            self.shared.wait_for_sync(&mut state, queued_records, OnFailure::Refuse, None)?;
            self.check_owner(&state)?;
        }
        self.deferred.drain(..).for_each(|(index, record)| self.shared.append(&mut state, index, record));
        Ok(())
    }
}
