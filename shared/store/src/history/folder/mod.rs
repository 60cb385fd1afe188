//! History in a data folder, on SQLite and Parquet. `docs/storage.md` describes it for users.
//!
//! A write is one SQLite transaction, which adds its positions, segments, days and alerts to the table of [`packs`].
//! Behind the writes, [`maintenance`] merges the packs of each day, and moves the positions into one of the Parquet
//! [`files`]. A query combines a day's file with its packs, within one read transaction. No data is only in memory.

mod batch;
mod day_positions;
mod entry;
mod export;
mod failure;
mod files;
mod hotspots;
mod item;
mod maintenance;
mod packs;
mod position;
mod queries;
mod retention;
mod storage;
mod store;
mod totals;
mod utc_day;
mod view;

pub use self::{export::PositionExport, store::FolderHistoryStore};
