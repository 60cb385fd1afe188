//! Parses times in the forms in which people write them.
//!
//! If a date can be read in two ways, the parser never guesses. `order` then weighs all the dates of the file.

mod cells;
mod header_zone;
mod order;
mod parser;
mod scanner;
mod values;
mod words;

use std::ops::Range;

use taxiflow_proto::time::now_ms;

pub use self::{
    cells::{TimeCells, midnight_ms, padded_time, seconds_of_day},
    header_zone::HeaderZone,
    order::{DateEvidence, Decision},
    parser::{TimeFormat, TimeParser, join, looks_like_time, parse, parse_roughly},
    values::{DAY_MS, DateStyle, ParseError, Timestamp, is_time_of_day},
};

/// Returns the times at which a fix may have been taken, from 1990 to a year from now. Any other time is absurd.
pub fn plausible_ms() -> Range<i64> {
    const START_OF_1990_MS: i64 = 631_152_000_000;
    START_OF_1990_MS..now_ms() + 366 * DAY_MS
}
