//! Sorts any number of fixes in bounded memory: sorted chunks, on disk once memory is full, and a merge of them.
//!
//! Fixes with the same key stay in the order of their files and lines, however threads shared out the files.

use std::{
    cmp::Reverse,
    collections::{BinaryHeap, binary_heap::PeekMut},
    io,
    ops::Range,
    path::PathBuf,
    sync::Arc,
};

use parking_lot::Mutex;

use super::temp::TempFile;

/// A fix, with numbers for its taxi and its file.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Point {
    pub time_ms: i64,
    pub lat: f64,
    pub lon: f64,
    pub taxi: u32,
    pub file: u32,
}

const POINT_BYTES: usize = size_of::<Point>();
/// What all chunks on disk together may buffer during a merge.
const MERGE_BUFFER_BYTES: usize = 32 << 20;

impl Point {
    fn to_words(self) -> [[u8; 8]; 4] {
        let numbers = u64::from(self.taxi) << 32 | u64::from(self.file);
        [self.time_ms.to_le_bytes(), self.lat.to_le_bytes(), self.lon.to_le_bytes(), numbers.to_le_bytes()]
    }

    fn from_words([time, lat, lon, numbers]: [[u8; 8]; 4]) -> Self {
        let numbers = u64::from_le_bytes(numbers);
        let (lat, lon) = (f64::from_le_bytes(lat), f64::from_le_bytes(lon));
        Self { time_ms: i64::from_le_bytes(time), lat, lon, taxi: (numbers >> 32) as u32, file: numbers as u32 }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Order {
    /// The whole fleet by time, in one lane.
    Time,
    /// Taxi after taxi, each by time, shared out over lanes that threads can take one each.
    Taxi { lanes: usize },
}

type Key = (u32, i64, u32);

impl Order {
    #[inline]
    fn key(self, point: &Point) -> Key {
        (if self == Self::Time { 0 } else { point.taxi }, point.time_ms, point.file)
    }

    pub fn lanes(self) -> usize {
        match self {
            Self::Time => 1,
            Self::Taxi { lanes } => lanes.max(1),
        }
    }
}

enum Chunk {
    InMemory(Vec<Point>),
    OnDisk(Arc<TempFile>, Range<u64>),
}

/// Collects chunks from many threads.
pub struct Sorter {
    order: Order,
    /// How many points a thread gathers for one lane before it hands them in.
    pub chunk_points: usize,
    temp_dir: PathBuf,
    shelves: Mutex<Shelves>,
}

struct Shelves {
    lanes: Vec<Vec<Chunk>>,
    free_bytes: usize,
    spill: Option<Arc<TempFile>>,
}

impl Sorter {
    pub fn new(order: Order, memory_bytes: usize, temp_dir: PathBuf) -> Self {
        let chunk_points = (memory_bytes / 4 / POINT_BYTES).clamp(16, 1 << 18) / order.lanes() + 1;
        let lanes = (0..order.lanes()).map(|_| Vec::new()).collect();
        Self {
            order,
            chunk_points,
            temp_dir,
            shelves: Mutex::new(Shelves { lanes, free_bytes: memory_bytes, spill: None }),
        }
    }

    /// Takes the points, and leaves the vector empty. The points of one file must come from one thread, in order.
    pub fn add(&self, lane: usize, points: &mut Vec<Point>) -> io::Result<()> {
        match self.order {
            Order::Time => points.sort_by_key(|point| point.time_ms),
            Order::Taxi { .. } => points.sort_by_key(|point| (point.taxi, point.time_ms)),
        }
        let chunk = match self.reserve(size_of_val(points.as_slice()))? {
            None => Chunk::InMemory(points.clone()),
            Some(spill) => {
                let words: Vec<_> = points.iter().map(|point| point.to_words()).collect();
                let bytes = words.as_flattened().as_flattened();
                let start = spill.append(bytes)?;
                Chunk::OnDisk(spill, start..start + bytes.len() as u64)
            }
        };
        points.clear();
        self.shelves.lock().lanes[lane].push(chunk);
        Ok(())
    }

    /// Takes so much of the memory, or else returns the file to spill to.
    fn reserve(&self, bytes: usize) -> io::Result<Option<Arc<TempFile>>> {
        let mut shelves = self.shelves.lock();
        if let Some(left) = shelves.free_bytes.checked_sub(bytes) {
            shelves.free_bytes = left;
            return Ok(None);
        }
        if shelves.spill.is_none() {
            shelves.spill = Some(Arc::new(TempFile::new(&self.temp_dir)?));
        }
        Ok(shelves.spill.clone())
    }

    /// The lanes, with the points of those taxis that are wanted.
    pub fn finish(self, wanted: Option<Arc<[bool]>>) -> io::Result<Vec<Merge>> {
        let lanes = self.shelves.into_inner().lanes;
        let on_disk = lanes.iter().flatten().filter(|chunk| matches!(chunk, Chunk::OnDisk(..))).count();
        let page_points = (MERGE_BUFFER_BYTES / POINT_BYTES / on_disk.max(1)).clamp(128, 8192);
        let cursor = |chunk| {
            let (page, rest) = match chunk {
                Chunk::InMemory(points) => (points, None),
                Chunk::OnDisk(file, range) => (Vec::new(), Some((file, range))),
            };
            let mut cursor = Cursor { page, next: 0, rest, page_points, wanted: wanted.clone() };
            cursor.drop_unwanted();
            cursor
        };
        lanes.into_iter().map(|chunks| Merge::new(self.order, chunks.into_iter().map(cursor).collect())).collect()
    }
}

/// Reads one chunk, a page at a time if it is on disk.
struct Cursor {
    page: Vec<Point>,
    next: usize,
    rest: Option<(Arc<TempFile>, Range<u64>)>,
    page_points: usize,
    wanted: Option<Arc<[bool]>>,
}

impl Cursor {
    #[inline]
    fn peek(&mut self) -> io::Result<Option<&Point>> {
        while self.next == self.page.len() && self.turn_page()? {}
        Ok(self.page.get(self.next))
    }

    /// Frees the page, so that memory falls as a replay goes on. `false` if there is no other.
    fn turn_page(&mut self) -> io::Result<bool> {
        (self.page, self.next) = (Vec::new(), 0);
        let Some((file, range)) = self.rest.as_mut().filter(|(_, range)| !range.is_empty()) else { return Ok(false) };
        let count = self.page_points.min((range.end - range.start) as usize / POINT_BYTES);
        let mut words = vec![[[0; 8]; 4]; count];
        if file.read_at(range.start, words.as_flattened_mut().as_flattened_mut())? < count * POINT_BYTES {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        range.start += (count * POINT_BYTES) as u64;
        self.page = words.into_iter().map(Point::from_words).collect();
        self.drop_unwanted();
        Ok(true)
    }

    fn drop_unwanted(&mut self) {
        if let Some(wanted) = &self.wanted {
            self.page = self.page.iter().filter(|point| wanted[point.taxi as usize]).copied().collect();
        }
    }
}

/// The points of one lane, in order.
pub struct Merge {
    order: Order,
    cursors: Vec<Cursor>,
    /// The next key of each cursor that has one.
    heads: BinaryHeap<Reverse<(Key, usize)>>,
}

impl Merge {
    fn new(order: Order, mut cursors: Vec<Cursor>) -> io::Result<Self> {
        let mut heads = BinaryHeap::new();
        for (index, cursor) in cursors.iter_mut().enumerate() {
            heads.extend(cursor.peek()?.map(|point| Reverse((order.key(point), index))));
        }
        Ok(Self { order, cursors, heads })
    }

    #[inline]
    pub fn next(&mut self) -> io::Result<Option<Point>> {
        let Some(mut head) = self.heads.peek_mut() else { return Ok(None) };
        let cursor = &mut self.cursors[head.0.1];
        let point = cursor.page[cursor.next];
        cursor.next += 1;
        match cursor.peek()? {
            Some(next) => head.0.0 = self.order.key(next),
            None => drop(PeekMut::pop(head)),
        }
        Ok(Some(point))
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng, rngs::SmallRng};

    use super::*;

    #[test]
    fn sort_is_stable_in_memory_and_on_disk() {
        let mut random = SmallRng::seed_from_u64(1);
        let points: Vec<_> = (0..5000_u32)
            .map(|row| Point {
                time_ms: random.random_range(-20..20),
                lat: f64::from(row),
                lon: -1.5,
                taxi: random.random_range(0..4),
                file: row / 700,
            })
            .collect();
        for order in [Order::Time, Order::Taxi { lanes: 1 }] {
            for memory_bytes in [0, 40_000, 1 << 30] {
                let sorter = Sorter::new(order, memory_bytes, std::env::temp_dir());
                // Files come in any order, as threads finish them.
                for chunk in points.chunks(700).rev().flat_map(|file| file.chunks(300)) {
                    sorter.add(0, &mut chunk.to_vec()).unwrap();
                }
                assert_eq!(sorter.shelves.lock().spill.is_some(), memory_bytes < 5000 * POINT_BYTES);
                let mut merge = sorter.finish(Some([true, true, false, true].into())).unwrap().remove(0);

                let mut expected: Vec<_> = points.iter().copied().filter(|point| point.taxi != 2).collect();
                expected.sort_by_key(|point| order.key(point));
                assert_eq!(std::iter::from_fn(|| merge.next().unwrap()).collect::<Vec<_>>(), expected);
            }
        }
    }
}
