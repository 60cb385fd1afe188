//! A zone, read from a GeoJSON Feature.

use serde::de::DeserializeOwned;
use serde_json::Value;
use taxiflow_fleet::Point;

use crate::{
    error::BadZone,
    shape::{Polygon, Position, Shape},
};

/// The most zones that a deployment can have.
pub const MAX_ZONES: usize = 100_000;
/// The largest Feature, as compact JSON.
pub const MAX_FEATURE_BYTES: usize = 256 * 1024;
const MAX_POSITIONS: usize = 5_000;
const MAX_ID_BYTES: usize = 128;
const MAX_NAME_CHARS: usize = 120;
const DEFAULT_DWELL_MS: i64 = 600_000;

/// An area with alerts of its own.
#[derive(Debug, Clone)]
pub struct Zone {
    pub id: String,
    pub name: String,
    pub(crate) key: u64,
    pub(crate) shape: Shape,
    pub(crate) alerts_on_enter: bool,
    pub(crate) alerts_on_leave: bool,
    /// This is set if the zone alerts on a long stay.
    pub(crate) dwell_after_ms: Option<i64>,
    pub(crate) speed_limit_kmh: Option<f64>,
    pub(crate) margin_m: Option<f64>,
}

/// Returns the number that stands for a zone's id in checkpoints and occupancy messages. The hash must never change.
pub fn key_of(id: &str) -> u64 {
    xxhash_rust::xxh3::xxh3_64(id.as_bytes())
}

/// Returns the Features of a FeatureCollection. Any other document is taken for a single Feature.
pub fn features_of(document: Value) -> Result<Vec<Value>, BadZone> {
    match document {
        Value::Object(mut object) if object.get("type").is_some_and(|kind| kind == "FeatureCollection") => {
            match object.remove("features") {
                Some(Value::Array(features)) if features.len() <= MAX_ZONES => Ok(features),
                _ => Err(BadZone::new(format!("features must be an array of at most {MAX_ZONES}"))),
            }
        }
        feature => Ok(vec![feature]),
    }
}

impl Zone {
    /// Returns the [`key_of`] this zone's id.
    pub fn key(&self) -> u64 {
        self.key
    }

    /// Returns a Feature's own `id`, as text.
    pub fn id_of(feature: &Value) -> Option<String> {
        let id = &feature["id"];
        id.as_str().map(str::to_owned).or_else(|| id.as_number().map(ToString::to_string))
    }

    /// Reads a Feature that a user gave, and checks all of it.
    pub fn validated(id: &str, feature: &Value) -> Result<Self, BadZone> {
        if feature.to_string().len() > MAX_FEATURE_BYTES {
            return Err(BadZone::new(format!("a zone must not be larger than {} KiB", MAX_FEATURE_BYTES / 1024)));
        }
        let zone = Self::read(id, feature)?;
        zone.shape.polygons().iter().try_for_each(Polygon::validate)?;
        Ok(zone)
    }

    /// Reads a Feature that has been validated before, without the slow search for crossing edges.
    pub fn read(id: &str, feature: &Value) -> Result<Self, BadZone> {
        if feature["type"] != "Feature" {
            return Err(BadZone::new("a zone must be a GeoJSON object with the type \"Feature\""));
        }
        if !(1..=MAX_ID_BYTES).contains(&id.len()) {
            return Err(BadZone::new(format!("id must have from 1 to {MAX_ID_BYTES} bytes")));
        }
        let properties = &feature["properties"];
        let name = properties["name"]
            .as_str()
            .filter(|name| !name.trim().is_empty() && name.chars().count() <= MAX_NAME_CHARS);
        let name = name
            .ok_or_else(|| BadZone::new(format!("properties.name must be text of 1 to {MAX_NAME_CHARS} characters")))?;
        let alerts = alerts(&properties["alerts"])?;
        let dwell_after_ms = dwell_after_ms(&properties["dwell_after"])?;
        Ok(Self {
            id: id.to_owned(),
            name: name.to_owned(),
            key: key_of(id),
            shape: shape(&feature["geometry"], properties)?,
            alerts_on_enter: alerts.contains(&"enter"),
            alerts_on_leave: alerts.contains(&"leave"),
            dwell_after_ms: alerts.contains(&"dwell").then_some(dwell_after_ms),
            speed_limit_kmh: number(properties, "speed_limit_kmh", 1.0, 1_000.0)?,
            margin_m: number(properties, "margin_m", 0.0, 10_000.0)?,
        })
    }
}

