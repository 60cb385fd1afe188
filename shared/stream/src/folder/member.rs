//! The offsets of a group in a folder. They are saved with the deferred partitions.

use std::sync::Arc;

use taxiflow_proto::time::now_ms;

use super::{policy::Saving, state::Shared};
use crate::{
    Listener, Member, Position, Result, Topic,
    local_group::{LocalMember, partitions_of},
};

pub(super) struct FolderMember {
    shared: Arc<Shared>,
    member: LocalMember,
}

impl FolderMember {
    /// Joins the group. From now on, the partitions keep what the group has not committed, even after it has left.
    pub fn join(shared: Arc<Shared>, group: &str, topics: &[Topic], listener: Listener) -> Result<Self> {
        let mut state = shared.state.lock();
        for (topic, partition) in partitions_of(topics) {
            state.partition(&topic, partition)?.groups.entry(group.to_owned()).or_default().has_joined = true;
        }
        drop(state);
        let member = shared.groups.join(group, topics, listener);
        Ok(Self { shared, member })
    }
}

impl Member for FolderMember {
    fn commit(&self, positions: &[Position]) -> Result<()> {
        let committed_at_ms = now_ms();
        let mut state = self.shared.state.lock();
        state.check_open()?;
        state.has_unsaved_group_offsets = true;
        let is_trimming = state.is_trimming;
        for Position { topic, partition, offset } in positions {
            let partition = state.partition(topic, *partition)?;
            let held = partition.groups.entry(self.member.group().to_owned()).or_default();
            held.committed = Some(*offset);
            held.committed_at_ms = committed_at_ms;
            if is_trimming && partition.saving == Saving::Deferred {
                partition.trim();
            }
        }
        self.shared.room.notify_all();
        Ok(())
    }

    fn committed(&self, topic: &Topic, partition: u32) -> Result<Option<u64>> {
        let mut state = self.shared.state.lock();
        Ok(state.partition(topic, partition)?.groups.get(self.member.group()).and_then(|held| held.committed))
    }
}
