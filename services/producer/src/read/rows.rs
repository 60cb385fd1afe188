//! What passes between a file format, which finds the text of each row, and whoever makes sense of that text.

use std::io;

/// Why a file was not read to its end.
#[derive(Debug)]
pub enum Stop {
    /// The file holds no fixes. It is passed over with a note.
    Skip(String),
    /// The file holds fixes, but reading them would be a guess. The message names the option that settles it.
    Refuse(String),
    Io(io::Error),
    /// The receiver has seen all that it needs.
    Enough,
}

impl From<io::Error> for Stop {
    fn from(error: io::Error) -> Self {
        Self::Io(error)
    }
}

/// The parts of a row: as column numbers, or as the text in those columns.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Fields<T> {
    /// Without one, the file's name is the id.
    pub id: Option<T>,
    pub date: Option<T>,
    pub time: T,
    pub place: Place<T>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Place<T> {
    Apart {
        lat: T,
        lon: T,
    },
    /// Two numbers in one cell, such as `POINT(41.9 12.5)`.
    LatLon(T),
    LonLat(T),
    /// `[[lon,lat],…]`, with a point every 15 seconds.
    Polyline(T),
}

impl<T> Fields<T> {
    #[inline(always)]
    pub fn map<U>(self, pick: impl Fn(T) -> U) -> Fields<U> {
        let place = match self.place {
            Place::Apart { lat, lon } => Place::Apart { lat: pick(lat), lon: pick(lon) },
            Place::LatLon(cell) => Place::LatLon(pick(cell)),
            Place::LonLat(cell) => Place::LonLat(pick(cell)),
            Place::Polyline(cell) => Place::Polyline(pick(cell)),
        };
        Fields { id: self.id.map(&pick), date: self.date.map(&pick), time: pick(self.time), place }
    }
}

/// What a format has recognised in a file.
#[derive(Debug, Clone, Default)]
pub struct Layout {
    /// For a person: `T-Drive (id=1,time=2,lat=4,lon=3)`.
    pub description: String,
    /// The taxi of rows that have no id.
    pub taxi: String,
    /// The format defines times without a zone as UTC.
    pub utc: bool,
    pub axes: Axes,
}

/// How we know which number is the latitude.
#[derive(Debug, Clone, Default)]
pub enum Axes {
    /// The user or the format has settled it.
    #[default]
    Certain,
    /// The header says so.
    Named(AxisOptions),
    /// It is only the custom for this layout.
    Assumed(AxisOptions),
}

/// The values of `--columns` that keep the two coordinates as they were read, and that swap them.
#[derive(Debug, Clone)]
pub struct AxisOptions {
    pub keep: String,
    pub swap: String,
}

/// Receives a file's rows. A format calls `layout` before its first `row`.
pub trait Rows {
    fn layout(&mut self, layout: Layout);
    fn row(&mut self, line: u64, fields: Fields<&[u8]>) -> Result<(), Stop>;
    fn bad_row(&mut self, line: u64, why: &dyn Fn() -> String);
    fn note(&mut self, note: String);
}

/// A cell as a message shows it: in quotes, short, and with no control characters.
pub fn quoted(cell: &[u8]) -> String {
    const SHOWN: usize = 60;
    let ellipsis = if cell.len() > SHOWN { "…" } else { "" };
    format!("{:?}{ellipsis}", String::from_utf8_lossy(&cell[..cell.len().min(SHOWN)]))
}
