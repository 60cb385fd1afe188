//! Reads GeoJSON features: points, and lines that have a time for each of their points.

use std::borrow::Cow;

use super::{
    flat::{Row, point_of},
    output::Output,
    syntax::{self, Object, Value},
};
use crate::read::{
    formats::{
        keys::KeyKind,
        tracks::{self, NAMED_TRACKS_NOTE, Span, TRACK_COLUMN},
    },
    rows::EarlyExit,
};

/// Programs use these names for the times of a line, besides the usual names of a time and their plurals.
const TIMES: [&str; 3] = ["coordTimes", "datetimes", "AbsoluteUtcMicroSec"];
/// A further coordinate that is at least this large is an epoch, and not a height or a distance.
const MIN_EPOCH: f64 = 3e8;

pub fn is_feature(object: &Object<'_>) -> bool {
    let has_geometry = object.get("geometry").is_some() || object.get("temporalGeometry").is_some();
    has_geometry && object.text_of("type").eq_ignore_ascii_case("feature")
}

pub fn read(feature: &Object<'_>, line: u64, output: &mut Output<'_, '_>) -> Result<(), EarlyExit> {
    let properties = feature.get("properties").and_then(Value::object);
    let mut row = properties.map(|properties| Row::of(properties, &mut output.keys)).unwrap_or_default();
    for (key, value) in &feature.members {
        let kind = output.keys.kind(key);
        if let Some(cell) = value.scalar().filter(|_| matches!(kind, KeyKind::Id | KeyKind::Time) && !row.has(kind)) {
            row.push(key.clone(), cell.to_owned(), kind);
        }
    }
    let geometry = ["temporalGeometry", "geometry"].into_iter().find_map(|key| feature.get(key)?.object());
    let Some(geometry) = geometry else {
        if row.has_position() {
            return output.row(line, &row);
        }
        output.bad_row(line, &|| "the feature has no geometry".into());
        return Ok(());
    };
    let holders =
        [properties, properties.and_then(|found| found.get("coordinateProperties")?.object()), Some(geometry)];
    let is_plain_point = geometry.text_of("type").eq_ignore_ascii_case("point");
    let mut holders = holders.into_iter().flatten().chain([feature]).filter(|_| !is_plain_point);
    let times = holders.find_map(|holder| times_in(holder, output));
    if let Some(point) = point_of(geometry).filter(|_| times.is_none()) {
        if output.lines_are_vehicles == Some(true) && !row.has(KeyKind::Id) && !output.inherits_id() {
            output.leave_out("points beside the tracks", 1);
            return Ok(());
        }
        // A point in a projection such as UTM is of no use, but its properties may have degrees.
        let is_degrees =
            syntax::elements(point).take(2).all(|number| number_in(number).is_some_and(|n| n.abs() <= 180.0));
        if is_degrees || !row.has_position() {
            row = row.filtered(|_, kind| !matches!(kind, KeyKind::Coordinate | KeyKind::Position));
            row.push_point("", point);
        }
        if let Some(epoch) = epoch_in(point).filter(|_| !row.has_time()) {
            row.push("time", epoch, KeyKind::Time);
        }
        return output.row(line, &row);
    }
    let lines = lines_of(geometry);
    let first_point = lines.first().and_then(|coordinates| points(coordinates).next());
    if lines.is_empty() || (times.is_none() && first_point.and_then(epoch_in).is_none()) {
        output.leave_out("features that are neither points nor lines with a time for each point", 1);
        return Ok(());
    }
    read_line(row, &lines, times, line, output)
}

/// Returns the coordinates of a line, or of each line in a GeometryCollection.
fn lines_of<'a>(geometry: &Object<'a>) -> Vec<&'a [u8]> {
    let coordinates = |geometry: &Object<'a>| {
        let kind = geometry.text_of("type").to_ascii_lowercase();
        geometry.get("coordinates")?.array().filter(|_| kind != "point" && !kind.ends_with("polygon"))
    };
    match geometry.get("geometries").and_then(Value::array) {
        Some(parts) => {
            syntax::elements(parts).filter_map(|part| coordinates(Value::parse(part).ok()?.object()?)).collect()
        }
        None => coordinates(geometry).into_iter().collect(),
    }
}

