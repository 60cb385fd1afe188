//! Parses a time in any of the usual forms, or in the form that `--time-format` gives.

use chrono::{
    NaiveDate, NaiveDateTime,
    format::{Item, Parsed, StrftimeItems},
};

use super::{
    scanner,
    values::{DateOrder, DateStyle, ParseError, ShortYear, Timestamp, fraction_ms, is_time_of_day, millis, number},
};

/// The value of `--time-format`.
#[derive(Debug, Clone)]
pub enum TimeFormat {
    Strftime(Vec<Item<'static>>),
    /// Days since 30 December 1899.
    Spreadsheet,
}

impl TimeFormat {
    pub fn new(text: &str) -> Result<Self, String> {
        match StrftimeItems::new(text).parse_to_owned() {
            _ if text == "spreadsheet" => Ok(Self::Spreadsheet),
            Ok(items) if text.contains('%') => Ok(Self::Strftime(items)),
            _ => Err(format!("{text:?} is neither a strftime pattern such as '%d/%m/%Y %H:%M:%S' nor `spreadsheet`")),
        }
    }

    pub fn parse(&self, text: &[u8]) -> Result<Timestamp, ParseError> {
        let timestamp = str::from_utf8(text).ok().and_then(|text| match self {
            Self::Strftime(items) => with_pattern(text, items),
            Self::Spreadsheet => {
                let days = text.replace(',', ".").parse().ok().filter(|days| (0.0..3e6).contains(days))?;
                Some(Timestamp::Local(from_spreadsheet(days)))
            }
        });
        timestamp.ok_or(ParseError::Unreadable)
    }
}

/// Rounds to the second, because a spreadsheet saves too few digits for more precision.
fn from_spreadsheet(days: f64) -> i64 {
    const DAYS_BEFORE_1970: f64 = 25_569.0;
    ((days - DAYS_BEFORE_1970) * 86_400.0).round() as i64 * 1000
}

fn with_pattern(text: &str, items: &[Item<'static>]) -> Option<Timestamp> {
    let mut parsed = Parsed::new();
    chrono::format::parse(&mut parsed, text, items.iter()).ok()?;
    if parsed.offset().is_some() || parsed.timestamp().is_some() {
        return parsed.to_datetime().ok().map(|time| Timestamp::Utc(time.timestamp_millis()));
    }
    parsed.to_naive_datetime_with_offset(0).ok().map(|time| Timestamp::Local(millis(time)))
}

/// Parses a time in any of the usual forms.
#[inline]
pub fn parse(text: &[u8], style: DateStyle) -> Result<Timestamp, ParseError> {
    TimeParser::default().parse(text, style)
}

/// Parses many times quickly. It remembers the last date, because most rows have the date of the row before.
#[derive(Default)]
pub struct TimeParser {
    last_date: Option<ParsedDate>,
}

#[derive(Clone, Copy)]
struct ParsedDate {
    text: [u8; PLAIN_DATE_BYTES],
    midnight_ms: i64,
}

/// The length of `2008-02-02 `, with the space that follows the date.
const PLAIN_DATE_BYTES: usize = 11;

impl TimeParser {
    /// Parses a time in any of the usual forms.
    #[inline]
    pub fn parse(&mut self, text: &[u8], style: DateStyle) -> Result<Timestamp, ParseError> {
        match self.plain_ms(text) {
            Some(local_ms) => Ok(Timestamp::Local(local_ms)),
            None => any_form(text, style),
        }
    }

    /// The fast path for the plain form, `2008-02-02 15:36:08`, which most files have.
    #[inline]
    fn plain_ms(&mut self, text: &[u8]) -> Option<i64> {
        let (date, time_of_day) = text.split_first_chunk()?;
        let time_of_day_ms = plain_time_of_day_ms(time_of_day)?;
        if self.last_date.is_none_or(|last| last.text != *date) {
            self.last_date = plain_midnight_ms(date).map(|midnight_ms| ParsedDate { text: *date, midnight_ms });
        }
        Some(self.last_date?.midnight_ms + time_of_day_ms)
    }
}

fn plain_midnight_ms(text: &[u8; PLAIN_DATE_BYTES]) -> Option<i64> {
    let [_, _, _, _, b'-', _, _, b'-', _, _, b' '] = text else { return None };
    let date = NaiveDate::from_ymd_opt(number(&text[..4])? as i32, number(&text[5..7])?, number(&text[8..10])?)?;
    Some(millis(date.into()))
}

#[inline]
fn plain_time_of_day_ms(text: &[u8]) -> Option<i64> {
    let [_, _, b':', _, _, b':', _, _] = text else { return None };
    let hour = number(&text[..2])?;
    let minute = number(&text[3..5])?;
    let second = number(&text[6..])?;
    (hour < 24 && minute < 60 && second < 60).then(|| i64::from(hour * 3600 + minute * 60 + second) * 1000)
}

/// Parses `20240315235000`, or the same without its seconds. There must be at least twelve digits.
fn compact_date_time(digits: &[u8]) -> Option<NaiveDateTime> {
    let date = NaiveDate::from_ymd_opt(number(&digits[..4])? as i32, number(&digits[4..6])?, number(&digits[6..8])?)?;
    date.and_hms_opt(number(&digits[8..10])?, number(&digits[10..12])?, number(&digits[12..])?)
}

/// Parses twelve digits as a date with a year of two digits, and a time with seconds.
fn short_date_time(digits: &[u8], order: DateOrder) -> Option<NaiveDateTime> {
    let pair = |index: usize| number(&digits[2 * index..][..2]);
    scanner::short_date([pair(0)?, pair(1)?, pair(2)?], order)?.and_hms_opt(pair(3)?, pair(4)?, pair(5)?)
}

fn any_form(text: &[u8], style: DateStyle) -> Result<Timestamp, ParseError> {
    let text = str::from_utf8(text).map_err(|_| ParseError::Unreadable)?;
    bare_number(text, style).or_else(|| other_epoch(text, style)).unwrap_or_else(|| scanner::parse(text, style))
}

/// Parses `20240315235000`, or a Unix time whose size shows its unit. Returns `None` if the text is not a number.
fn bare_number(text: &str, style: DateStyle) -> Option<Result<Timestamp, ParseError>> {
    let (whole, fraction) = text.split_once(['.', ',']).unwrap_or((text, ""));
    if !whole.bytes().chain(fraction.bytes()).all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    let value: i64 = whole.parse().ok()?;
    let digits = whole.as_bytes();
    let local = |time: Option<NaiveDateTime>, fraction: &str| {
        time.map(|time| Timestamp::Local(millis(time) + i64::from(fraction_ms(fraction)))).ok_or(ParseError::Unreadable)
    };
    // This spares most files with `yyyymmddhhmm` the search for a short year.
    let is_long_year =
        || whole.starts_with("20") && number(&digits[2..4]) > Some(12) && compact_date_time(digits).is_some();
    match (digits.len(), style.short_year) {
        (12, None) if !is_long_year() => return Some(Err(ParseError::NeedsYearOrder)),
        (12, Some(ShortYear::In(order))) => return Some(local(short_date_time(digits, order), fraction)),
        // These digits are a date, because as a Unix time they would lie in the 1970s or centuries ahead.
        (12 | 14 | 17, _) if whole.starts_with("19") || whole.starts_with("20") => {
            let (seconds, milliseconds) = whole.split_at(whole.len().min(14));
            return Some(local(compact_date_time(seconds.as_bytes()), milliseconds));
        }
        _ => {}
    }
    let time_ms = match value.checked_ilog10().unwrap_or(0) + 1 {
        ..=8 => return Some(Err(ParseError::SmallNumber)),
        9..=11 => value * 1000 + i64::from(fraction_ms(fraction)),
        12..=14 => value,
        15..=17 => value / 1000,
        _ => value / 1_000_000,
    };
    Some(Ok(Timestamp::Utc(time_ms)))
}

/// Parses .NET's `/Date(1710546600000)/`, and `1.710546600e+09` if it has all the digits of the seconds.
fn other_epoch(text: &str, style: DateStyle) -> Option<Result<Timestamp, ParseError>> {
    if let Some(rest) = text.strip_prefix("/Date(") {
        return rest.split([')', '+', '-']).next()?.parse().ok().map(|time_ms| Ok(Timestamp::Utc(time_ms)));
    }
    let [_, b'.', ..] = text.as_bytes() else { return None };
    let value: f64 = text.parse().ok().filter(|_| text.find(['e', 'E']).is_some_and(|digits| digits > 10))?;
    bare_number(&format!("{value:.3}"), style)
}

/// Parses a time in the first possible order of its date. That may be wrong, so it only serves to judge a column.
pub fn parse_roughly(text: &[u8]) -> Result<Timestamp, ParseError> {
    match parse(text, DateStyle::default()) {
        Err(ParseError::NeedsDayOrder | ParseError::NeedsYearOrder) => {
            let mut orders = [DateOrder::DayMonthYear, DateOrder::MonthDayYear, DateOrder::YearMonthDay];
            if has_twelve_digits(text) {
                orders.rotate_right(1);
            }
            let as_number = DateStyle { year_last: Some(orders[0]), short_year: Some(ShortYear::Absent) };
            let mut results = orders.map(DateStyle::of).into_iter().chain([as_number]).map(|style| parse(text, style));
            results.find(|result| *result != Err(ParseError::Unreadable)).unwrap_or(Err(ParseError::Unreadable))
        }
        result => result,
    }
}

/// Whether the text begins with exactly twelve digits.
pub fn has_twelve_digits(text: &[u8]) -> bool {
    text.iter().take_while(|byte| byte.is_ascii_digit()).count() == 12
}

/// Whether a cell is meant as a time, even if we cannot use it as it is.
pub fn looks_like_time(text: &[u8]) -> bool {
    !matches!(parse_roughly(text), Err(ParseError::Unreadable | ParseError::SmallNumber))
}

/// Returns the date and the time as one text. If the time has a date of its own, the time is returned as it is.
#[inline]
pub fn join<'a>(date: Option<&[u8]>, time: &'a [u8], joined: &'a mut Vec<u8>) -> &'a [u8] {
    let Some(date) = date else { return time };
    // Programs show a time of day on their first day, and a date as its midnight.
    let first_days = ["1899-12-30 ", "1899-12-31 ", "1900-01-01 "];
    let midnights = [" 00:00:00", " 00:00:00.000", "T00:00:00", "T00:00:00.000", " 00:00", " 0:00", " 12:00:00 AM"];
    let clock = first_days.iter().find_map(|day| time.strip_prefix(day.as_bytes())).unwrap_or(time);
    let is_compact = clock.len() <= 6 || (clock[6] == b'.' && number(&clock[..6]).is_some());
    // A date such as `15.03.24` differs from this only by the time that follows it.
    let has_dots = matches!(clock, [_, _, b'.', _, _, b'.', _, _] | [_, b'.', _, _, b'.', _, _]);
    let has_letters = matches!(clock, [_, b'0'..=b'9', b'h', ..] | [b'0'..=b'9', b'h', ..]);
    if !is_compact && !is_time_of_day(clock) && !has_dots && !has_letters {
        return time;
    }
    joined.clear();
    joined.extend(midnights.iter().find_map(|midnight| date.strip_suffix(midnight.as_bytes())).unwrap_or(date));
    joined.push(b' ');
    joined.extend(clock);
    joined
}

#[cfg(test)]
mod tests {
    use super::*;

    /// 2024-03-15 23:50:00.
    const TIME_MS: i64 = 1_710_546_600_000;

    #[test]
    fn usual_forms_give_the_same_time() {
        let local = [
            "2024-03-15 23:50:00",
            "2024-03-15T23:50",
            "2024/3/15 23:50:00.000",
            "2024年3月15日 23:50:00",
            "20240315235000",
            "20240315T235000",
            "15 Mar 2024 23:50:00",
            "March 15, 2024, 11:50 PM",
            "Friday, March 15th, 2024 at 11:50 p.m.",
            "Fri Mar 15 23:50:00 2024",
            "15-MAR-24 11.50.00.000000 PM",
            "15. März 2024 23:50",
            "15 mars 2024 à 23:50",
            "15 de marzo de 2024, 23:50",
            "15 марта 2024 23:50:00",
            "23:50:00 2024-03-15",
            "2024-03-15_23-50-00",
            "2024/3/15 下午11:50:00",
            "20240315235000000",
        ];
        for text in local {
            assert_eq!(parse(text.as_bytes(), DateStyle::default()), Ok(Timestamp::Local(TIME_MS)), "{text}");
        }
        let utc = [
            "1710546600",
            "1710546600.0",
            "1710546600000",
            "1710546600000000",
            "2024-03-15T23:50:00Z",
            "2024-03-15 23:50:00 UTC",
            "2024-03-16 00:50:00+01",
            "2024-03-16T05:20:00+05:30",
            "2024-03-15T18:50:00.000-0500",
            "Fri, 15 Mar 2024 23:50:00 GMT",
            "Sat Mar 16 00:50:00 CET 2024",
            "Sat Mar 16 2024 07:50:00 GMT+0800 (China Standard Time)",
            "2024-03-16T00:50:00+01:00[Europe/Rome]",
            "2024-03-15 23:50:00 +0000 UTC",
            "15/Mar/2024:23:50:00 +0000",
            "/Date(1710546600000+0100)/",
            "1.710546600000000000e+09",
        ];
        for text in utc {
            assert_eq!(parse(text.as_bytes(), DateStyle::default()), Ok(Timestamp::Utc(TIME_MS)), "{text}");
        }
    }

    #[test]
    fn midnight_is_twelve_am() {
        assert_eq!(
            parse(b"3/16/2024 12:00:00.25 AM", DateStyle::of(DateOrder::MonthDayYear)),
            Ok(Timestamp::Local(TIME_MS + 600_250))
        );
    }

    #[test]
    fn what_would_be_a_guess_is_refused() {
        let cases = [
            ("01/02/2024 10:00", ParseError::NeedsDayOrder),
            ("23:50:00", ParseError::NoDate),
            ("2024-03-15", ParseError::NoTimeOfDay),
            ("45366.99", ParseError::SmallNumber),
            ("01/02/24 10:00", ParseError::NeedsYearOrder),
            ("240315235000", ParseError::NeedsYearOrder),
            ("Mar 15 23:50:00", ParseError::Unreadable),
            ("15 jui 2024 23:50", ParseError::Unreadable),
            ("1.71055E+12", ParseError::Unreadable),
            ("2024-02-30 10:00:00", ParseError::Unreadable),
            ("2024-03-15 10:00:00 CST", ParseError::Unreadable),
        ];
        for (text, problem) in cases {
            assert_eq!(parse(text.as_bytes(), DateStyle::default()), Err(problem), "{text}");
        }
    }

    #[test]
    fn given_formats_are_followed() {
        let parse = |format: &str, text: &str| TimeFormat::new(format).unwrap().parse(text.as_bytes());
        assert_eq!(parse("%y|%d|%m %H.%M", "24|15|03 23.50"), Ok(Timestamp::Local(TIME_MS)));
        assert_eq!(parse("%s", "60"), Ok(Timestamp::Utc(60_000)));
        assert_eq!(parse("spreadsheet", "45366.99305556"), Ok(Timestamp::Local(TIME_MS)));
    }

    #[test]
    fn the_fast_path_agrees_with_the_general_parser() {
        let mut parser = TimeParser::default();
        for date in ["2008-02-28 ", "2008-02-29 ", "2008-02-30 ", "2008-02-29T", "29/02/2008 "] {
            for clock in ["00:00:00", "23:59:59", "24:00:00", "12:60:00", "12:00:60", "1x:00:00", "12:00:01.5"] {
                let text = format!("{date}{clock}");
                assert_eq!(
                    parser.parse(text.as_bytes(), DateStyle::default()),
                    any_form(text.as_bytes(), DateStyle::default()),
                    "{text}"
                );
            }
        }
    }
}
