//! The occasional work that keeps a database of the log small.

use taxiflow_proto::time::now_ms;

use super::{
    policy::Saving,
    save::{Scope, save},
    state::Shared,
};
use crate::{Record, Result, Topic};

/// The most that a partition keeps of its newest records, if its topic keeps a tail.
const TAIL_BYTES: i64 = 512 << 10;
/// The free space that stays inside a database while the log is open.
const SPARE_BYTES: i64 = 16 << 20;

pub(super) fn upkeep(shared: &Shared, saving: Saving, retention_ms: i64) -> Result<()> {
    let since_ms = now_ms().saturating_sub(retention_ms);
    forget_absent_groups(shared, saving, since_ms);
    shorten_tails(shared, saving, since_ms)?;
    Ok(shared.tables(saving)?.release_free_pages(SPARE_BYTES)?)
}

/// Forgets the groups that nobody has joined and that have not committed since this time, such as that of a webhook
/// that was removed from the settings. Until then, their records are kept for them.
fn forget_absent_groups(shared: &Shared, saving: Saving, since_ms: i64) {
    let state = &mut *shared.state.lock();
    for partition in state.partitions.iter_mut().filter(|held| state.is_trimming && held.saving == saving) {
        let absent = partition.groups.extract_if(|_, held| !held.has_joined && held.committed_at_ms < since_ms);
        for (group, held) in absent {
            state.has_unsaved_group_offsets = true;
            let unread = partition.next_offset.saturating_sub(held.committed.unwrap_or_default());
            if unread > 0 {
                tracing::warn!(
                    group,
                    topic = %partition.topic,
                    partition = partition.number,
                    unread,
                    "records are no longer kept for a group that has been absent for kafka.retention"
                );
            }
        }
    }
}

pub(super) fn shorten_tails(shared: &Shared, saving: Saving, since_ms: i64) -> Result<()> {
    let state = shared.state.lock();
    let partitions = state.partitions.iter().enumerate();
    let with_tail = partitions.filter(|(_, held)| held.saving == saving && held.tail_offset.is_some());
    let ids: Vec<_> = with_tail.map(|(index, held)| (index, held.id)).collect();
    drop(state);
    for (index, id) in ids {
        let offset = shared.tables(saving)?.tail_offset(id, since_ms, TAIL_BYTES)?;
        shared.state.lock().partitions[index].tail_offset = Some(offset);
    }
    Ok(())
}

pub(super) fn blank_tail(
    shared: &Shared,
    topic: &Topic,
    partition: u32,
    is_unwanted: impl Fn(&Record) -> bool,
) -> Result<()> {
    // This saves the partition's records, and the offsets beyond which no group goes back after a crash.
    save(shared, Saving::Deferred, Scope::Everything)?;
    let mut state = shared.state.lock();
    let held = state.partition(topic, partition)?;
    let end = held.groups.values().map(|group| group.saved.unwrap_or(0)).fold(held.saved_offset, u64::min);
    let mut offset = held.oldest_offset;
    let id = held.id;
    let saving = held.saving;
    drop(state);

    let tables = shared.tables(saving)?;
    loop {
        let mut records = tables.records(id, offset..end, TAIL_BYTES as usize)?;
        let Some(last) = records.last() else { return Ok(()) };
        offset = last.offset + 1;
        records.retain(|record| record.value.is_some() && is_unwanted(record));
        tables.blank(id, &records)?;
    }
}
