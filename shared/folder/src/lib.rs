//! The data folder, in which one process keeps everything. `docs/serve.md` describes its files.
//!
//! This crate owns what the log and the two stores have in common: the lock, the format version, the way in which a
//! SQLite database is opened and checked, and consistent copies. It knows nothing about the tables.

mod backup;
mod database;
mod error;
mod files;
mod folder;
mod format;
mod generations;
mod location;
mod scratch;
mod snapshot;

pub use backup::{backup, mark_as_unusable};
pub use database::Database;
pub use error::{Error, Result};
pub use folder::Folder;
pub use format::FORMAT;
pub use generations::CountedCommit;
pub use location::usual_path;
pub use snapshot::Snapshot;

/// The subfolder with the Parquet files.
///
/// A [`Snapshot`] relies on these rules. A file never changes, and its name is never used again. It is in place before
/// the transaction of [`Database::History`] that lists it, and it is deleted only after the transaction that unlists it.
pub const POSITIONS: &str = "positions";
