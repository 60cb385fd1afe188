//! Zones, through their public interface.
#![allow(clippy::unwrap_used, reason = "a panic is how a test fails")]

mod shapes;
mod visits;

use serde_json::{Value, json};
use taxiflow_zones::{Zone, ZoneSet};

fn feature(kind: &str, coordinates: Value, mut properties: Value) -> Value {
    properties["name"] = json!("A zone");
    json!({"type": "Feature", "geometry": {"type": kind, "coordinates": coordinates}, "properties": properties})
}

fn square(west: f64, south: f64, east: f64, north: f64) -> Value {
    json!([[west, south], [east, south], [east, north], [west, north], [west, south]])
}

/// The zones get the ids 0, 1 and so on.
fn set_of(features: &[Value]) -> ZoneSet {
    let mut zones = ZoneSet::default();
    features
        .iter()
        .enumerate()
        .for_each(|(id, feature)| zones.insert(Zone::validated(&id.to_string(), feature).unwrap()));
    zones
}
