//! Reads the partitions and the groups' offsets of a folder that is being opened. The records stay on the disk.

use super::{
    partition::{GroupOffset, Partition},
    policy::{FolderPolicy, Saving},
    state::State,
    tables::{StoredOffset, Tables},
};
use crate::{Result, Topic};

pub(super) fn restore(input: &Tables, output: &Tables, policy: FolderPolicy) -> Result<State> {
    let mut state = State::default();
    restore_partitions(&mut state, input, Saving::Synced, policy)?;
    restore_partitions(&mut state, output, Saving::Deferred, policy)?;
    for stored in output.group_offsets()? {
        let StoredOffset { group, topic, number, offset, committed_at_ms } = stored;
        let found = state.partitions.iter_mut().find(|held| held.topic.name() == topic && held.number == number);
        match found {
            Some(partition) if offset <= partition.next_offset => {
                let saved = Some(offset);
                let restored = GroupOffset { committed: saved, committed_at_ms, saved, has_joined: false };
                partition.groups.insert(group, restored);
            }
            // A crash can come before the first save of an empty topic.
            None if offset == 0 => {}
            // The file is an older copy, or has lost its write-ahead log.
            _ => return Err(input.damaged(format!("it lacks records of {topic} that were read from it")).into()),
        }
    }
    Ok(state)
}

/// A topic stays in the database in which it was created, whatever the policy says now.
fn restore_partitions(state: &mut State, tables: &Tables, saving: Saving, policy: FolderPolicy) -> Result<()> {
    for of_topic in tables.partitions()?.chunk_by(|a, b| a.topic == b.topic) {
        let first = &of_topic[0];
        let topic = Topic::new(&first.topic, of_topic.len() as u32, first.compacted);
        for stored in of_topic {
            state.add_partition(Partition::restored(stored, topic.clone(), saving, policy.keeps_tail_of(topic.name())));
        }
    }
    Ok(())
}
