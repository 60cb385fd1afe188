//! Finds the columns of the position.

use super::table::{Choice, Table, quantile};
use crate::{
    coordinates::Coordinates,
    read::{
        columns::{Role, missing},
        conversion::is_south_or_west,
        numbers,
        rows::Position,
        vocabulary::{self, LATITUDE_WORDS, LONGITUDE_WORDS, POSITION_WORDS},
    },
};

/// A fleet's positions mostly lie within this many degrees.
const MAX_SPREAD_DEGREES: f64 = 10.0;
/// Fewer decimals would place a vehicle no better than to a kilometre.
const MIN_DECIMALS: usize = 3;

/// What shows which of two numbers is the latitude.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Order {
    Defined,
    Named,
    /// It is the usual order for a cell of this form.
    Usual,
    Unknown,
}

#[derive(Clone, Copy)]
pub struct PositionColumns {
    pub position: Position<usize>,
    pub order: Order,
    /// Whether nothing but the values suggests that this is a position.
    pub is_unnamed: bool,
}

impl PositionColumns {
    fn named(position: Position<usize>, order: Order) -> Self {
        Self { position, order, is_unnamed: false }
    }
}

fn is_number(cell: &[u8]) -> bool {
    numbers::degrees(cell).is_some()
}

fn is_pair(cell: &[u8]) -> bool {
    numbers::pair(cell).is_some()
}

/// Returns the column that the user has given for a coordinate, or else the best that has one of its names.
fn named_axis(table: &Table<'_>, role: Role) -> Option<usize> {
    let mut columns = match role {
        Role::Lat => table.named_or_pick_up(vocabulary::LATITUDE, vocabulary::PICK_UP_LATITUDE),
        _ => table.named_or_pick_up(vocabulary::LONGITUDE, vocabulary::PICK_UP_LONGITUDE),
    };
    // A record may also have a `destination.lat`, and an `acceleration.y` is no coordinate.
    let is_nested = |column: &usize| !table.names[*column].endings.is_empty();
    let is_position = |column: &usize| !is_nested(column) || table.names[*column].has_word(POSITION_WORDS);
    let is_letter = |column: &usize| table.names[*column].is_in("x y");
    columns.retain(|column| is_position(column) || !is_letter(column));
    if columns.iter().filter(|column| is_nested(column)).count() > 1 {
        columns.retain(is_position);
    }
    columns.sort_by_key(is_letter);
    let supported = columns.iter().find(|column| table.supports(**column, is_number));
    let supported = supported.filter(|column| !is_letter(column) || columns.iter().all(is_letter));
    table.fixed.get(role).or(supported.or(columns.first()).copied())
}

/// Whether the header names at least one coordinate.
pub fn is_partly_named(table: &Table<'_>) -> bool {
    named_axis(table, Role::Lat).or(named_axis(table, Role::Lon)).is_some() || in_named_cell(table).is_some()
}

/// Finds the position that the user has given, or that the header names.
pub fn by_name(table: &Table<'_>) -> Result<Option<PositionColumns>, String> {
    let fixed = |role, position: fn(usize) -> Position<usize>| table.fixed.get(role).map(position);
    let in_one_cell = (fixed(Role::Polyline, Position::Polyline))
        .or(fixed(Role::LatLon, Position::LatLon))
        .or(fixed(Role::LonLat, Position::LonLat));
    if let Some(position) = in_one_cell {
        return Ok(Some(PositionColumns::named(position, Order::Named)));
    }
    let unique = |role, key, column| table.fixed.get(role).map_or_else(|| table.check_unique(column, key), Ok);
    let (Some(lat), Some(lon)) = (named_axis(table, Role::Lat), named_axis(table, Role::Lon)) else {
        return Ok(in_named_cell(table));
    };
    // The `x` and `y` of a file with a geometry are often in metres.
    let is_letter = table.names.get(lat).is_some_and(|name| name.is_in("y")) && table.fixed.get(Role::Lat).is_none();
    let is_large = |cell: &[u8]| numbers::degrees(cell).is_none_or(|value| value.abs() > 180.0);
    if is_letter
        && table.sample.mostly(lat, is_large)
        && let Some(in_cell) = in_named_cell(table)
    {
        return Ok(Some(in_cell));
    }
    let position = Position::Apart { lat: unique(Role::Lat, "lat", lat)?, lon: unique(Role::Lon, "lon", lon)? };
    Ok(Some(PositionColumns::named(position, Order::Named)))
}

fn in_named_cell(table: &Table<'_>) -> Option<PositionColumns> {
    let find = |list| table.named(list).into_iter().find(|column| table.supports(*column, is_pair));
    let polyline = table
        .named(vocabulary::POLYLINE)
        .into_iter()
        .find(|column| table.supports(*column, |cell| cell.starts_with(b"[")));
    let (position, order) = if let Some(column) = polyline {
        (Position::Polyline(column), Order::Defined)
    } else if let Some(column) = find(vocabulary::LAT_LON) {
        (Position::LatLon(column), Order::Named)
    } else if let Some(column) = find(vocabulary::LON_LAT) {
        (Position::LonLat(column), Order::Named)
    } else if let Some(column) = find(vocabulary::GEOMETRY) {
        (Position::LonLat(column), Order::Usual)
    } else {
        // Such a name also stands in titles, so it needs values.
        (in_usual_order(table, find(vocabulary::POSITION).filter(|_| table.sample.rows() > 0)?), Order::Usual)
    };
    Some(PositionColumns::named(position, order))
}

