//! Writes to the log in a folder.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use parking_lot::MutexGuard;
use tokio::sync::oneshot;

use super::{
    policy::Saving,
    state::{Shared, State, closed},
};
use crate::{Delivery, Error, Outgoing, Receipt, Record, Result, TransactionalWriter, Writer};

/// Who writes. That decides what a receipt waits for, and what happens while the disk is full or failing.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Origin {
    /// Its receipt waits until every record is on the disk. It fails at once, so a device need not wait for its 503.
    Source,
    /// Its receipt waits only for synced records. It queues what fits in memory, and waits for the disk to recover.
    Stage,
}

pub(super) struct FolderWriter {
    shared: Arc<Shared>,
    origin: Origin,
    awaited: Awaited,
}

/// How many records of each database have to be saved before a writer gets its receipt.
#[derive(Clone, Copy, Default)]
struct Awaited {
    synced: u64,
    deferred: u64,
}

impl FolderWriter {
    pub fn new(shared: Arc<Shared>, origin: Origin) -> Self {
        Self { shared, origin, awaited: Awaited::default() }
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

    /// Appends a record, and returns how many records its database has been given.
    fn append(&self, state: &mut State, index: usize, record: Record) -> u64 {
        let partition = &mut state.partitions[index];
        partition.append(record);
        let saving = partition.saving;
        let is_urgent = partition.is_save_urgent();
        state.progress(saving).queued_records += 1;
        let queued_records = state.progress(saving).queued_records;
        if is_urgent {
            self.request_save(state, saving, queued_records);
        }
        queued_records
    }

    /// Leaves every unusual case, such as a full queue or a full disk, to a [`FolderWriter`].
    pub fn send_without_blocking(&self, records: &[Outgoing<'_>]) -> Option<Delivery> {
        let mut state = self.state.lock();
        if records.is_empty() || state.end.is_some() || state.refusal().is_some() {
            return None;
        }
        let admit = |record: &Outgoing<'_>| {
            let index = state.index_of(record.topic, record.partition).ok()?;
            let partition = &state.partitions[index];
            (partition.saving == Saving::Synced && partition.has_room()).then_some((index, record.to_record().ok()?))
        };
        for (index, record) in records.iter().map(admit).collect::<Option<Vec<_>>>()? {
            self.append(&mut state, index, record);
        }
        let (task, outcome) = oneshot::channel();
        let progress = state.progress(Saving::Synced);
        progress.tasks.push_back((progress.queued_records, task));
        Some(Box::pin(async { outcome.await.unwrap_or_else(|_| Err(closed())) }))
    }

    fn request_save(&self, state: &mut State, saving: Saving, records: u64) {
        let progress = state.progress(saving);
        progress.awaited_records = progress.awaited_records.max(records);
        self.database(saving).work.notify_one();
    }

    /// Waits until all records that the synced partitions have been given are on the disk.
    pub fn wait_for_sync(&self, state: &mut MutexGuard<'_, State>) -> Result<()> {
        let records = state.progress(Saving::Synced).queued_records;
        self.wait_for_save(state, Saving::Synced, records, Origin::Source, None).map(drop)
    }

    /// Waits until this many records of a database are on the disk. Returns `false` at the deadline.
    fn wait_for_save(
        &self,
        state: &mut MutexGuard<'_, State>,
        saving: Saving,
        records: u64,
        origin: Origin,
        deadline: Option<Instant>,
    ) -> Result<bool> {
        while state.progress(saving).saved_records < records {
            state.check_open()?;
            if let Some(error) = state.progress(saving).failure.as_ref().filter(|_| origin == Origin::Source) {
                return Err(error.clone());
            }
            self.request_save(state, saving, records);
            match deadline {
                Some(deadline) if Instant::now() >= deadline => return Ok(false),
                Some(deadline) => _ = self.saved.wait_until(state, deadline),
                None => self.saved.wait(state),
            }
        }
        Ok(true)
    }
}

impl Writer for FolderWriter {
    fn try_send(&mut self, record: Outgoing<'_>, wait: Duration) -> Result<bool> {
        let copied = record.to_record()?;
        if self.origin == Origin::Source
            && let Some(error) = self.shared.state.lock().refusal()
        {
            return Err(error);
        }
        let Some((mut state, index)) = self.shared.wait_for_room(&record, wait)? else { return Ok(false) };
        let queued_records = self.shared.append(&mut state, index, copied);
        match (state.partitions[index].saving, self.origin) {
            (Saving::Synced, _) => self.awaited.synced = queued_records,
            (Saving::Deferred, Origin::Source) => self.awaited.deferred = queued_records,
            // A stage need not wait: its next checkpoint or commit of offsets is saved together with this record.
            (Saving::Deferred, Origin::Stage) => {}
        }
        Ok(true)
    }

    fn receipt(&mut self) -> Box<dyn Receipt> {
        Box::new(SaveReceipt { shared: self.shared.clone(), origin: self.origin, awaited: self.awaited })
    }
}

struct SaveReceipt {
    shared: Arc<Shared>,
    origin: Origin,
    awaited: Awaited,
}

impl Receipt for SaveReceipt {
    fn wait(&self, wait: Duration) -> Result<bool> {
        let deadline = Instant::now().checked_add(wait);
        let mut state = self.shared.state.lock();
        let mut wait_for =
            |saving, records| self.shared.wait_for_save(&mut state, saving, records, self.origin, deadline);
        Ok(wait_for(Saving::Synced, self.awaited.synced)? && wait_for(Saving::Deferred, self.awaited.deferred)?)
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
        Box::new(SaveReceipt { shared: self.shared.clone(), origin: Origin::Stage, awaited: Awaited::default() })
    }
}

impl TransactionalWriter for Transaction {
    fn commit(&mut self) -> Result<()> {
        let mut state = self.shared.state.lock();
        self.check_owner(&state)?;
        if !self.synced.is_empty() {
            for (index, record) in self.synced.drain(..) {
                self.shared.append(&mut state, index, record);
            }
            self.shared.wait_for_sync(&mut state)?;
            self.check_owner(&state)?;
        }
        for (index, record) in self.deferred.drain(..) {
            self.shared.append(&mut state, index, record);
        }
        Ok(())
    }
}
