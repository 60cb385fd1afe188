//! The errors within this store. They become the crate's errors once the database's path can be added.

use std::{io, path::Path};

use parquet::errors::ParquetError;
use rusqlite::{ErrorCode, ffi::SQLITE_IOERR_WRITE};
use taxiflow_folder::Error as FolderError;

use crate::Error;

#[derive(Debug, thiserror::Error)]
pub(super) enum Failure {
    #[error(transparent)]
    Database(#[from] rusqlite::Error),
    #[error("a row does not hold what was written to it")]
    DamagedRow,
    #[error("cannot compress history: {0}")]
    Compression(io::Error),
    /// The error already names its file.
    #[error(transparent)]
    File(#[from] FolderError),
}

pub(super) type Result<T> = std::result::Result<T, Failure>;

impl From<prost::DecodeError> for Failure {
    fn from(_: prost::DecodeError) -> Self {
        Self::DamagedRow
    }
}

impl Failure {
    pub(super) fn into_error(self, database_path: &Path) -> Error {
        let error = match self {
            Self::Database(error) => FolderError::sqlite(database_path, &error),
            Self::DamagedRow => FolderError::damaged(database_path, &self),
            Self::Compression(_) => FolderError::Unavailable(self.to_string()),
            Self::File(error) => error,
        };
        error.into()
    }

    /// Returns whether a commit may have failed after all its pages were written. A crash would then bring it back.
    pub(super) fn may_have_committed(&self) -> bool {
        let Self::Database(rusqlite::Error::SqliteFailure(error, _)) = self else { return false };
        error.code == ErrorCode::SystemIoFailure && error.extended_code.get() != SQLITE_IOERR_WRITE
    }

    pub(super) fn damaged(path: &Path, problem: impl std::fmt::Display) -> Self {
        FolderError::damaged(path, problem).into()
    }
}

/// Adds the path of a Parquet file to an error.
pub(super) trait InFile<T> {
    fn in_file(self, path: &Path) -> Result<T>;
}

impl<T> InFile<T> for io::Result<T> {
    fn in_file(self, path: &Path) -> Result<T> {
        self.map_err(|error| match is_damage(&error) {
            true => Failure::damaged(path, error),
            false => FolderError::io(path, &error).into(),
        })
    }
}

impl<T> InFile<T> for parquet::errors::Result<T> {
    fn in_file(self, path: &Path) -> Result<T> {
        self.map_err(io_error_in).in_file(path)
    }
}

pub(super) fn is_damage(error: &io::Error) -> bool {
    matches!(error.kind(), io::ErrorKind::InvalidData | io::ErrorKind::UnexpectedEof)
}

/// Returns the error of the file system that caused a Parquet error. Any other cause is in the data.
pub(super) fn io_error_in(error: ParquetError) -> io::Error {
    let invalid = |error| io::Error::new(io::ErrorKind::InvalidData, error);
    match error {
        ParquetError::External(cause) => cause.downcast().map_or_else(invalid, |error| *error),
        other => invalid(other.into()),
    }
}
