//! One partition of the log in a folder. It decides which records are still needed, and when a writer has to wait.

use std::{
    collections::HashMap,
    ops::Range,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    time::{Duration, Instant},
};

use parking_lot::Condvar;

use super::{cache::Cache, policy::Saving, tables::StoredPartition};
use crate::{Record, Topic};

/// How far a writer may be ahead of a reader that reads from memory.
const MAX_UNREAD_BYTES: u64 = 4 << 20;
/// This much stays in memory after it is saved. A busy shard goes back by one batch, and must find it there. If it fell
/// back to the disk, the shards of a replay would drift apart, and the stages after them would have to hold the difference.
const CACHED_BYTES: u64 = 2 * MAX_UNREAD_BYTES;
/// How far a writer may be ahead of a reader that has fallen back to the disk, and is catching up.
const MAX_BACKLOG_BYTES: u64 = 32 << 20;
/// How far a writer may be ahead of the disk.
const MAX_UNSYNCED_BYTES: u64 = 4 << 20;
const MAX_DEFERRED_BYTES: u64 = 64 << 20;
/// A reader that lets records gather gets them at once when a partition has this much for it.
const GATHERED_BYTES: u64 = 64 << 10;
/// A reader that has not polled for this long holds no writer back, and finds its records on the disk later. So a dead
/// webhook or a failing store never stops the devices.
const READER_TIMEOUT: Duration = Duration::from_secs(10);

pub(super) struct Partition {
    /// The partition's number in its database.
    pub id: i64,
    pub topic: Topic,
    pub number: u32,
    pub saving: Saving,
    pub cache: Cache,
    pub oldest_offset: u64,
    pub next_offset: u64,
    /// The records before this offset are on the disk, or are no longer needed.
    pub saved_offset: u64,
    /// The oldest offset that the database has, or `None` if it does not know the partition yet.
    pub stored_oldest_offset: Option<u64>,
    /// The first offset of the newest records that are kept although they have been read, if the topic keeps any.
    pub tail_offset: Option<u64>,
    /// The readers, by their ids.
    pub readers: HashMap<u64, ReaderCursor, foldhash::fast::RandomState>,
    pub groups: HashMap<String, GroupOffset>,
}

pub(super) struct ReaderCursor {
    pub offset: u64,
    pub polled_at: Instant,
    /// Is signalled when the partition gets a record. It is `None` once the reader has stopped reading the partition. A
    /// busy shard does that for a moment, so the cursor holds writers back until it times out.
    pub wake: Option<Arc<Wake>>,
}

/// How a reader that waits for records is woken.
#[derive(Default)]
pub(super) struct Wake {
    pub signal: Condvar,
    /// While the reader lets records gather, only a large amount of them wakes it.
    pub is_gathering: AtomicBool,
}

#[derive(Default)]
pub(super) struct GroupOffset {
    pub committed: Option<u64>,
    pub committed_at_ms: i64,
    /// The committed offset that is on the disk.
    pub saved: Option<u64>,
    /// Whether the group has had a member since the log was opened.
    pub has_joined: bool,
}

impl ReaderCursor {
    fn is_active(&self) -> bool {
        self.polled_at.elapsed() < READER_TIMEOUT
    }
}

impl Partition {
    /// Returns a partition that the database does not know yet.
    pub fn new(id: i64, topic: Topic, number: u32, saving: Saving, keeps_tail: bool) -> Self {
        Self {
            id,
            topic,
            number,
            saving,
            cache: Cache::starting_at(0),
            oldest_offset: 0,
            next_offset: 0,
            saved_offset: 0,
            stored_oldest_offset: None,
            tail_offset: keeps_tail.then_some(0),
            readers: HashMap::default(),
            groups: HashMap::new(),
        }
    }

    pub fn restored(stored: &StoredPartition, topic: Topic, saving: Saving, keeps_tail: bool) -> Self {
        Self {
            cache: Cache::starting_at(stored.offsets.end),
            oldest_offset: stored.offsets.start,
            next_offset: stored.offsets.end,
            saved_offset: stored.offsets.end,
            stored_oldest_offset: Some(stored.offsets.start),
            ..Self::new(stored.id, topic, stored.number, saving, keeps_tail)
        }
    }

    /// Returns the offsets that readers can get.
    pub fn offsets(&self) -> Range<u64> {
        match self.saving {
            Saving::Synced => self.oldest_offset..self.saved_offset,
            Saving::Deferred => self.oldest_offset..self.next_offset,
        }
    }

