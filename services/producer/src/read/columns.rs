//! The roles that columns can have, and the `--columns` option that assigns them.

use std::str::FromStr;

use taxiflow_proto::Reading;

use super::{
    column_names::{Name, find_whole, normalise},
    notation::Notation,
    rows::{AxisOptions, Fields, Position},
    vocabulary::{
        DATE, GEOMETRY, LAT_LON, LATITUDE, LON_LAT, LONGITUDE, OTHER_VEHICLE, PICK_UP_LATITUDE, PICK_UP_LONGITUDE,
        PICK_UP_TIME, PLAIN_ID, POLYLINE, POSITION, RECEIPT_TIME, RIDER, TIME, VEHICLE,
    },
};

/// What a column holds.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Id,
    Date,
    Time,
    Lat,
    Lon,
    LatLon,
    LonLat,
    Polyline,
}

/// Each role with its key in `--columns`.
const ROLES: [(Role, &str); 8] = [
    (Role::Id, "id"),
    (Role::Date, "date"),
    (Role::Time, "time"),
    (Role::Lat, "lat"),
    (Role::Lon, "lon"),
    (Role::LatLon, "latlon"),
    (Role::LonLat, "lonlat"),
    (Role::Polyline, "polyline"),
];
const NOTATION_KEY: &str = "degrees";

const POSITION_ROLES: [Role; 5] = [Role::Lat, Role::Lon, Role::LatLon, Role::LonLat, Role::Polyline];

/// Returns the index of a column that `--columns` gives by its number or its name.
pub fn index_of(column: &str, header: &[String]) -> Result<usize, String> {
    let exact = header.iter().position(|name| name == column);
    let alike = || header.iter().position(|name| normalise(name) == normalise(column));
    let index = column.parse::<usize>().ok().map(|number| number - 1).or(exact).or_else(alike);
    index.ok_or_else(|| format!("--columns names {column:?}, but there is no such column"))
}

/// Labels a column with its name if that can be typed into a shell as it is, and otherwise with its number.
pub fn label(column: usize, header: &[String]) -> String {
    let is_plain = |name: &&String| {
        name.starts_with(|letter: char| letter.is_alphabetic() || letter == '_')
            && name.chars().all(|letter| letter.is_alphanumeric() || "_.-".contains(letter))
            && *name != NO_COLUMN
            && header.iter().position(|other| other == *name) == Some(column)
    };
    header.get(column).filter(is_plain).cloned().unwrap_or_else(|| (column + 1).to_string())
}

/// Returns the message for a column that could not be found.
pub fn missing(what: &str, key: &str) -> String {
    format!("found no column for the {what}; name it with --columns {key}=…")
}

/// The value in `--columns` that leaves the id or a reading out.
pub const NO_COLUMN: &str = "none";

/// The value of `--columns`, such as `id=13,time=1,lon=9,lat=10`.
///
/// A column is a number from 1, or a name in the header.
#[derive(Debug, Clone, Default)]
pub struct ColumnOverrides {
    columns: Vec<(Role, String)>,
    pub readings: Vec<(Reading, String)>,
    /// Whether `id=none` makes the file's name the id.
    pub has_no_id: bool,
    pub notation: Option<Notation>,
    /// Whether the files hold pick-ups instead of fixes.
    pub of_pick_ups: bool,
}

impl FromStr for ColumnOverrides {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let mut given = Self::default();
        let mut earlier: Vec<(String, &str)> = Vec::new();
        for part in text.split(',').filter(|part| !part.trim().is_empty()) {
            let (key, column) = part.split_once('=').ok_or_else(|| format!("{part:?} is not like lat=3"))?;
            let key = key.trim().to_ascii_lowercase();
            let column = column.trim();
            if key == "id" && column == NO_COLUMN {
                given.has_no_id = true;
            } else if key == NOTATION_KEY {
                let keys = || Notation::ALL.map(|notation| notation.key).join(", ");
                given.notation =
                    Some(Notation::named(column).ok_or_else(|| format!("{key} must be one of {}", keys()))?);
            } else if let Some((role, _)) = ROLES.iter().find(|(_, known)| key == *known) {
                given.columns.push((*role, column.to_owned()));
            } else if let Some(reading) = Reading::named(&key) {
                given.readings.push((reading, column.to_owned()));
            } else {
                let keys = [&ROLES.map(|(_, key)| key)[..], &[NOTATION_KEY], &Reading::ALL.map(Reading::name)].concat();
                return Err(format!("{key:?} is not one of {}", keys.join(", ")));
            }
            if column.is_empty() || column.parse() == Ok(0_usize) {
                return Err(format!("{key} needs a column's name, or its number counted from 1"));
            }
            if earlier.iter().any(|(other_key, other)| *other_key == key || (*other == column && column != NO_COLUMN)) {
                return Err(format!("{part:?} repeats a key or a column"));
            }
            earlier.push((key, column));
        }
        Ok(given)
    }
}

impl ColumnOverrides {
    pub fn is_empty(&self) -> bool {
        self.columns.is_empty() && self.readings.is_empty() && !self.has_no_id && self.notation.is_none()
    }

    pub fn has(&self, role: Role) -> bool {
        self.columns.iter().any(|(given, _)| *given == role)
    }

    pub fn column(&self, role: Role) -> Option<&str> {
        self.columns.iter().find(|(given, _)| *given == role).map(|(_, column)| column.as_str())
    }

