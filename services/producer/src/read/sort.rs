//! Sorts any number of fixes in bounded memory.
//!
//! Fixes are sorted in chunks, which go to disk once memory is full, and the chunks are then merged. Fixes with the
//! same key stay in the order of their files and lines, whichever thread read them.

use std::{
    cmp::Reverse,
    collections::{BinaryHeap, binary_heap::PeekMut},
    io,
    ops::Range,
    path::PathBuf,
    sync::Arc,
};

use parking_lot::Mutex;

use super::{
    entries::{ENTRY_BYTES, Entries, Entry},
    temp::TempFile,
};
use crate::fix::PackedReadings;

/// During a merge, the buffers of all chunks on disk add up to about this size.
const MERGE_BUFFER_BYTES: usize = 32 << 20;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Order {
    /// All fixes are sorted by time, in one stream.
    Time,
    /// Fixes are sorted by taxi and then by time. The taxis are spread over streams, for threads to read in parallel.
    Taxi { streams: usize },
}

/// The taxi, the time and the file. The merge compares tuples faster than structs with a derived order.
type Key = (u32, i64, u32);

impl Order {
    #[inline]
    fn key(self, entry: &Entry) -> Key {
        let taxi = if self == Self::Time { 0 } else { entry.taxi };
        (taxi, entry.measurement.time_ms, entry.file)
    }

    pub fn streams(self) -> usize {
        match self {
            Self::Time => 1,
            Self::Taxi { streams } => streams.max(1),
        }
    }
}

enum Chunk {
    InMemory(Entries),
    OnDisk(FileRange),
}

/// A range of bytes in the temporary file.
struct FileRange {
    file: Arc<TempFile>,
    range: Range<u64>,
    /// The size of one entry with its readings.
    record_bytes: usize,
}

/// Collects chunks from many threads.
pub struct Sorter {
    order: Order,
    /// How many entries a thread collects for one stream before it adds them as a chunk.
    pub chunk_entries: usize,
    temp_dir: PathBuf,
    store: Mutex<ChunkStore>,
}

struct ChunkStore {
    /// The chunks of each stream.
    streams: Vec<Vec<Chunk>>,
    free_bytes: usize,
    /// The temporary file, which is created when memory is first full.
    spill: Option<Arc<TempFile>>,
}

impl Sorter {
    pub fn new(order: Order, memory_bytes: usize, temp_dir: PathBuf) -> Self {
        let chunk_entries = (memory_bytes / 4 / ENTRY_BYTES).clamp(16, 1 << 18) / order.streams() + 1;
        let streams = (0..order.streams()).map(|_| Vec::new()).collect();
        Self {
            order,
            chunk_entries,
            temp_dir,
            store: Mutex::new(ChunkStore { streams, free_bytes: memory_bytes, spill: None }),
        }
    }

    /// Adds a chunk, and leaves the list empty. The entries of one file must come from one thread, in order.
    pub fn add(&self, stream: usize, entries: &mut Entries) -> io::Result<()> {
        match self.order {
            Order::Time => entries.sort_by_key(|entry| entry.measurement.time_ms),
            Order::Taxi { .. } => entries.sort_by_key(|entry| (entry.taxi, entry.measurement.time_ms)),
        }
        let record_bytes = entries.record_bytes();
        let chunk = match self.reserve(entries.len() * record_bytes)? {
            None => Chunk::InMemory(entries.clone()),
            Some(spill) => {
                let bytes = entries.to_bytes();
                let start = spill.append(&bytes)?;
                Chunk::OnDisk(FileRange { file: spill, range: start..start + bytes.len() as u64, record_bytes })
            }
        };
        entries.clear();
        self.store.lock().streams[stream].push(chunk);
        Ok(())
    }

    /// Reserves memory for a chunk. If too little is left, it returns the temporary file instead.
    fn reserve(&self, bytes: usize) -> io::Result<Option<Arc<TempFile>>> {
        let mut store = self.store.lock();
        if let Some(left) = store.free_bytes.checked_sub(bytes) {
            store.free_bytes = left;
            return Ok(None);
        }
        if store.spill.is_none() {
            store.spill = Some(Arc::new(TempFile::new(&self.temp_dir)?));
        }
        Ok(store.spill.clone())
    }

    /// Returns a merge for each stream. If `wanted` is given, it says for each taxi whether its fixes are kept.
    pub fn finish(self, wanted: Option<Arc<[bool]>>) -> io::Result<Vec<Merge>> {
        let streams = self.store.into_inner().streams;
        let chunks_on_disk = streams.iter().flatten().filter(|chunk| matches!(chunk, Chunk::OnDisk(..))).count();
        let page_entries = (MERGE_BUFFER_BYTES / ENTRY_BYTES / chunks_on_disk.max(1)).clamp(128, 8192);
        let cursor = |chunk| {
            let (page, on_disk) = match chunk {
                Chunk::InMemory(entries) => (entries, None),
                Chunk::OnDisk(range) => (Entries::default(), Some(range)),
            };
            let mut cursor = Cursor { page, next: 0, on_disk, page_entries, wanted: wanted.clone() };
            cursor.drop_unwanted();
            cursor
        };
        streams.into_iter().map(|chunks| Merge::new(self.order, chunks.into_iter().map(cursor).collect())).collect()
    }
}

