//! The minutes that a city holds: those of its longest window, and those that are not closed yet.
//!
//! What is saved is a log of each minute's distinct events, in chunks, so that a checkpoint has only the chunks that
//! grew. A chunk is `CityRecord`s one after another, which reads as one. The counts are rebuilt from the log.

use std::collections::{BTreeMap, BTreeSet};

use taxiflow_hex::{CellIndex, Grid, Minute, Snapshot};
use taxiflow_proto::{CityEvents, CityRecord, Message};
use taxiflow_stream::shard::Keyed;

use crate::clock::MEMORY_MINUTES;

const CHUNK_BYTES: usize = 32 << 10;
/// Each product costs a pass over the city. Riders who ask for others still count among all riders.
const MAX_PRODUCTS: usize = 16;

pub(crate) type Chunks = Keyed<Vec<u8>>;

pub(crate) struct City {
    pub name: String,
    pub grid: Grid,
    pub snapshot: Snapshot,
    pub minutes: Minutes,
}

#[derive(Default)]
pub(crate) struct Minutes(BTreeMap<i64, Held>);

#[derive(Default)]
struct Held {
    counts: Minute,
    events: usize,
    last_chunk: usize,
    first_sender: Option<u64>,
    has_several_senders: bool,
}

impl City {
    pub fn new(name: &str, grid: Grid) -> Self {
        Self { name: name.to_owned(), snapshot: Snapshot::new(&grid), grid, minutes: Minutes::default() }
    }

    /// Returns how many were new.
    pub fn add(&mut self, events: CityEvents, chunks: &mut Chunks) -> usize {
        let (minute, fresh) = (events.minute, self.count(events));
        let count = fresh.cells.len();
        if count > 0 {
            let held = self.minutes.0.entry(minute).or_default();
            let chunk = chunks.entry(&chunk_key(&self.name, minute, held.last_chunk));
            chunk.extend(CityRecord { events: vec![fresh], ..CityRecord::default() }.encode_to_vec());
            held.last_chunk += usize::from(chunk.len() >= CHUNK_BYTES);
        }
        count
    }

    /// Takes a saved chunk, in any order. Returns how many events it had.
    pub fn restore(&mut self, minute: i64, chunk: usize, record: CityRecord) -> usize {
        let held = self.minutes.0.entry(minute).or_default();
        held.last_chunk = held.last_chunk.max(chunk + 1);
        record.events.into_iter().map(|events| self.count(events).cells.len()).sum()
    }

    /// Returns the events that were new.
    fn count(&mut self, events: CityEvents) -> CityEvents {
        let CityEvents { minute, riders, product, cells, who, speeds, .. } = events;
        let mut fresh = CityEvents { minute, riders, product, ..CityEvents::default() };
        let held = self.minutes.0.entry(minute).or_default();
        for ((cell, who), speed) in cells.into_iter().zip(who).zip(speeds) {
            // It has no number if it was sent before a change of the city's settings.
            let Some(number) = CellIndex::try_from(cell).ok().and_then(|cell| self.grid.number_of(cell)) else {
                continue;
            };
            let is_new = match riders {
                true => held.counts.add_rider(number, who, &fresh.product),
                false => held.counts.add_taxi(number, who, speed),
            };
            if is_new {
                held.has_several_senders |= *held.first_sender.get_or_insert(who) != who;
                fresh.cells.push(cell);
                fresh.who.push(who);
                fresh.speeds.push(speed);
            }
        }
        held.events += fresh.cells.len();
        fresh
    }

    /// Returns how many events that was.
    pub fn forget_before(&mut self, end: i64, chunks: &mut Chunks) -> usize {
        let forgotten = self.minutes.0.extract_if(..end, |_, _| true).map(|(minute, held)| {
            (0..=held.last_chunk).for_each(|chunk| drop(chunks.remove(&chunk_key(&self.name, minute, chunk))));
            held.events
        });
        forgotten.sum()
    }
}

impl Minutes {
    /// The first minute with events, from this one on.
    pub fn first_from(&self, minute: i64) -> Option<i64> {
        self.0.range(minute..).next().map(|(&minute, _)| minute)
    }

    /// Where the events end, leaving out any that one clock alone has dated well after the rest.
    pub fn last_credible(&self) -> Option<i64> {
        let shared = self.0.iter().rfind(|(_, held)| held.has_several_senders);
        let (&minute, _) = shared.or(self.0.last_key_value())?;
        (minute..).take_while(|minute| self.0.contains_key(minute)).last()
    }

    /// The longest window that ends with this minute, newest first.
    pub fn window(&self, newest: i64) -> Vec<Option<&Minute>> {
        (0..MEMORY_MINUTES).map(|age| self.0.get(&(newest - age)).map(|held| &held.counts)).collect()
    }
}

/// Those that get features of their own, by name.
pub(crate) fn products<'a>(window: &[Option<&'a Minute>]) -> Vec<&'a str> {
    let named = window.iter().flatten().flat_map(|minute| minute.products().take(MAX_PRODUCTS));
    named.collect::<BTreeSet<_>>().into_iter().take(MAX_PRODUCTS).collect()
}

fn chunk_key(city: &str, minute: i64, chunk: usize) -> String {
    format!("{city}/{minute}/{chunk}")
}

pub(crate) fn parse_chunk_key(key: &str) -> Option<(&str, i64, usize)> {
    let mut parts = key.split('/');
    Some((parts.next()?, parts.next()?.parse().ok()?, parts.next()?.parse().ok()?))
}
