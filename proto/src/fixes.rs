//! Fixes, and blocks of fixes.

use crate::{
    DecodeError, FixBlock, Reading, Readings, RepeatedLocalTime, RepeatedTime,
    columns::{Deltas, Layout, Plain, check_count, columns},
    reading_column::{self, ReadingWriter},
    time,
};

/// The longest taxi id, in bytes of UTF-8.
pub const MAX_ID_BYTES: usize = 256;

/// One GPS fix.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Fix<'a> {
    pub taxi_id: &'a str,
    pub time_ms: i64,
    pub latitude: f64,
    pub longitude: f64,
    /// The fix ends its taxi's trip. In JSON, its `trip_status` is `end`.
    pub end: bool,
}

columns! {
    struct FixColumns: Fix<'a> in FixBlock;
    texts {
        taxi_id in ids with id_lengths, "ids";
    }
    values {
        time_ms in time_ms_deltas as Deltas, "times";
        latitude in latitudes as Plain, "latitudes";
        longitude in longitudes as Plain, "longitudes";
        end in statuses as StatusBytes, "statuses";
    }
    groups {}
    others {
        sent_at_ms, run_id, run_place_deltas, mark, readings, from_gateway, heartbeats, repeated_times, forwarded,
        catching_up
    }
}

/// Stores a byte for each fix: 1 if the fix ends its trip, and otherwise 0.
#[derive(Debug, Default)]
struct StatusBytes;

impl Layout<u8> for StatusBytes {
    type Value = bool;

    #[inline]
    fn push(&mut self, column: &mut Vec<u8>, end: bool) {
        column.push(u8::from(end));
    }

    #[inline]
    fn read(&mut self, column: &[u8], index: usize) -> Option<bool> {
        column.get(index).map(|&status| status == 1)
    }
}

impl Fix<'_> {
    /// Checks that every part of the system can handle the id and the time. The rules check the coordinates.
    #[inline]
    pub fn check(&self) -> Result<(), DecodeError> {
        check_id(self.taxi_id)?;
        if !time::RANGE_MS.contains(&self.time_ms) {
            let error = DecodeError::new("the time is not between the years 1970 and 9999");
            return Err(error.for_taxi(self.taxi_id, self.end));
        }
        Ok(())
    }
}

#[inline]
pub(crate) fn check_id(id: &str) -> Result<(), DecodeError> {
    match id.len() {
        0 => Err(DecodeError::new("taxi_id is empty")),
        1..=MAX_ID_BYTES => Ok(()),
        _ => Err(DecodeError::new(format!("taxi_id is longer than {MAX_ID_BYTES} bytes"))),
    }
}

impl FixBlock {
    pub fn len(&self) -> usize {
        self.id_lengths.len()
    }

    pub fn is_empty(&self) -> bool {
        self.id_lengths.is_empty()
    }

