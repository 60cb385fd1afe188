//! The events of city analytics, and blocks of events.

use crate::{
    DecodeError, EventBlock, FORMAT, ProgressMark,
    columns::{Deltas, Plain, columns},
};

/// A sighting of a taxi, or a rider's request for a taxi.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Event<'a> {
    /// The id of the taxi or of the rider.
    pub id: &'a str,
    pub time_ms: i64,
    pub latitude: f64,
    pub longitude: f64,
    pub speed_kmh: f32,
    /// The kind of ride that a rider asks for. It may be empty.
    pub product: &'a str,
}

columns! {
    struct EventColumns: Event<'a> in EventBlock;
    texts {
        id in ids with id_lengths, "ids";
        product in products with product_lengths, "products";
    }
    values {
        time_ms in time_ms_deltas as Deltas, "times";
        latitude in latitudes as Plain, "latitudes";
        longitude in longitudes as Plain, "longitudes";
        speed_kmh in speeds_kmh as Plain, "speeds";
    }
    groups {}
    others { format, sent_at_ms, run_id, mark }
}

impl Event<'_> {
    /// The longest product name, in bytes of UTF-8.
    pub const MAX_PRODUCT_BYTES: usize = 64;
}

impl EventBlock {
    /// Returns a block that holds a progress mark and no events.
    pub fn of_mark(mark: ProgressMark) -> Self {
        Self { format: FORMAT, mark: Some(mark), ..Self::default() }
    }

    /// Returns the events of a block that [`EventBlockBuilder`] has built or [`crate::Wire`] has read.
    #[inline]
    pub fn events(&self) -> impl Iterator<Item = Event<'_>> {
        let mut columns = EventColumns::default();
        (0..self.id_lengths.len()).map_while(
            #[inline(always)]
            move |index| columns.read(self, index),
        )
    }

    pub(crate) fn check(&self) -> Result<(), DecodeError> {
        EventColumns::check(self, self.id_lengths.len())
    }
}

/// Collects the events of one partition into blocks.
#[derive(Debug, Default)]
pub struct EventBlockBuilder {
    block: EventBlock,
    columns: EventColumns,
}

impl EventBlockBuilder {
    /// With the longest ids and products, this many events still fit in a Kafka record of one megabyte.
    const FULL: usize = 2000;

    /// Adds an event. If the current block is full or belongs to another run, the event begins a new block, and the
    /// finished block is returned.
    #[inline]
    #[must_use]
    pub fn push(&mut self, event: &Event<'_>, run_id: u64, sent_at_ms: i64) -> Option<EventBlock> {
        let has_room = self.block.run_id == run_id && self.block.id_lengths.len() < Self::FULL;
        let finished = if has_room { None } else { self.take() };
        if self.block.id_lengths.is_empty() {
            self.block.format = FORMAT;
            self.block.run_id = run_id;
            self.block.sent_at_ms = sent_at_ms;
        }
        self.columns.push(&mut self.block, event);
        finished
    }

    /// Takes the block, unless it is empty, and begins the next block.
    pub fn take(&mut self) -> Option<EventBlock> {
        Some(std::mem::take(self).block).filter(|block| !block.id_lengths.is_empty())
    }
}
