//! One save of a database: what has changed in memory is written in one transaction.

use super::{
    cache::size_of_record,
    partition::Partition,
    policy::Saving,
    state::{Shared, State},
    tables::{Changes, PartitionChange, StoredOffset, StoredPartition},
};
use crate::Result;

/// Whether a save also deletes trimmed records. A save that a device waits for leaves that to a later save.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Scope {
    NewRecords,
    Everything,
}

/// Saves the partitions of one database. Returns the size of the saved records, or `None` if nothing had changed.
///
/// Writers go on meanwhile, and all that they add shares the next save and its sync.
pub(super) fn save(shared: &Shared, saving: Saving, scope: Scope) -> Result<Option<u64>> {
    let tables = shared.tables(saving)?;
    let mut state = shared.state.lock();
    let queued_records = state.progress(saving).queued_records;
    let (indexes, changes) = collect_changes(&mut state, saving, scope);
    drop(state);
    if indexes.is_empty() && changes.group_offsets.is_none() {
        return Ok(None);
    }

    let saved = tables.save(&changes, scope == Scope::Everything);

    let mut state = shared.state.lock();
    if let Err(error) = saved {
        state.has_unsaved_group_offsets |= changes.group_offsets.is_some();
        return Err(error.into());
    }
    for (&index, change) in indexes.iter().zip(&changes.partitions) {
        state.partitions[index].mark_saved(change.partition.offsets.clone());
    }
    changes.group_offsets.iter().flatten().for_each(|stored| mark_group_offset_saved(&mut state, stored));
    let progress = state.progress(saving);
    progress.saved_records = queued_records;
    progress.failure = None;
    progress.complete_tasks();
    shared.saved.notify_all();
    shared.room.notify_all();
    drop(state);
    Ok(Some(changes.partitions.iter().flat_map(|change| &change.records).map(size_of_record).sum()))
}

/// Returns the changes, and the index of each changed partition.
fn collect_changes(state: &mut State, saving: Saving, scope: Scope) -> (Vec<usize>, Changes) {
    let mut indexes = Vec::new();
    let mut changes = Changes::default();
    for (index, partition) in state.partitions.iter_mut().enumerate().filter(|(_, held)| held.saving == saving) {
        if state.is_trimming && scope == Scope::Everything {
            partition.trim();
        }
        if let Some(change) = change_of(partition) {
            indexes.push(index);
            changes.partitions.push(change);
        }
    }
    if saving == Saving::Deferred && std::mem::take(&mut state.has_unsaved_group_offsets) {
        changes.group_offsets = Some(state.partitions.iter().flat_map(group_offsets_of).collect());
    }
    (indexes, changes)
}

fn change_of(partition: &Partition) -> Option<PartitionChange> {
    let has_new_bounds = partition.stored_oldest_offset != Some(partition.oldest_offset);
    if !has_new_bounds && partition.saved_offset == partition.next_offset {
        return None;
    }
    let compacted = partition.topic.is_compacted();
    Some(PartitionChange {
        partition: StoredPartition {
            id: partition.id,
            topic: partition.topic.name().to_owned(),
            number: partition.number,
            compacted,
            offsets: partition.oldest_offset..partition.next_offset,
        },
        // The last record may be a tombstone, which leaves no row to tell the next offset.
        with_bounds: has_new_bounds || compacted,
        records: partition.cache.records_from(partition.saved_offset).cloned().collect(),
    })
}

fn group_offsets_of(partition: &Partition) -> impl Iterator<Item = StoredOffset> {
    partition.groups.iter().filter_map(|(group, held)| {
        Some(StoredOffset {
            group: group.clone(),
            topic: partition.topic.name().to_owned(),
            number: partition.number,
            offset: held.committed?,
            committed_at_ms: held.committed_at_ms,
        })
    })
}

fn mark_group_offset_saved(state: &mut State, stored: &StoredOffset) {
    let index = state.topics[&stored.topic] + stored.number as usize;
    if let Some(held) = state.partitions[index].groups.get_mut(&stored.group) {
        held.saved = Some(stored.offset);
    }
}
