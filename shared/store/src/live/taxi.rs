//! A taxi's newest row, and a table of them.

use std::ops::Deref;

use compact_str::CompactString;
use indexmap::IndexSet;
use taxiflow_proto::Row;

use super::Status;

#[derive(Debug, Clone, PartialEq)]
pub struct Taxi {
    id: CompactString,
    /// With an empty id.
    row: Row<'static>,
}

impl Taxi {
    pub fn id(&self) -> &str {
        &self.id
    }

    #[inline]
    pub fn row(&self) -> Row<'_> {
        self.row.with_id(&self.id)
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

    /// Takes a row of this taxi, if its version is higher.
    #[inline]
    pub fn keep_newer(&mut self, row: &Row<'_>) {
        if row.version > self.row.version {
            self.row = row.with_id("");
        }
    }
}

impl From<Row<'_>> for Taxi {
    fn from(row: Row<'_>) -> Self {
        Self { id: row.taxi_id.into(), row: row.with_id("") }
    }
}

/// The row with the highest version for each taxi. As a slice, it is in no order.
#[derive(Debug, Default)]
pub(super) struct Taxis {
    /// A taxi has the same index in both.
    ids: IndexSet<CompactString, foldhash::fast::RandomState>,
    taxis: Vec<Taxi>,
}

impl Taxis {
    /// Returns the index of the row's taxi.
    #[inline]
    pub(super) fn add(&mut self, row: &Row<'_>) -> usize {
        if let Some(index) = self.ids.get_index_of(row.taxi_id) {
            self.taxis[index].keep_newer(row);
            return index;
        }
        self.taxis.push(Taxi::from(*row));
        self.ids.insert_full(row.taxi_id.into()).0
    }

    /// In the order of the slice, and quicker to go through.
    pub(super) fn ids(&self) -> impl Iterator<Item = &str> {
        self.ids.iter().map(CompactString::as_str)
    }

    pub(super) fn find(&self, id: &str) -> Option<&Taxi> {
        self.ids.get_index_of(id).map(|index| &self.taxis[index])
    }

    /// The last taxi takes this one's index.
    pub(super) fn swap_remove(&mut self, index: usize) {
        self.ids.swap_remove_index(index);
        self.taxis.swap_remove(index);
    }
}

impl Deref for Taxis {
    type Target = [Taxi];

    fn deref(&self) -> &[Taxi] {
        &self.taxis
    }
}
