//! A taxi's newest row, and a table of taxis.

use std::ops::Deref;

use compact_str::CompactString;
use taxiflow_proto::{IdMap, Readings, Row, Version};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Status {
    /// The taxi is on a trip, its latest speed is above 0, and it is not silent.
    Moving,
    /// The taxi is on a trip, and its latest speed is 0 or it is silent.
    Standing,
    Ended,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Taxi {
    id: CompactString,
    /// The row, with an empty id.
    row: Row<'static>,
    /// The box keeps a taxi small if its device sends no readings. It never holds empty readings.
    readings: Option<Box<Readings>>,
}

impl Taxi {
    pub fn id(&self) -> &str {
        &self.id
    }

    #[inline]
    pub fn row(&self) -> Row<'_> {
        self.row.with_id(&self.id)
    }

    /// Returns the readings that came with the row.
    #[inline]
    pub fn readings(&self) -> Readings {
        self.readings.as_deref().copied().unwrap_or_default()
    }

    /// Returns the same taxi with these readings.
    #[inline]
    pub fn with_readings(mut self, readings: Readings) -> Self {
        self.set_readings(&readings);
        self
    }

    #[inline]
    fn set_readings(&mut self, readings: &Readings) {
        if readings.is_empty() {
            self.readings = None;
        } else {
            **self.readings.get_or_insert_default() = *readings;
        }
    }

    pub fn status(&self) -> Status {
        if self.row.ended {
            Status::Ended
        } else if self.row.speed_kmh > 0.0 && !self.row.silent {
            Status::Moving
        } else {
            Status::Standing
        }
    }

    /// Replaces the stored row if this row, which must be of the same taxi, has a higher version.
    #[inline]
    pub fn keep_newer(&mut self, row: &Row<'_>) {
        self.keep_newer_with(row, &Readings::default());
    }

    /// Replaces the stored row and all its readings if this row, which must be of the same taxi, has a higher version.
    #[inline]
    pub fn keep_newer_with(&mut self, row: &Row<'_>, readings: &Readings) {
        if row.version > self.row.version {
            self.row = row.with_id("");
            self.set_readings(readings);
        }
    }
}

impl From<Row<'_>> for Taxi {
    fn from(row: Row<'_>) -> Self {
        Self { id: row.taxi_id.into(), row: row.with_id(""), readings: None }
    }
}

/// The row with the highest version for each taxi. It can be used as a slice, which is in no particular order.
#[derive(Debug, Default)]
pub(super) struct Taxis(IdMap<Taxi>);

impl Taxis {
    /// Keeps the row if it is its taxi's newest. Returns the index of that taxi.
    #[inline]
    pub(super) fn add(&mut self, row: &Row<'_>, readings: &Readings) -> usize {
        let index = self.0.index_or_push(row.taxi_id, || Taxi::from(*row).with_readings(*readings));
        self.0.values_mut()[index].keep_newer_with(row, readings);
        index
    }

    /// Returns the ids in the order of the slice. This is faster than reading the id of each taxi.
    pub(super) fn ids(&self) -> impl Iterator<Item = &str> {
        self.0.ids().iter().map(CompactString::as_str)
    }

    pub(super) fn find(&self, id: &str) -> Option<&Taxi> {
        self.0.get(id)
    }

    /// Removes the taxi at this index. The last taxi moves to that index.
    pub(super) fn swap_remove(&mut self, index: usize) {
        self.0.swap_remove(index);
    }

    /// Removes the taxi if its row has a lower version than `before`. Returns its index, to which the last taxi moves.
    pub(super) fn erase(&mut self, id: &str, before: Version) -> Option<usize> {
        let index = self.0.index_of(id).filter(|&index| self[index].row.version < before)?;
        self.swap_remove(index);
        Some(index)
    }
}

impl Deref for Taxis {
    type Target = [Taxi];

    fn deref(&self) -> &[Taxi] {
        self.0.values()
    }
}
