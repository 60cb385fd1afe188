//! Items in SQLite, many to a row.
//!
//! A row for each position or segment would be too slow for a replay, and several times as large. So each write adds a
//! *run* for each kind of item and each day. A run has its taxis in the order of their ids, and is cut between taxis
//! into *packs*, which are the rows of the table `packs`. A query for one taxi reads at most one pack of each run. Where
//! runs have the same item, the run with the higher number is the later.

mod format;
mod merge;
mod table;

pub(super) use self::{
    format::{EncodedItems, Pack, RunBuilder},
    merge::RunMerge,
    table::{
        Kind, PackFilter, PackRef, add_run, delete, delete_days_before, erase_taxi, find, insert_run, of_day,
        position_extent, run_sizes, unmerged_days,
    },
};