    /// Returns the fixes of a block that [`FixBlockBuilder`] has built or [`crate::Wire`] has read.
    #[inline]
    pub fn fixes(&self) -> impl Iterator<Item = Fix<'_>> {
        let mut columns = FixColumns::default();
        (0..self.len()).map_while(
            #[inline(always)]
            move |index| columns.read(self, index),
        )
    }

    /// Returns the readings of each fix, in the order of [`Self::fixes`].
    #[inline]
    pub fn readings(&self) -> impl ExactSizeIterator<Item = Readings> {
        reading_column::read_column(&self.readings, self.len())
    }

    /// Returns each reading that came with a fix of the block and cannot be read, so that the caller can count it.
    pub fn unreadable_readings(&self) -> impl Iterator<Item = Reading> {
        reading_column::unreadable_in(&self.readings, self.len())
    }

    /// Returns both moments that the time of the fix at this index can mean, if its source gave a local time that
    /// occurs twice. `time_ms` is the fix's time.
    #[inline]
    pub fn repeated_time(&self, index: usize, time_ms: i64) -> Option<RepeatedTime> {
        let found = self.repeated_times.binary_search_by_key(&index, |time| time.index as usize).ok()?;
        let later_ms = time_ms.saturating_add(self.repeated_times[found].repeats_after_ms.into());
        time::RANGE_MS.contains(&later_ms).then_some(RepeatedTime { earlier_ms: time_ms, later_ms })
    }

    /// Returns each fix's sequence number within its run. A block of live fixes has none.
    #[inline]
    pub fn sequence_numbers(&self) -> impl Iterator<Item = u64> {
        let mut deltas = Deltas::default();
        self.run_place_deltas.iter().map(move |&delta| deltas.add(delta).cast_unsigned())
    }

    #[deprecated(note = "use `sequence_numbers`")]
    pub fn run_places(&self) -> impl Iterator<Item = u64> {
        self.sequence_numbers()
    }

    pub(crate) fn check(&self) -> Result<(), DecodeError> {
        FixColumns::check(self, self.len())?;
        if self.run_id != 0 {
            check_count(self.len(), self.run_place_deltas.len(), "places in the run")?;
        }
        if self.statuses.iter().any(|&status| status > 1) {
            return Err(DecodeError::new("the block has a status that is neither active nor end"));
        }
        Ok(())
    }
}

/// Collects the fixes of one partition into blocks.
#[derive(Debug, Default)]
pub struct FixBlockBuilder {
    block: FixBlock,
    columns: FixColumns,
    sequence_numbers: Deltas,
    readings: ReadingWriter,
}

impl FixBlockBuilder {
    /// The number of fixes at which a block should be sent.
    pub const FULL: usize = 1000;

    /// Returns a builder for the fixes of a run. The default builder is for live fixes.
    pub fn for_run(run_id: u64) -> Self {
        Self { block: FixBlock { run_id, ..FixBlock::default() }, ..Self::default() }
    }

    /// Adds a live fix.
    #[inline]
    pub fn push(&mut self, fix: Fix<'_>) {
        self.columns.push(&mut self.block, &fix);
    }

    /// Adds a fix of the run, with its sequence number in that run.
    #[inline]
    pub fn push_at(&mut self, fix: Fix<'_>, sequence: u64) {
        self.push(fix);
        self.sequence_numbers.push(&mut self.block.run_place_deltas, sequence.cast_signed());
    }

    /// Adds a live fix with its device's readings.
    #[inline]
    pub fn push_with(&mut self, fix: Fix<'_>, readings: &Readings) {
        self.push_readings(readings);
        self.push(fix);
    }

    /// Adds a fix of the run with its device's readings, and its sequence number in that run.
    #[inline]
    pub fn push_at_with(&mut self, fix: Fix<'_>, readings: &Readings, sequence: u64) {
        self.push_readings(readings);
        self.push_at(fix, sequence);
    }

    /// Records that the source of the last fix gave a local time that occurs twice.
    pub fn mark_repeated(&mut self, time: RepeatedTime) {
        let index = self.len().saturating_sub(1) as u32;
        self.block.repeated_times.push(RepeatedLocalTime { index, repeats_after_ms: time.repeats_after_ms() });
    }

    /// Stores the readings of the next fix.
    #[inline]
    fn push_readings(&mut self, readings: &Readings) {
        let index = self.len();
        self.readings.push(&mut self.block.readings, index, readings);
    }

    pub fn len(&self) -> usize {
        self.block.len()
    }

    pub fn is_empty(&self) -> bool {
        self.block.is_empty()
    }

    pub fn is_full(&self) -> bool {
        self.len() >= Self::FULL
    }

    /// Takes the block, and begins the next block of the same run.
    pub fn take(&mut self, sent_at_ms: i64) -> FixBlock {
        let taken = std::mem::replace(self, Self::for_run(self.block.run_id));
        FixBlock { sent_at_ms, ..taken.block }
    }
}
