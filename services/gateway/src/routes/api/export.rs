//! Tracks and alerts as files for other programs. A taxi's id stays text in each of them.

use std::borrow::Cow;

use chrono::{DateTime, SecondsFormat};
use quick_xml::events::{BytesDecl, BytesText, Event};
use serde::Serialize;
use taxiflow_proto::{
    Alert, spreadsheet_text as cell,
    time::{LocalTime, Tz},
};

use super::track_model::{Outcome, Track, TrackPoint};
use crate::http::{Params, Problem};

pub const CSV: &str = "text/csv; charset=utf-8";

/// Reads the parameter `format` of a route that gives JSON or CSV.
pub fn wants_csv(params: &Params) -> Result<bool, Problem> {
    Ok(params.choice("format", &[("json", false), ("csv", true)])?.unwrap_or(false))
}

/// Returns a `Content-Disposition` with a name that is safe in a header and on any file system.
pub fn attachment(name: &str, extension: &str) -> String {
    let name: String =
        name.chars().take(64).map(|c| if c.is_ascii_alphanumeric() || c == '-' { c } else { '_' }).collect();
    format!("attachment; filename=\"{name}.{extension}\"")
}

/// The columns after `taxi_id` are the fields of [`TrackPoint`]. A new field goes last, and needs a name in the header.
pub fn track_csv(track: &Track<'_>) -> anyhow::Result<Vec<u8>> {
    let header = "taxi_id,timestamp,timestamp_ms,latitude,longitude,speed,avg_speed,total_distance_km,outcome";
    let taxi_id = cell(track.taxi_id);
    table(header, track.points.iter().map(|point| (&taxi_id, point)))
}

pub fn alerts_csv(alerts: &[Alert], time_zone: Tz) -> anyhow::Result<Vec<u8>> {
    let header = "id,alert_type,taxi_id,timestamp,timestamp_ms,latitude,longitude,speed,distance_km,duration_s,limit_kmh,zone_id,zone_name";
    table(header, alerts.iter().map(|alert| AlertRow::new(alert, time_zone)))
}

/// One line of the alerts' CSV. The fields are in the order of the columns.
#[derive(Serialize)]
struct AlertRow<'a> {
    id: Cow<'a, str>,
    alert_type: &'static str,
    taxi_id: Cow<'a, str>,
    timestamp: LocalTime,
    timestamp_ms: i64,
    latitude: f64,
    longitude: f64,
    speed: Option<f64>,
    distance_km: Option<f64>,
    duration_s: Option<f64>,
    limit_kmh: Option<f64>,
    zone_id: Cow<'a, str>,
    zone_name: Cow<'a, str>,
}

impl<'a> AlertRow<'a> {
    fn new(alert: &'a Alert, time_zone: Tz) -> Self {
        Self {
            id: cell(&alert.id),
            alert_type: alert.kind().name(),
            taxi_id: cell(&alert.taxi_id),
            timestamp: LocalTime::new(alert.time_ms, time_zone),
            timestamp_ms: alert.time_ms,
            latitude: alert.latitude,
            longitude: alert.longitude,
            speed: alert.speed_kmh(),
            distance_km: alert.distance_km(),
            duration_s: alert.duration_s(),
            limit_kmh: Some(alert.limit_kmh).filter(|&limit| limit > 0.0),
            zone_id: cell(&alert.zone_id),
            zone_name: cell(&alert.zone_name),
        }
    }
}

/// Writes a CSV file. It fails if a row has more or fewer cells than the header.
pub fn table(header: &str, mut rows: impl Iterator<Item: Serialize>) -> anyhow::Result<Vec<u8>> {
    let mut writer = csv::WriterBuilder::new().has_headers(false).from_writer(Vec::new());
    writer.write_record(header.split(','))?;
    rows.try_for_each(|row| writer.serialize(row))?;
    Ok(writer.into_inner()?)
}

#[derive(Serialize)]
#[serde(tag = "type")]
enum GeoJson<'a> {
    FeatureCollection { features: Vec<GeoJson<'a>> },
    Feature { geometry: Geometry, properties: Properties<'a> },
}

#[derive(Serialize)]
#[serde(tag = "type", content = "coordinates")]
enum Geometry {
    Point([f64; 2]),
    LineString(Vec<[f64; 2]>),
}

#[derive(Serialize)]
struct Properties<'a> {
    taxi_id: &'a str,
    #[serde(flatten)]
    point: Option<&'a TrackPoint>,
}

pub fn track_geojson(track: &Track<'_>) -> anyhow::Result<Vec<u8>> {
    let feature =
        |geometry, point| GeoJson::Feature { geometry, properties: Properties { taxi_id: track.taxi_id, point } };
    let position = |point: &TrackPoint| [point.longitude, point.latitude];
    let path: Vec<_> = track.points.iter().filter(|point| point.outcome != Outcome::Jump).map(position).collect();
    // A LineString must have at least two positions.
    let line = (path.len() >= 2).then(|| feature(Geometry::LineString(path), None));
    let points = track.points.iter().map(|point| feature(Geometry::Point(position(point)), Some(point)));
    Ok(serde_json::to_vec(&GeoJson::FeatureCollection { features: line.into_iter().chain(points).collect() })?)
}

pub fn track_gpx(track: &Track<'_>) -> anyhow::Result<Vec<u8>> {
    // XML 1.0 has no way to write these characters, not even escaped.
    let is_illegal = |c| matches!(c, '\0'..='\x08' | '\x0b' | '\x0c' | '\x0e'..='\x1f' | '\u{fffe}' | '\u{ffff}');
    let name = track.taxi_id.replace(is_illegal, "\u{fffd}");

    let mut xml = quick_xml::Writer::new_with_indent(Vec::new(), b' ', 1);
    xml.write_event(Event::Decl(BytesDecl::new("1.0", Some("UTF-8"), None)))?;
    let root = [("version", "1.1"), ("creator", "Taxiflow"), ("xmlns", "http://www.topografix.com/GPX/1/1")];
    xml.create_element("gpx").with_attributes(root).write_inner_content(|xml| {
        let element = xml.create_element("trk").write_inner_content(|xml| {
            xml.create_element("name").write_text_content(BytesText::new(&name))?;
            let points = |xml: &mut Xml| track.points.iter().try_for_each(|point| gpx_point(xml, point));
            xml.create_element("trkseg").write_inner_content(points).map(drop)
        });
        element.map(drop)
    })?;
    Ok(xml.into_inner())
}

type Xml = quick_xml::Writer<Vec<u8>>;

fn gpx_point(xml: &mut Xml, point: &TrackPoint) -> std::io::Result<()> {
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
    } = *point;
    let latitude = latitude.to_string();
    let longitude = longitude.to_string();
    let time = DateTime::from_timestamp_millis(timestamp_ms).unwrap_or_default();
    let point_type = match outcome {
        Outcome::Accepted => None,
        Outcome::Late => Some("late"),
        Outcome::Jump => Some("jump"),
    };
    xml.create_element("trkpt").with_attributes([("lat", &*latitude), ("lon", &*longitude)]).write_inner_content(
        |xml| {
            xml.create_element("time")
                .write_text_content(BytesText::new(&time.to_rfc3339_opts(SecondsFormat::AutoSi, true)))?;
            if let Some(point_type) = point_type {
                xml.create_element("type").write_text_content(BytesText::new(point_type))?;
            }
            Ok(())
        },
    )?;
    Ok(())
}
