//! Rows, which are processed fixes, and blocks of rows.

use crate::{
    DecodeError, FORMAT, Readings, RejectReason, RowBlock, RowSpan, Version,
    columns::{Deltas, Layout, Plain, columns},
    reading_column::{self, ReadingWriter},
};

/// What the rules decided about the fix of a row.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Outcome {
    /// The fix is the taxi's new position.
    #[default]
    Accepted = 0,
    /// The taxi cannot have reached this position in time, so the fix does not move the taxi.
    Jump = 1,
    /// The fix is older than the taxi's newest fix. Such a row goes only to history.
    Late = 2,
    /// The row repeats the last accepted position, because the trip ended, or a silence began or ended, with no new
    /// position. It adds no point to history.
    Repeat = 3,
}

impl Outcome {
    pub fn name(self) -> &'static str {
        match self {
            Self::Accepted => "accepted",
            Self::Jump => "jump",
            Self::Late => "late",
            Self::Repeat => "repeat",
        }
    }

    /// Returns whether a row with this outcome becomes the taxi's live state.
    pub fn is_live(self) -> bool {
        matches!(self, Self::Accepted | Self::Repeat)
    }
}

/// A processed fix, with its trip's totals so far.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Row<'a> {
    pub taxi_id: &'a str,
    pub time_ms: i64,
    pub latitude: f64,
    pub longitude: f64,
    pub outcome: Outcome,
    /// The trip has ended.
    pub ended: bool,
    /// The position is within the configured range of the city centre.
    pub in_range: bool,
    /// Nothing has come from the taxi for a long time.
    pub silent: bool,
    pub speed_kmh: f64,
    pub avg_speed_kmh: f64,
    pub distance_km: f64,
    pub centre_distance_km: f64,
    /// The number of fixes in the trip so far. The next three fields also count within the trip.
    pub fixes: u32,
    pub accepted: u32,
    pub speed_alerts: u32,
    pub geofence_alerts: u32,
    pub version: Version,
    pub sent_at_ms: i64,
    pub received_at_ms: i64,
    pub processed_at_ms: i64,
}

columns! {
    struct RowColumns: Row<'a> in RowBlock;
    texts {
        taxi_id in ids with id_lengths, "ids";
    }
    values {
        time_ms in time_ms_deltas as Deltas, "times";
        latitude in latitudes as Plain, "latitudes";
        longitude in longitudes as Plain, "longitudes";
        speed_kmh in speeds_kmh as Plain, "speeds";
        avg_speed_kmh in avg_speeds_kmh as Plain, "average speeds";
        distance_km in distances_km as Plain, "distances";
        centre_distance_km in centre_distances_km as Plain, "distances from the centre";
        fixes in fix_counts as Plain, "fix counts";
        accepted in accepted_counts as Plain, "accepted counts";
        speed_alerts in speed_alert_counts as Plain, "speed alert counts";
        geofence_alerts in geofence_alert_counts as Plain, "geofence alert counts";
    }
    groups {
        Flags { outcome, ended, in_range, silent } in flags as FlagBytes, "flags";
        Origin { version, sent_at_ms, received_at_ms, processed_at_ms } in spans as Spans, "rows in its spans";
    }
    others { format, readings, reasons }
}

impl Row<'_> {
    /// Returns the same row with another id. `with_id("")` gives a row that borrows nothing, which a map by id can
    /// keep.
    #[inline]
    pub fn with_id<'b>(&self, taxi_id: &'b str) -> Row<'b> {
        Row { taxi_id, ..*self }
    }
}

impl RowBlock {
    pub fn len(&self) -> usize {
        self.id_lengths.len()
    }

    pub fn is_empty(&self) -> bool {
        self.id_lengths.is_empty()
    }

    /// Returns the rows of a block that [`RowBlockBuilder`] has built or [`crate::Wire`] has read.
    #[inline]
    pub fn rows(&self) -> impl Iterator<Item = Row<'_>> {
        let mut columns = RowColumns::default();
        (0..self.len()).map_while(
            #[inline(always)]
            move |index| columns.read(self, index),
        )
    }

    /// Returns the readings of each row's fix, in the order of [`Self::rows`].
    #[inline]
    pub fn readings(&self) -> impl ExactSizeIterator<Item = Readings> {
        reading_column::read_column(&self.readings, self.len())
    }

    /// Returns for each row why its fix was set aside, in the order of [`Self::rows`].
    #[inline]
    pub fn reasons(&self) -> impl ExactSizeIterator<Item = Option<RejectReason>> {
        (0..self.len()).map(|index| {
            let number = self.reasons.get(index).filter(|&&number| number != 0)?;
            RejectReason::try_from(i32::from(*number)).ok()
        })
    }

    /// Removes the rows that `keep` refuses.
    pub fn retain(&mut self, mut keep: impl FnMut(&Row<'_>) -> bool) {
        let mut kept = RowBlockBuilder::default();
        for ((row, readings), reason) in self.rows().zip(self.readings()).zip(self.reasons()) {
            if keep(&row) {
                kept.push_with_reason(&row, &readings, reason);
            }
        }
        *self = kept.take();
    }

    pub(crate) fn check(&self) -> Result<(), DecodeError> {
        RowColumns::check(self, self.len())
    }
}

/// Collects the rows of one partition into blocks.
#[derive(Debug)]
pub struct RowBlockBuilder {
    block: RowBlock,
    columns: RowColumns,
    readings: ReadingWriter,
}

