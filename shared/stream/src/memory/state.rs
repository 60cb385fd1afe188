//! The state that the in-memory log shares with its readers, writers and group members.

use std::{collections::HashMap, sync::Arc};

use parking_lot::{Condvar, Mutex};

use super::partition::Partition;
use crate::{Error, Result, Topic, local_group::LocalGroups, loss::LossDetector};

pub(super) struct Shared {
    pub state: Mutex<State>,
    /// Is signalled when a reader or a group has advanced, which may make room for a writer.
    pub room: Condvar,
    pub groups: Arc<LocalGroups>,
    pub losses: LossDetector,
}

#[derive(Default)]
pub(super) struct State {
    pub topics: HashMap<Topic, Vec<Partition>, foldhash::fast::RandomState>,
    /// Each group's committed offset in each topic and partition.
    pub commits: HashMap<String, HashMap<(Topic, u32), u64>>,
    /// For each transactional id, the id of the writer that holds it.
    pub transaction_owners: HashMap<String, u64>,
    last_id: u64,
}

impl State {
    pub fn partition(&mut self, topic: &Topic, partition: u32) -> Result<&mut Partition> {
        let found = self.topics.get_mut(topic).and_then(|partitions| partitions.get_mut(partition as usize));
        found.ok_or_else(|| Error::permanent(format!("there is no partition {topic}/{partition}")))
    }

    /// Returns an unused id for a reader or a writer.
    pub fn new_id(&mut self) -> u64 {
        self.last_id += 1;
        self.last_id
    }
}
