//! Reads a written date and time piece by piece.

use std::borrow::Cow;

use chrono::{NaiveDate, NaiveTime};

use super::{
    values::{DateOrder, DateStyle, ParseError, ShortYear, Timestamp, fraction_ms, is_time_of_day, millis, number},
    words,
};

/// Parses a time that is not a bare number.
pub fn parse(text: &str, style: DateStyle) -> Result<Timestamp, ParseError> {
    let text = with_date_first(text);
    if is_time_of_day(text.as_bytes()) {
        return Err(ParseError::NoDate);
    }
    let mut scanner = Scanner(&text);
    let date = scanner.date(style)?;
    scanner.skip(&[' ', ',', '.', '-', ':', 'T', 't', '_', '日', '일']);
    scanner.skip_any_word(&["at ", "um ", "à ", "às ", "a las ", "klo ", "kl. ", "kl "]);
    if scanner.0.is_empty() {
        return Err(ParseError::NoTimeOfDay);
    }
    let local = millis(date.and_time(scanner.time_of_day().ok_or(ParseError::Unreadable)?));
    scanner.skip_any_word(&["uhr", "uur"]);
    if scanner.0.is_empty() {
        return Ok(Timestamp::Local(local));
    }
    scanner.zone_ms().map(|offset| Timestamp::Utc(local - offset)).ok_or(ParseError::Unreadable)
}

/// Returns the order of day and month, if this date allows only one.
pub fn day_order(text: &[u8]) -> Option<DateOrder> {
    let text = with_date_first(str::from_utf8(text).ok()?);
    let fits = |order| Scanner(&text).date(DateStyle { year_last: Some(order), short_year: None }).is_ok();
    match (fits(DateOrder::DayMonthYear), fits(DateOrder::MonthDayYear)) {
        (true, false) => Some(DateOrder::DayMonthYear),
        (false, true) => Some(DateOrder::MonthDayYear),
        _ => None,
    }
}

/// Reads an offset such as `+01:00` at the start of the text.
pub fn leading_offset_ms(text: &str) -> Option<i64> {
    Scanner(text).offset_ms()
}

/// Returns the date whose three numbers have two digits each. As in `strftime`, the years 70 to 99 lie before 2000.
pub fn short_date([first, second, third]: [u32; 3], order: DateOrder) -> Option<NaiveDate> {
    let (year, month, day) = match order {
        DateOrder::DayMonthYear => (third, second, first),
        DateOrder::MonthDayYear => (third, first, second),
        DateOrder::YearMonthDay => (first, second, third),
    };
    NaiveDate::from_ymd_opt(full_year(year), month, day)
}

fn full_year(year: u32) -> i32 {
    year as i32 + if year < 70 { 2000 } else { 1900 }
}

/// Drops a weekday, and rearranges `16:00:00 15.03.2024` and `Mar 15 16:00:00 UTC 2024`.
fn with_date_first(text: &str) -> Cow<'_, str> {
    if !text.starts_with(|letter: char| letter.is_ascii_alphabetic()) && !is_time_of_day(text.as_bytes()) {
        return text.into();
    }
    let mut words: Vec<_> = text.split([' ', ',']).filter(|word| !word.is_empty()).collect();
    // `mar` is a Tuesday before a whole date, and otherwise March.
    let is_date = |word: &&str| word.matches(['.', '/', '-']).count() == 2;
    let is_weekday = |word: &&str| {
        let word = word.trim_end_matches('.');
        words::is_weekday(word) && (words::month(word).is_none() || words.get(1).is_some_and(is_date))
    };
    if words.first().is_some_and(is_weekday) {
        words.remove(0);
    }
    let is_clock = |word: &str| is_time_of_day(word.as_bytes());
    match words[..] {
        [clock, .., date] if is_clock(clock) && date.matches(['.', '/', '-']).count() == 2 && date.len() >= 6 => {
            words.rotate_right(1);
        }
        [_, _, clock, .., year] if is_clock(clock) && year.len() == 4 && number(year.as_bytes()).is_some() => {
            words[2..].rotate_right(1);
        }
        _ => {}
    }
    words.join(" ").into()
}

