//! The errors of the folder, sorted by whether waiting can help.

use std::{
    fmt::Display,
    io::{self, ErrorKind},
    path::Path,
};

use rusqlite::ErrorCode;

/// The text names the file, and is meant for operators.
#[derive(Debug, Clone, thiserror::Error)]
pub enum Error {
    /// The disk is full, busy or failing. Nothing was changed, so wait and try again.
    #[error("{0}")]
    Unavailable(String),
    /// The folder or one of its files cannot be used, and a person has to act.
    #[error("{0}")]
    Refused(String),
}

pub type Result<T> = std::result::Result<T, Error>;

impl Error {
    /// Describes an error of the file system.
    pub fn io(path: &Path, error: &io::Error) -> Self {
        match error.kind() {
            ErrorKind::StorageFull | ErrorKind::QuotaExceeded | ErrorKind::FileTooLarge => Self::disk_full(path),
            ErrorKind::PermissionDenied
            | ErrorKind::NotFound
            | ErrorKind::NotADirectory
            | ErrorKind::AlreadyExists
            | ErrorKind::Unsupported => Self::Refused(format!("cannot use {}: {error}", path.display())),
            _ => Self::Unavailable(format!("cannot use {}: {error}", path.display())),
        }
    }

    /// Describes an error of SQLite.
    pub fn sqlite(path: &Path, error: &rusqlite::Error) -> Self {
        match error.sqlite_error_code() {
            Some(ErrorCode::DiskFull) => Self::disk_full(path),
            // SQLite reports a used-up quota, and a full disk when it syncs or grows its index, in this way.
            Some(ErrorCode::SystemIoFailure) => {
                Self::Unavailable(format!("cannot use {}: {error}; the disk is full or failing", path.display()))
            }
            Some(
                ErrorCode::DatabaseBusy
                | ErrorCode::DatabaseLocked
                | ErrorCode::CannotOpen
                | ErrorCode::OutOfMemory
                | ErrorCode::FileLockingProtocolFailed,
            ) => Self::Unavailable(format!("cannot use {}: {error}", path.display())),
            Some(ErrorCode::ReadOnly | ErrorCode::PermissionDenied) => {
                Self::Refused(format!("cannot write {}: {error}", path.display()))
            }
            // The statements are fixed, so any other error means that the file does not hold what was written to it.
            _ => Self::damaged(path, error),
        }
    }

    /// Says that a file does not hold what was written to it.
    pub fn damaged(path: &Path, problem: impl Display) -> Self {
        Self::Refused(format!(
            "{} is damaged ({problem}). It has been left as it is. Restore the folder from a backup: see Damage in \
             docs/serve.md",
            path.display()
        ))
    }

    fn disk_full(path: &Path) -> Self {
        Self::Unavailable(format!("the disk is full, so {} cannot be written", path.display()))
    }

    /// Returns whether trying again can help.
    pub fn is_transient(&self) -> bool {
        matches!(self, Self::Unavailable(_))
    }
}

/// Adds the file's path to an error of the file system or of SQLite.
pub(crate) trait AtPath<T> {
    fn at(self, path: &Path) -> Result<T>;
}

impl<T> AtPath<T> for io::Result<T> {
    fn at(self, path: &Path) -> Result<T> {
        self.map_err(|error| Error::io(path, &error))
    }
}

impl<T> AtPath<T> for rusqlite::Result<T> {
    fn at(self, path: &Path) -> Result<T> {
        self.map_err(|error| Error::sqlite(path, &error))
    }
}
