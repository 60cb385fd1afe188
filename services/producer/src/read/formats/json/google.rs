//! Reads Google's timeline, as Android and iOS export it. Its fixes are the raw positions and the points of paths.
//! Visits and activities are summaries of those, and are left out.

use chrono::{DateTime, TimeDelta};

use super::{
    flat::Row,
    output::Output,
    syntax::{self, Object, Value},
};
use crate::read::{formats::keys::KeyKind, rows::EarlyExit};

const SUMMARIES: &str = "visits, activities and places of Google's timeline";

/// Reads the object if it is a part of a timeline, and returns whether it is.
pub fn read(object: &Object<'_>, line: u64, output: &mut Output<'_, '_>) -> Result<bool, EarlyExit> {
    let [(first_key, first), ..] = object.members.as_slice() else { return Ok(false) };
    let is_alone = object.members.len() == 1;
    let is_segment_with = |key| object.get(key).and_then(Value::object).is_some() && object.get("startTime").is_some();
    if let Some(path) = object.get("timelinePath").and_then(Value::array) {
        read_path(object.text_of("startTime"), path, line, output)?;
    } else if let Some(position) = first.object().filter(|found| is_alone && is_raw_position(first_key, found)) {
        let time = position.text_of("timestamp");
        if output.is_surveying() {
            output.survey.raw_signals.add(time);
        }
        output.row(line, &row(time, position.text_of("latLng"), Some(position)))?;
    } else if (is_alone && matches!(first_key.as_ref(), "placeVisit" | "activitySegment"))
        || (object.get("endTime").is_some() && ["visit", "activity", "timelineMemory"].into_iter().any(is_segment_with))
        || (object.get("placeId").is_some() && object.get("placeLocation").is_some())
    {
        output.leave_out(SUMMARIES, 1);
    } else {
        return Ok(false);
    }
    Ok(true)
}

fn is_raw_position(key: &str, position: &Object<'_>) -> bool {
    key.eq_ignore_ascii_case("position") && position.text_of("latLng").contains('°')
}

fn read_path(start: &str, path: &[u8], line: u64, output: &mut Output<'_, '_>) -> Result<(), EarlyExit> {
    for element in syntax::elements(path) {
        let Ok(Value::Object(point)) = Value::parse(element) else {
            output.bad_row(line, &|| "a point of the path is not a JSON object".into());
            continue;
        };
        let after_start = || {
            let minutes = point.text_of("durationMinutesOffsetFromStartTime").parse().ok()?;
            let time =
                DateTime::parse_from_rfc3339(start).ok()?.checked_add_signed(TimeDelta::try_minutes(minutes)?)?;
            Some(time.to_rfc3339())
        };
        let time = after_start().unwrap_or_else(|| point.text_of("time").to_owned());
        // The times of a path are rounded to minutes, so among raw positions its points would lead back and forth.
        if !output.is_surveying() && output.finished_survey()?.raw_signals.contains(&time) {
            output.leave_out("points of paths in the period that has raw positions", 1);
        } else {
            output.row(line, &row(&time, point.text_of("point"), None))?;
        }
    }
    Ok(())
}

/// A place is `39.9°, 116.38°` or `geo:39.9,116.38`.
fn row<'a>(time: &'a str, place: &'a str, readings: Option<&'a Object<'_>>) -> Row<'a> {
    let place = place.rsplit(':').next().unwrap_or(place);
    let (latitude, longitude) = place.split_once(',').unwrap_or((place, ""));
    let number = |text: &'a str| text.trim().trim_end_matches(['°', 'Â']);
    let reading = |key| readings.map_or("", |position| position.text_of(key));
    let mut row = Row::default();
    row.push("time", time, KeyKind::Time);
    row.push("latitude", number(latitude), KeyKind::Coordinate);
    row.push("longitude", number(longitude), KeyKind::Coordinate);
    row.push("accuracy", reading("accuracyMeters"), KeyKind::Other);
    row.push("speed_mps", reading("speedMetersPerSecond"), KeyKind::Other);
    row
}
