//! Gets the next records of a partition, from memory or from the disk.

use super::{cache::size_of_record, partition::Partition, state::Shared};
use crate::{Record, Result, log::POLL_BYTES};

pub(super) struct Fetched {
    pub records: Vec<Record>,
    /// The offset at which to go on. In a compacted topic, it can pass offsets that have no record any more.
    pub next_offset: u64,
}

/// Returns records from an offset that is in memory, and subtracts their size from the budget.
pub(super) fn from_memory(partition: &Partition, offset: u64, budget_bytes: &mut u64) -> Fetched {
    let end = partition.offsets().end;
    let mut records = Vec::new();
    for record in partition.cache.records_from(offset).take_while(|record| record.offset < end) {
        if *budget_bytes == 0 {
            return Fetched { records, next_offset: record.offset };
        }
        *budget_bytes = budget_bytes.saturating_sub(size_of_record(record));
        records.push(record.clone());
    }
    Fetched { records, next_offset: end.max(offset) }
}

/// Returns records from an offset that is no longer in memory. The caller must not hold the state's lock.
pub(super) fn from_disk(shared: &Shared, index: usize, offset: u64) -> Result<Fetched> {
    let saving = shared.state.lock().partitions[index].saving;
    let tables = shared.tables(saving)?;
    let state = shared.state.lock();
    let partition = &state.partitions[index];
    let id = partition.id;
    let topic = partition.topic.clone();
    let end = partition.cache.first_offset();
    let start = offset.max(partition.oldest_offset);
    drop(state);

    let records = tables.records(id, start..end, POLL_BYTES)?;
    let next_offset = records.last().map_or(end.max(start), |last| last.offset + 1);
    if !topic.is_compacted() && next_offset - start != records.len() as u64 {
        return Err(tables.damaged(format!("{topic} lacks records between offsets {start} and {next_offset}")).into());
    }
    Ok(Fetched { records, next_offset })
}