fn times_in<'a>(holder: &Object<'a>, output: &mut Output<'_, '_>) -> Option<&'a [u8]> {
    let mut arrays = holder.members.iter().filter_map(|(key, value)| Some((key, value.array()?)));
    let mut is_times = |key: &str| {
        TIMES.iter().any(|name| name.eq_ignore_ascii_case(key)) || output.keys.kind_of_elements(key) == KeyKind::Time
    };
    arrays.find(|(key, _)| is_times(key)).map(|(_, times)| times)
}

/// Returns the points of a line, or of all lines of a MultiLineString.
fn points(coordinates: &[u8]) -> impl Iterator<Item = &[u8]> {
    let is_line =
        |element: &[u8]| element.starts_with(b"[") && matches!(syntax::first_byte(element), Some(b'[') | None);
    flattened(coordinates, is_line)
}

fn flattened(array: &[u8], is_list: impl Fn(&[u8]) -> bool) -> impl Iterator<Item = &[u8]> {
    syntax::elements(array).flat_map(move |element| {
        let (list, single) = if is_list(element) { (element, None) } else { (&[][..], Some(element)) };
        syntax::elements(list).chain(single)
    })
}

fn number_in(element: &[u8]) -> Option<f64> {
    syntax::cell(element).parse().ok()
}

fn epoch_in(point: &[u8]) -> Option<Cow<'_, str>> {
    let is_time = |element: &&[u8]| number_in(element).map_or(element.starts_with(b"\""), |number| number >= MIN_EPOCH);
    syntax::elements(point).skip(2).find(is_time).map(syntax::cell)
}

fn read_line<'a>(
    properties: Row<'a>,
    parts: &[&'a [u8]],
    times: Option<&'a [u8]>,
    line: u64,
    output: &mut Output<'_, '_>,
) -> Result<(), EarlyExit> {
    let listed_times = || flattened(times.unwrap_or_default(), |element| element.starts_with(b"["));
    let all_points = || parts.iter().flat_map(|part| points(part));
    let count = all_points().count();
    if times.is_some() && listed_times().count() != count {
        let why = format!("the line has {count} points, but {} times", listed_times().count());
        (0..count).for_each(|_| output.bad_row(line, &|| why.clone()));
        return Ok(());
    }
    let timed_points = || {
        let mut listed = listed_times().map(syntax::cell);
        all_points().map(move |point| (point, listed.next().or_else(|| epoch_in(point)).unwrap_or_default()))
    };

    output.lines_seen += 1;
    let name = properties.names.iter().position(|name| name.eq_ignore_ascii_case("name"));
    let name = tracks::name_or_number(name.map_or("", |index| &properties.cells[index]), output.lines_seen);
    let given: Vec<_> = output.options.columns.names().collect();
    let mut row =
        properties.filtered(|name, kind| kind == KeyKind::Id || (kind == KeyKind::Other && given.contains(&name)));
    if !row.has(KeyKind::Id) && !output.inherits_id() {
        if output.is_surveying() {
            let mut span = Span::EMPTY;
            timed_points().for_each(|(_, time)| span.add(&time));
            output.survey.lines.add(&name, span);
        } else if lines_are_vehicles(output)? {
            row.push(TRACK_COLUMN, tracks::id_of(&name, output.source), KeyKind::Id);
        }
    }
    for (point, time) in timed_points() {
        let mut row = row.clone();
        row.push("time", time, KeyKind::Time);
        row.push_point("", point);
        output.row(line, &row)?;
    }
    Ok(())
}

fn lines_are_vehicles(output: &mut Output<'_, '_>) -> Result<bool, EarlyExit> {
    if let Some(are_vehicles) = output.lines_are_vehicles {
        return Ok(are_vehicles);
    }
    let source = output.source;
    let are_vehicles = output.finished_survey()?.lines.are_vehicles(source);
    if are_vehicles {
        output.note(NAMED_TRACKS_NOTE);
    }
    Ok(*output.lines_are_vehicles.insert(are_vehicles))
}
