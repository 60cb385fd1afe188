//! Parses times in the forms in which people write them. If a date can be read in two ways, this module never guesses.

use chrono::{
    NaiveDate, NaiveDateTime, NaiveTime,
    format::{Item, Parsed, StrftimeItems},
};

/// A time in milliseconds since 1970.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Timestamp {
    Utc(i64),
    /// The text names no time zone, so the caller has to apply one.
    Local(i64),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum DayOrder {
    DayFirst,
    MonthFirst,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ParseError {
    /// The year comes last, so the rest of the file has to show which number is the day.
    NeedsDayOrder,
    NoDate,
    NoTimeOfDay,
    /// The text is a number that is too small to be a Unix time.
    SmallNumber,
    Unreadable,
}

pub const DAY_MS: i64 = 86_400_000;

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

fn millis(time: NaiveDateTime) -> i64 {
    time.and_utc().timestamp_millis()
}

/// Parses a time in any of the usual forms.
#[inline]
pub fn parse(text: &[u8], order: Option<DayOrder>) -> Result<Timestamp, ParseError> {
    TimeParser::default().parse(text, order)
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
    pub fn parse(&mut self, text: &[u8], order: Option<DayOrder>) -> Result<Timestamp, ParseError> {
        match self.plain_ms(text) {
            Some(local_ms) => Ok(Timestamp::Local(local_ms)),
            None => any_form(text, order),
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

#[inline]
fn number(digits: &[u8]) -> Option<u32> {
    digits.iter().try_fold(0, |sum, digit| digit.is_ascii_digit().then(|| sum * 10 + u32::from(digit - b'0')))
}

fn any_form(text: &[u8], order: Option<DayOrder>) -> Result<Timestamp, ParseError> {
    let text = str::from_utf8(text).map_err(|_| ParseError::Unreadable)?;
    if let Some(timestamp) = bare_number(text) {
        return timestamp;
    }
    if is_time_of_day(text.as_bytes()) {
        return Err(ParseError::NoDate);
    }
    let mut scanner = Scanner(text);
    let date = scanner.date(order)?;
    scanner.skip(&[' ', ',', 'T', 't', '_', '日']);
    if scanner.0.is_empty() {
        return Err(ParseError::NoTimeOfDay);
    }
    let local = millis(date.and_time(scanner.time_of_day().ok_or(ParseError::Unreadable)?));
    if scanner.0.is_empty() {
        return Ok(Timestamp::Local(local));
    }
    scanner.offset_ms().map(|offset| Timestamp::Utc(local - offset)).ok_or(ParseError::Unreadable)
}

/// Parses `20240315235000`, or a Unix time whose size shows its unit. Returns `None` if the text is not a number.
fn bare_number(text: &str) -> Option<Result<Timestamp, ParseError>> {
    let (whole, fraction) = text.split_once(['.', ',']).unwrap_or((text, ""));
    if !whole.bytes().chain(fraction.bytes()).all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    let value: i64 = whole.parse().ok()?;
    // These digits are a date, because as a Unix time they would lie in the 1970s or centuries ahead.
    if matches!(whole.len(), 12 | 14) && (whole.starts_with("19") || whole.starts_with("20")) {
        let time = compact_date_time(whole.as_bytes());
        return Some(time.map(|time| Timestamp::Local(millis(time))).ok_or(ParseError::Unreadable));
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

fn fraction_ms(digits: &str) -> u32 {
    digits.bytes().zip([100, 10, 1]).map(|(digit, weight)| u32::from(digit - b'0') * weight).sum()
}

/// Whether the text begins like `23:50:00` or `9:05`, with no date before it.
pub fn is_time_of_day(text: &[u8]) -> bool {
    matches!(text, [b'0'..=b'9', b':', ..] | [b'0'..=b'9', b'0'..=b'9', b':', ..])
}

/// Whether a cell is meant as a time, even if we cannot use it as it is.
pub fn looks_like_time(text: &[u8]) -> bool {
    !matches!(parse(text, None), Err(ParseError::Unreadable | ParseError::SmallNumber))
}

/// Returns the order of day and month, if this date allows only one.
pub fn day_order(text: &[u8]) -> Option<DayOrder> {
    let text = str::from_utf8(text).ok()?;
    let fits = |order| Scanner(text).date(Some(order)).is_ok();
    match (fits(DayOrder::DayFirst), fits(DayOrder::MonthFirst)) {
        (true, false) => Some(DayOrder::DayFirst),
        (false, true) => Some(DayOrder::MonthFirst),
        _ => None,
    }
}

/// Reads a time piece by piece. It holds the text that is still to be read.
struct Scanner<'a>(&'a str);

enum DatePart {
    Year(i32),
    Number(u32),
    MonthName(u32),
}

impl<'a> Scanner<'a> {
    fn skip(&mut self, letters: &[char]) {
        self.0 = self.0.trim_start_matches(letters);
    }

    /// Skips the word if the text begins with it in any letter case, and returns whether it did.
    fn skip_word(&mut self, word: &str) -> bool {
        let found = self.0.get(..word.len()).is_some_and(|start| start.eq_ignore_ascii_case(word));
        if found {
            self.0 = &self.0[word.len()..];
        }
        found
    }

    fn take_while(&mut self, wanted: fn(&u8) -> bool) -> &'a str {
        let (taken, rest) = self.0.split_at(self.0.bytes().take_while(wanted).count());
        self.0 = rest;
        taken
    }

    fn one_or_two_digits(&mut self) -> Option<u32> {
        let count = self.0.bytes().take(2).take_while(u8::is_ascii_digit).count();
        let (digits, rest) = self.0.split_at(count);
        self.0 = rest;
        digits.parse().ok()
    }

    fn date_part(&mut self) -> Option<DatePart> {
        self.skip(&['-', '/', '.', ' ', ',', '年', '月']);
        let digits = self.take_while(u8::is_ascii_digit);
        match digits.len() {
            0 => {
                let month: chrono::Month = self.take_while(u8::is_ascii_alphabetic).parse().ok()?;
                Some(DatePart::MonthName(month.number_from_month()))
            }
            1 | 2 => digits.parse().ok().map(DatePart::Number),
            4 => digits.parse().ok().map(DatePart::Year),
            _ => None,
        }
    }

    fn date(&mut self, order: Option<DayOrder>) -> Result<NaiveDate, ParseError> {
        use DatePart::{MonthName, Number, Year};

        if self.0.bytes().take_while(u8::is_ascii_digit).count() == 8 {
            let digits = self.take_while(u8::is_ascii_digit);
            return NaiveDate::parse_from_str(digits, "%Y%m%d").map_err(|_| ParseError::Unreadable);
        }
        let (year, month, day) = match (self.date_part(), self.date_part(), self.date_part()) {
            (Some(Year(year)), Some(Number(month) | MonthName(month)), Some(Number(day)))
            | (Some(Number(day)), Some(MonthName(month)), Some(Year(year)))
            | (Some(MonthName(month)), Some(Number(day)), Some(Year(year))) => (year, month, day),
            (Some(Number(first)), Some(Number(second)), Some(Year(year))) => match order {
                _ if first == second => (year, first, second),
                Some(DayOrder::DayFirst) => (year, second, first),
                Some(DayOrder::MonthFirst) => (year, first, second),
                None => return Err(ParseError::NeedsDayOrder),
            },
            _ => return Err(ParseError::Unreadable),
        };
        NaiveDate::from_ymd_opt(year, month, day).ok_or(ParseError::Unreadable)
    }

    /// Reads `23:50`, `23:50:00.25`, `235000` or `11:50:00 PM`.
    fn time_of_day(&mut self) -> Option<NaiveTime> {
        // Without colons, only all six digits show where the hour ends.
        let is_compact = self.0.bytes().take_while(u8::is_ascii_digit).count() == 6;
        let mut hour = self.one_or_two_digits()?;
        let minute = (is_compact || self.skip_word(":")).then(|| self.one_or_two_digits())??;
        let second = if is_compact || self.skip_word(":") { self.one_or_two_digits()? } else { 0 };
        let milli = if self.skip_word(".") || self.skip_word(",") {
            fraction_ms(self.take_while(u8::is_ascii_digit))
        } else {
            0
        };
        self.skip(&[' ', '\u{202f}']);
        let is_afternoon = self.skip_word("pm");
        if is_afternoon || self.skip_word("am") {
            hour = (hour <= 12).then_some(hour % 12)? + if is_afternoon { 12 } else { 0 };
            self.skip(&[' ']);
        }
        NaiveTime::from_hms_milli_opt(hour, minute, second, milli)
    }

    /// Reads `Z`, `UTC`, `+01`, `-0500` or `GMT+5:30`, which must end the text.
    fn offset_ms(&mut self) -> Option<i64> {
        if (self.skip_word("z") || self.skip_word("utc") || self.skip_word("gmt")) && self.0.is_empty() {
            return Some(0);
        }
        let sign = if self.skip_word("+") { 1 } else { self.skip_word("-").then_some(-1)? };
        let hours = self.one_or_two_digits()?;
        self.skip_word(":");
        let minutes = self.one_or_two_digits().unwrap_or(0);
        (self.0.is_empty() && hours < 24 && minutes < 60).then(|| sign * i64::from(hours * 60 + minutes) * 60_000)
    }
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
        ];
        for text in local {
            assert_eq!(parse(text.as_bytes(), None), Ok(Timestamp::Local(TIME_MS)), "{text}");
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
        ];
        for text in utc {
            assert_eq!(parse(text.as_bytes(), None), Ok(Timestamp::Utc(TIME_MS)), "{text}");
        }
    }

    #[test]
    fn midnight_is_twelve_am() {
        assert_eq!(
            parse(b"3/16/2024 12:00:00.25 AM", Some(DayOrder::MonthFirst)),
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
            ("01/02/24 10:00", ParseError::Unreadable),
            ("1.71055E+12", ParseError::Unreadable),
            ("2024-02-30 10:00:00", ParseError::Unreadable),
            ("2024-03-15 10:00:00 CST", ParseError::Unreadable),
        ];
        for (text, problem) in cases {
            assert_eq!(parse(text.as_bytes(), None), Err(problem), "{text}");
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
                assert_eq!(parser.parse(text.as_bytes(), None), any_form(text.as_bytes(), None), "{text}");
            }
        }
    }
}
