//! The subfolder with the Parquet files: their names, how they get there, and the check at the start.
//!
//! [`taxiflow_folder::POSITIONS`] gives the rules that keep the files and the database consistent.

use std::{
    collections::HashSet,
    fs::{self, File, Metadata},
    io::ErrorKind,
    ops::Range,
    os::unix::fs::MetadataExt,
    path::Path,
};

use chrono::NaiveDate;
use rusqlite::Connection;

use super::{
    catalogue::{self, ListedFile},
    checked_file::checksums_of,
};
use crate::{
    TimeRange,
    history::folder::{
        failure::{Failure, InFile, Result},
        utc_day::UtcDay,
    },
};

/// Reserving a number takes a commit, so several are reserved at once.
const RESERVED_NUMBERS: i64 = 100;

/// Returns a name such as `2008-02-02_17.parquet`.
pub fn name(day: UtcDay, number: i64) -> String {
    format!("{day}_{number}.parquet")
}

/// Returns the number in a name that [`name`] could have made.
fn number_in(name: &str) -> Option<i64> {
    let (date, number) = name.strip_suffix(".parquet")?.split_once('_')?;
    date.parse::<NaiveDate>().ok()?;
    number.parse().ok()
}

/// Returns numbers that no file has had, and that none will get again once the transaction is committed.
pub fn reserve_numbers(database: &Connection) -> Result<Range<i64>> {
    let statement = "UPDATE state SET unused_number = unused_number + ?1 RETURNING unused_number";
    let end: i64 = database.query_row(statement, [RESERVED_NUMBERS], |row| row.get(0))?;
    Ok(end - RESERVED_NUMBERS..end)
}

/// Syncs a finished file and moves it into the directory. [`sync`] must follow before the file is listed.
pub fn place(draft: &Path, directory: &Path, name: String) -> Result<ListedFile> {
    let file = File::open(draft).in_file(draft)?;
    file.sync_all().in_file(draft)?;
    let checksums = checksums_of(&file).in_file(draft)?;
    let metadata = file.metadata().in_file(draft)?;
    let path = directory.join(&name);
    fs::rename(draft, &path).in_file(&path)?;
    Ok(ListedFile { name, bytes: metadata.len().cast_signed(), modified_ns: modified_ns(&metadata), checksums })
}

pub fn sync(directory: &Path) -> Result<()> {
    File::open(directory).and_then(|handle| handle.sync_all()).in_file(directory)
}

/// Deletes a file that is not listed. If that fails, the next start tries again.
pub fn delete(path: &Path) {
    match fs::remove_file(path) {
        Err(error) if error.kind() != ErrorKind::NotFound => {
            tracing::warn!(path = %path.display(), %error, "cannot delete a file that history no longer needs");
        }
        _ => {}
    }
}

/// Opens a listed file.
pub(super) fn open(path: &Path) -> Result<File> {
    match File::open(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => Err(Failure::damaged(path, "it is missing")),
        opened => opened.in_file(path),
    }
}

fn modified_ns(metadata: &Metadata) -> i64 {
    metadata.mtime().wrapping_mul(1_000_000_000).wrapping_add(metadata.mtime_nsec())
}

/// Checks that each listed file is there and unchanged, and only then deletes what a crash has left.
///
/// Reading all files would delay each start. So a file is read only if its time of change is new, as after a restore.
/// Returns the new times of such files.
pub fn check(database: &Connection, directory: &Path) -> Result<Vec<(UtcDay, i64)>> {
    let mut names = HashSet::new();
    let mut new_times = Vec::new();
    for day in catalogue::days(database, TimeRange::ALL)? {
        let listed = catalogue::file(database, day)?.ok_or(Failure::DamagedRow)?;
        new_times.extend(check_file(directory, &listed)?.map(|modified_ns| (day, modified_ns)));
        names.insert(listed.name);
    }
    if !directory.exists() {
        fs::create_dir(directory).in_file(directory)?;
        sync(&directory.join(".."))?;
    }
    delete_unlisted(database, directory, &names)?;
    Ok(new_times)
}

/// Returns the file's time of change, if that is new.
fn check_file(directory: &Path, listed: &ListedFile) -> Result<Option<i64>> {
    let path = directory.join(&listed.name);
    let file = open(&path)?;
    let metadata = file.metadata().in_file(&path)?;
    if metadata.len().cast_signed() != listed.bytes {
        return Err(Failure::damaged(&path, format!("it has {} bytes instead of {}", metadata.len(), listed.bytes)));
    }
    let new_time = Some(modified_ns(&metadata)).filter(|&modified_ns| modified_ns != listed.modified_ns);
    if new_time.is_some() && checksums_of(&file).in_file(&path)? != listed.checksums {
        return Err(Failure::damaged(&path, "its content has changed"));
    }
    Ok(new_time)
}

fn delete_unlisted(database: &Connection, directory: &Path, listed: &HashSet<String>) -> Result<()> {
    let unused_number: i64 = database.query_row("SELECT unused_number FROM state", [], |row| row.get(0))?;
    let mut unlisted = Vec::new();
    for entry in fs::read_dir(directory).in_file(directory)? {
        let path = entry.in_file(directory)?.path();
        let name = path.file_name().and_then(|name| name.to_str()).filter(|&name| !listed.contains(name));
        match name.and_then(number_in) {
            Some(number) if number < unused_number => unlisted.push(path),
            Some(_) => {
                return Err(Failure::File(taxiflow_folder::Error::Refused(format!(
                    "{} is newer than the database of history, or is from another data folder. It has been left as it \
                     is. Move it away, or restore the whole folder from one backup",
                    path.display()
                ))));
            }
            None => {}
        }
    }
    unlisted.iter().for_each(|path| delete(path));
    Ok(())
}
