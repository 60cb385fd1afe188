//! Judges whether the name of a file, a folder, a sheet or a track can be the name of a vehicle.

use std::path::Path;

use chrono::NaiveDate;
use percent_encoding::percent_decode_str;

/// Words that say what a file holds or when it was made, and not whose it is.
#[rustfmt::skip]
const COMMON_WORDS: &[&str] = &[
    "active", "activity", "activities", "archive", "backup", "batch", "chunk", "copy", "csv", "current", "data", "daten",
    "date", "day", "days", "desktop", "doc", "documents", "download", "downloads", "drive", "drives", "events", "export",
    "exports", "features", "feuil", "file", "files", "fixes", "foglio", "folder", "geojson", "gnss", "gps", "gpx",
    "history", "hoja", "hour", "input", "items", "journey", "json", "kml", "lap", "layer", "leg", "location", "locations",
    "log", "logs", "month", "nmea", "out", "output", "page", "parquet", "part", "path", "paths", "placemark", "planilha",
    "point", "points", "position", "positions", "raw", "rec", "record", "recording", "records", "result", "results",
    "ride", "rides", "route", "routes", "rows", "segment", "session", "sheet", "shift", "snappy", "stdin", "tabelle",
    "table", "temp", "timeline", "tmp", "tour", "trace", "traces", "track", "tracklog", "tracks", "trajectories",
    "trajectory", "trip", "trips", "trk", "untitled", "waypoints", "week", "wpt", "year", "工作表", "轨迹", "лист",
    "dag", "dia", "día", "etapa", "etappe", "fahrt", "giorno", "jour", "stage", "tag", "tappa", "trajet", "étape",
    "morning", "afternoon", "evening", "night", "lunch",
    "monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday",
    "mon", "tue", "wed", "thu", "fri", "sat", "sun",
];

#[rustfmt::skip]
const MONTHS: [&str; 12] = [
    "january", "february", "march", "april", "may", "june", "july", "august", "september", "october", "november",
    "december",
];

/// The letters that stand within and after a date.
const DATE_MARKS: &[&str] = &["t", "z", "h", "m", "s", "w", "am", "pm", "utc", "gmt", "to", "年", "月", "日"];

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum NameKind {
    /// It has only a date, and perhaps common words, as in `track_2024-03-15`.
    Date,
    /// It has only common words, and perhaps a number, as in `Sheet1`.
    Common,
    /// It has a date after these words, as in `van7_20240315`.
    Dated(String),
    /// It may be the name of a vehicle, as are `7` and `van7`.
    Own,
}

/// Whether the name says nothing about whose fixes these are.
pub fn is_anonymous(name: &str) -> bool {
    matches!(kind(name), NameKind::Date | NameKind::Common)
}

pub fn kind(name: &str) -> NameKind {
    let tokens = tokens(name);
    let is_common = |token: &&str| {
        let word = token.to_lowercase();
        is_number(token) || COMMON_WORDS.contains(&word.as_str()) || is_month(token)
    };
    let Some(start) = (0..tokens.len()).find(|start| begins_with_date(&tokens[*start..])) else {
        let has_word = tokens.iter().any(|token| !is_number(token));
        // Spark follows `part-00000` with a random number in hexadecimal.
        let is_part = name.starts_with("part-0");
        let is_common = tokens.is_empty() || is_part || (has_word && tokens.iter().all(is_common));
        return if is_common { NameKind::Common } else { NameKind::Own };
    };
    let (before, after) = tokens.split_at(start);
    let is_own_word = |token: &&str| !is_common(token) && !DATE_MARKS.contains(&token.to_lowercase().as_str());
    // A number before the date may be a taxi's, as in `7_20240315` and `track_7_20240315`.
    let names_something = before.iter().any(|token| is_number(token) || !is_common(token));
    if names_something || after.iter().any(is_own_word) {
        NameKind::Dated(before.iter().copied().chain(after.iter().copied().filter(is_own_word)).collect())
    } else {
        NameKind::Date
    }
}

/// Splits a name into its runs of digits and its runs of letters.
pub fn tokens(name: &str) -> Vec<&str> {
    let mut tokens = Vec::new();
    for mut word in name.split(|letter: char| !letter.is_alphanumeric()) {
        while let Some(first) = word.chars().next() {
            let end = word.find(|letter: char| letter.is_ascii_digit() != first.is_ascii_digit());
            let (token, rest) = word.split_at(end.unwrap_or(word.len()));
            tokens.push(token);
            word = rest;
        }
    }
    tokens
}

pub fn is_number(token: &str) -> bool {
    !token.is_empty() && token.bytes().all(|byte| byte.is_ascii_digit())
}

pub fn is_year(token: &str) -> bool {
    token.len() == 4 && token.parse().is_ok_and(|year: u32| (1990..2070).contains(&year))
}

pub fn is_month(token: &str) -> bool {
    let is_start_of = |month: &&str| month.get(..token.len()).is_some_and(|start| start.eq_ignore_ascii_case(token));
    token.len() >= 3 && MONTHS.iter().any(is_start_of)
}

