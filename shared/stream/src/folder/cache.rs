//! The newest records of a partition, in memory.

use std::collections::VecDeque;

use crate::Record;

/// It has every record of its partition from [`Cache::first_offset`] on. Older records are only on the disk.
pub(super) struct Cache {
    first_offset: u64,
    records: VecDeque<CachedRecord>,
    /// The size and the number of all records that were ever added.
    added_bytes: u64,
    added_records: u64,
}

struct CachedRecord {
    record: Record,
    /// The size of all records that were added before this record.
    bytes_before: u64,
}

/// Returns the memory that a record takes.
pub(super) fn size_of_record(record: &Record) -> u64 {
    (size_of::<CachedRecord>() + record.key.as_ref().map_or(0, |key| key.len()) + record.bytes().len()) as u64
}

impl Cache {
    pub fn starting_at(first_offset: u64) -> Self {
        Self { first_offset, records: VecDeque::new(), added_bytes: 0, added_records: 0 }
    }

    pub fn first_offset(&self) -> u64 {
        self.first_offset
    }

    pub fn push(&mut self, record: Record) {
        let bytes_before = self.added_bytes;
        self.added_bytes += size_of_record(&record);
        self.added_records += 1;
        self.records.push_back(CachedRecord { record, bytes_before });
    }

    /// Removes the newest record that has this record's key.
    pub fn remove_same_key(&mut self, record: &Record) {
        if let Some(index) = self.records.iter().rposition(|cached| cached.record.key == record.key) {
            self.records.remove(index);
        }
    }

    /// Removes the records before an offset, oldest first, for as long as the cache is larger than `kept_bytes`.
    pub fn drop_before(&mut self, offset: u64, kept_bytes: u64) {
        let added_bytes = self.added_bytes;
        let is_unneeded =
            |first: &mut CachedRecord| first.record.offset < offset && added_bytes - first.bytes_before > kept_bytes;
        while let Some(dropped) = self.records.pop_front_if(is_unneeded) {
            self.first_offset = dropped.record.offset + 1;
        }
    }

    pub fn records_from(&self, offset: u64) -> impl Iterator<Item = &Record> {
        self.records.range(self.index_of(offset)..).map(|cached| &cached.record)
    }

    /// Returns the size of the records from an offset to the end. The size of those on the disk is an estimate.
    pub fn bytes_from(&self, offset: u64) -> u64 {
        let cached = self.records.get(self.index_of(offset)).map_or(0, |first| self.added_bytes - first.bytes_before);
        let mean_bytes = self.added_bytes / self.added_records.max(1);
        cached + self.first_offset.saturating_sub(offset) * mean_bytes
    }

    fn index_of(&self, offset: u64) -> usize {
        self.records.partition_point(|cached| cached.record.offset < offset)
    }
}
