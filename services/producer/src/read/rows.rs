//! The interface between a file format, which finds the text of each row, and the code that parses that text.

use std::io;

use taxiflow_proto::Reading;

use super::{time::HeaderZone, units::Unit};

/// Why a file was not read to its end.
#[derive(Debug)]
pub enum EarlyExit {
    /// The file holds no fixes. It is skipped with a note.
    Skip(String),
    /// The file holds fixes, but reading them would be a guess. The message names the option that settles it.
    Refuse(String),
    Io(io::Error),
    /// The receiver has seen all that it needs.
    Enough,
}

impl From<io::Error> for EarlyExit {
    fn from(error: io::Error) -> Self {
        Self::Io(error)
    }
}

/// The fields of a row. `T` is a column's index, or the text in that column.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Fields<T> {
    /// If a row has no id, the file's name is the id.
    pub id: Option<T>,
    pub date: Option<T>,
    pub time: T,
    pub position: Position<T>,
}

/// The ways in which a row can hold its position.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Position<T> {
    /// The latitude and the longitude have a cell each.
    Apart { lat: T, lon: T },
    /// One cell has both numbers with the latitude first, such as `POINT(41.9 12.5)`.
    LatLon(T),
    /// One cell has both numbers with the longitude first.
    LonLat(T),
    /// One cell has a whole trip as `[[lon,lat],…]`, with a point every 15 seconds.
    Polyline(T),
}

impl<T> Position<T> {
    /// Exchanges the latitude and the longitude. A polyline stays as it is.
    pub fn swapped(self) -> Self {
        match self {
            Self::Apart { lat, lon } => Self::Apart { lat: lon, lon: lat },
            Self::LatLon(cell) => Self::LonLat(cell),
            Self::LonLat(cell) => Self::LatLon(cell),
            Self::Polyline(cell) => Self::Polyline(cell),
        }
    }

    pub fn columns(self) -> Vec<T> {
        match self {
            Self::Apart { lat, lon } => vec![lat, lon],
            Self::LatLon(cell) | Self::LonLat(cell) | Self::Polyline(cell) => vec![cell],
        }
    }
}

impl<T> Fields<T> {
    #[inline(always)]
    pub fn map<U>(self, pick: impl Fn(T) -> U) -> Fields<U> {
        let position = match self.position {
            Position::Apart { lat, lon } => Position::Apart { lat: pick(lat), lon: pick(lon) },
            Position::LatLon(cell) => Position::LatLon(pick(cell)),
            Position::LonLat(cell) => Position::LonLat(pick(cell)),
            Position::Polyline(cell) => Position::Polyline(pick(cell)),
        };
        Fields { id: self.id.map(&pick), date: self.date.map(&pick), time: pick(self.time), position }
    }
}

/// What a cell holds besides a row's fields.
#[derive(Debug, Clone, Copy)]
pub enum Holds {
    Reading(Reading, Unit),
    /// A flag that is on while the taxi is not hired, such as its for-hire light.
    Vacant,
    /// Traccar's JSON object of further values. The flags say which readings are taken from it.
    Attributes {
        ignition: bool,
        battery: bool,
    },
}

impl Holds {
    /// Returns the reading, unless the cell holds several.
    pub fn reading(self) -> Option<Reading> {
        match self {
            Self::Reading(reading, _) => Some(reading),
            Self::Vacant => Some(Reading::Hired),
            Self::Attributes { .. } => None,
        }
    }
}

/// A cell with something that the device knew besides its position.
#[derive(Debug, Clone, Copy)]
pub struct ReadingCell<'a> {
    pub holds: Holds,
    pub text: &'a [u8],
}

/// What a format has recognised in a file.
#[derive(Debug, Clone, Default)]
pub struct Layout {
    /// A description for the user, such as `T-Drive (id=1,time=2,lat=4,lon=3)`.
    pub description: String,
    /// The id of the taxi for rows that have no id.
    pub taxi: String,
    /// Whether times without an offset are in UTC, whatever the configured time zone is.
    pub utc: bool,
    pub axes: Axes,
    /// The zone that the header gives for times without an offset. It wins over `utc`.
    pub header_zone: Option<HeaderZone>,
    /// Whether an id that looks like a formula has an added apostrophe, as in the CSV files that Taxiflow writes.
    pub has_guarded_ids: bool,
    /// A known layout has none.
    pub alternatives: Option<Alternatives>,
}

/// The values of `--columns` that read a file as it was read, and in other ways.
#[derive(Debug, Clone)]
pub struct Alternatives {
    pub keep: String,
    pub others: Vec<String>,
}

/// How we know which number is the latitude.
#[derive(Debug, Clone, Default)]
pub enum Axes {
    /// The user or the format defines the order.
    #[default]
    Certain,
    /// The header names the two columns.
    Named(AxisOptions),
    /// The order is only the usual order for this layout.
    Assumed(AxisOptions),
}

/// The values of `--columns` that keep the two coordinates as they were read, and that swap them.
#[derive(Debug, Clone)]
pub struct AxisOptions {
    pub keep: String,
    pub swap: String,
}

/// Receives a file's rows. A format calls `layout` before its first `row`.
pub trait RowSink {
    fn layout(&mut self, layout: Layout);
    fn row(&mut self, line: u64, fields: Fields<&[u8]>, readings: &[ReadingCell<'_>]) -> Result<(), EarlyExit>;
    fn bad_row(&mut self, line: u64, why: &dyn Fn() -> String);
    fn note(&mut self, note: String);
    /// Counts parts of a file that are sound, but are no fixes. `what` is their name in the plural.
    fn leave_out(&mut self, _what: &'static str, _count: u64) {}
}

/// Formats a cell for a message. The result is short, is in quotes, and has no control characters.
pub fn quoted(cell: &[u8]) -> String {
    const SHOWN: usize = 60;
    let ellipsis = if cell.len() > SHOWN { "…" } else { "" };
    format!("{:?}{ellipsis}", String::from_utf8_lossy(&cell[..cell.len().min(SHOWN)]))
}
