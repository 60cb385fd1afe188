//! A track as GPX 1.1.

use std::io;

use chrono::{DateTime, SecondsFormat};
use quick_xml::events::{BytesDecl, BytesText, Event};

use super::track_model::{Outcome, Track, TrackPoint};
use crate::model::DeviceReadings;

/// GPX 1.1 has no elements for readings. Most programs know Garmin's extension, which has the speed and the course.
const ROOT_ATTRIBUTES: [(&str, &str); 5] = [
    ("version", "1.1"),
    ("creator", "Taxiflow"),
    ("xmlns", "http://www.topografix.com/GPX/1/1"),
    ("xmlns:gpxtpx", "http://www.garmin.com/xmlschemas/TrackPointExtension/v2"),
    ("xmlns:taxiflow", "urn:taxiflow:gpx:1"),
];

type Xml = quick_xml::Writer<Vec<u8>>;

/// The name of an element, and its text. An element without a text is not written.
type Element = (&'static str, Option<String>);

pub fn track(track: &Track<'_>) -> anyhow::Result<Vec<u8>> {
    // XML 1.0 has no way to write these characters, not even escaped.
    let is_illegal = |c| matches!(c, '\0'..='\x08' | '\x0b' | '\x0c' | '\x0e'..='\x1f' | '\u{fffe}' | '\u{ffff}');
    let name = track.taxi_id.replace(is_illegal, "\u{fffd}");

    let mut xml = quick_xml::Writer::new_with_indent(Vec::new(), b' ', 1);
    xml.write_event(Event::Decl(BytesDecl::new("1.0", Some("UTF-8"), None)))?;
    xml.create_element("gpx").with_attributes(ROOT_ATTRIBUTES).write_inner_content(|xml| {
        let element = xml.create_element("trk").write_inner_content(|xml| {
            xml.create_element("name").write_text_content(BytesText::new(&name))?;
            let points = |xml: &mut Xml| track.points.iter().try_for_each(|point| write_point(xml, point));
            xml.create_element("trkseg").write_inner_content(points).map(drop)
        });
        element.map(drop)
    })?;
    Ok(xml.into_inner())
}

fn write_point(xml: &mut Xml, point: &TrackPoint) -> io::Result<()> {
    // The pattern has no `..`, so a new field does not compile until it is written or left out here.
    let TrackPoint {
        timestamp: _,
        timestamp_ms,
        latitude,
        longitude,
        speed: _,
        avg_speed: _,
        total_distance_km: _,
        outcome,
        reason,
        heading,
        readings,
    } = *point;
    let latitude = latitude.to_string();
    let longitude = longitude.to_string();
    let time = DateTime::from_timestamp_millis(timestamp_ms).unwrap_or_default();
    let point_type = match outcome {
        Outcome::Accepted => None,
        Outcome::Late => Some("late"),
        Outcome::Jump => Some("jump"),
    };
    let elements = [
        ("time", Some(time.to_rfc3339_opts(SecondsFormat::AutoSi, true))),
        ("desc", text(reason)),
        ("type", text(point_type)),
    ];
    xml.create_element("trkpt").with_attributes([("lat", &*latitude), ("lon", &*longitude)]).write_inner_content(
        |xml| {
            write_elements(xml, &elements)?;
            write_extensions(xml, heading, readings)
        },
    )?;
    Ok(())
}

fn write_extensions(xml: &mut Xml, heading: Option<f32>, readings: DeviceReadings) -> io::Result<()> {
    let DeviceReadings { device_speed, accuracy, valid, ignition, hired, battery } = readings;
    let metres_per_second = device_speed.map(|kmh| (f64::from(kmh) / 3.6) as f32);
    let garmin = [("gpxtpx:speed", text(metres_per_second)), ("gpxtpx:course", text(heading))];
    let own = [
        ("taxiflow:accuracy", text(accuracy)),
        ("taxiflow:valid", text(valid)),
        ("taxiflow:ignition", text(ignition)),
        ("taxiflow:hired", text(hired)),
        ("taxiflow:battery", text(battery)),
    ];
    if !has_text(&garmin) && !has_text(&own) {
        return Ok(());
    }
    xml.create_element("extensions").write_inner_content(|xml| {
        if has_text(&garmin) {
            xml.create_element("gpxtpx:TrackPointExtension").write_inner_content(|xml| write_elements(xml, &garmin))?;
        }
        write_elements(xml, &own)
    })?;
    Ok(())
}

fn text(value: Option<impl ToString>) -> Option<String> {
    value.map(|value| value.to_string())
}

fn has_text(elements: &[Element]) -> bool {
    elements.iter().any(|(_, text)| text.is_some())
}

fn write_elements(xml: &mut Xml, elements: &[Element]) -> io::Result<()> {
    for (name, text) in elements {
        if let Some(text) = text {
            xml.create_element(*name).write_text_content(BytesText::new(text))?;
        }
    }
    Ok(())
}
