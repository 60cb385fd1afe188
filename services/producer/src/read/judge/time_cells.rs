//! Finds the times that need more than their own cell: a date in three columns, a count of seconds, or an offset.

use chrono_tz::Tz;

use super::table::Table;
use crate::read::{
    column_names,
    columns::label,
    time::{self, TimeCells, Timestamp},
    vocabulary::{DAY, HOUR, LOCAL_WORDS, MINUTE, MONTH, SECOND, TIME_ZONE, YEAR},
};

/// A count that begins below this many seconds more likely began with the recording than at midnight.
const MIN_FIRST_SECOND: u32 = 600;

pub fn of(table: &Table<'_>, date: Option<usize>, time: usize) -> Option<TimeCells> {
    if table.options.time_format.is_some() {
        return None;
    }
    let has_date = date.is_some() || table.options.date.is_some();
    let cells = || table.sample.values(time);
    match date {
        _ if has_date && cells().all(is_short_clock) && cells().any(|cell| cell.len() >= 5) => {
            Some(TimeCells::Unpadded)
        }
        Some(date) if counts_seconds(table, date, time) => Some(TimeCells::SecondsOfDay { date }),
        None if !has_date => parts(table, time),
        _ => None,
    }
}

fn is_short_clock(cell: &[u8]) -> bool {
    let is_clock = || time::parse_roughly(&[b"2000-01-01 ", &time::padded_time(cell)[..]].concat()).is_ok();
    cell.len() <= 6 && cell.iter().all(u8::is_ascii_digit) && is_clock()
}

/// Seconds differ from `hhmmss` in that many of them are no time of day when they are read in that way.
fn counts_seconds(table: &Table<'_>, date: usize, time: usize) -> bool {
    let cells = || table.sample.values(time);
    cells().next().and_then(time::seconds_of_day).is_some_and(|first| first >= MIN_FIRST_SECOND)
        && cells().all(|cell| time::seconds_of_day(cell).is_some())
        && cells().filter(|cell| !is_short_clock(cell)).count() * 5 > cells().count()
        && table.sample.mostly(date, |cell| time::midnight_ms(cell).is_some())
}

/// Finds a date and a count of seconds under names such as `service_date` and `actual_time`.
pub fn date_and_seconds(table: &Table<'_>) -> Option<(usize, usize)> {
    let with_word = |words| table.free().filter(move |column| table.names[*column].has_word(words));
    let date = with_word("date").next()?;
    let mut times = with_word("time").filter(|time| counts_seconds(table, date, *time));
    let time = times.next().filter(|_| times.next().is_none())?;
    Some((date, time))
}

fn named(table: &Table<'_>, list: &str) -> Option<usize> {
    column_names::find(&table.names, list).first().copied()
}

/// Returns the column of the hour, if the other parts of the time have columns too, and no column has the whole time.
pub fn hour_column(table: &Table<'_>) -> Option<usize> {
    let is_whole_time = |column| table.sample.mostly(column, |cell| time::parse_roughly(cell).is_ok());
    named(table, HOUR).filter(|hour| parts(table, *hour).is_some() && !table.free().any(is_whole_time))
}

fn parts(table: &Table<'_>, time: usize) -> Option<TimeCells> {
    let year = named(table, YEAR)?;
    let month = named(table, MONTH)?;
    let day = named(table, DAY)?;
    if table.sample.mostly(time, |cell| time::is_time_of_day(cell) && !cell.contains(&b'/')) {
        return Some(TimeCells::Parts { year, month, day, minute: None, second: None });
    }
    let minute = named(table, MINUTE).filter(|_| named(table, HOUR) == Some(time))?;
    Some(TimeCells::Parts { year, month, day, minute: Some(minute), second: named(table, SECOND) })
}

/// What a column that names the time zone means for times that name none.
pub enum ZoneColumn {
    Applies(TimeCells),
    /// Some programs write such a column beside times in UTC, so the user has to say which it is.
    Note(String),
}

pub fn zone_column(table: &Table<'_>, date: Option<usize>, time: usize) -> Option<ZoneColumn> {
    let column = named(table, TIME_ZONE)?;
    let is_absolute = |cell: &[u8]| matches!(time::parse_roughly(cell), Ok(Timestamp::Utc(_)));
    if table.options.time_format.is_some() || table.sample.mostly(time, is_absolute) {
        return None;
    }
    let has_offsets = table
        .sample
        .mostly(column, |cell| matches!(cell, [b'+' | b'-', _, _, b':', _, _] | [b'+' | b'-', _, _, _, b'0' | b'5']));
    if has_offsets && table.names[time].has_word(LOCAL_WORDS) && of(table, date, time).is_none() {
        return Some(ZoneColumn::Applies(TimeCells::WithOffset(column)));
    }
    let value = str::from_utf8(table.sample.values(column).next()?).ok()?;
    let is_other_zone = value.parse().is_ok_and(|zone: Tz| zone != table.options.time_zone);
    (has_offsets || is_other_zone).then(|| {
        let label = label(column, &table.sample.header);
        ZoneColumn::Note(format!(
            "column {label} names the time zone {value:?}, which was not applied; \
             if the times are in it, check --timezone"
        ))
    })
}
