//! What the log in a folder shares with its readers, writers, group members and savers.

use std::{
    collections::{HashMap, VecDeque},
    sync::Arc,
};

use parking_lot::{Condvar, MappedMutexGuard, Mutex, MutexGuard};
use tokio::sync::oneshot;

use super::{partition::Partition, policy::Saving, tables::Tables};
use crate::{Error, Result, Topic, local_group::LocalGroups, loss::LossDetector};

pub(super) struct Shared {
    pub state: Mutex<State>,
    /// Lock a database before the state, and never the other way round.
    pub input: SharedDatabase,
    pub output: SharedDatabase,
    /// Is signalled when a writer may have room again.
    pub room: Condvar,
    /// Is signalled after each attempt to save.
    pub saved: Condvar,
    pub groups: Arc<LocalGroups>,
    pub losses: LossDetector,
}

pub(super) struct SharedDatabase {
    /// This is `None` once the log is closed.
    pub tables: Mutex<Option<Tables>>,
    /// Wakes the thread that saves this database.
    pub work: Condvar,
}

#[derive(Default)]
pub(super) struct State {
    /// The partitions of a topic follow each other. None is ever removed, so an index stays valid.
    pub partitions: Vec<Partition>,
    /// The index of each topic's first partition, by the topic's name.
    pub topics: HashMap<String, usize, foldhash::fast::RandomState>,
    /// For each transactional id, the id of the writer that holds it.
    pub transaction_owners: HashMap<String, u64>,
    input_progress: SaveProgress,
    output_progress: SaveProgress,
    pub has_unsaved_group_offsets: bool,
    /// Whether every group has joined, so that records can be trimmed.
    pub is_trimming: bool,
    /// Why new input is refused, while the disk is nearly full.
    pub lack_of_space: Option<Error>,
    /// Why nothing can be written any more: a database is damaged, or the log is closed.
    pub end: Option<Error>,
    last_id: u64,
}

/// How far a database has been saved. The records of all its partitions are counted in the order of their arrival.
#[derive(Default)]
pub(super) struct SaveProgress {
    pub queued_records: u64,
    /// How many records somebody waits for.
    pub awaited_records: u64,
    pub saved_records: u64,
    /// Why the last attempt to save failed.
    pub failure: Option<Error>,
    /// The tasks that wait, each with the number of records that have to be saved for it, in that order.
    pub tasks: VecDeque<(u64, oneshot::Sender<Result<()>>)>,
}

impl SaveProgress {
    /// Tells the tasks whose records have been saved. A task that has given up is not told.
    pub fn complete_tasks(&mut self) {
        while let Some((_, task)) = self.tasks.pop_front_if(|(records, _)| *records <= self.saved_records) {
            let _ = task.send(Ok(()));
        }
    }

    pub fn fail_tasks(&mut self, error: &Error) {
        for (_, task) in self.tasks.drain(..) {
            let _ = task.send(Err(error.clone()));
        }
    }
}

impl Shared {
    pub fn new(state: State, input: Tables, output: Tables, losses: LossDetector) -> Self {
        let database = |tables| SharedDatabase { tables: Mutex::new(Some(tables)), work: Condvar::new() };
        Self {
            state: Mutex::new(state),
            input: database(input),
            output: database(output),
            room: Condvar::new(),
            saved: Condvar::new(),
            groups: Arc::default(),
            losses,
        }
    }

    /// Makes all further writes fail with this error, and wakes everyone who waits. If the log has ended before, this
    /// changes nothing, and returns the earlier error.
    pub fn end(&self, error: Error) -> Option<Error> {
        let mut state = self.state.lock();
        let earlier = state.end.clone();
        state.progress(Saving::Synced).fail_tasks(&error);
        state.end.get_or_insert(error);
        for waiting in [&self.room, &self.saved, &self.input.work, &self.output.work] {
            waiting.notify_all();
        }
        earlier
    }

    pub fn database(&self, saving: Saving) -> &SharedDatabase {
        match saving {
            Saving::Synced => &self.input,
            Saving::Deferred => &self.output,
        }
    }

    pub fn tables(&self, saving: Saving) -> Result<MappedMutexGuard<'_, Tables>> {
        MutexGuard::try_map(self.database(saving).tables.lock(), Option::as_mut).map_err(|_| closed())
    }
}

impl State {
    pub fn progress(&mut self, saving: Saving) -> &mut SaveProgress {
        match saving {
            Saving::Synced => &mut self.input_progress,
            Saving::Deferred => &mut self.output_progress,
        }
    }

    pub fn index_of(&self, topic: &Topic, partition: u32) -> Result<usize> {
        let index = self.topics.get(topic.name()).map(|first| first + partition as usize);
        index
            .filter(|&index| self.partitions.get(index).is_some_and(|found| found.topic == *topic))
            .ok_or_else(|| Error::permanent(format!("there is no partition {topic}/{partition}")))
    }

    pub fn partition(&mut self, topic: &Topic, partition: u32) -> Result<&mut Partition> {
        let index = self.index_of(topic, partition)?;
        Ok(&mut self.partitions[index])
    }

    pub fn add_partition(&mut self, partition: Partition) {
        self.topics.entry(partition.topic.name().to_owned()).or_insert(self.partitions.len());
        self.partitions.push(partition);
    }

    /// Returns an unused id for a reader or a writer.
    pub fn new_id(&mut self) -> u64 {
        self.last_id += 1;
        self.last_id
    }

    /// Returns why the records of devices and producers are not taken at the moment.
    pub fn refusal(&self) -> Option<Error> {
        self.input_progress.failure.as_ref().or(self.lack_of_space.as_ref()).cloned()
    }

    pub fn check_open(&self) -> Result<()> {
        self.end.clone().map_or(Ok(()), Err)
    }
}

pub(super) fn closed() -> Error {
    Error::permanent("the data folder has been closed")
}

impl From<taxiflow_folder::Error> for Error {
    fn from(error: taxiflow_folder::Error) -> Self {
        if error.is_transient() { Self::Unavailable(error.to_string()) } else { Self::permanent(error.to_string()) }
    }
}