/// It holds the text that is still to be read.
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

    fn skip_any_word(&mut self, words: &[&str]) -> bool {
        words.iter().any(|word| self.skip_word(word))
    }

    fn take_while(&mut self, wanted: impl Fn(char) -> bool) -> &'a str {
        let (taken, rest) = self.0.split_at(self.0.find(|letter| !wanted(letter)).unwrap_or(self.0.len()));
        self.0 = rest;
        taken
    }

    fn digits(&mut self) -> &'a str {
        self.take_while(|letter| letter.is_ascii_digit())
    }

    fn count_digits(&self) -> usize {
        self.0.bytes().take_while(u8::is_ascii_digit).count()
    }

    fn one_or_two_digits(&mut self) -> Option<u32> {
        let (digits, rest) = self.0.split_at(self.count_digits().min(2));
        self.0 = rest;
        digits.parse().ok()
    }

    fn date_part(&mut self) -> Option<DatePart> {
        self.skip(&['-', '/', '.', ' ', ',', '年', '月', '년', '월']);
        self.skip_any_word(&["de ", "of "]);
        let digits = self.digits();
        match digits.len() {
            0 => words::month(self.take_while(char::is_alphabetic)).map(DatePart::MonthName),
            1 | 2 => {
                self.skip_any_word(&["st", "nd", "rd", "th", "er "]);
                digits.parse().ok().map(DatePart::Number)
            }
            4 => digits.parse().ok().map(DatePart::Year),
            _ => None,
        }
    }

    fn date(&mut self, style: DateStyle) -> Result<NaiveDate, ParseError> {
        use DatePart::{MonthName, Number, Year};

        let parts = match self.count_digits() {
            8 => return NaiveDate::parse_from_str(self.digits(), "%Y%m%d").map_err(|_| ParseError::Unreadable),
            6 => [(); 3].map(|()| self.one_or_two_digits().map(Number)),
            _ => [(); 3].map(|()| self.date_part()),
        };
        let [Some(first), Some(second), Some(third)] = parts else { return Err(ParseError::Unreadable) };
        let (year, month, day) = match (first, second, third) {
            (Year(year), Number(month) | MonthName(month), Number(day))
            | (Number(day), MonthName(month), Year(year))
            | (MonthName(month), Number(day), Year(year)) => (year, month, day),
            // In `15 Mar 16:00`, the third number is the hour.
            (_, _, Number(_)) if self.0.starts_with(':') => return Err(ParseError::Unreadable),
            (Number(day), MonthName(month), Number(year)) | (MonthName(month), Number(day), Number(year)) => {
                (full_year(year), month, day)
            }
            (Number(first), Number(second), Year(year)) => match style.year_last {
                _ if first == second => (year, first, second),
                Some(DateOrder::MonthDayYear) => (year, first, second),
                Some(_) => (year, second, first),
                None => return Err(ParseError::NeedsDayOrder),
            },
            (Number(first), Number(second), Number(third)) => {
                return match style.short_year.ok_or(ParseError::NeedsYearOrder)? {
                    ShortYear::In(order) => short_date([first, second, third], order).ok_or(ParseError::Unreadable),
                    ShortYear::Absent => Err(ParseError::Unreadable),
                };
            }
            _ => return Err(ParseError::Unreadable),
        };
        NaiveDate::from_ymd_opt(year, month, day).ok_or(ParseError::Unreadable)
    }

    /// Reads `23:50`, `23:50:00.25`, `235000`, `23.50.00`, `23h50m00s` or `11:50:00 PM`.
    fn time_of_day(&mut self) -> Option<NaiveTime> {
        let leading_half = self.half_of_day();
        // Without colons, only all six digits show where the hour ends.
        let is_compact = self.count_digits() == 6;
        let mut hour = self.one_or_two_digits()?;
        // Only all three numbers show that dots and dashes are not a fraction or an offset.
        let separator = match self.0.as_bytes() {
            [b'.', _, _, b'.', ..] => ".",
            [b'-', _, _, b'-', ..] => "-",
            [b'h', ..] => "h",
            _ => ":",
        };
        let minute = (is_compact || self.skip_word(separator)).then(|| self.one_or_two_digits())??;
        let has_letters = separator == "h";
        let has_second = is_compact || self.skip_word(if has_letters { "m" } else { separator });
        let second = if has_second { self.one_or_two_digits()? } else { 0 };
        // SQL Server and many phone apps put a colon before three digits of milliseconds.
        let has_fraction = self.skip_any_word(&[".", ","])
            || (self.0.strip_prefix(':').is_some_and(|rest| Scanner(rest).count_digits() == 3) && self.skip_word(":"));
        let milli = if has_fraction { fraction_ms(self.digits()) } else { 0 };
        if has_letters && has_second {
            self.skip_word("s");
        }
        if let Some(first_hour) = leading_half.or_else(|| self.half_of_day()) {
            hour = (hour <= 12).then_some(hour % 12)? + first_hour;
        }
        NaiveTime::from_hms_milli_opt(hour, minute, second, milli)
    }

    /// Reads `AM` or `PM` with the spaces around it, and returns the hour at which that half of the day begins.
    fn half_of_day(&mut self) -> Option<u32> {
        self.skip(&[' ', '\u{202f}', '\u{a0}']);
        if !self.0.starts_with(char::is_alphabetic) {
            return None;
        }
        let is_afternoon = self.skip_any_word(&["pm", "p.m.", "p. m.", "下午", "午後", "오후"]);
        if !is_afternoon && !self.skip_any_word(&["am", "a.m.", "a. m.", "上午", "午前", "오전"]) {
            return None;
        }
        self.skip(&[' ']);
        Some(if is_afternoon { 12 } else { 0 })
    }

    /// Reads `Z`, `CET`, `+01`, `-0500` or `GMT+5:30`. Only the zone's name may follow, as in `+01:00[Europe/Rome]`.
    fn zone_ms(&mut self) -> Option<i64> {
        let name = self.take_while(|letter| letter.is_ascii_alphabetic());
        let named_hours = if name.is_empty() { 0 } else { words::zone_hours(name)? };
        self.skip(&[' ']);
        if self.0.is_empty() || (!name.is_empty() && self.0.starts_with('[')) {
            return Some(named_hours * 3_600_000);
        }
        let offset_ms = self.offset_ms().filter(|_| named_hours == 0)?;
        let is_name = |rest: &str| rest.starts_with(['(', '[']) || rest.bytes().all(|byte| byte.is_ascii_uppercase());
        let rest = self.0.trim_start();
        (is_name(rest) && !matches!(rest, "AM" | "PM")).then_some(offset_ms)
    }

    fn offset_ms(&mut self) -> Option<i64> {
        let sign = if self.skip_word("+") { 1 } else { self.skip_any_word(&["-", "−"]).then_some(-1)? };
        self.skip(&[' ']);
        let hours = self.one_or_two_digits()?;
        let minutes = if self.skip_word(".5") {
            30
        } else {
            self.skip(&[':', '.']);
            self.one_or_two_digits().unwrap_or(0)
        };
        (hours < 24 && minutes < 60).then(|| sign * i64::from(hours * 60 + minutes) * 60_000)
    }
}
