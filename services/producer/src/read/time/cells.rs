//! Writes out a time that its cell does not tell alone.

use chrono::DateTime;

use super::{
    parser::parse,
    values::{DAY_MS, DateStyle, Timestamp, number},
};

#[derive(Clone, Copy)]
pub enum TimeCells {
    /// The time of day has lost its leading zeros, as in `90500` for 09:05:00.
    Unpadded,
    /// The cell counts the seconds since the midnight in the column `date`. A night shift goes on beyond 86,400.
    SecondsOfDay { date: usize },
    /// The date has three columns. If the minute has one too, the time's own cell is only the hour.
    Parts { year: usize, month: usize, day: usize, minute: Option<usize>, second: Option<usize> },
    /// The time is local, and this column has its offset from UTC.
    WithOffset(usize),
}

impl TimeCells {
    /// Returns the whole time for the cell of a row. An empty cell stays empty.
    pub fn text<'a>(self, cell: &[u8], text_of: &dyn Fn(usize) -> &'a [u8]) -> Vec<u8> {
        match self {
            _ if cell.is_empty() => Vec::new(),
            Self::Unpadded => padded_time(cell),
            // The word keeps a cell that cannot be read from being taken for a time of another form.
            Self::SecondsOfDay { date } => {
                after_midnight(text_of(date), cell).unwrap_or_else(|| [cell, b" seconds"].concat())
            }
            Self::Parts { year, month, day, minute, second } => {
                let century: &[u8] = if text_of(year).len() == 2 { b"20" } else { b"" };
                let mut text = [century, text_of(year), b"-", text_of(month), b"-", text_of(day), b" ", cell].concat();
                for column in [minute, second].into_iter().flatten() {
                    text.push(b':');
                    text.extend(text_of(column));
                }
                text
            }
            Self::WithOffset(column) => [cell, b" ", text_of(column)].concat(),
        }
    }
}

/// Gives a time of day such as `90500` its six digits.
pub fn padded_time(cell: &[u8]) -> Vec<u8> {
    [&b"000000"[..6_usize.saturating_sub(cell.len())], cell].concat()
}

/// Returns the local time at which a date begins. The date may be written as its midnight.
pub fn midnight_ms(date: &[u8]) -> Option<i64> {
    let midnight_of = |text: &[u8]| match parse(text, DateStyle::default()) {
        Ok(Timestamp::Local(time_ms)) if time_ms % DAY_MS == 0 => Some(time_ms),
        _ => None,
    };
    midnight_of(date).or_else(|| midnight_of(&[date, b" 00:00:00"].concat()))
}

/// Reads a count of seconds that is less than two days.
pub fn seconds_of_day(cell: &[u8]) -> Option<u32> {
    (cell.len() <= 6).then(|| number(cell))?.filter(|seconds| *seconds < 2 * 86_400)
}

fn after_midnight(date: &[u8], seconds: &[u8]) -> Option<Vec<u8>> {
    let time_ms = midnight_ms(date)? + i64::from(seconds_of_day(seconds)?) * 1000;
    Some(DateTime::from_timestamp_millis(time_ms)?.naive_utc().to_string().into_bytes())
}
