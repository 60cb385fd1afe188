//! Erases a taxi in three steps: out of all queries, out of the Parquet files, and out of the database's unused bytes.
//!
//! The first step records in the database that the others are needed, so a crash only delays them.

use rusqlite::Connection;

use super::space;
use crate::history::folder::{
    entry::Entry,
    failure::Result,
    files::catalogue,
    packs::{self, Kind},
    position::Position,
    storage::Storage,
};

/// Takes the taxi out of the packs and the catalogue.
pub(super) fn unlist(database: &Connection, taxi_id: &str) -> Result<()> {
    for kind in Kind::ALL {
        match kind {
            Kind::Positions => packs::erase_taxi::<Position>(database, kind, taxi_id)?,
            Kind::Segments | Kind::Days | Kind::Alerts => packs::erase_taxi::<Entry>(database, kind, taxi_id)?,
        }
    }
    catalogue::erase_taxi(database, taxi_id)?;
    database.execute("UPDATE state SET has_erased = 1", [])?;
    Ok(())
}

pub(super) fn needs_scrub(database: &Connection) -> Result<bool> {
    Ok(database.prepare_cached("SELECT has_erased FROM state")?.query_row([], |row| row.get(0))?)
}

/// `secure_delete` overwrites a deleted row, but not its copies in the write-ahead log, nor those that SQLite left in
/// a page when it moved the row. This removes both, unless a backup or an export still reads the log.
pub(super) fn scrub(storage: &Storage, reader: &Connection) -> Result<()> {
    if storage.empty_log()? {
        storage.rebuild(space::database_bytes(reader)?)?;
        if storage.empty_log()? {
            storage.write(|database| Ok(database.execute("UPDATE state SET has_erased = 0", [])?))?;
        }
    }
    Ok(())
}
