//! Decides whether the named parts of one file are several vehicles, or the same vehicle at different times.

use chrono::{DateTime, NaiveDateTime};
use foldhash::fast::RandomState;
use indexmap::IndexSet;

use crate::read::{names, options::MAX_TAXIS, source::Source};

/// Longer names are cut off. They are still too long for an id, so their rows are bad rows.
const MAX_NAME_LETTERS: usize = 300;

pub const NAMED_TRACKS_NOTE: &str = "it has several tracks, so each is a taxi with the track's name as its id";

pub fn shortened(name: &str) -> &str {
    name.char_indices().nth(MAX_NAME_LETTERS).map_or(name, |(end, _)| &name[..end])
}

/// Returns milliseconds by which times of one file can be compared, whatever its time zone is.
pub fn comparable_ms(text: &str) -> Option<i64> {
    let with_offset = DateTime::parse_from_rfc3339(text).map(|time| time.timestamp_millis());
    let without = |_| text.parse::<NaiveDateTime>().map(|time| time.and_utc().timestamp_millis());
    let epoch = || text.parse::<f64>().ok().map(|number| (if number < 1e11 { number * 1000.0 } else { number }) as i64);
    with_offset.or_else(without).ok().or_else(epoch)
}

/// The times that a track covers.
#[derive(Debug, Clone, Copy)]
pub struct Span {
    first_ms: i64,
    last_ms: i64,
}

impl Span {
    pub const EMPTY: Self = Self { first_ms: i64::MAX, last_ms: i64::MIN };

    pub fn add(&mut self, time: &str) {
        if let Some(time_ms) = comparable_ms(time) {
            self.first_ms = self.first_ms.min(time_ms);
            self.last_ms = self.last_ms.max(time_ms);
        }
    }
}

/// The tracks of a file that have fixes. Each has a name, which may be empty.
#[derive(Default)]
pub struct Tracks {
    names: IndexSet<String, RandomState>,
    /// Each track's span, with the index of its name.
    spans: Vec<(Span, usize)>,
}

impl Tracks {
    pub fn add(&mut self, name: &str, span: Span) {
        if self.spans.len() < MAX_TAXIS {
            let (index, _) = self.names.insert_full(shortened(name).to_owned());
            self.spans.push((span, index));
        }
    }

    /// Tracks of different names are different vehicles if they run at the same time. Otherwise they are only if at
    /// least two names are more than `Day 1` or a date, and the file does not lie in a folder for one vehicle.
    pub fn are_vehicles(&self, source: &Source) -> bool {
        let own_names = self.names.iter().filter(|name| !names::is_anonymous(name)).count();
        let is_in_vehicle_folder = source.folder_id.as_ref().is_some_and(|folder| folder.is_one_of_several);
        (own_names > 1 && !is_in_vehicle_folder) || self.overlap()
    }

    /// Tracks overlap if they share more than a tenth of the shorter one. A device may repeat a few points of a track.
    fn overlap(&self) -> bool {
        let mut spans: Vec<_> = self.spans.iter().filter(|(span, _)| span.first_ms < span.last_ms).collect();
        spans.sort_by_key(|(span, _)| span.first_ms);
        let length = |span: &Span| span.last_ms.saturating_sub(span.first_ms);
        let Some((mut latest, rest)) = spans.split_first() else { return false };
        for track @ (span, name) in rest {
            let shared_ms = latest.0.last_ms.min(span.last_ms).saturating_sub(span.first_ms);
            if *name != latest.1 && shared_ms > length(span).min(length(&latest.0)) / 10 {
                return true;
            }
            if span.last_ms > latest.0.last_ms {
                latest = track;
            }
        }
        false
    }
}
