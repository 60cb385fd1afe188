//! Reads what a logger writes around a sentence: its own clock, and perhaps the name of the device.

use chrono::{DateTime, NaiveDate, NaiveDateTime};

use crate::read::names;

fn words(text: &str) -> impl Iterator<Item = &str> {
    let is_separator =
        |letter: char| letter.is_whitespace() || letter.is_control() || ",;|[]()<>\"\\*".contains(letter);
    text.split(is_separator).map(|word| word.trim_matches([':', '-'])).filter(|word| !word.is_empty())
}

/// Returns the time of a date that has the year first, or of an epoch in seconds or milliseconds.
pub fn logged_time(text: &[u8]) -> Option<NaiveDateTime> {
    let text = String::from_utf8_lossy(text);
    let tokens = names::tokens(&text);
    let numbers: Vec<_> = tokens.into_iter().filter(|token| names::is_number(token)).collect();
    let dated = numbers.windows(6).filter(|parts| names::is_year(parts[0])).find_map(|parts| {
        let number = |index: usize| parts[index].parse().ok();
        NaiveDate::from_ymd_opt(parts[0].parse().ok()?, number(1)?, number(2)?)?.and_hms_opt(
            number(3)?,
            number(4)?,
            number(5)?,
        )
    });
    dated.or_else(|| words(&text).find_map(epoch))
}

fn epoch(word: &str) -> Option<NaiveDateTime> {
    let digits = word.trim_start_matches("c:").split('.').next()?;
    let is_epoch = names::is_number(digits) && digits.starts_with('1') && [10, 13].contains(&digits.len());
    DateTime::from_timestamp(digits.get(..10).filter(|_| is_epoch)?.parse().ok()?, 0).map(|time| time.naive_utc())
}

/// Returns the words of a prefix that are no part of a date or a time.
pub fn label(prefix: &[u8]) -> String {
    let is_clock = |word: &&str| {
        let is_numeric = word.chars().all(|letter| letter.is_ascii_digit() || ":./+TZ".contains(letter));
        (is_numeric && word.contains([':', '.', '/'])) || epoch(word).is_some() || names::is_anonymous(word)
    };
    words(&String::from_utf8_lossy(prefix)).filter(|word| !is_clock(word)).collect::<Vec<_>>().join(" ")
}
