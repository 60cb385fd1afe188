//! The subfolder for files that nothing needs after a restart.

use std::{
    fs::{self, File},
    path::Path,
};

use tempfile::TempDir;

use crate::error::{AtPath, Result};

pub(crate) const SCRATCH: &str = "scratch";

/// A temporary folder of another process than the owner of the data folder. Its lock keeps the owner from removing it.
pub(crate) struct GuestFolder {
    folder: TempDir,
    _lock: File,
}

impl GuestFolder {
    pub fn create(data_folder: &Path) -> Result<Self> {
        let scratch = data_folder.join(SCRATCH);
        fs::create_dir_all(&scratch).at(&scratch)?;
        // This keeps the owner from clearing the subfolder before the new folder has its lock.
        let _scratch_lock = locked(&scratch)?;
        let folder = TempDir::with_prefix_in("snapshot-", &scratch).at(&scratch)?;
        Ok(Self { _lock: locked(folder.path())?, folder })
    }

    pub fn path(&self) -> &Path {
        self.folder.path()
    }
}

fn locked(path: &Path) -> Result<File> {
    let handle = File::open(path).at(path)?;
    handle.lock().at(path)?;
    Ok(handle)
}

/// Removes all that no running process uses.
pub(crate) fn clear(data_folder: &Path) -> Result<()> {
    let scratch = data_folder.join(SCRATCH);
    fs::create_dir_all(&scratch).at(&scratch)?;
    let _scratch_lock = locked(&scratch)?;
    for entry in fs::read_dir(&scratch).at(&scratch)? {
        let path = entry.at(&scratch)?.path();
        // A backup that another user ran may have left files that cannot be removed. They must not prevent a start.
        if File::open(&path).is_ok_and(|handle| handle.try_lock().is_ok()) {
            let _ = if path.is_dir() { fs::remove_dir_all(&path) } else { fs::remove_file(&path) };
        }
    }
    Ok(())
}
