//! What a query reads: the database, and the files that it lists.

use std::path::Path;

use rusqlite::Connection;

use super::{
    failure::{Failure, Result},
    files::{DayFile, catalogue},
    utc_day::UtcDay,
};

#[derive(Clone, Copy)]
pub(super) struct View<'a> {
    pub(super) database: &'a Connection,
    /// The folder with the Parquet files.
    pub(super) directory: &'a Path,
}

impl View<'_> {
    /// Opens the file of a day that has one.
    pub(super) fn open_file(self, day: UtcDay) -> Result<DayFile> {
        DayFile::open(self.directory, catalogue::file(self.database, day)?.ok_or(Failure::DamagedRow)?)
    }
}
