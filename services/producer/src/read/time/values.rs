//! What parsing a time takes and gives.

use chrono::NaiveDateTime;

pub const DAY_MS: i64 = 86_400_000;

/// A time in milliseconds since 1970.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Timestamp {
    Utc(i64),
    /// The text names no time zone, so the caller has to apply one.
    Local(i64),
}

impl Timestamp {
    /// Returns the time as if it were in UTC, which is good enough to compare the times of one column.
    pub fn rough_ms(self) -> i64 {
        match self {
            Self::Utc(time_ms) | Self::Local(time_ms) => time_ms,
        }
    }
}

/// The order of a date's numbers.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum DateOrder {
    DayMonthYear,
    MonthDayYear,
    YearMonthDay,
}

/// How to read a time that may have a year of two digits.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ShortYear {
    In(DateOrder),
    /// The twelve digits are `yyyymmddhhmm` or a Unix time.
    Absent,
}

/// What is known about the dates of a file.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct DateStyle {
    /// The order in dates that end with a year of four digits.
    pub year_last: Option<DateOrder>,
    pub short_year: Option<ShortYear>,
}

impl DateStyle {
    /// Returns the style in which every date has this order.
    pub fn of(order: DateOrder) -> Self {
        Self { year_last: Some(order), short_year: Some(ShortYear::In(order)) }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ParseError {
    /// The year comes last, so the rest of the file has to show which number is the day.
    NeedsDayOrder,
    /// The year may have two digits, so the rest of the file has to show which number it is.
    NeedsYearOrder,
    NoDate,
    NoTimeOfDay,
    /// The text is a number that is too small to be a Unix time.
    SmallNumber,
    Unreadable,
}

pub fn millis(time: NaiveDateTime) -> i64 {
    time.and_utc().timestamp_millis()
}

#[inline]
pub fn number(digits: &[u8]) -> Option<u32> {
    digits.iter().try_fold(0, |sum, digit| digit.is_ascii_digit().then(|| sum * 10 + u32::from(digit - b'0')))
}

pub fn fraction_ms(digits: &str) -> u32 {
    digits.bytes().zip([100, 10, 1]).map(|(digit, weight)| u32::from(digit - b'0') * weight).sum()
}

/// Whether the text begins like `23:50:00` or `9:05`, with no date before it.
pub fn is_time_of_day(text: &[u8]) -> bool {
    matches!(text, [b'0'..=b'9', b':', ..] | [b'0'..=b'9', b'0'..=b'9', b':', ..])
}
