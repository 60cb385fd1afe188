//! Every taxi's positions in one queue, in the order in which they came.
//!
//! Each position points back at its taxi's previous one. So a write is one look-up and one append, a track is a walk
//! along the links, and making room is dropping the oldest chunk.

use std::collections::VecDeque;

use taxiflow_proto::IdMap;

use crate::{Point, TimeRange};

const MAX_CHUNK: usize = 4096;

pub(super) struct Positions {
    chunk_size: usize,
    max_chunks: usize,
    chunks: VecDeque<Chunk>,
    /// Positions are numbered as they come. These are the numbers of the oldest one here and of the next.
    first: usize,
    next: usize,
    /// The number of each taxi's latest position.
    latest: IdMap<usize>,
}

struct Chunk {
    /// Each with how many places back its taxi's previous position is, or 0.
    points: Vec<(Point, u32)>,
    extent: TimeRange,
}

impl Positions {
    pub(super) fn new(capacity: usize) -> Self {
        let chunk_size = (capacity / 16).clamp(1, MAX_CHUNK);
        let max_chunks = (capacity / chunk_size).max(1);
        Self { chunk_size, max_chunks, chunks: VecDeque::new(), first: 0, next: 0, latest: IdMap::default() }
    }

    /// How many positions have had to make room.
    pub(super) fn evicted(&self) -> u64 {
        self.first as u64
    }

    #[inline]
    pub(super) fn push(&mut self, taxi_id: &str, point: Point) {
        if self.chunks.back().is_none_or(|chunk| chunk.points.len() == self.chunk_size) {
            self.add_chunk(point.time_ms);
        }
        let index = self.latest.index_or_push(taxi_id, || self.next);
        let previous = std::mem::replace(&mut self.latest.values_mut()[index], self.next);
        let back = u32::try_from(self.next - previous).unwrap_or(0);
        if let Some(chunk) = self.chunks.back_mut() {
            chunk.points.push((point, back));
            chunk.extent = chunk.extent.union(TimeRange::at(point.time_ms));
        }
        self.next += 1;
    }

    fn add_chunk(&mut self, time_ms: i64) {
        if self.chunks.len() == self.max_chunks {
            self.chunks.pop_front();
            self.first += self.chunk_size;
            // Once each time round, the taxis that have no position left go too.
            if self.first.is_multiple_of(self.chunk_size * self.max_chunks) {
                self.latest.retain(|latest| *latest >= self.first);
            }
        }
        self.chunks.push_back(Chunk { points: Vec::with_capacity(self.chunk_size), extent: TimeRange::at(time_ms) });
    }

    fn get(&self, number: usize) -> Option<(usize, &(Point, u32))> {
        let place = number.checked_sub(self.first)?;
        Some((number, self.chunks.get(place / self.chunk_size)?.points.get(place % self.chunk_size)?))
    }

    /// A taxi's positions, the last written first.
    fn walk(&self, taxi_id: &str) -> impl Iterator<Item = &Point> {
        let latest = self.latest.get(taxi_id).and_then(|&latest| self.get(latest));
        let links = std::iter::successors(latest, |&(number, &(_, back))| match back {
            0 => None,
            back => self.get(number - back as usize),
        });
        links.map(|(_, (point, _))| point)
    }

    /// In the order of their times. Of those with one time and outcome, only the last written.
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
