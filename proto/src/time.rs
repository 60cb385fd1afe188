//! Times as messages carry them: milliseconds since 1970, and `YYYY-MM-DD HH:MM:SS` in the configured time zone.

use std::{
    fmt,
    ops::Range,
    time::{SystemTime, UNIX_EPOCH},
};

use chrono::{DateTime, Datelike, MappedLocalTime, NaiveDate, NaiveDateTime, TimeDelta, TimeZone, Timelike};
pub use chrono_tz::Tz;

use crate::RepeatedTime;

/// The times that a fix may have: from 1970 until 30 December 9999, so that the year has four digits in any time zone.
pub const RANGE_MS: Range<i64> = 0..253_402_214_400_000;

/// Returns the current time of the system clock.
pub fn now_ms() -> i64 {
    SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |since| since.as_millis() as i64)
}

/// A time that is displayed and serialised as `YYYY-MM-DD HH:MM:SS`.
#[derive(Debug, Clone, Copy)]
pub struct LocalTime(NaiveDateTime);

impl LocalTime {
    pub fn new(time_ms: i64, time_zone: Tz) -> Self {
        let time_ms = time_ms.clamp(RANGE_MS.start, RANGE_MS.end);
        Self(DateTime::from_timestamp_millis(time_ms).unwrap_or_default().with_timezone(&time_zone).naive_local())
    }

    pub fn date(&self) -> NaiveDate {
        self.0.date()
    }

    fn digits(&self) -> [u8; 19] {
        let time = self.0;
        let year = time.year().unsigned_abs();
        let mut text = *b"0000-00-00 00:00:00";
        let pairs = [year / 100, year % 100, time.month(), time.day(), time.hour(), time.minute(), time.second()];
        for (at, pair) in [0, 2, 5, 8, 11, 14, 17].into_iter().zip(pairs) {
            text[at] += (pair / 10) as u8;
            text[at + 1] += (pair % 10) as u8;
        }
        text
    }
}

impl fmt::Display for LocalTime {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(str::from_utf8(&self.digits()).unwrap_or_default())
    }
}

impl serde::Serialize for LocalTime {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(str::from_utf8(&self.digits()).unwrap_or_default())
    }
}

/// Converts a local time to milliseconds since 1970. A time that occurs twice, when the clocks go back, means the first
/// occurrence. A time that is skipped, when the clocks go forward, is read with the offset from before the change.
pub fn from_local(time: NaiveDateTime, time_zone: Tz) -> Option<i64> {
    if let Some(found) = time_zone.from_local_datetime(&time).earliest() {
        return Some(found.timestamp_millis());
    }
    let day = TimeDelta::days(1);
    let day_before = time_zone.from_local_datetime(&time.checked_sub_signed(day)?).earliest()?;
    Some(day_before.timestamp_millis() + day.num_milliseconds())
}

/// Returns the start of the next day in the time zone.
pub fn next_midnight_ms(time_ms: i64, time_zone: Tz) -> i64 {
    let tomorrow = LocalTime::new(time_ms, time_zone).0.date().succ_opt();
    let midnight_ms = tomorrow.and_then(|date| from_local(date.and_time(chrono::NaiveTime::MIN), time_zone));
    // Where clocks go back across midnight, the first of the two midnights may have passed already.
    midnight_ms.filter(|&midnight_ms| midnight_ms > time_ms).unwrap_or(time_ms.saturating_add(3_600_000))
}

/// Converts seconds, milliseconds or microseconds since 1970 to milliseconds. The size of the number tells its unit,
/// which works for times from March 1973 to the year 5138.
pub fn from_epoch(number: f64) -> Option<i64> {
    let ms = match number {
        0.0..1e11 => number * 1e3,
        1e11..1e14 => number,
        1e14..1e17 => number / 1e3,
        _ => return None,
    };
    Some(ms.round() as i64)
}

/// Parses `YYYY-MM-DD HH:MM:SS`, ISO 8601, or a number as [`from_epoch`] does. Text with no offset is in `time_zone`.
pub fn parse(text: &str, time_zone: Tz) -> Option<i64> {
    parse_with_repeat(text, time_zone).map(|(time_ms, _)| time_ms)
}

/// Parses like [`parse`], and also returns both moments if the text is a local time that occurs twice.
pub fn parse_with_repeat(text: &str, time_zone: Tz) -> Option<(i64, Option<RepeatedTime>)> {
    let local = |time| match time_zone.from_local_datetime(&time).map(|found| found.timestamp_millis()) {
        MappedLocalTime::Single(time_ms) => Some((time_ms, None)),
        MappedLocalTime::Ambiguous(earlier_ms, later_ms) => {
            Some((earlier_ms, Some(RepeatedTime { earlier_ms, later_ms })))
        }
        MappedLocalTime::None => Some((from_local(time, time_zone)?, None)),
    };
    let text = text.trim();
    if let Some(time) = parse_usual_form(text.as_bytes()) {
        return local(time);
    }
    if let Ok(number) = text.parse() {
        return Some((from_epoch(number)?, None));
    }
    let text = text.replacen(' ', "T", 1);
    if let Ok(time) = DateTime::parse_from_str(&text, "%Y-%m-%dT%H:%M:%S%.f%#z") {
        return Some((time.timestamp_millis(), None));
    }
    local(text.parse().ok()?)
}

/// Parses the usual form, `YYYY-MM-DD HH:MM:SS`, faster than a format string would.
fn parse_usual_form(text: &[u8]) -> Option<NaiveDateTime> {
    let [_, _, _, _, b'-', _, _, b'-', _, _, b' ' | b'T', _, _, b':', _, _, b':', _, _] = text else { return None };
    let number =
        |at: Range<usize>| text[at].iter().try_fold(0, |sum, &digit| Some(sum * 10 + char::from(digit).to_digit(10)?));
    let date = NaiveDate::from_ymd_opt(number(0..4)?.cast_signed(), number(5..7)?, number(8..10)?)?;
    date.and_hms_opt(number(11..13)?, number(14..16)?, number(17..19)?)
}

#[cfg(test)]
mod tests {
    use chrono_tz::{Asia::Shanghai, Europe::Berlin};

    use super::*;

    #[test]
    fn every_spelling_of_one_moment_agrees() {
        for text in [
            "2024-03-15 23:50:00",
            "2024-03-15T23:50:00",
            "2024-03-15 23:50:00.000",
            "2024-03-15T15:50:00Z",
            "2024-03-15 16:50:00+01",
            "2024-03-15T16:50:00.000+01:00",
            "1710517800",
            "1710517800000",
            "1710517800000000",
        ] {
            assert_eq!(parse(text, Shanghai), Some(1_710_517_800_000), "{text}");
        }
        assert_eq!(LocalTime::new(1_710_517_800_999, Shanghai).to_string(), "2024-03-15 23:50:00");
    }

    #[test]
    fn text_that_is_not_a_time_is_refused() {
        for text in ["", "23:50:00", "2024-03-15", "2024-02-30 00:00:00", "NaN", "-5", "2024-03-15 23:50:0x"] {
            assert_eq!(parse(text, Shanghai), None, "{text}");
        }
    }

    #[test]
    fn a_change_of_the_clocks_loses_no_time() {
        let utc = |text| Some(parse(text, Berlin).unwrap());
        assert_eq!(parse("2024-03-31 02:30:00", Berlin), utc("2024-03-31T01:30:00Z"));
        assert_eq!(parse("2024-10-27 02:30:00", Berlin), utc("2024-10-27T00:30:00Z"));
    }
}
