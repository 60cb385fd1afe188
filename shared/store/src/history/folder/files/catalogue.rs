//! The statements on the tables `files` and `file_taxis`, which say what is in the Parquet files.

use rusqlite::{Connection, OptionalExtension, Row, params};

use crate::{
    TimeRange,
    history::folder::{failure::Result, utc_day::UtcDay},
};

pub struct ListedFile {
    pub name: String,
    pub bytes: i64,
    /// The time of the file's last change, when its checksums were last seen to match.
    pub modified_ns: i64,
    pub checksums: Vec<u8>,
}

/// Where one taxi's positions are in a file.
#[derive(Clone, Copy)]
pub struct TaxiRows {
    pub row_group: u32,
    pub first_row: u32,
    pub count: u32,
    pub first_ms: i64,
    pub last_ms: i64,
}

impl TaxiRows {
    /// Reads the columns that follow the first.
    fn read(row: &Row<'_>) -> rusqlite::Result<Self> {
        Ok(Self {
            row_group: row.get(1)?,
            first_row: row.get(2)?,
            count: row.get(3)?,
            first_ms: row.get(4)?,
            last_ms: row.get(5)?,
        })
    }
}

pub fn file(database: &Connection, day: UtcDay) -> Result<Option<ListedFile>> {
    let mut select = database.prepare_cached("SELECT name, bytes, modified_ns, checksums FROM files WHERE day = ?1")?;
    let read = |row: &Row<'_>| {
        Ok(ListedFile { name: row.get(0)?, bytes: row.get(1)?, modified_ns: row.get(2)?, checksums: row.get(3)? })
    };
    Ok(select.query_row([day], read).optional()?)
}

/// Returns the days that have a file and that overlap the range, oldest first.
pub fn days(database: &Connection, range: TimeRange) -> Result<Vec<UtcDay>> {
    let mut select = database.prepare_cached("SELECT day FROM files WHERE day BETWEEN ?1 AND ?2 ORDER BY day")?;
    Ok(select.query_map(UtcDay::ends_of(range), |row| row.get(0))?.collect::<rusqlite::Result<_>>()?)
}

/// Returns the taxis of a day's file, in the order of their ids, which is also their order in the file.
pub fn taxis(database: &Connection, day: UtcDay) -> Result<Vec<(String, TaxiRows)>> {
    let mut select = database.prepare_cached(
        "SELECT taxi_id, row_group, first_row, row_count, first_ms, last_ms FROM file_taxis
         WHERE day = ?1 ORDER BY taxi_id",
    )?;
    Ok(select.query_map([day], |row| Ok((row.get(0)?, TaxiRows::read(row)?)))?.collect::<rusqlite::Result<_>>()?)
}

/// Returns the rows of one taxi in each file that has some within the range, oldest first.
pub fn rows_of(database: &Connection, taxi_id: &str, range: TimeRange) -> Result<Vec<(UtcDay, TaxiRows)>> {
    let [first_day, last_day] = UtcDay::ends_of(range);
    // The cross join makes SQLite look the taxi up once for each file, and not read the other taxis.
    let mut select = database.prepare_cached(
        "SELECT files.day, row_group, first_row, row_count, first_ms, last_ms
         FROM files CROSS JOIN file_taxis ON file_taxis.day = files.day AND taxi_id = ?1
         WHERE files.day BETWEEN ?2 AND ?3 AND last_ms >= ?4 AND first_ms <= ?5 ORDER BY files.day",
    )?;
    let parameters = params![taxi_id, first_day, last_day, range.from_ms, range.to_ms];
    Ok(select.query_map(parameters, |row| Ok((row.get(0)?, TaxiRows::read(row)?)))?.collect::<rusqlite::Result<_>>()?)
}

/// Returns the times of the first and the last position that are in files.
pub fn extent(database: &Connection) -> Result<[Option<i64>; 2]> {
    let mut select = database.prepare_cached(
        "SELECT (SELECT min(first_ms) FROM file_taxis WHERE day = (SELECT min(day) FROM file_taxis)),
                (SELECT max(last_ms) FROM file_taxis WHERE day = (SELECT max(day) FROM file_taxis))",
    )?;
    Ok(select.query_row([], |row| Ok([row.get(0)?, row.get(1)?]))?)
}

/// Returns the number of files, and their size in bytes.
pub fn totals(database: &Connection) -> Result<[i64; 2]> {
    let mut select = database.prepare_cached("SELECT count(*), ifnull(sum(bytes), 0) FROM files")?;
    Ok(select.query_row([], |row| Ok([row.get(0)?, row.get(1)?]))?)
}

/// Lists a file for a day that has none.
pub fn list(database: &Connection, day: UtcDay, file: &ListedFile, taxis: &[(String, TaxiRows)]) -> Result<()> {
    let ListedFile { name, bytes, modified_ns, checksums } = file;
    let mut insert = database.prepare_cached("INSERT INTO files VALUES (?, ?, ?, ?, 0, ?)")?;
    insert.execute(params![day, name, bytes, modified_ns, checksums])?;
    let mut insert = database.prepare_cached("INSERT INTO file_taxis VALUES (?, ?, ?, ?, ?, ?, ?)")?;
    for (taxi_id, TaxiRows { row_group, first_row, count, first_ms, last_ms }) in taxis {
        insert.execute(params![day, taxi_id, row_group, first_row, count, first_ms, last_ms])?;
    }
    Ok(())
}

/// Unlists the files from the first day up to and including the last. Returns their names.
pub fn unlist(database: &Connection, first_and_last: [UtcDay; 2]) -> Result<Vec<String>> {
    database.prepare_cached("DELETE FROM file_taxis WHERE day BETWEEN ?1 AND ?2")?.execute(first_and_last)?;
    let mut delete = database.prepare_cached("DELETE FROM files WHERE day BETWEEN ?1 AND ?2 RETURNING name")?;
    Ok(delete.query_map(first_and_last, |row| row.get(0))?.collect::<rusqlite::Result<_>>()?)
}

pub fn set_modified(database: &Connection, day: UtcDay, modified_ns: i64) -> Result<()> {
    database.prepare_cached("UPDATE files SET modified_ns = ?2 WHERE day = ?1")?.execute(params![day, modified_ns])?;
    Ok(())
}

/// Unlists a taxi's positions, so that no query finds them and the next version of each file lacks them.
pub fn erase_taxi(database: &Connection, taxi_id: &str) -> Result<()> {
    for (day, _) in rows_of(database, taxi_id, TimeRange::ALL)? {
        database.execute("DELETE FROM file_taxis WHERE day = ?1 AND taxi_id = ?2", params![day, taxi_id])?;
        database.execute("UPDATE files SET has_erased = 1 WHERE day = ?1", [day])?;
    }
    Ok(())
}

/// Returns the days whose files still hold positions of an erased taxi.
pub fn days_with_erased(database: &Connection) -> Result<Vec<UtcDay>> {
    let mut select = database.prepare("SELECT day FROM files WHERE has_erased")?;
    Ok(select.query_map([], |row| row.get(0))?.collect::<rusqlite::Result<_>>()?)
}
