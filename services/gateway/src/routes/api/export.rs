//! Tracks and alerts as CSV and GeoJSON files for other programs. A taxi's id stays text in each of them.

use std::borrow::Cow;

use serde::Serialize;
use taxiflow_proto::{
    Alert, spreadsheet_text as cell,
    time::{LocalTime, Tz},
};

use super::track_model::{Outcome, Track, TrackPoint};
use crate::{
    http::{Params, Problem},
    model::DeviceReadings,
};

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

pub fn track_csv(track: &Track<'_>) -> anyhow::Result<Vec<u8>> {
    let header = "taxi_id,timestamp,timestamp_ms,latitude,longitude,speed,avg_speed,total_distance_km,outcome,\
        device_speed,heading,accuracy,valid,ignition,hired,battery,reason";
    let taxi_id = cell(track.taxi_id);
    table(header, track.points.iter().map(|point| point_cells(&taxi_id, point)))
}

/// Returns one line of a track's CSV. An absent reading is an empty cell, and a new column goes last.
fn point_cells<'a>(taxi_id: &'a str, point: &TrackPoint) -> impl Serialize + use<'a> {
    // The patterns have no `..`, so a new field does not compile until it is written or left out here.
    let TrackPoint {
        timestamp,
        timestamp_ms,
        latitude,
        longitude,
        speed,
        avg_speed,
        total_distance_km,
        outcome,
        reason,
        heading,
        readings,
    } = *point;
    let DeviceReadings { device_speed, accuracy, valid, ignition, hired, battery } = readings;
    let fix_cells =
        (taxi_id, timestamp, timestamp_ms, latitude, longitude, speed, avg_speed, total_distance_km, outcome);
    let reading_cells = (device_speed, heading, accuracy, valid, ignition, hired, battery);
    (fix_cells, reading_cells, reason)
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
    latitude: Option<f64>,
    longitude: Option<f64>,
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
            latitude: alert.has_position().then_some(alert.latitude),
            longitude: alert.has_position().then_some(alert.longitude),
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
