//! Decides which column of a table holds what, whatever format the table came in.
//!
//! `--columns` comes first, then a known layout, then the names in the header, and then the values of the first rows.
//! A decision that rests on values gets a note with the `--columns` that reads the table in the same way.

mod data_set;
mod id_column;
mod place;
mod plan;
mod position_columns;
mod speed_unit;
mod table;
mod time_cells;
mod time_columns;
mod verdict;

pub use self::{
    data_set::DataSet,
    plan::{NO_ID_NOTE, Plan},
    verdict::Judge,
};
