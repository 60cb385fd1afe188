//! Gives room back to the disk.

use rusqlite::Connection;

use crate::history::folder::{
    failure::Result, files::catalogue, hotspots, packs, storage::Storage, totals, utc_day::UtcDay,
};

/// Deletes everything from before this day. Returns the number of Parquet files among it.
pub(super) fn delete_days_before(storage: &Storage, first_day: UtcDay) -> Result<usize> {
    let files = storage.write(|database| {
        packs::delete_days_before(database, first_day)?;
        totals::delete_before(database, first_day.start_ms())?;
        hotspots::delete_before(database, first_day.start_ms())?;
        catalogue::unlist(database, [UtcDay::FIRST, first_day.previous()])
    })?;
    storage.delete_files(&files);
    Ok(files.len())
}

/// Shrinks the database's file, if it has more than this many free pages.
pub(super) fn shrink(storage: &Storage, reader: &Connection, kept_pages: i64) -> Result<()> {
    if reader.pragma_query_value(None, "freelist_count", |row| row.get::<_, i64>(0))? <= kept_pages {
        return Ok(());
    }
    // The pragma frees one page for each row that is read from it.
    storage.write(|database| Ok(database.pragma_query(None, "incremental_vacuum", |_| Ok(()))?))?;
    storage.empty_log().map(drop)
}

pub(super) fn database_bytes(connection: &Connection) -> Result<i64> {
    let mut select =
        connection.prepare_cached("SELECT page_count * page_size FROM pragma_page_count, pragma_page_size")?;
    Ok(select.query_row([], |row| row.get(0))?)
}
