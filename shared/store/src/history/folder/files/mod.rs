//! The Parquet files, one for each day. A file has its positions ordered by taxi and time, and never changes.

pub(super) mod catalogue;
mod checked_file;
mod columns;
pub(super) mod directory;
mod reader;
mod writer;

pub(super) use self::{reader::DayFile, writer::PositionWriter};