fn in_usual_order(table: &Table<'_>, column: usize) -> Position<usize> {
    if table.sample.mostly(column, numbers::is_geometry) { Position::LonLat(column) } else { Position::LatLon(column) }
}

pub fn find(table: &Table<'_>) -> Result<Choice<PositionColumns>, String> {
    if let Some(columns) = by_name(table)? {
        return Ok(Choice::named(columns));
    }
    let lat = named_axis(table, Role::Lat).or_else(|| hinted_axis(table, LATITUDE_WORDS));
    let lon = named_axis(table, Role::Lon).or_else(|| hinted_axis(table, LONGITUDE_WORDS));
    let beside = |named: usize| {
        let others = table.unknown().filter(|other| *other != named && axis_spread(table, *other).is_some());
        others.filter(|other| other.abs_diff(named) <= 2).min_by_key(|other| other.abs_diff(named))
    };
    let (lat, lon) = match (lat, lon) {
        (Some(lat), Some(lon)) if lat != lon => (lat, lon),
        (Some(lat), None) => (lat, beside(lat).ok_or_else(|| missing("longitude", "lon"))?),
        (None, Some(lon)) => (beside(lon).ok_or_else(|| missing("latitude", "lat"))?, lon),
        _ => return by_values(table).map(Choice::guessed),
    };
    Ok(Choice::guessed(PositionColumns::named(Position::Apart { lat, lon }, Order::Named)))
}

/// Returns the one column that has one of these words in a longer name.
fn hinted_axis(table: &Table<'_>, words: &str) -> Option<usize> {
    let is_hinted = |column: &usize| {
        let name = &table.names[*column];
        let is_letter = name.has_word("x y") && axis_spread(table, *column).is_none();
        name.has_word(words) && !is_letter && table.sample.mostly(*column, is_number)
    };
    let mut columns: Vec<_> = table.unknown().filter(is_hinted).collect();
    if columns.len() > 1 {
        columns.retain(|column| table.names[*column].has_word(POSITION_WORDS));
    }
    columns.pop().filter(|_| columns.is_empty())
}

/// Returns how widely a column's values lie, if they may be a coordinate.
fn axis_spread(table: &Table<'_>, column: usize) -> Option<f64> {
    let cells = table.sample.probe(column);
    let numbers = cells.iter().filter_map(|cell| numbers::degrees(cell));
    let values: Vec<_> = numbers.filter(|number| *number != 0.0).collect();
    if values.len() * 2 <= cells.len() {
        return None;
    }
    let has_decimals = cells.iter().any(|cell| numbers::decimals(cell) >= MIN_DECIMALS || cell.contains(&b'\''));
    let spread = quantile(values.clone(), 0.75) - quantile(values.clone(), 0.25);
    let size = quantile(values, 0.5).abs();
    let per_degree = match size {
        ..=180.0 if has_decimals => 1.0,
        ..=18_000.0 if has_decimals => 100.0,
        // A whole number is a coordinate only if it changes, as an id may be just as large.
        1e6..=1.8e9 if !has_decimals && cells.iter().any(|cell| *cell != cells[0]) => 1e7,
        _ => return None,
    };
    Some(spread / per_degree).filter(|spread| *spread <= MAX_SPREAD_DEGREES)
}

/// Finds two neighbouring columns that look like coordinates, or one that has both.
fn by_values(table: &Table<'_>) -> Result<PositionColumns, String> {
    let middle = |column| quantile(table.sample.probe(column).into_iter().filter_map(numbers::degrees).collect(), 0.5);
    let is_hemisphere = |column: &usize| table.sample.mostly(*column, |cell| is_south_or_west(cell).is_some());
    let unknown: Vec<_> = table.unknown().collect();
    let mut pairs = Vec::new();
    for &first in &unknown {
        let second = if is_hemisphere(&(first + 1)) { first + 2 } else { first + 1 };
        let Some(spreads) = axis_spread(table, first).zip(axis_spread(table, second)) else { continue };
        let place = Coordinates { latitude: middle(first), longitude: middle(second) };
        let sizes = [place.latitude.abs(), place.longitude.abs()];
        // Sensors give small numbers, and hardly any vehicle is within three degrees of 0°, 0°.
        let is_place = sizes[0].max(sizes[1]) > 3.0 && (sizes[0] > 1e5) == (sizes[1] > 1e5);
        if unknown.contains(&second) && is_place {
            pairs.push((spreads.0 + spreads.1, first, second, place));
        }
    }
    pairs.sort_by(|a, b| a.0.total_cmp(&b.0));
    let Some(&(_, lat, lon, place)) = pairs.first() else {
        let is_place = |cell: &[u8]| is_pair(cell) && numbers::decimals(cell) >= MIN_DECIMALS - 1;
        let cells: Vec<_> = table.unknown().filter(|column| table.sample.mostly(*column, is_place)).collect();
        let [column] = cells[..] else { return Err(missing("latitude", "lat")) };
        return Ok(PositionColumns { position: in_usual_order(table, column), order: Order::Usual, is_unnamed: true });
    };
    if pairs[1..].iter().any(|(_, _, _, other)| other.is_near(place)) {
        return Err("several columns hold positions; pick two with --columns lat=…,lon=…".into());
    }
    Ok(PositionColumns { position: Position::Apart { lat, lon }, order: Order::Unknown, is_unnamed: true })
}
