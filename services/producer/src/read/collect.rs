//! Collects the fixes of one reading thread. It gives each taxi an index, and hands the fixes to the sorter in chunks.

use std::sync::Arc;

use foldhash::{HashMap, fast::RandomState};
use indexmap::IndexSet;
use parking_lot::Mutex;
use taxiflow_service::Shutdown;
use xxhash_rust::xxh3::xxh3_64;

use super::{
    entries::{Entries, Entry},
    options::MAX_TAXIS,
    read_progress::ReadProgress,
    row_reader::FixSink,
    rows::EarlyExit,
    sort::Sorter,
    track_sample::TrackSample,
};
use crate::fix::{Measurement, PackedReadings};

/// The ids of all taxis. The rest of the reader knows a taxi by its index in this set.
pub type Ids = IndexSet<Arc<str>, RandomState>;

/// How many fixes there are, and which times they span.
#[derive(Debug, Clone, Copy)]
pub struct FixStats {
    pub count: u64,
    pub first_ms: i64,
    pub last_ms: i64,
}

impl FixStats {
    pub const EMPTY: Self = Self { count: 0, first_ms: i64::MAX, last_ms: i64::MIN };

    #[inline]
    pub fn plus(self, other: Self) -> Self {
        Self {
            count: self.count + other.count,
            first_ms: self.first_ms.min(other.first_ms),
            last_ms: self.last_ms.max(other.last_ms),
        }
    }
}

/// What one thread has read.
#[derive(Default)]
pub struct ThreadStats {
    /// The fixes that this thread has read of each taxi, by the taxi's index.
    pub taxis: Vec<FixStats>,
    /// A hash of the fixes and of their order within each file. The sum of these hashes over all threads does not
    /// depend on which thread read which file.
    pub fingerprint: u64,
    pub tracks: TrackSample,
}

#[derive(Clone, Copy, Default)]
struct KnownTaxi {
    index: u32,
    id_hash: u64,
}

pub struct Collector<'a> {
    ids: &'a Mutex<Ids>,
    sorter: &'a Sorter,
    shutdown: &'a Shutdown,
    progress: &'a ReadProgress,
    /// The taxis that this thread has seen. They can be looked up without the lock on `ids`.
    known: HashMap<Arc<str>, KnownTaxi>,
    /// The id in the last row. The next row usually has the same id, and then needs no look-up.
    current_id: String,
    current_taxi: KnownTaxi,
    current_stream: usize,
    /// The chunk of the current stream. It is taken out of `chunks` while it is filled, because the memory of `chunks`
    /// may share a cache line with another thread's.
    current_chunk: Entries,
    /// The unsorted fixes of each stream.
    chunks: Vec<Entries>,
    file: u32,
    /// A hash of the current file's fixes so far.
    file_hash: u64,
    stats: ThreadStats,
}

impl<'a> Collector<'a> {
    pub fn new(
        ids: &'a Mutex<Ids>,
        sorter: &'a Sorter,
        streams: usize,
        shutdown: &'a Shutdown,
        progress: &'a ReadProgress,
    ) -> Self {
        Self {
            ids,
            sorter,
            shutdown,
            progress,
            known: HashMap::default(),
            current_id: String::new(),
            current_taxi: KnownTaxi::default(),
            current_stream: 0,
            current_chunk: Entries::default(),
            chunks: vec![Entries::default(); streams],
            file: 0,
            file_hash: 0,
            stats: ThreadStats::default(),
        }
    }

    /// Starts the file with this index. The indexes must rise.
    pub fn begin_file(&mut self, file: usize) {
        self.file = file as u32;
        self.file_hash = file as u64;
    }

    /// Hands the remaining fixes to the sorter.
    pub fn finish(mut self) -> std::io::Result<ThreadStats> {
        self.chunks[self.current_stream] = self.current_chunk;
        self.chunks.iter_mut().enumerate().try_for_each(|(stream, chunk)| self.sorter.add(stream, chunk))?;
        Ok(self.stats)
    }

    fn switch_taxi(&mut self, id: &str) -> Result<(), EarlyExit> {
        self.current_taxi = match self.known.get(id) {
            Some(known) => *known,
            None => self.register(id)?,
        };
        id.clone_into(&mut self.current_id);
        let stream = self.current_taxi.index as usize % self.chunks.len();
        if stream != self.current_stream {
            let chunk = std::mem::take(&mut self.chunks[stream]);
            self.chunks[self.current_stream] = std::mem::replace(&mut self.current_chunk, chunk);
            self.current_stream = stream;
        }
        Ok(())
    }

    fn register(&mut self, id: &str) -> Result<KnownTaxi, EarlyExit> {
        let mut ids = self.ids.lock();
        let (index, _) = ids.insert_full(id.into());
        if index >= MAX_TAXIS {
            return Err(EarlyExit::Refuse(format!(
                "more than {MAX_TAXIS} taxis; name the right column with --columns id=…"
            )));
        }
        let taxi = KnownTaxi { index: index as u32, id_hash: xxh3_64(id.as_bytes()) };
        self.known.insert(ids[index].clone(), taxi);
        self.stats.taxis.resize(self.stats.taxis.len().max(index + 1), FixStats::EMPTY);
        Ok(taxi)
    }
}

impl FixSink for Collector<'_> {
    #[inline]
    fn push(&mut self, id: &str, measurement: Measurement, readings: Option<&PackedReadings>) -> Result<(), EarlyExit> {
        if self.current_id != id {
            self.switch_taxi(id)?;
        }
        let KnownTaxi { index: taxi, id_hash } = self.current_taxi;
        let stats = &mut self.stats.taxis[taxi as usize];
        *stats = stats.plus(FixStats { count: 1, first_ms: measurement.time_ms, last_ms: measurement.time_ms });

        self.stats.tracks.add(id_hash, measurement);

        self.file_hash = measurement.hash_after(self.file_hash ^ id_hash);
        self.stats.fingerprint = self.stats.fingerprint.wrapping_add(self.file_hash);

        self.current_chunk.push(Entry { measurement, taxi, file: self.file }, readings);
        if self.current_chunk.len() >= self.sorter.chunk_entries {
            self.progress.add_fixes(self.current_chunk.len());
            self.sorter.add(self.current_stream, &mut self.current_chunk)?;
            if self.shutdown.is_requested() {
                return Err(EarlyExit::Enough);
            }
        }
        Ok(())
    }
}
