//! Works out what the numbers of a position mean: their hemispheres, their notation, and which is the latitude.

use super::{
    position_columns::{Order, PositionColumns},
    table::{Choice, Table},
};
use crate::{
    coordinates::Coordinates,
    read::{
        column_names::{self, is_in},
        conversion::{CoordinateColumns, Hemisphere, Hemispheres, is_south_or_west},
        notation::Notation,
        numbers,
        rows::Position,
        vocabulary::{EAST_OR_OUEST, EAST_OR_WEST, NORTH_OR_SOUTH},
    },
};

/// The Rome data set has its latitude first in `POINT(…)`, also where someone has given it a header.
const ROME: Coordinates = Coordinates { latitude: 41.9, longitude: 12.5 };
/// No map projection gives more metres than this.
const MAX_PROJECTED: f64 = 2.1e7;

/// Where a table has its position, and how that is read.
#[derive(Clone, Copy)]
pub enum Place {
    Apart(CoordinateColumns),
    InCell(Position<usize>),
}

impl Place {
    pub fn position(self) -> Position<usize> {
        match self {
            Self::Apart(CoordinateColumns { lat, lon, .. }) => Position::Apart { lat, lon },
            Self::InCell(position) => position,
        }
    }

    pub fn read(self, table: &Table<'_>, row: usize) -> Option<Coordinates> {
        let text_of = |column| table.sample.cell(row, column);
        match self {
            Self::Apart(columns) => columns.read(text_of),
            Self::InCell(Position::LatLon(column)) => numbers::pair(text_of(column)),
            Self::InCell(Position::LonLat(column)) => numbers::pair(text_of(column)).map(Coordinates::swapped),
            Self::InCell(_) => None,
        }
    }

    pub fn swapped(self) -> Self {
        match self {
            Self::Apart(columns) => {
                let hemispheres = Hemispheres { lat: columns.hemispheres.lon, lon: columns.hemispheres.lat };
                Self::Apart(CoordinateColumns { lat: columns.lon, lon: columns.lat, hemispheres, ..columns })
            }
            Self::InCell(position) => Self::InCell(position.swapped()),
        }
    }

    /// Whether most positions pass the test. Those at 0°, 0° do not count.
    pub fn mostly(self, table: &Table<'_>, test: impl Fn(Coordinates) -> bool) -> bool {
        let rows = table.sample.probed_rows(self.position().columns()[0]);
        let positions = rows.into_iter().map(|row| self.read(table, row));
        let positions: Vec<_> = positions.filter(|position| !position.is_some_and(Coordinates::is_zero)).collect();
        positions.iter().flatten().filter(|position| test(**position)).count() * 2 > positions.len()
    }

    pub fn is_near_centre(self, table: &Table<'_>) -> bool {
        self.mostly(table, |position| position.is_near(table.options.centre))
    }
}

/// Returns the ways in which the position can be read, the most likely first. There is at least one.
pub fn readings_of(table: &Table<'_>, columns: PositionColumns) -> Result<Choice<Vec<Place>>, String> {
    let Position::Apart { lat, lon } = columns.position else {
        return Ok(Choice::named(vec![Place::InCell(columns.position)]));
    };
    let hemispheres = hemispheres(table, lat, lon);
    let sixtieths = sixtieths(table, lat).min(sixtieths(table, lon));
    let with = |notation| Place::Apart(CoordinateColumns { lat, lon, notation, hemispheres, sixtieths });
    if let Some(notation) = table.options.columns.notation.or_else(|| notation_in_name(table, lat)) {
        return Ok(Choice::named(vec![with(notation)]));
    }
    let is_possible = |position: Coordinates| position.is_possible() || position.swapped().is_possible();
    if !with(Notation::DECIMAL).mostly(table, |position| !is_possible(position)) {
        return Ok(Choice::named(vec![with(Notation::DECIMAL)]));
    }

    let values = || [lat, lon].into_iter().flat_map(|column| table.sample.values(column)).filter_map(numbers::degrees);
    let largest = values().map(f64::abs).fold(0.0, f64::max);
    let may_be_metres = table.names.get(lat).is_none_or(|name| name.whole.is_empty() || name.has_word("x y"));
    let is_whole = values().all(|value| value.fract() == 0.0);
    let has_minutes = values().filter(|value| value.abs() % 100.0 >= 60.0).count() * 50 <= values().count();
    let notations: &[Notation] = match is_whole {
        true if largest < 1e5 || (may_be_metres && largest < MAX_PROJECTED) => &[],
        true => &[Notation::E5, Notation::E6, Notation::E7, Notation::SEMICIRCLES, Notation::MILLISECONDS],
        false if has_minutes => &[Notation::MINUTES],
        false => &[],
    };
    let mut places: Vec<_> = notations.iter().map(|notation| with(*notation)).collect();
    let may_swap = columns.order == Order::Unknown;
    let fits = |at: Coordinates| at.is_inhabited();
    places.retain(|place| place.mostly(table, |at| fits(at) || (may_swap && fits(at.swapped()))));
    places.sort_by_key(|place| !(place.is_near_centre(table) || may_swap && place.swapped().is_near_centre(table)));
    if places.is_empty() {
        let keys = Notation::ALL.map(|notation| notation.key).join(", ");
        return Err(format!(
            "the coordinates are too large for degrees; if they are metres, convert them to WGS 84, \
             and otherwise give --columns degrees=… with one of {keys}"
        ));
    }
    Ok(Choice::guessed(places))
}

