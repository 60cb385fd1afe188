//! Writes files so that they survive a crash of the machine.

use std::{
    fs::{self, DirBuilder, File},
    io::{ErrorKind, Write},
    os::unix::fs::DirBuilderExt,
    path::{Path, PathBuf},
};

use walkdir::WalkDir;

use crate::error::{AtPath, Error, Result};

/// Creates a folder that only its owner may open, because it will hold personal data.
pub(crate) fn create_private_folder(path: &Path) -> Result<()> {
    if path.is_dir() {
        return Ok(());
    }
    if path.exists() {
        return Err(Error::Refused(format!("{} is a file, and not a folder", path.display())));
    }
    DirBuilder::new().recursive(true).mode(0o700).create(path).at(path)?;
    sync(&path.join(".."))
}

/// Syncs a file, or the names in a folder.
pub(crate) fn sync(path: &Path) -> Result<()> {
    File::open(path).and_then(|file| file.sync_all()).at(path)
}

pub(crate) fn write_synced(path: &Path, content: &[u8]) -> Result<()> {
    let mut file = File::create(path).at(path)?;
    file.write_all(content).at(path)?;
    file.sync_all().at(path)
}

/// Moves a file into a folder, where it replaces any file of that name.
pub(crate) fn move_into(source: &Path, folder: &Path, name: &str) -> Result<()> {
    let target = folder.join(name);
    fs::rename(source, &target).at(&target)?;
    sync(folder)
}

/// Returns the files below a subfolder, as paths from `root`. Files may be deleted meanwhile.
pub(crate) fn list(root: &Path, subfolder: &str) -> Result<Vec<PathBuf>> {
    let start = root.join(subfolder);
    let mut found = Vec::new();
    for entry in WalkDir::new(&start) {
        match entry {
            Ok(entry) if entry.file_type().is_dir() => {}
            Ok(entry) => found.extend(entry.path().strip_prefix(root).map(Path::to_owned)),
            Err(error) if error.io_error().is_some_and(|error| error.kind() == ErrorKind::NotFound) => {}
            Err(error) => return Err(Error::io(&start, &error.into())),
        }
    }
    Ok(found)
}

pub(crate) fn create_parent(path: &Path) -> Result<()> {
    path.parent().map_or(Ok(()), |parent| fs::create_dir_all(parent).at(parent))
}