impl Default for RowBlockBuilder {
    fn default() -> Self {
        Self {
            block: RowBlock { format: FORMAT, ..RowBlock::default() },
            columns: RowColumns::default(),
            readings: ReadingWriter::default(),
        }
    }
}

impl RowBlockBuilder {
    /// With the longest ids and all readings, this many rows still fit in a Kafka record. More would not be faster.
    pub const FULL: usize = 1000;

    #[inline(always)]
    pub fn push(&mut self, row: &Row<'_>) {
        self.columns.push(&mut self.block, row);
    }

    /// Adds a row with the readings of its fix.
    #[inline(always)]
    pub fn push_with(&mut self, row: &Row<'_>, readings: &Readings) {
        let index = self.block.len();
        self.readings.push(&mut self.block.readings, index, readings);
        self.push(row);
    }

    /// Adds a row with the readings of its fix, and with the reason if that fix was set aside.
    pub fn push_with_reason(&mut self, row: &Row<'_>, readings: &Readings, reason: Option<RejectReason>) {
        if let Some(reason) = reason {
            self.block.reasons.resize(self.block.len(), 0);
            self.block.reasons.push(reason as u8);
        }
        self.push_with(row, readings);
    }

    pub fn is_empty(&self) -> bool {
        self.block.is_empty()
    }

    #[inline]
    pub fn is_full(&self) -> bool {
        self.block.len() >= Self::FULL
    }

    /// Returns the block with the rows that have been added so far.
    pub fn block(&self) -> &RowBlock {
        &self.block
    }

    /// Takes the block, and begins the next block.
    pub fn take(&mut self) -> RowBlock {
        std::mem::take(self).block
    }

    /// Begins the next block, and reuses the memory of the current block.
    pub fn clear(&mut self) {
        prost::Message::clear(&mut self.block);
        self.block.format = FORMAT;
        self.columns = RowColumns::default();
        self.readings = ReadingWriter::default();
    }
}

/// The fields of a row that share one byte.
struct Flags {
    outcome: Outcome,
    ended: bool,
    in_range: bool,
    silent: bool,
}

/// Stores a byte of flags for each row.
#[derive(Debug, Default)]
struct FlagBytes;

impl FlagBytes {
    const OUTCOME_BITS: u8 = 0b11;
    const ENDED: u8 = 1 << 2;
    const IN_RANGE: u8 = 1 << 3;
    const SILENT: u8 = 1 << 4;
}

impl Layout<u8> for FlagBytes {
    type Value = Flags;

    #[inline]
    fn push(&mut self, column: &mut Vec<u8>, flags: Flags) {
        let Flags { outcome, ended, in_range, silent } = flags;
        let bit = |is_set: bool, bit: u8| if is_set { bit } else { 0 };
        column
            .push(outcome as u8 | bit(ended, Self::ENDED) | bit(in_range, Self::IN_RANGE) | bit(silent, Self::SILENT));
    }

    #[inline]
    fn read(&mut self, column: &[u8], index: usize) -> Option<Flags> {
        let byte = *column.get(index)?;
        let outcomes = [Outcome::Accepted, Outcome::Jump, Outcome::Late, Outcome::Repeat];
        Some(Flags {
            outcome: outcomes[usize::from(byte & Self::OUTCOME_BITS)],
            ended: byte & Self::ENDED != 0,
            in_range: byte & Self::IN_RANGE != 0,
            silent: byte & Self::SILENT != 0,
        })
    }
}

/// The fields of a row that say which raw record it came from, and when that record was handled.
#[derive(PartialEq)]
struct Origin {
    version: Version,
    sent_at_ms: i64,
    received_at_ms: i64,
    processed_at_ms: i64,
}

impl Origin {
    /// Returns the origin of the row that has this index within the span.
    #[inline]
    fn in_span(span: &RowSpan, index: u32) -> Self {
        let RowSpan { count: _, first, sent_at_ms, received_at_ms, processed_at_ms } = *span;
        let first = first.unwrap_or_default();
        let version = Version { place: first.place.wrapping_add(index), ..first };
        Self { version, sent_at_ms, received_at_ms, processed_at_ms }
    }
}

/// Stores one [`RowSpan`] for consecutive rows that have the same times and consecutive versions.
#[derive(Debug, Default)]
struct Spans {
    /// The index of the span that is being read.
    span_index: usize,
    /// The number of rows of that span that have been read.
    rows_read: u32,
}

impl Layout<RowSpan> for Spans {
    type Value = Origin;

    #[inline]
    fn push(&mut self, column: &mut Vec<RowSpan>, origin: Origin) {
        match column.last_mut() {
            Some(span) if Origin::in_span(span, span.count) == origin => span.count += 1,
            _ => {
                let Origin { version, sent_at_ms, received_at_ms, processed_at_ms } = origin;
                column.push(RowSpan { count: 1, first: Some(version), sent_at_ms, received_at_ms, processed_at_ms });
            }
        }
    }

    #[inline]
    fn read(&mut self, column: &[RowSpan], _index: usize) -> Option<Origin> {
        loop {
            let span = column.get(self.span_index)?;
            if self.rows_read < span.count {
                let origin = Origin::in_span(span, self.rows_read);
                self.rows_read += 1;
                return Some(origin);
            }
            self.span_index += 1;
            self.rows_read = 0;
        }
    }

    fn count(column: &[RowSpan]) -> usize {
        column.iter().map(|span| span.count as usize).sum()
    }
}
