//! One partition in memory. It decides which records are kept, and when a writer has to wait.

use std::{
    collections::{HashMap, HashSet, VecDeque},
    ops::Range,
    sync::Arc,
};

use parking_lot::Condvar;

use crate::Record;

/// This much of the newest data is kept for readers that start later.
const RETAINED_BYTES: u64 = 1 << 20;
/// How far a writer may be ahead of the slowest reader.
const MAX_UNREAD_BYTES: u64 = 4 << 20;
/// How far a writer may be ahead of a group's committed offset, from which a failed shard reads again.
const MAX_UNCOMMITTED_BYTES: u64 = 64 << 20;
const RECORD_OVERHEAD_BYTES: usize = size_of::<StoredRecord>();

struct StoredRecord {
    record: Record,
    /// The size of all records that were written before this record.
    bytes_before: u64,
}

pub(super) struct ReaderCursor {
    pub offset: u64,
    /// Is signalled when the partition gets a record.
    pub wake: Arc<Condvar>,
}

#[derive(Default)]
pub(super) struct Partition {
    compacted: bool,
    records: VecDeque<StoredRecord>,
    oldest_offset: u64,
    next_offset: u64,
    written_bytes: u64,
    compact_at_bytes: u64,
    /// The active readers, by their ids.
    pub readers: HashMap<u64, ReaderCursor>,
    /// The committed offset of each group that has a member.
    pub groups: HashMap<String, u64>,
}

fn size(record: &Record) -> u64 {
    (RECORD_OVERHEAD_BYTES + record.key.as_ref().map_or(0, |key| key.len()) + record.bytes().len()) as u64
}

impl Partition {
    pub fn new(compacted: bool) -> Self {
        Self { compacted, ..Self::default() }
    }

    pub fn offsets(&self) -> Range<u64> {
        self.oldest_offset..self.next_offset
    }

    /// Returns the records from an offset to the end, each with its size.
    pub fn records_from(&self, offset: u64) -> impl Iterator<Item = (&Record, u64)> {
        self.records.range(self.index_of(offset)..).map(|stored| (&stored.record, size(&stored.record)))
    }

    /// Returns whether a writer may append a record without waiting.
    pub fn has_room(&self) -> bool {
        let stored_bytes = self.records.front().map_or(0, |first| self.written_bytes - first.bytes_before);
        if self.compacted || stored_bytes <= MAX_UNREAD_BYTES {
            return true;
        }
        self.bytes_from(self.slowest_reader()) <= MAX_UNREAD_BYTES
            && self.bytes_from(self.slowest_group()) <= MAX_UNCOMMITTED_BYTES
    }

    /// Appends the record at the next offset, and wakes the readers.
    pub fn append(&mut self, record: Record) {
        let bytes_before = self.written_bytes;
        self.written_bytes += size(&record);
        self.records.push_back(StoredRecord { record: Record { offset: self.next_offset, ..record }, bytes_before });
        self.next_offset += 1;
        match self.compacted {
            true if self.written_bytes >= self.compact_at_bytes => self.compact(),
            true => {}
            false => self.trim(),
        }
        for reader in self.readers.values() {
            reader.wake.notify_one();
        }
    }

    /// Drops the oldest records that no reader and no group needs.
    pub fn trim(&mut self) {
        let needed = self.slowest_reader().min(self.slowest_group());
        let is_unneeded = |first: &mut StoredRecord| {
            first.record.offset < needed && self.written_bytes - first.bytes_before > RETAINED_BYTES
        };
        while let Some(dropped) = self.records.pop_front_if(|first| !self.compacted && is_unneeded(first)) {
            self.oldest_offset = dropped.record.offset + 1;
        }
    }

    /// Keeps only the last record of each key. A tombstone is kept until every reader has seen it.
    fn compact(&mut self) {
        let mut seen_keys = HashSet::new();
        let first_unread = self.slowest_reader();
        for stored in std::mem::take(&mut self.records).into_iter().rev() {
            let record = &stored.record;
            if seen_keys.insert(record.key.clone()) && (record.value.is_some() || record.offset >= first_unread) {
                self.records.push_front(stored);
            }
        }
        let kept_bytes: u64 = self.records.iter().map(|stored| size(&stored.record)).sum();
        self.compact_at_bytes = self.written_bytes + (kept_bytes / 4).max(RETAINED_BYTES);
    }

    fn index_of(&self, offset: u64) -> usize {
        self.records.partition_point(|stored| stored.record.offset < offset)
    }

    fn bytes_from(&self, offset: u64) -> u64 {
        self.records.get(self.index_of(offset)).map_or(0, |stored| self.written_bytes - stored.bytes_before)
    }

    fn slowest_reader(&self) -> u64 {
        self.readers.values().map(|reader| reader.offset).min().unwrap_or(self.next_offset)
    }

    fn slowest_group(&self) -> u64 {
        self.groups.values().copied().min().unwrap_or(self.next_offset)
    }
}
