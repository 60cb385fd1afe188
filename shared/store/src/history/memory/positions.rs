//! Every taxi's positions in one queue, in the order in which they were written.
//!
//! Each position points back at its taxi's previous position. So a write is one look-up and one append, a track is a
//! walk along the links, and making room is dropping the oldest chunk.

use std::collections::VecDeque;

use taxiflow_proto::IdMap;

use crate::{Point, TimeRange};

const MAX_CHUNK: usize = 4096;

pub(super) struct Positions {
    chunk_size: usize,
    max_chunks: usize,
    chunks: VecDeque<Chunk>,
    /// Positions get sequence numbers as they are written. This is the number of the oldest position that is kept.
    first: usize,
    /// The sequence number that the next position will get.
    next: usize,
    /// The sequence number of each taxi's latest position.
    latest: IdMap<usize>,
}

struct Chunk {
    entries: Vec<Entry>,
    extent: TimeRange,
}

struct Entry {
    point: Point,
    /// How many entries earlier the same taxi's previous position is, or 0 if there is none.
    back: u32,
}

impl Positions {
    pub(super) fn new(capacity: usize) -> Self {
        let chunk_size = (capacity / 16).clamp(1, MAX_CHUNK);
        let max_chunks = (capacity / chunk_size).max(1);
        Self { chunk_size, max_chunks, chunks: VecDeque::new(), first: 0, next: 0, latest: IdMap::default() }
    }

    /// Returns how many positions have been dropped to make room.
    pub(super) fn evicted(&self) -> u64 {
        self.first as u64
    }

    #[inline]
    pub(super) fn push(&mut self, taxi_id: &str, point: Point) {
        if self.chunks.back().is_none_or(|chunk| chunk.entries.len() == self.chunk_size) {
            self.add_chunk(point.time_ms);
        }
        let index = self.latest.index_or_push(taxi_id, || self.next);
        let previous = std::mem::replace(&mut self.latest.values_mut()[index], self.next);
        let back = u32::try_from(self.next - previous).unwrap_or(0);
        if let Some(chunk) = self.chunks.back_mut() {
            chunk.entries.push(Entry { point, back });
            chunk.extent = chunk.extent.union(TimeRange::at(point.time_ms));
        }
        self.next += 1;
    }

    fn add_chunk(&mut self, time_ms: i64) {
        if self.chunks.len() == self.max_chunks {
            self.chunks.pop_front();
            self.first += self.chunk_size;
            // Each time the whole queue has been replaced, the taxis that have no position left are removed.
            if self.first.is_multiple_of(self.chunk_size * self.max_chunks) {
                self.latest.retain(|latest| *latest >= self.first);
            }
        }
        self.chunks.push_back(Chunk { entries: Vec::with_capacity(self.chunk_size), extent: TimeRange::at(time_ms) });
    }

    /// Returns the position with this sequence number, unless it has been dropped.
    fn get(&self, sequence: usize) -> Option<&Entry> {
        let index = sequence.checked_sub(self.first)?;
        self.chunks.get(index / self.chunk_size)?.entries.get(index % self.chunk_size)
    }

    /// Returns a taxi's positions, beginning with the position that was written last.
    fn walk(&self, taxi_id: &str) -> impl Iterator<Item = &Point> {
        let mut next = self.latest.get(taxi_id).copied();
        std::iter::from_fn(move || {
            let sequence = next?;
            let entry = self.get(sequence)?;
            next = (entry.back > 0).then(|| sequence - entry.back as usize);
            Some(&entry.point)
        })
    }

    /// Returns a taxi's positions in the order of their times. Of the positions with the same time and outcome, only
    /// the last that was written is returned.
    pub(super) fn of(&self, taxi_id: &str, range: TimeRange) -> Vec<Point> {
        let mut points: Vec<Point> =
            self.walk(taxi_id).filter(|point| range.contains(point.time_ms)).copied().collect();
        let key = |point: &Point| (point.time_ms, point.outcome as u8);
        points.sort_by_key(key);
        points.dedup_by_key(|point| key(point));
        points
    }

    pub(super) fn extent(&self, taxi_id: Option<&str>) -> Option<TimeRange> {
        match taxi_id {
            Some(taxi_id) => self.walk(taxi_id).map(|point| TimeRange::at(point.time_ms)).reduce(TimeRange::union),
            None => self.chunks.iter().map(|chunk| chunk.extent).reduce(TimeRange::union),
        }
    }
}