/// Reads one chunk, a page at a time if it is on disk.
struct Cursor {
    page: Entries,
    /// The index of the next entry in `page`.
    next: usize,
    /// The part of the chunk that has not been read from disk yet.
    on_disk: Option<FileRange>,
    page_entries: usize,
    wanted: Option<Arc<[bool]>>,
}

impl Cursor {
    #[inline]
    fn peek(&mut self) -> io::Result<Option<&Entry>> {
        while self.next == self.page.len() && self.load_next_page()? {}
        Ok(self.page.get(self.next))
    }

    /// Loads the next page, or returns `false` at the end of the chunk. The old page is freed in both cases, so that
    /// memory falls as a replay goes on.
    fn load_next_page(&mut self) -> io::Result<bool> {
        self.page = Entries::default();
        self.next = 0;
        let Some(FileRange { file, range, record_bytes }) =
            self.on_disk.as_mut().filter(|unread| !unread.range.is_empty())
        else {
            return Ok(false);
        };
        let mut bytes = vec![0; (self.page_entries * *record_bytes).min((range.end - range.start) as usize)];
        if file.read_at(range.start, &mut bytes)? < bytes.len() {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        range.start += bytes.len() as u64;
        self.page = Entries::from_bytes(&bytes, *record_bytes);
        self.drop_unwanted();
        Ok(true)
    }

    fn drop_unwanted(&mut self) {
        if let Some(wanted) = &self.wanted {
            self.page = self.page.of_taxis(wanted);
        }
    }
}

/// Merges the chunks of one stream, and returns their entries in order.
pub struct Merge {
    order: Order,
    cursors: Vec<Cursor>,
    /// The next key and the index of each cursor that has entries left. Of two equal keys, the key of the earlier chunk
    /// comes first.
    heads: BinaryHeap<Reverse<(Key, usize)>>,
}

impl Merge {
    fn new(order: Order, mut cursors: Vec<Cursor>) -> io::Result<Self> {
        let mut heads = BinaryHeap::new();
        for (index, cursor) in cursors.iter_mut().enumerate() {
            heads.extend(cursor.peek()?.map(|entry| Reverse((order.key(entry), index))));
        }
        Ok(Self { order, cursors, heads })
    }

    #[inline]
    pub fn next(&mut self) -> io::Result<Option<(Entry, Option<PackedReadings>)>> {
        let Some(mut head) = self.heads.peek_mut() else { return Ok(None) };
        let Reverse((key, index)) = &mut *head;
        let cursor = &mut self.cursors[*index];
        let next = cursor.page.get(cursor.next).map(|entry| (*entry, cursor.page.readings(cursor.next)));
        cursor.next += 1;
        match cursor.peek()? {
            Some(following) => *key = self.order.key(following),
            None => drop(PeekMut::pop(head)),
        }
        Ok(next)
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng, rngs::SmallRng};

    use super::*;
    use crate::fix::Measurement;

    #[test]
    fn sort_is_stable_in_memory_and_on_disk() {
        let mut random = SmallRng::seed_from_u64(1);
        let entries: Vec<_> = (0..5000_u32)
            .map(|row| Entry {
                measurement: Measurement {
                    time_ms: random.random_range(-20..20),
                    latitude: f64::from(row),
                    longitude: -1.5,
                },
                taxi: random.random_range(0..4),
                file: row / 700,
            })
            .collect();
        // Of the files, some have no readings, and the others have them in every third row.
        let readings_of = |entry: &Entry| {
            let row = entry.measurement.latitude as u32;
            (entry.file % 2 == 1 && row.is_multiple_of(3)).then_some(PackedReadings([row as u8 / 2; _]))
        };
        for order in [Order::Time, Order::Taxi { streams: 1 }] {
            for memory_bytes in [0, 40_000, 1 << 30] {
                let sorter = Sorter::new(order, memory_bytes, std::env::temp_dir());
                // Files come in any order, as threads finish them.
                for chunk in entries.chunks(700).rev().flat_map(|file| file.chunks(300)) {
                    let mut list = Entries::default();
                    chunk.iter().for_each(|entry| list.push(*entry, readings_of(entry).as_ref()));
                    sorter.add(0, &mut list).unwrap();
                }
                assert_eq!(sorter.store.lock().spill.is_some(), memory_bytes < 5000 * ENTRY_BYTES);
                let mut merge = sorter.finish(Some([true, true, false, true].into())).unwrap().remove(0);

                let mut expected: Vec<_> = entries.iter().copied().filter(|entry| entry.taxi != 2).collect();
                expected.sort_by_key(|entry| order.key(entry));
                for entry in expected {
                    let (found, readings) = merge.next().unwrap().unwrap();
                    assert_eq!(found, entry);
                    assert_eq!(readings.filter(|readings| *readings != PackedReadings::NONE), readings_of(&entry));
                }
                assert_eq!(merge.next().unwrap(), None);
            }
        }
    }
}
