//! The file that marks a data folder, and gives its format version.

use std::{fs, io::ErrorKind, path::Path};

use crate::{
    error::{Error, Result},
    files,
};

/// The format that this release writes. It covers the list of files, their tables, and the Parquet columns.
pub const FORMAT: u32 = 1;

const FILE: &str = "format";
/// The file has this name until the rest of a new folder is in place.
const UNFINISHED_FILE: &str = "format.new";
const PREFIX: &str = "Taxiflow data folder, format ";

/// Returns whether the folder is marked as a data folder. Fails if this release cannot open its format.
pub(crate) fn check(folder: &Path) -> Result<bool> {
    let path = folder.join(FILE);
    let content = match fs::read(&path) {
        Ok(content) => content,
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(false),
        Err(error) => return Err(Error::io(&path, &error)),
    };
    let text = String::from_utf8_lossy(&content);
    match text.trim().strip_prefix(PREFIX).and_then(|number| number.parse::<u32>().ok()) {
        Some(1..=FORMAT) => Ok(true),
        Some(0) | None => Err(Error::damaged(&path, "it names no format")),
        Some(later) => Err(later_release(folder, later)),
    }
}

pub(crate) fn later_release(path: &Path, format: u32) -> Error {
    Error::Refused(format!(
        "{} has format {format}, from a later release of Taxiflow, and this release opens formats up to {FORMAT}. \
         Upgrade Taxiflow, or restore a backup from before the upgrade",
        path.display()
    ))
}

/// Returns whether the creation of this folder began, and was interrupted.
pub(crate) fn is_unfinished(folder: &Path) -> bool {
    folder.join(UNFINISHED_FILE).exists()
}

pub(crate) fn begin(folder: &Path) -> Result<()> {
    files::write_synced(&folder.join(UNFINISHED_FILE), format!("{PREFIX}{FORMAT}\n").as_bytes())?;
    files::sync(folder)
}

/// Marks the folder as complete. It must follow [`begin`].
pub(crate) fn finish(folder: &Path) -> Result<()> {
    files::sync(folder)?;
    files::move_into(&folder.join(UNFINISHED_FILE), folder, FILE)
}

/// Marks a complete copy of a data folder with the format of the original.
pub(crate) fn copy(source: &Path, target: &Path) -> Result<()> {
    let original = source.join(FILE);
    let content = fs::read(&original).map_err(|error| Error::io(&original, &error))?;
    files::write_synced(&target.join(UNFINISHED_FILE), &content)?;
    finish(target)
}

pub(crate) fn remove(folder: &Path) -> Result<()> {
    let path = folder.join(FILE);
    fs::remove_file(&path).map_err(|error| Error::io(&path, &error))
}
