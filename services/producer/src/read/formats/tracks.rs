//! Decides whether the named parts of one file are several vehicles, or the same vehicle at different times.

use chrono::{DateTime, NaiveDateTime};
use foldhash::fast::RandomState;
use indexmap::{IndexMap, IndexSet};

use crate::{
    coordinates::Coordinates,
    read::{names, options::MAX_TAXIS, source::Source},
};

/// Longer names are cut off. They are still too long for an id, so their rows are bad rows.
const MAX_NAME_LETTERS: usize = 300;

pub const NAMED_TRACKS_NOTE: &str = "it has several tracks, so each is a taxi with the track's name as its id";

/// The name of the column that a format adds for an id that lies outside the row, such as the name of its track.
pub const TRACK_COLUMN: &str = "vehicle";
const UNNAMED: &str = "track #";

/// Returns a track's name, or one that is made of its number in the file.
pub fn name_or_number(name: &str, number: u64) -> String {
    if name.is_empty() { format!("{UNNAMED}{number}") } else { shortened(name).to_owned() }
}

/// Returns the id for a track. A track that has only a number gets the file's name too, as other files have that number.
pub fn id_of(name: &str, source: &Source) -> String {
    name.strip_prefix(UNNAMED).map_or_else(|| name.to_owned(), |number| format!("{}#{number}", source.stem()))
}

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

    pub fn contains(&self, time: &str) -> bool {
        comparable_ms(time).is_some_and(|time_ms| (self.first_ms..=self.last_ms).contains(&time_ms))
    }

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

    pub fn is_empty(&self) -> bool {
        self.spans.is_empty()
    }

    /// Tracks of different names are different vehicles if they run at the same time. Otherwise they are only if at
    /// least two names are more than `Day 1` or a date, and the file does not lie in a folder for one vehicle.
    pub fn are_vehicles(&self, source: &Source) -> bool {
        let own_names = self.names.iter().filter(|name| !names::is_anonymous(name)).count();
        let is_in_vehicle_folder = source.folder_id.as_ref().is_some_and(|folder| folder.is_one_of_several);
        (own_names > 1 && !is_in_vehicle_folder) || self.overlap()
    }

    /// Whether the file's only name for tracks says more than the name of the file.
    pub fn name_the_file(&self, source: &Source) -> bool {
        let has_own_name = self.names.len() == 1 && !self.names.iter().any(|name| names::is_anonymous(name));
        has_own_name && names::is_anonymous(&source.stem())
    }

    pub fn overlap_within_a_name(&self) -> bool {
        self.any_overlap(|(span, name)| (*name, span.first_ms), |one, other| one == other)
    }

    fn overlap(&self) -> bool {
        self.any_overlap(|(span, _)| (0, span.first_ms), |one, other| one != other)
    }

    /// Compares each track with the longest-running one before it, in groups that `order` forms. Tracks overlap if they
    /// share more than a tenth of the shorter one, because a device may repeat a few points of a track.
    fn any_overlap(&self, order: fn(&(Span, usize)) -> (usize, i64), names_count: fn(usize, usize) -> bool) -> bool {
        let mut spans: Vec<_> = self.spans.iter().filter(|(span, _)| span.first_ms < span.last_ms).collect();
        spans.sort_by_key(|track| order(track));
        let length = |span: &Span| span.last_ms.saturating_sub(span.first_ms);
        let Some((mut latest, rest)) = spans.split_first() else { return false };
        for track @ (span, name) in rest {
            let shared_ms = latest.0.last_ms.min(span.last_ms).saturating_sub(span.first_ms);
            if names_count(*name, latest.1) && shared_ms > length(span).min(length(&latest.0)) / 10 {
                return true;
            }
            if span.last_ms > latest.0.last_ms || order(track).0 != order(latest).0 {
                latest = track;
            }
        }
        false
    }
}

/// Points that each have a label, such as the name of a placemark. A label may name a vehicle, but also a state such as
/// `Moving`, or only the point itself.
#[derive(Default)]
pub struct LabelledPoints {
    last_of_label: IndexMap<String, Coordinates, RandomState>,
    last: Option<(usize, Coordinates)>,
    points: usize,
    label_changes: usize,
    /// The length of the line through all points, and the sum of the lines through each label's points, in degrees.
    length_as_one: f64,
    length_by_label: f64,
}

impl LabelledPoints {
    /// More labels than this are taken to be the names of the points.
    const MAX_LABELS: usize = 100_000;

    pub fn add(&mut self, label: &str, position: Coordinates) {
        if self.last_of_label.len() > Self::MAX_LABELS {
            return;
        }
        let distance =
            |other: Coordinates| (position.latitude - other.latitude).hypot(position.longitude - other.longitude);
        let (index, earlier) = self.last_of_label.insert_full(shortened(label).to_owned(), position);
        self.points += 1;
        self.length_by_label += earlier.map_or(0.0, distance);
        if let Some((last_index, last_position)) = self.last.replace((index, position)) {
            self.label_changes += usize::from(last_index != index);
            self.length_as_one += distance(last_position);
        }
    }

    /// Labels name vehicles if they repeat, and either each has its points in one block, or they untangle the points.
    pub fn are_vehicles(&self) -> bool {
        let labels = self.last_of_label.len();
        let own_labels = self.last_of_label.keys().filter(|label| !names::is_anonymous(label)).count();
        let are_blocks = own_labels > 1 && self.label_changes < labels && self.points >= 3 * labels;
        (are_blocks && labels <= Self::MAX_LABELS) || self.untangle()
    }

    /// Whether the labels take turns, and the points of each label make a much shorter line than all points do.
    pub fn untangle(&self) -> bool {
        let labels = self.last_of_label.len();
        let take_turns = (2..=Self::MAX_LABELS).contains(&labels) && 2 * self.label_changes >= 3 * labels;
        take_turns && self.length_by_label < 0.5 * self.length_as_one
    }
}
