//! Finds the time zone in the name of a column, as in `Time (UTC+01:00)`.

use chrono_tz::Tz;

use super::{scanner::leading_offset_ms, words::zone_hours};
use crate::read::column_names::{is_in, normalise, words};

/// The zone of times that name none themselves.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct HeaderZone {
    pub zone: Tz,
    /// How far the times are ahead of that zone.
    pub offset_ms: i64,
}

impl HeaderZone {
    pub const UTC: Self = Self { zone: Tz::UTC, offset_ms: 0 };

    pub fn in_name(name: &str) -> Option<Self> {
        let in_brackets = name.split(['(', ')', '[', ']', '（', '）']).nth(1).unwrap_or_default().trim();
        let last_word = words(name).pop().filter(|word| is_abbreviation(word, name));
        let in_brackets = last_word.as_deref().filter(|_| in_brackets.is_empty()).unwrap_or(in_brackets);
        if let Some(zone) = named_zone(in_brackets) {
            return Some(Self { zone, offset_ms: 0 });
        }
        if words(name).iter().any(|word| word == "zulu") {
            return Some(Self::UTC);
        }
        let is_utc = |word: &String| ["utc", "gmt"].iter().any(|utc| word.starts_with(utc) || word.ends_with(utc));
        let offset_ms = if words(name).iter().any(is_utc) {
            let lower = name.to_lowercase();
            let (_, rest) = lower.split_once("utc").or_else(|| lower.split_once("gmt"))?;
            leading_offset_ms(rest.trim_start_matches([' ', '_', '('])).unwrap_or(0)
        } else {
            leading_offset_ms(in_brackets).or_else(|| Some(zone_hours(in_brackets)? * 3_600_000))?
        };
        Some(Self { offset_ms, ..Self::UTC })
    }

    /// Finds the zone in a line above the header, such as `Time zone: UTC+02:00`.
    pub fn in_title(line: &str) -> Option<Self> {
        let is_filler = |letter: char| letter.is_whitespace() || "\"#:,;=".contains(letter);
        let (label, zone) = line.trim_matches(is_filler).split_once([':', ',', ';', '=', '\t'])?;
        let zone = zone.trim_matches(is_filler);
        // In `(UTC+01:00) Amsterdam`, the offset holds only in winter.
        let is_zone = is_in("timezone zeitzone", &normalise(label)) && !zone.contains('(');
        is_zone.then(|| Self::in_name(&format!("({zone})")))?
    }
}

/// Whether the last word of a name can only mean a zone. In `time_est` it may mean an estimate.
fn is_abbreviation(word: &str, name: &str) -> bool {
    word.len() >= 3 && !is_in("wet west", word) && (word != "est" || name.ends_with(" EST"))
}

/// A header that says `CET` or `EST` stays the same all year, so it means the zone with its summer time.
fn named_zone(text: &str) -> Option<Tz> {
    match text.to_ascii_uppercase().as_str() {
        "CET" | "CEST" | "MEZ" | "MESZ" => Some(Tz::Europe__Berlin),
        "ET" | "EST" | "EDT" => Some(Tz::America__New_York),
        "CT" | "CDT" => Some(Tz::America__Chicago),
        "PT" | "PST" | "PDT" => Some(Tz::America__Los_Angeles),
        _ => text.parse().ok().filter(|_| text.contains('/')),
    }
}
