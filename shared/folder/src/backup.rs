//! Copies a data folder, also while a process writes it.

use std::{fs, path::Path, time::Duration};

use rusqlite::{Connection, backup::Backup};

use crate::{
    POSITIONS, database,
    error::{AtPath, Error, Result},
    files,
    folder::REMEMBERED,
    format,
    snapshot::Snapshot,
};

/// Makes `target` a data folder with all that `source` has now. Returns the size of the copy in bytes.
///
/// The target must be missing or empty. It gets its format file last, so an interrupted copy cannot be opened.
pub fn backup(source: &Path, target: &Path) -> Result<u64> {
    if target.is_dir() && fs::read_dir(target).at(target)?.next().is_some() {
        return Err(Error::Refused(format!(
            "{} is not empty, and a backup overwrites nothing. Name a new folder",
            target.display()
        )));
    }
    let snapshot = Snapshot::take_whole(source)?;
    files::create_private_folder(target)?;
    let mut size_bytes = 0;
    for (database, original) in snapshot.databases() {
        database::check_pages(original, &database.path_in(source))?;
        size_bytes += copy_database(original, &database.path_in(target))?;
    }
    for subfolder in [POSITIONS, REMEMBERED] {
        size_bytes += copy_files(snapshot.files_path(), subfolder, target)?;
    }
    format::copy(source, target)?;
    Ok(size_bytes)
}

/// Makes sure that a copy which has proved faulty cannot be taken for a good one.
pub fn mark_as_unusable(copy: &Path) -> Result<()> {
    format::remove(copy)
}

fn copy_database(original: &Connection, path: &Path) -> Result<u64> {
    let mut copy = Connection::open(database::literal(path)?).at(path)?;
    Backup::new(original, &mut copy)
        .and_then(|backup| backup.run_to_completion(i32::MAX, Duration::ZERO, None))
        .at(path)?;
    // Free pages may still hold what was deleted. The pragma removes one for each row that is read from it.
    copy.pragma_query(None, "incremental_vacuum", |_| Ok(())).at(path)?;
    copy.close().map_err(|(_, error)| error).at(path)?;
    files::sync(path)?;
    Ok(fs::metadata(path).at(path)?.len())
}

fn copy_files(source: &Path, subfolder: &str, target: &Path) -> Result<u64> {
    let mut size_bytes = 0;
    for file in files::list(source, subfolder)? {
        let copy = target.join(&file);
        files::create_parent(&copy)?;
        size_bytes += fs::copy(source.join(&file), &copy).at(&copy)?;
        // This syncs the file, and then each folder that leads to it.
        copy.ancestors().take(file.components().count()).try_for_each(files::sync)?;
    }
    Ok(size_bytes)
}