    /// Returns whether a writer may append a record without waiting.
    pub fn has_room(&self) -> bool {
        let max_unsaved_bytes = match self.saving {
            Saving::Synced => MAX_UNSYNCED_BYTES,
            // Memory holds one record for each key, and a checkpoint of any size has to fit.
            Saving::Deferred if self.topic.is_compacted() => return true,
            Saving::Deferred => MAX_DEFERRED_BYTES,
        };
        let is_far_behind = |reader: &ReaderCursor| {
            let limit = if reader.offset < self.cache.first_offset() { MAX_BACKLOG_BYTES } else { MAX_UNREAD_BYTES };
            self.cache.bytes_from(reader.offset) > limit && reader.is_active()
        };
        self.unsaved_bytes() <= max_unsaved_bytes && !self.readers.values().any(is_far_behind)
    }

    /// Returns whether the partition should be saved now, without waiting for the next regular save.
    pub fn is_save_urgent(&self) -> bool {
        match self.saving {
            Saving::Synced => self.saved_offset < self.next_offset,
            Saving::Deferred => !self.topic.is_compacted() && self.unsaved_bytes() > MAX_DEFERRED_BYTES * 3 / 4,
        }
    }

    fn unsaved_bytes(&self) -> u64 {
        self.cache.bytes_from(self.saved_offset.max(self.cache.first_offset()))
    }

    /// Appends the record at the next offset.
    pub fn append(&mut self, record: Record) {
        if self.saving == Saving::Deferred && self.topic.is_compacted() {
            self.cache.remove_same_key(&record);
        }
        self.cache.push(Record { offset: self.next_offset, ..record });
        self.next_offset += 1;
        if self.saving == Saving::Deferred {
            self.wake_readers();
        }
    }

    pub fn mark_saved(&mut self, offsets: Range<u64>) {
        self.stored_oldest_offset = Some(offsets.start);
        self.saved_offset = offsets.end;
        if self.saving == Saving::Synced {
            self.wake_readers();
        }
        self.free_memory();
    }

    /// Returns whether so much has gathered from an offset that its reader should not wait any longer.
    pub fn has_gathered_enough(&self, offset: u64) -> bool {
        offset < self.cache.first_offset() || self.cache.bytes_from(offset) >= GATHERED_BYTES
    }

    fn wake_readers(&self) {
        for reader in self.readers.values() {
            if let Some(wake) = &reader.wake
                && (!wake.is_gathering.load(Ordering::Relaxed) || self.has_gathered_enough(reader.offset))
            {
                wake.signal.notify_one();
            }
        }
    }

    /// Gives up the oldest records that no reader and no group needs. The next save deletes them from the disk.
    pub fn trim(&mut self) {
        if !self.topic.is_compacted() {
            let readers = self.readers.values().filter(|reader| reader.wake.is_some()).map(|reader| reader.offset);
            // A crash takes a group back to its saved offset, and it takes a deferred partition back with it.
            let groups = self.groups.values().map(|group| match self.saving {
                Saving::Synced => group.saved.min(group.committed).unwrap_or(0),
                Saving::Deferred => group.committed.unwrap_or(0),
            });
            let needed = readers.chain(groups).chain(self.tail_offset).fold(self.offsets().end, u64::min);
            self.oldest_offset = self.oldest_offset.max(needed);
        }
        self.free_memory();
    }

    /// Drops records from memory that have been trimmed, or that are on the disk and are not about to be read.
    fn free_memory(&mut self) {
        self.cache.drop_before(self.oldest_offset, 0);
        if self.topic.is_compacted() {
            // The disk has no tombstones, so they stay in memory until every reader has had them.
            let unread = self.readers.values().filter(|reader| reader.wake.is_some()).map(|reader| reader.offset);
            self.cache.drop_before(unread.fold(self.saved_offset, u64::min), 0);
        } else {
            let close_readers =
                self.readers.values().filter(|reader| reader.offset >= self.cache.first_offset() && reader.is_active());
            let first_needed = close_readers.map(|reader| reader.offset).fold(self.saved_offset, u64::min);
            // A tail is read only at a start, so it need not be in memory.
            let kept_bytes = if self.tail_offset.is_some() { 0 } else { CACHED_BYTES };
            self.cache.drop_before(first_needed, kept_bytes);
        }
    }
}