/// Counts the columns of minutes and seconds that follow whole degrees, as in `lat_deg,lat_min,lat_sec`.
fn sixtieths(table: &Table<'_>, degrees: usize) -> usize {
    let follows = |(step, words): &(usize, &str)| {
        let is_named = table.names.get(degrees.saturating_add(*step)).is_some_and(|name| name.has_word(words));
        is_named && !table.sample.values(degrees + step - 1).any(numbers::is_fraction)
    };
    [(1, "min minute minutes"), (2, "sec second seconds")].into_iter().take_while(follows).count()
}

/// Finds the notation in names such as `latitudeE7` and `position_lat (semicircles)`.
fn notation_in_name(table: &Table<'_>, lat: usize) -> Option<Notation> {
    let name = table.names.get(lat)?;
    let is_large = |cell: &[u8]| numbers::degrees(cell).is_some_and(|value| value.abs() > 180.0);
    // The tools for Garmin's FIT files have these names.
    let is_fit = table.sample.header.iter().any(|name| name.starts_with("position_long"));
    if (is_fit || table.sample.header.get(lat)?.contains("semicircle")) && table.sample.mostly(lat, is_large) {
        return Some(Notation::SEMICIRCLES);
    }
    [Notation::E5, Notation::E6, Notation::E7].into_iter().find(|notation| name.whole.ends_with(notation.key))
}

/// Finds the columns of the hemispheres by their names, or by their letters beside both coordinates.
fn hemispheres(table: &Table<'_>, lat: usize, lon: usize) -> Hemispheres {
    let is_hemisphere = |cell: &[u8]| is_south_or_west(cell).is_some();
    let named = |list| table.named(list).into_iter().find(|column| table.supports(*column, is_hemisphere));
    let beside = |step: isize| {
        let columns = [lat.checked_add_signed(step)?, lon.checked_add_signed(step)?];
        let [north, other] = columns.map(|column| table.sample.mostly(column, is_north_or_south));
        let are_hemispheres = columns.iter().all(|column| table.sample.mostly(*column, is_hemisphere));
        let [lat, lon] = columns.map(|column| Some(Hemisphere::Column(column)));
        (are_hemispheres && north != other).then_some(Hemispheres { lat, lon })
    };
    let with_o = table.named(EAST_OR_OUEST).first().copied().map(Hemisphere::ColumnWithO);
    let by_name = || Hemispheres {
        lat: named(NORTH_OR_SOUTH).map(Hemisphere::Column).or_else(|| in_header(table, lat, "s south")),
        lon: with_o.or(named(EAST_OR_WEST).map(Hemisphere::Column)).or_else(|| in_header(table, lon, "w west")),
    };
    if with_o.is_some() {
        return by_name();
    }
    beside(1).or_else(|| beside(-1)).or_else(|| beside(2)).or_else(|| beside(3)).unwrap_or_else(by_name)
}

/// Finds the south or the west in a name such as `Longitude (°W)`, above numbers that have no sign of their own.
fn in_header(table: &Table<'_>, column: usize, sides: &str) -> Option<Hemisphere> {
    let mut words = column_names::words(table.sample.header.get(column)?.split_once(['(', '['])?.1);
    words.retain(|word| !is_in("deg degrees", word));
    let is_named = matches!(&words[..], [side] if is_in(sides, side));
    let has_signs = table.sample.values(column).any(|cell| cell.starts_with(b"-"));
    (is_named && !has_signs).then_some(Hemisphere::SouthOrWest)
}

fn is_north_or_south(cell: &[u8]) -> bool {
    is_south_or_west(cell).is_some() && matches!(cell, [b'N' | b'S' | b'n' | b's', ..])
}

/// Returns the place with its latitude first, or `None` if the values do not show which number that is.
pub fn in_evident_order(table: &Table<'_>, place: Place) -> Option<Place> {
    if let Place::Apart(CoordinateColumns { lat, hemispheres, .. }) = place {
        let letter =
            |cell: &[u8], letters: &[u8]| [cell[0], cell[cell.len() - 1]].iter().any(|end| letters.contains(end));
        let marked = hemispheres.lat.and_then(Hemisphere::column).unwrap_or(lat);
        for (letters, place) in [(b"NS", place), (b"EW", place.swapped())] {
            if table.sample.mostly(marked, |cell| letter(cell, letters)) {
                return Some(place);
            }
        }
    }
    if let Place::InCell(Position::LatLon(column) | Position::LonLat(column)) = place {
        for (is_first, position) in [(true, Position::LatLon(column)), (false, Position::LonLat(column))] {
            if table.sample.mostly(column, |cell| numbers::has_latitude_first(cell) == Some(is_first)) {
                return Some(Place::InCell(position));
            }
        }
    }
    let is_in_cell = matches!(place, Place::InCell(_));
    let tests: [&dyn Fn(Coordinates) -> bool; 4] = [
        &Coordinates::is_possible,
        &|position| position.is_near(table.options.centre),
        &|position| is_in_cell && position.is_near(ROME),
        // The usual order of a cell says more than that few people live in the Arctic.
        &|position| position.is_inhabited() || (is_in_cell && position.latitude > 0.0),
    ];
    tests.iter().find_map(|test| match (place.mostly(table, test), place.swapped().mostly(table, test)) {
        (true, false) => Some(place),
        (false, true) => Some(place.swapped()),
        _ => None,
    })
}
