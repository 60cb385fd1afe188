//! What one reading thread does with its fixes: numbers their taxis, and hands them to the sorter a chunk at a time.

use std::sync::Arc;

use foldhash::{HashMap, fast::RandomState};
use indexmap::IndexSet;
use parking_lot::Mutex;
use taxiflow_service::Shutdown;
use xxhash_rust::xxh3::xxh3_64;

use super::{
    file::Fixes,
    rows::Stop,
    sort::{Point, Sorter},
};

/// More than this, and the id's column is surely something else, such as the row's number.
const MAX_TAXIS: usize = 2_000_000;

/// The ids of all taxis. A taxi's number is its place here.
pub type Ids = IndexSet<Arc<str>, RandomState>;

/// What is known of a taxi's fixes before they are sorted.
#[derive(Debug, Clone, Copy)]
pub struct Tally {
    pub fixes: u64,
    pub first_ms: i64,
    pub last_ms: i64,
}

impl Tally {
    pub const NONE: Self = Self { fixes: 0, first_ms: i64::MAX, last_ms: i64::MIN };

    #[inline]
    pub fn plus(self, other: Self) -> Self {
        let (first_ms, last_ms) = (self.first_ms.min(other.first_ms), self.last_ms.max(other.last_ms));
        Self { fixes: self.fixes + other.fixes, first_ms, last_ms }
    }
}

/// What one thread has seen.
#[derive(Default)]
pub struct Census {
    /// By taxi number.
    pub tallies: Vec<Tally>,
    /// Of the fixes and their order within files. The sum over all threads is the same in every reading.
    pub fingerprint: u64,
}

pub struct Gatherer<'a> {
    ids: &'a Mutex<Ids>,
    sorter: &'a Sorter,
    shutdown: &'a Shutdown,
    /// The taxis that this thread has met, with the hash of each id, and the last of them.
    known: HashMap<Arc<str>, (u32, u64)>,
    last: (String, u32, u64),
    /// The last taxi's lane, and its points. They are taken out of `lanes`, which may share a cache line with another
    /// thread's.
    lane: (usize, Vec<Point>),
    lanes: Vec<Vec<Point>>,
    file: u32,
    file_hash: u64,
    census: Census,
}

impl<'a> Gatherer<'a> {
    pub fn new(ids: &'a Mutex<Ids>, sorter: &'a Sorter, lanes: usize, shutdown: &'a Shutdown) -> Self {
        Self {
            ids,
            sorter,
            shutdown,
            known: HashMap::default(),
            last: (String::new(), 0, 0),
            lane: (0, Vec::new()),
            lanes: vec![Vec::new(); lanes],
            file: 0,
            file_hash: 0,
            census: Census::default(),
        }
    }

    /// Files must come in rising order.
    pub fn begin_file(&mut self, file: usize) {
        self.file = file as u32;
        self.file_hash = file as u64;
    }

    pub fn finish(mut self) -> std::io::Result<Census> {
        self.lanes[self.lane.0] = self.lane.1;
        self.lanes.iter_mut().enumerate().try_for_each(|(lane, points)| self.sorter.add(lane, points))?;
        Ok(self.census)
    }

    fn meet(&mut self, id: &str) -> Result<(), Stop> {
        let (taxi, id_hash) = match self.known.get(id) {
            Some(known) => *known,
            None => self.register(id)?,
        };
        id.clone_into(&mut self.last.0);
        (self.last.1, self.last.2) = (taxi, id_hash);
        let lane = taxi as usize % self.lanes.len();
        if lane != self.lane.0 {
            let (left, points) = std::mem::replace(&mut self.lane, (lane, std::mem::take(&mut self.lanes[lane])));
            self.lanes[left] = points;
        }
        Ok(())
    }

    fn register(&mut self, id: &str) -> Result<(u32, u64), Stop> {
        let mut ids = self.ids.lock();
        let (taxi, _) = ids.insert_full(id.into());
        if taxi >= MAX_TAXIS {
            return Err(Stop::Refuse(format!(
                "more than {MAX_TAXIS} taxis; name the right column with --columns id=…"
            )));
        }
        let known = (taxi as u32, xxh3_64(id.as_bytes()));
        self.known.insert(ids[taxi].clone(), known);
        self.census.tallies.resize(self.census.tallies.len().max(taxi + 1), Tally::NONE);
        Ok(known)
    }
}

impl Fixes for Gatherer<'_> {
    #[inline]
    fn push(&mut self, id: &str, time_ms: i64, lat: f64, lon: f64) -> Result<(), Stop> {
        if self.last.0 != id {
            self.meet(id)?;
        }
        let (_, taxi, id_hash) = self.last;
        let tally = &mut self.census.tallies[taxi as usize];
        *tally = tally.plus(Tally { fixes: 1, first_ms: time_ms, last_ms: time_ms });

        let words = [self.file_hash ^ id_hash, time_ms as u64, lat.to_bits(), lon.to_bits()];
        self.file_hash = xxh3_64(words.map(u64::to_le_bytes).as_flattened());
        self.census.fingerprint = self.census.fingerprint.wrapping_add(self.file_hash);

        let (lane, points) = &mut self.lane;
        points.push(Point { time_ms, lat, lon, taxi, file: self.file });
        if points.len() >= self.sorter.chunk_points {
            self.sorter.add(*lane, points)?;
            if self.shutdown.is_requested() {
                return Err(Stop::Enough);
            }
        }
        Ok(())
    }
}
