//! Finds the time zone in the name of a column, as in `Time (UTC+01:00)`.

use chrono_tz::Tz;

use super::{scanner::leading_offset_ms, words::zone_hours};
use crate::read::column_names::words;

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
        if let Some(zone) = named_zone(in_brackets) {
            return Some(Self { zone, offset_ms: 0 });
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
