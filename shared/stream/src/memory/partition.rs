//! One partition in memory: what it keeps, and when a writer has to wait.

use std::{
    collections::{HashMap, HashSet, VecDeque},
    ops::Range,
    sync::Arc,
};

use parking_lot::Condvar;

use crate::Record;

/// Kept for readers that come later.
const KEPT_BYTES: u64 = 1 << 20;
/// How far a writer may be ahead of the slowest reader.
const UNREAD_BYTES: u64 = 4 << 20;
/// How far a writer may be ahead of a group's commit, from which a failed shard reads again.
const UNCOMMITTED_BYTES: u64 = 64 << 20;
const RECORD_OVERHEAD_BYTES: usize = size_of::<Stored>();

struct Stored {
    record: Record,
    /// The size of all records that were written before it.
    bytes_before: u64,
}

pub(super) struct Cursor {
    pub offset: u64,
    pub wake: Arc<Condvar>,
}

#[derive(Default)]
pub(super) struct Partition {
    compacted: bool,
    records: VecDeque<Stored>,
    oldest: u64,
    next: u64,
    written_bytes: u64,
    compact_at_bytes: u64,
    pub readers: HashMap<u64, Cursor>,
    /// The commits of the groups that have a member.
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
        self.oldest..self.next
    }

    /// The records from an offset on, with their sizes.
    pub fn from(&self, offset: u64) -> impl Iterator<Item = (&Record, u64)> {
        self.records.range(self.index_of(offset)..).map(|stored| (&stored.record, size(&stored.record)))
    }

    pub fn has_room(&self) -> bool {
        self.compacted
            || self.written_bytes - self.records.front().map_or(self.written_bytes, |first| first.bytes_before)
                <= UNREAD_BYTES
            || (self.bytes_from(self.slowest_reader()) <= UNREAD_BYTES
                && self.bytes_from(self.slowest_group()) <= UNCOMMITTED_BYTES)
    }

    /// Gives the record its offset.
    pub fn append(&mut self, record: Record) {
        let bytes_before = self.written_bytes;
        self.written_bytes += size(&record);
        self.records.push_back(Stored { record: Record { offset: self.next, ..record }, bytes_before });
        self.next += 1;
        match self.compacted {
            true if self.written_bytes >= self.compact_at_bytes => self.compact(),
            true => {}
            false => self.trim(),
        }
        for reader in self.readers.values() {
            reader.wake.notify_one();
        }
    }

    /// Drops the oldest records that nobody needs.
    pub fn trim(&mut self) {
        let needed = self.slowest_reader().min(self.slowest_group());
        let is_spare =
            |first: &mut Stored| first.record.offset < needed && self.written_bytes - first.bytes_before > KEPT_BYTES;
        while let Some(dropped) = self.records.pop_front_if(|first| !self.compacted && is_spare(first)) {
            self.oldest = dropped.record.offset + 1;
        }
    }

    /// Keeps the last record of each key, and a tombstone until every reader has seen it.
    fn compact(&mut self) {
        let (mut seen, unread) = (HashSet::new(), self.slowest_reader());
        for stored in std::mem::take(&mut self.records).into_iter().rev() {
            let record = &stored.record;
            if seen.insert(record.key.clone()) && (record.value.is_some() || record.offset >= unread) {
                self.records.push_front(stored);
            }
        }
        let kept_bytes: u64 = self.records.iter().map(|stored| size(&stored.record)).sum();
        self.compact_at_bytes = self.written_bytes + (kept_bytes / 4).max(KEPT_BYTES);
    }

    fn index_of(&self, offset: u64) -> usize {
        self.records.partition_point(|stored| stored.record.offset < offset)
    }

    fn bytes_from(&self, offset: u64) -> u64 {
        self.records.get(self.index_of(offset)).map_or(0, |stored| self.written_bytes - stored.bytes_before)
    }

    fn slowest_reader(&self) -> u64 {
        self.readers.values().map(|reader| reader.offset).min().unwrap_or(self.next)
    }

    fn slowest_group(&self) -> u64 {
        self.groups.values().copied().min().unwrap_or(self.next)
    }
}
