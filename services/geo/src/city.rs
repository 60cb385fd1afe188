//! The minutes that a city holds: the minutes of its longest window, and the minutes that are still open.
//!
//! The counts are not saved. Each minute's distinct events are saved instead, and a restore counts them again. The
//! events are appended to chunks, so that a checkpoint contains only the chunks that have grown.

use std::{
    collections::{BTreeMap, BTreeSet},
    ops::RangeBounds,
};

use taxiflow_hex::{CellIndex, Grid, Minute, Snapshot};
use taxiflow_proto::{CityEvents, CityRecord, Message};
use taxiflow_stream::shard::Keyed;

use crate::{
    checkpoint::{Chunk, ChunkKey},
    clock::LONGEST_WINDOW_MINUTES,
};

/// A new chunk begins when the last one has reached this size.
const CHUNK_BYTES: usize = 32 << 10;
/// Each product costs a pass over the city. Riders who ask for further products still count among all riders.
const MAX_PRODUCTS: usize = 16;

pub(crate) type Chunks = Keyed<Chunk>;

pub(crate) struct City {
    pub name: String,
    pub grid: Grid,
    pub snapshot: Snapshot,
    pub minutes: Minutes,
}

#[derive(Default)]
pub(crate) struct Minutes(BTreeMap<i64, MinuteState>);

#[derive(Default)]
struct MinuteState {
    counts: Minute,
    /// The number of distinct events.
    events: usize,
    /// The sequence number of the chunk that takes the next events.
    last_chunk: usize,
    /// The hashed id of the first taxi or rider.
    first_sender: Option<u64>,
    has_several_senders: bool,
}

impl City {
    pub fn new(name: &str, grid: Grid) -> Self {
        Self { name: name.to_owned(), snapshot: Snapshot::new(&grid), grid, minutes: Minutes::default() }
    }

    /// Counts the events, and appends the new ones to a chunk. Returns how many events were new.
    pub fn add(&mut self, events: CityEvents, chunks: &mut Chunks) -> usize {
        let minute = events.minute;
        let new_events = self.count(events);
        let count = new_events.cells.len();
        if count > 0 {
            let state = self.minutes.0.entry(minute).or_default();
            let key = ChunkKey { city: &self.name, minute, sequence: state.last_chunk };
            let Chunk(chunk) = chunks.entry(&key.encode());
            chunk.extend(CityRecord { events: vec![new_events], ..CityRecord::default() }.encode_to_vec());
            state.last_chunk += usize::from(chunk.len() >= CHUNK_BYTES);
        }
        count
    }

    /// Counts the events of a saved chunk, and returns their number. Chunks may come in any order.
    pub fn restore(&mut self, minute: i64, sequence: usize, record: CityRecord) -> usize {
        let state = self.minutes.0.entry(minute).or_default();
        state.last_chunk = state.last_chunk.max(sequence + 1);
        record.events.into_iter().map(|events| self.count(events).cells.len()).sum()
    }

    /// Counts the events into their minute, and returns the events that were new.
    fn count(&mut self, events: CityEvents) -> CityEvents {
        let CityEvents { minute, riders, product, cells, who, speeds, .. } = events;
        let mut new_events = CityEvents { minute, riders, product, ..CityEvents::default() };
        let state = self.minutes.0.entry(minute).or_default();
        for ((cell, who), speed) in cells.into_iter().zip(who).zip(speeds) {
            // The cell can be outside the grid if the event was routed before the city's settings changed.
            let Some(number) = CellIndex::try_from(cell).ok().and_then(|cell| self.grid.number_of(cell)) else {
                continue;
            };
            let is_new = match riders {
                true => state.counts.add_rider(number, who, &new_events.product),
                false => state.counts.add_taxi(number, who, speed),
            };
            if is_new {
                state.has_several_senders |= *state.first_sender.get_or_insert(who) != who;
                new_events.cells.push(cell);
                new_events.who.push(who);
                new_events.speeds.push(speed);
            }
        }
        state.events += new_events.cells.len();
        new_events
    }

    /// Removes a taxi's sightings, and returns their number. Each minute that had one is counted again.
    pub fn erase_taxi(&mut self, who: u64, chunks: &mut Chunks) -> usize {
        let mut erased = 0;
        for minute in self.minutes.0.keys().copied().collect::<Vec<_>>() {
            let saved = self.saved_events(minute, chunks);
            if saved.iter().any(|events| !events.riders && events.who.contains(&who)) {
                let before = self.forget(minute..=minute, chunks);
                let kept: usize = saved.into_iter().map(|events| self.add(without_taxi(events, who), chunks)).sum();
                erased += before - kept;
            }
        }
        erased
    }

    fn saved_events(&self, minute: i64, chunks: &Chunks) -> Vec<CityEvents> {
        let last_chunk = self.minutes.0.get(&minute).map_or(0, |state| state.last_chunk);
        let keys = (0..=last_chunk).map(|sequence| ChunkKey { city: &self.name, minute, sequence }.encode());
        let records = keys.filter_map(|key| CityRecord::decode(&chunks.get(&key)?.0[..]).ok());
        records.flat_map(|record| record.events).collect()
    }

    /// Removes the minutes before `end` with their chunks, and returns how many events they had.
    pub fn forget_before(&mut self, end: i64, chunks: &mut Chunks) -> usize {
        self.forget(..end, chunks)
    }

    fn forget(&mut self, minutes: impl RangeBounds<i64>, chunks: &mut Chunks) -> usize {
        let mut forgotten = 0;
        for (minute, state) in self.minutes.0.extract_if(minutes, |_, _| true) {
            for sequence in 0..=state.last_chunk {
                chunks.remove(&ChunkKey { city: &self.name, minute, sequence }.encode());
            }
            forgotten += state.events;
        }
        forgotten
    }
}

impl Minutes {
    /// Returns the first minute with events that is not before `minute`.
    pub fn first_from(&self, minute: i64) -> Option<i64> {
        self.0.range(minute..).next().map(|(&minute, _)| minute)
    }

    /// Returns the last minute with events. A minute is ignored if it has only one sender and a gap separates it from
    /// the minutes with several senders, because that sender's clock is probably wrong.
    pub fn last_credible(&self) -> Option<i64> {
        let shared = self.0.iter().rfind(|(_, state)| state.has_several_senders);
        let (&minute, _) = shared.or(self.0.last_key_value())?;
        (minute..).take_while(|minute| self.0.contains_key(minute)).last()
    }

    /// Returns the minutes of the longest window that ends with `newest`, the newest minute first.
    pub fn window(&self, newest: i64) -> Vec<Option<&Minute>> {
        (0..LONGEST_WINDOW_MINUTES).map(|age| self.0.get(&(newest - age)).map(|state| &state.counts)).collect()
    }
}

/// Returns the events without this taxi's sightings. A rider may have the same id.
fn without_taxi(mut events: CityEvents, who: u64) -> CityEvents {
    while let Some(index) = events.who.iter().position(|&other| other == who && !events.riders) {
        events.cells.remove(index);
        events.who.remove(index);
        events.speeds.remove(index);
    }
    events
}

/// Returns the products that get features of their own, sorted by name.
pub(crate) fn products<'a>(window: &[Option<&'a Minute>]) -> Vec<&'a str> {
    let named = window.iter().flatten().flat_map(|minute| minute.products().take(MAX_PRODUCTS));
    named.collect::<BTreeSet<_>>().into_iter().take(MAX_PRODUCTS).collect()
}
