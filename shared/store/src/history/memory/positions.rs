//! Every taxi's positions in one queue, in the order in which they were written.
//!
//! Each position points back at its taxi's previous position. So a write is one look-up and one append, a track is a
//! walk along the links, and making room is dropping the oldest chunk.

use std::collections::VecDeque;

use taxiflow_proto::{IdMap, Readings, RejectReason, Row};

use crate::{Point, PointWithReadings, TimeRange, history::set_aside::apply_set_aside};

const MAX_CHUNK: usize = 4096;
/// No chunk has readings at this index.
const NO_READINGS: u16 = u16::MAX;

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
    /// The readings of the entries that have some. They are kept apart, so that other entries pay nothing for them.
    readings: Vec<Readings>,
    extent: TimeRange,
}

struct Entry {
    point: Point,
    /// How many entries earlier the same taxi's previous position is, or 0 if there is none.
    back: u32,
    /// The index in the chunk's `readings`, or [`NO_READINGS`].
    readings_index: u16,
    /// The entry hides the position with the same time and coordinates.
    is_set_aside: bool,
    /// The number of the `RejectReason`, or 0. As a byte, it does not make the entry larger.
    reason: u8,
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
    pub(super) fn push(&mut self, taxi_id: &str, position: PointWithReadings, is_set_aside: bool) {
        let PointWithReadings { point, readings, reason } = position;
        if self.chunks.back().is_none_or(|chunk| chunk.entries.len() == self.chunk_size) {
            self.add_chunk(point.time_ms);
        }
        let index = self.latest.index_or_push(taxi_id, || self.next);
        let previous = std::mem::replace(&mut self.latest.values_mut()[index], self.next);
        let back = u32::try_from(self.next - previous).unwrap_or(0);
        if let Some(chunk) = self.chunks.back_mut() {
            let mut readings_index = NO_READINGS;
            if !readings.is_empty() {
                readings_index = chunk.readings.len() as u16;
                chunk.readings.push(readings);
            }
            let reason = reason.map_or(0, |reason| reason as u8);
            chunk.entries.push(Entry { point, back, readings_index, is_set_aside, reason });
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
        self.chunks.push_back(Chunk {
            entries: Vec::with_capacity(self.chunk_size),
            readings: Vec::new(),
            extent: TimeRange::at(time_ms),
        });
    }

    /// Forgets a taxi, and overwrites its positions and readings. Their entries stay until their chunks are dropped.
    pub(super) fn erase(&mut self, taxi_id: &str) {
        let mut next = self.latest.index_of(taxi_id).map(|index| self.latest.swap_remove(index).1);
        while let Some(sequence) = next
            && let Some(index) = sequence.checked_sub(self.first)
        {
            let chunk = &mut self.chunks[index / self.chunk_size];
            let entry = &mut chunk.entries[index % self.chunk_size];
            entry.point = Point::of(&Row::default());
            if let Some(readings) = chunk.readings.get_mut(usize::from(entry.readings_index)) {
                *readings = Readings::default();
            }
            next = (entry.back > 0).then(|| sequence - entry.back as usize);
        }
    }

    /// Returns the entry with this sequence number and its chunk, unless they have been dropped.
    fn get(&self, sequence: usize) -> Option<(&Entry, &Chunk)> {
        let index = sequence.checked_sub(self.first)?;
        let chunk = self.chunks.get(index / self.chunk_size)?;
        Some((chunk.entries.get(index % self.chunk_size)?, chunk))
    }

    /// Returns a taxi's entries with their chunks, beginning with the entry that was written last.
    fn walk(&self, taxi_id: &str) -> impl Iterator<Item = (&Entry, &Chunk)> {
        let mut next = self.latest.get(taxi_id).copied();
        std::iter::from_fn(move || {
            let sequence = next?;
            let (entry, chunk) = self.get(sequence)?;
            next = (entry.back > 0).then(|| sequence - entry.back as usize);
            Some((entry, chunk))
        })
    }

    /// Returns a taxi's positions in the order of their times. Of the positions with the same time and outcome, only
    /// the last that was written is returned. Those that were set aside are returned as jumps.
    pub(super) fn of(&self, taxi_id: &str, range: TimeRange) -> Vec<PointWithReadings> {
        let mut positions = Vec::new();
        let mut set_aside = Vec::new();
        for (entry, chunk) in self.walk(taxi_id).filter(|(entry, _)| range.contains(entry.point.time_ms)) {
            let readings = chunk.readings.get(usize::from(entry.readings_index)).copied().unwrap_or_default();
            let list = if entry.is_set_aside { &mut set_aside } else { &mut positions };
            let reason = RejectReason::try_from(i32::from(entry.reason)).ok().filter(|_| entry.reason != 0);
            list.push(PointWithReadings { point: entry.point, readings, reason });
        }
        keep_first_by(&mut positions, |point| (point.time_ms, point.outcome as u8));
        keep_first_by(&mut set_aside, |point| (point.time_ms, point.latitude.to_bits(), point.longitude.to_bits()));
        apply_set_aside(positions, set_aside)
    }

    pub(super) fn extent(&self, taxi_id: Option<&str>) -> Option<TimeRange> {
        match taxi_id {
            Some(taxi_id) => {
                self.walk(taxi_id).map(|(entry, _)| TimeRange::at(entry.point.time_ms)).reduce(TimeRange::union)
            }
            None => self.chunks.iter().map(|chunk| chunk.extent).reduce(TimeRange::union),
        }
    }
}

/// Sorts the positions by a key, and keeps the first of those that have the same key.
fn keep_first_by<Key: Ord>(positions: &mut Vec<PointWithReadings>, key: impl Fn(&Point) -> Key) {
    positions.sort_by_key(|position| key(&position.point));
    positions.dedup_by_key(|position| key(&position.point));
}