    /// Returns the columns that were given by name, and not by number.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.columns.iter().map(|(_, column)| column.as_str()).filter(|column| column.parse::<usize>().is_err())
    }

    pub fn has_position(&self) -> bool {
        POSITION_ROLES.into_iter().any(|role| self.has(role))
    }
}

/// The column of each role, as far as it is known.
#[derive(Debug, Clone, Copy, Default)]
pub struct Columns([Option<usize>; ROLES.len()]);

impl Columns {
    pub fn of(columns: &[(Role, usize)]) -> Self {
        let mut all = Self::default();
        for (role, column) in columns {
            all.0[*role as usize] = Some(*column);
        }
        all
    }

    /// Recognises columns by their names alone. That is enough to find the fixes in a file, but not to read them.
    pub fn named(header: &[String], given: &ColumnOverrides) -> Self {
        let header: Vec<_> = header.iter().map(|name| Name::new(name)).collect();
        Self(ROLES.map(|(role, _)| {
            let (lists, for_pick_ups): (&[&str], _) = match role {
                Role::Id => (&[VEHICLE, PLAIN_ID, OTHER_VEHICLE], Some(RIDER)),
                Role::Date => (&[DATE], None),
                Role::Time => (&[TIME, RECEIPT_TIME], Some(PICK_UP_TIME)),
                Role::Lat => (&[LATITUDE], Some(PICK_UP_LATITUDE)),
                Role::Lon => (&[LONGITUDE], Some(PICK_UP_LONGITUDE)),
                Role::LatLon => (&[LAT_LON], None),
                Role::LonLat => (&[LON_LAT, GEOMETRY, POSITION], None),
                Role::Polyline => (&[POLYLINE], None),
            };
            let mut lists = for_pick_ups.filter(|_| given.of_pick_ups).into_iter().chain(lists.iter().copied());
            lists.find_map(|list| find_whole(&header, list).first().copied())
        }))
    }

    /// Whether these look like the columns of fixes, even if some are missing.
    pub fn look_like_fixes(&self) -> bool {
        POSITION_ROLES.into_iter().any(|role| self.get(role).is_some()) && self.all().count() >= 2
    }

    pub fn get(&self, role: Role) -> Option<usize> {
        self.0[role as usize]
    }

    pub fn all(&self) -> impl Iterator<Item = usize> {
        self.0.into_iter().flatten()
    }

    /// Replaces the recognised columns with those that the user has given.
    pub fn overridden(mut self, given: &ColumnOverrides, header: &[String]) -> Result<Self, String> {
        if [Role::LatLon, Role::LonLat, Role::Polyline].into_iter().any(|role| given.has(role)) {
            POSITION_ROLES.into_iter().for_each(|role| self.0[role as usize] = None);
        }
        if given.has_no_id {
            self.0[Role::Id as usize] = None;
        }
        for (role, column) in &given.columns {
            let index = index_of(column, header)?;
            self.0.iter_mut().filter(|taken| **taken == Some(index)).for_each(|taken| *taken = None);
            self.0[*role as usize] = Some(index);
        }
        Ok(self)
    }

    /// Returns the columns of a row's fields, or a message that says which column is missing.
    pub fn complete(&self) -> Result<Fields<usize>, String> {
        let in_one_cell = (self.get(Role::Polyline).map(Position::Polyline))
            .or(self.get(Role::LatLon).map(Position::LatLon))
            .or(self.get(Role::LonLat).map(Position::LonLat));
        let position = match (self.get(Role::Lat), self.get(Role::Lon), in_one_cell) {
            (Some(lat), Some(lon), _) => Position::Apart { lat, lon },
            (_, _, Some(position)) => position,
            (None, ..) => return Err(missing("latitude", "lat")),
            (_, None, _) => return Err(missing("longitude", "lon")),
        };
        let (date, time) = match (self.get(Role::Date), self.get(Role::Time)) {
            (date, Some(time)) => (date, time),
            (Some(date), None) => (None, date),
            (None, None) => return Err(missing("time", "time")),
        };
        Ok(Fields { id: self.get(Role::Id), date, time, position })
    }
}

impl Fields<usize> {
    /// Describes the columns in the form of `--columns`, with the header's names if there are any.
    pub fn describe(self, header: &[String]) -> String {
        let labels = self.labels(header);
        let id = labels.id.map(|id| format!("id={id},")).unwrap_or_default();
        let date = labels.date.map(|date| format!("date={date},")).unwrap_or_default();
        format!("{id}{date}time={},{}", labels.time, labels.position.describe())
    }

    /// Returns the options that keep and that swap the order of the coordinates.
    pub fn axis_options(self, header: &[String]) -> AxisOptions {
        let position = self.labels(header).position;
        AxisOptions { keep: position.describe(), swap: position.swapped().describe() }
    }

    /// Returns the columns that the fields take.
    pub fn columns(self) -> Vec<usize> {
        let mut columns = self.position.columns();
        columns.extend([self.id, self.date, Some(self.time)].into_iter().flatten());
        columns
    }

    /// Returns how many cells a row needs.
    pub fn width(self) -> usize {
        self.columns().into_iter().max().unwrap_or(0).saturating_add(1)
    }

    fn labels(self, header: &[String]) -> Fields<String> {
        self.map(|column| label(column, header))
    }
}

impl Position<String> {
    fn describe(&self) -> String {
        match self {
            Self::Apart { lat, lon } => format!("lat={lat},lon={lon}"),
            Self::LatLon(cell) => format!("latlon={cell}"),
            Self::LonLat(cell) => format!("lonlat={cell}"),
            Self::Polyline(cell) => format!("polyline={cell}"),
        }
    }
}
