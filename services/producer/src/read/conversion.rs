//! Rewrites the cells of tables in which a cell does not tell its value alone.

use super::{notation::Notation, numbers};
use crate::coordinates::Coordinates;

/// Where the hemisphere of a coordinate is given, if not in its own cell.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Hemisphere {
    /// The column holds `N` or `S`, or `E` or `W`.
    Column(usize),
    /// The column is named `E/O`, so `O` is the west, as in French, Spanish and Italian. In German it is the east.
    ColumnWithO(usize),
    /// The header says so, as in `Longitude (W)`.
    SouthOrWest,
}

impl Hemisphere {
    pub fn column(self) -> Option<usize> {
        match self {
            Self::Column(column) | Self::ColumnWithO(column) => Some(column),
            Self::SouthOrWest => None,
        }
    }

    fn is_negative<'a>(self, text_of: impl Fn(usize) -> &'a [u8]) -> Option<bool> {
        match self {
            Self::ColumnWithO(column) if text_of(column).eq_ignore_ascii_case(b"o") => Some(true),
            Self::Column(column) | Self::ColumnWithO(column) => is_south_or_west(text_of(column)),
            Self::SouthOrWest => Some(true),
        }
    }
}

#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Hemispheres {
    pub lat: Option<Hemisphere>,
    pub lon: Option<Hemisphere>,
}

/// The two columns of a position, and how their numbers become degrees.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct CoordinateColumns {
    pub lat: usize,
    pub lon: usize,
    pub notation: Notation,
    pub hemispheres: Hemispheres,
    /// How many of the columns after each coordinate hold its minutes and seconds.
    pub sixtieths: usize,
}

impl CoordinateColumns {
    pub fn is_plain(&self) -> bool {
        self.notation == Notation::DECIMAL && self.hemispheres == Hemispheres::default() && self.sixtieths == 0
    }

    pub fn read<'a>(&self, text_of: impl Fn(usize) -> &'a [u8]) -> Option<Coordinates> {
        let degrees = |column: usize, hemisphere: Option<Hemisphere>| {
            let mut degrees = self.notation.degrees(numbers::degrees(text_of(column))?)?;
            for (step, per_degree) in (1..=self.sixtieths).zip([60.0, 3600.0]) {
                degrees += (numbers::degrees(text_of(column + step))? / per_degree).copysign(degrees);
            }
            let is_negative = hemisphere.map_or(Some(false), |given| given.is_negative(&text_of))?;
            Some(if is_negative { -degrees.abs() } else { degrees })
        };
        let latitude = degrees(self.lat, self.hemispheres.lat)?;
        Some(Coordinates { latitude, longitude: degrees(self.lon, self.hemispheres.lon)? })
    }

    /// Returns the cells of the position, for a message.
    pub fn text<'a>(&self, text_of: impl Fn(usize) -> &'a [u8]) -> Vec<u8> {
        let [north, east] = [self.hemispheres.lat, self.hemispheres.lon].map(|given| given?.column());
        let columns = [Some(self.lat), north, Some(self.lon), east];
        columns.into_iter().flatten().map(text_of).collect::<Vec<_>>().join(&b' ')
    }
}

/// Returns `None` if the cell names no hemisphere.
pub fn is_south_or_west(cell: &[u8]) -> Option<bool> {
    let is_any = |words: [&str; 4]| words.iter().any(|word| cell.eq_ignore_ascii_case(word.as_bytes()));
    if is_any(["s", "w", "south", "west"]) { Some(true) } else { is_any(["n", "e", "north", "east"]).then_some(false) }
}
