//! Tracks and alerts as files for other programs. A taxi's id stays text in each of them.

use chrono::{DateTime, SecondsFormat};
use quick_xml::events::{BytesDecl, BytesText, Event};
use serde::Serialize;
use taxiflow_proto::{
    Alert, spreadsheet_text as cell,
    time::{LocalTime, Tz},
};

use super::track::{Outcome, Track, TrackPoint};

pub const CSV: &str = "text/csv; charset=utf-8";

/// A `Content-Disposition` with a name that is safe in a header and on any file system.
pub fn attachment(name: &str, extension: &str) -> String {
    let name: String =
        name.chars().take(64).map(|c| if c.is_ascii_alphanumeric() || c == '-' { c } else { '_' }).collect();
    format!("attachment; filename=\"{name}.{extension}\"")
}

pub fn track_csv(track: &Track<'_>) -> anyhow::Result<Vec<u8>> {
    let header = "taxi_id,timestamp,timestamp_ms,latitude,longitude,speed,avg_speed,total_distance_km,outcome";
    let taxi_id = cell(track.taxi_id);
    table(header, track.points.iter().map(|point| (&taxi_id, point)))
}

pub fn alerts_csv(alerts: &[Alert], time_zone: Tz) -> anyhow::Result<Vec<u8>> {
    let header = "id,alert_type,taxi_id,timestamp,timestamp_ms,latitude,longitude,speed,distance_km,duration_s,limit_kmh,zone_id,zone_name";
    let rows = alerts.iter().map(|alert| {
        let time = (LocalTime::new(alert.time_ms, time_zone), alert.time_ms);
        (
            cell(&alert.id),
            alert.kind().name(),
            cell(&alert.taxi_id),
            time,
            alert.latitude,
            alert.longitude,
            (
                alert.speed_kmh(),
                alert.distance_km(),
                alert.duration_s(),
                Some(alert.limit_kmh).filter(|&limit| limit > 0.0),
            ),
            (cell(&alert.zone_id), cell(&alert.zone_name)),
        )
    });
    table(header, rows)
}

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
    // A LineString must have two positions.
    let line = (path.len() >= 2).then(|| feature(Geometry::LineString(path), None));
    let points = track.points.iter().map(|point| feature(Geometry::Point(position(point)), Some(point)));
    Ok(serde_json::to_vec(&GeoJson::FeatureCollection { features: line.into_iter().chain(points).collect() })?)
}

pub fn track_gpx(track: &Track<'_>) -> anyhow::Result<Vec<u8>> {
    // XML 1.0 has no way to write these, not even escaped.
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
    let (latitude, longitude) = (point.latitude.to_string(), point.longitude.to_string());
    let time = DateTime::from_timestamp_millis(point.timestamp_ms).unwrap_or_default();
    let mark = match point.outcome {
        Outcome::Accepted => None,
        Outcome::Late => Some("late"),
        Outcome::Jump => Some("jump"),
    };
    xml.create_element("trkpt").with_attributes([("lat", &*latitude), ("lon", &*longitude)]).write_inner_content(
        |xml| {
            xml.create_element("time")
                .write_text_content(BytesText::new(&time.to_rfc3339_opts(SecondsFormat::AutoSi, true)))?;
            if let Some(mark) = mark {
                xml.create_element("type").write_text_content(BytesText::new(mark))?;
            }
            Ok(())
        },
    )?;
    Ok(())
}
