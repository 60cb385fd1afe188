//! Fixes, and blocks of them.

use crate::{DecodeError, FixBlock, columns, time};

/// The longest taxi id, in bytes of UTF-8.
pub const MAX_ID_BYTES: usize = 256;

/// One GPS fix.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Fix<'a> {
    pub taxi_id: &'a str,
    pub time_ms: i64,
    pub latitude: f64,
    pub longitude: f64,
    /// `trip_status` is `end`.
    pub end: bool,
}

impl Fix<'_> {
    /// Whether the id and the time can be carried through the system. Coordinates are the rules' business.
    #[inline]
    pub fn check(&self) -> Result<(), DecodeError> {
        check_id(self.taxi_id)?;
        if !time::RANGE_MS.contains(&self.time_ms) {
            return Err(DecodeError::new("the time is not between the years 1970 and 9999").of(self.taxi_id, self.end));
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

    #[inline]
    pub fn fixes(&self) -> impl Iterator<Item = Fix<'_>> {
        let places = self.latitudes.iter().zip(&self.longitudes);
        columns::ids(&self.ids, &self.id_lengths)
            .zip(columns::sums(&self.time_ms_deltas))
            .zip(places)
            .zip(&self.statuses)
            .map(|(((taxi_id, time_ms), (&latitude, &longitude)), &status)| Fix {
                taxi_id,
                time_ms,
                latitude,
                longitude,
                end: status == 1,
            })
    }

    /// Returns each fix's sequence number within its run. A block of live fixes has none.
    pub fn sequence_numbers(&self) -> impl Iterator<Item = u64> {
        columns::sums(&self.run_place_deltas).map(i64::cast_unsigned)
    }

    #[deprecated(note = "use `sequence_numbers`")]
    pub fn run_places(&self) -> impl Iterator<Item = u64> {
        self.sequence_numbers()
    }

    pub(crate) fn check(&self) -> Result<(), DecodeError> {
        columns::check_ids(&self.ids, &self.id_lengths)?;
        let lengths = [
            ("times", self.time_ms_deltas.len()),
            ("latitudes", self.latitudes.len()),
            ("longitudes", self.longitudes.len()),
            ("statuses", self.statuses.len()),
            ("places in the run", if self.run_id == 0 { self.len() } else { self.run_place_deltas.len() }),
        ];
        columns::check_lengths(self.len(), &lengths)?;
        if self.statuses.iter().any(|&status| status > 1) {
            return Err(DecodeError::new("the block has a status that is neither active nor end"));
        }
        Ok(())
    }
}

/// Gathers the fixes of one partition.
#[derive(Debug, Default)]
pub struct FixBlockBuilder {
    block: FixBlock,
    last_time_ms: i64,
    last_place: i64,
}

impl FixBlockBuilder {
    /// The size at which a block should be sent.
    pub const FULL: usize = 1000;

    /// For the fixes of a run. The default builder is for live fixes.
    pub fn for_run(run_id: u64) -> Self {
        Self { block: FixBlock { run_id, ..FixBlock::default() }, ..Self::default() }
    }

    /// Adds a live fix.
    #[inline]
    pub fn push(&mut self, fix: Fix<'_>) {
        let block = &mut self.block;
        block.ids.push_str(fix.taxi_id);
        block.id_lengths.push(fix.taxi_id.len() as u32);
        columns::push_delta(&mut block.time_ms_deltas, &mut self.last_time_ms, fix.time_ms);
        block.latitudes.push(fix.latitude);
        block.longitudes.push(fix.longitude);
        block.statuses.push(u8::from(fix.end));
    }

    /// Adds a fix of the run.
    #[inline]
    pub fn push_at(&mut self, fix: Fix<'_>, run_place: u64) {
        self.push(fix);
        columns::push_delta(&mut self.block.run_place_deltas, &mut self.last_place, run_place.cast_signed());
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

    /// Takes the block, and begins the next of the same run.
    pub fn take(&mut self, sent_at_ms: i64) -> FixBlock {
        let taken = std::mem::replace(self, Self::for_run(self.block.run_id));
        FixBlock { sent_at_ms, ..taken.block }
    }
}