/// Whether the token is a number from 1 to `last`, with at most two digits.
pub fn is_small_number(token: &str, last: u32) -> bool {
    token.len() <= 2 && token.parse().is_ok_and(|number: u32| (1..=last).contains(&number))
}

/// Whether the name is a date such as `240315`, `03-15` or a Unix time. It may as well be a taxi's number.
pub fn may_be_date(name: &str) -> bool {
    let is_month = |token: &str| is_small_number(token, 12) || is_month(token);
    let is_day_of_month = |day: &str, month: &str| is_small_number(day, 31) && is_month(month);
    match tokens(name)[..] {
        [one, other] => is_day_of_month(one, other) || is_day_of_month(other, one),
        _ => is_short_date(name) || is_epoch(name),
    }
}

/// Whether the token is a Unix time from 2001 to 2033, in seconds or milliseconds.
pub fn is_epoch(token: &str) -> bool {
    is_number(token) && token.starts_with('1') && [10, 13].contains(&token.len())
}

fn is_short_date(token: &str) -> bool {
    let fits = |pattern| NaiveDate::parse_from_str(token, pattern).is_ok();
    let is_month = || is_year(&token[..4]) && is_small_number(&token[4..], 12);
    token.len() == 6 && is_number(token) && (fits("%y%m%d") || fits("%d%m%y") || is_month())
}

fn begins_with_date(tokens: &[&str]) -> bool {
    let is_a_month = |token: &str| is_small_number(token, 12) || is_month(token);
    let is_day = |token: &str| is_small_number(token, 31);
    match tokens {
        [digits, ..] if digits.len() >= 8 => {
            let fits = |pattern| NaiveDate::parse_from_str(&digits[..8], pattern).is_ok();
            is_number(digits)
                && [8, 10, 12, 14, 17].contains(&digits.len())
                && ((is_year(&digits[..4]) && fits("%Y%m%d")) || (is_year(&digits[4..8]) && fits("%d%m%Y")))
        }
        [year, month, ..] | [year, "年" | "W", month, ..] if is_year(year) && is_a_month(month) => true,
        [one, other, year, ..] if is_year(year) => {
            (is_day(one) && is_a_month(other)) || (is_a_month(one) && is_day(other))
        }
        [one, other, last, ..] if [one, other, last].iter().all(|part| part.len() == 2 && is_number(part)) => {
            tokens.len().is_multiple_of(3) && is_a_month(other)
        }
        [date, time, ..] => is_short_date(date) && time.len() == 6 && is_number(time),
        _ => false,
    }
}

/// Returns a file's name without its extensions. For `7.csv.gz`, that is `7`. The `doc.kml` of a KMZ has the KMZ's name.
pub fn file_stem(path: &Path) -> String {
    let is_in_kmz = path.ends_with("doc.kml") && path.parent().is_some_and(|kmz| has_extension(kmz, &["kmz"]));
    let mut path = path.parent().filter(|_| is_in_kmz).unwrap_or(path).to_owned();
    if has_extension(&path, &["gz", "bz2", "xz", "zst"]) {
        path.set_extension("");
    }
    path.file_stem().unwrap_or_default().to_string_lossy().into_owned()
}

pub fn has_extension(path: &Path, extensions: &[&str]) -> bool {
    path.extension().is_some_and(|found| extensions.iter().any(|wanted| found.eq_ignore_ascii_case(wanted)))
}

/// Returns the key and the value of a partition folder, such as `day=2024-03-15`.
pub fn partition(folder: &str) -> Option<(String, String)> {
    let (key, value) = folder.split_once('=').filter(|(key, _)| !key.is_empty())?;
    let value = if value == "__HIVE_DEFAULT_PARTITION__" { "" } else { value };
    let decode = |text| percent_decode_str(text).decode_utf8_lossy().into_owned();
    Some((decode(key), decode(value)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn dates_and_common_words_name_no_vehicle() {
        let dates = ["20240315", "20081023025304", "2024-03", "15.03.2024", "2024-03-15T08_00_00Z", "2024年3月15日"];
        for name in dates.into_iter().chain(["track_2024-03-15", "Current Track: 15 MAR 2024 08:00", "240315_080000"]) {
            assert_eq!(kind(name), NameKind::Date, "{name}");
        }
        for name in ["Sheet1", "ACTIVE LOG 001", "Trajectory", "part-00000-5f3a9c1e-c000.snappy", "Day 2", ""] {
            assert_eq!(kind(name), NameKind::Common, "{name}");
        }
    }

    #[test]
    fn numbers_and_plates_may_name_a_vehicle() {
        for name in ["7", "000", "2024", "240315", "A1", "B-TX 1234", "京B12345", "356938035643809", "12-34-56"] {
            assert_eq!(kind(name), NameKind::Own, "{name}");
        }
        assert_eq!(kind("van7_20240315"), NameKind::Dated("van7".into()));
        assert_eq!(kind("7_2024-03-15"), NameKind::Dated("7".into()));
    }
}