fn alerts(given: &Value) -> Result<Vec<&str>, BadZone> {
    if given.is_null() {
        return Ok(vec!["enter", "leave"]);
    }
    let names = given.as_array().and_then(|names| {
        names.iter().map(|name| name.as_str().filter(|name| ["enter", "leave", "dwell"].contains(name))).collect()
    });
    names.ok_or_else(|| BadZone::new("properties.alerts must be an array of \"enter\", \"leave\" and \"dwell\""))
}

fn dwell_after_ms(given: &Value) -> Result<i64, BadZone> {
    if given.is_null() {
        return Ok(DEFAULT_DWELL_MS);
    }
    let ms = given.as_str().and_then(|text| i64::try_from(humantime::parse_duration(text).ok()?.as_millis()).ok());
    ms.ok_or_else(|| BadZone::new("properties.dwell_after must be a duration with a unit, such as \"10m\""))
}

fn number(properties: &Value, name: &str, low: f64, high: f64) -> Result<Option<f64>, BadZone> {
    let given = &properties[name];
    match given.as_f64().filter(|number| (low..=high).contains(number)) {
        None if !given.is_null() => {
            Err(BadZone::new(format!("properties.{name} must be a number from {low} to {high}")))
        }
        number => Ok(number),
    }
}

fn shape(geometry: &Value, properties: &Value) -> Result<Shape, BadZone> {
    let polygons: Vec<Vec<Vec<Vec<f64>>>> = match geometry["type"].as_str() {
        Some("Polygon") => vec![coordinates(geometry, "an array of rings of [longitude, latitude]")?],
        Some("MultiPolygon") => coordinates(geometry, "an array of polygons")?,
        Some("Point") => {
            let [longitude, latitude] = position(&coordinates::<Vec<f64>>(geometry, "[longitude, latitude]")?)?;
            let radius_m = number(properties, "radius_m", 1.0, 5_000_000.0)?;
            let radius_m =
                radius_m.ok_or_else(|| BadZone::new("a circle is a Point with properties.radius_m, in metres"))?;
            return Ok(Shape::Circle { centre: Point::new(latitude, longitude), radius_km: radius_m / 1000.0 });
        }
        _ => return Err(BadZone::new("geometry must be a Polygon, a MultiPolygon, or a Point for a circle")),
    };
    if !(1..=MAX_POSITIONS).contains(&polygons.iter().flatten().map(Vec::len).sum()) {
        return Err(BadZone::new(format!("a zone must have from 4 to {MAX_POSITIONS} positions")));
    }
    let ring = |ring: &Vec<Vec<f64>>| ring.iter().map(|numbers| position(numbers)).collect();
    let polygon = |rings: &Vec<_>| Polygon::new(rings.iter().map(ring).collect::<Result<_, _>>()?);
    polygons.iter().map(polygon).collect::<Result<_, _>>().map(Shape::Polygons)
}

fn coordinates<T: DeserializeOwned>(geometry: &Value, form: &str) -> Result<T, BadZone> {
    T::deserialize(&geometry["coordinates"]).map_err(|_| BadZone::new(format!("geometry.coordinates must be {form}")))
}

/// A map that is panned across the antimeridian gives longitudes beyond 180.
fn position(numbers: &[f64]) -> Result<Position, BadZone> {
    match *numbers {
        [longitude, latitude, ..] if longitude.abs() <= 360.0 && latitude.abs() <= 90.0 => Ok([longitude, latitude]),
        _ => Err(BadZone::new(format!(
            "{numbers:?} is not a position: longitude comes first, then a latitude within ±90"
        ))),
    }
}
