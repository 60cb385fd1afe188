//! Reads files, and sorts their fixes.
//!
//! `listing` lists the files, and `files` hands them to threads one at a time. For each file, `text` finds the encoding,
//! `formats` finds the rows, `judge` decides which column holds what, and `row_reader` turns the rows into fixes.
//! `collect` and `sort` then put all fixes in order, in bounded memory. `last_check` looks at the result, and `sorted`
//! holds it.

mod collect;
mod column_names;
mod columns;
mod compression;
mod conversion;
mod entries;
mod file;
mod files;
mod findings;
mod formats;
mod handle;
mod judge;
mod last_check;
mod limit;
mod lines;
mod listing;
mod names;
mod naming;
mod notation;
mod numbers;
mod options;
mod parallel;
mod place_samples;
mod position_stats;
mod program;
mod read_progress;
mod reading_cells;
mod reading_columns;
mod repeated_hour;
mod row_reader;
mod row_time;
mod rows;
mod sample;
mod sections;
mod sort;
mod sorted;
mod source;
mod tar_archive;
mod temp;
mod text;
mod time;
mod time_zone;
mod track_sample;
mod tracks;
mod units;
mod vocabulary;

pub use self::{
    files::Files,
    parallel::{in_parallel, thread_count},
    row_reader::ANONYMOUS,
    sort::Order,
    sorted::{FixStream, SortedInput},
};
