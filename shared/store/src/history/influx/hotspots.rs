//! Reads hotspots.

use serde::Deserialize;
use taxiflow_proto::Hotspot;

use super::{
    client::Client,
    schema::{self, HOTSPOTS},
    select::{condition, select},
};
use crate::{BoundingBox, Result, TimeRange};

const COLUMNS: &str = "city, lat, lon, cells, speed_kmh, surrounding_speed_kmh";

/// The time, and then [`COLUMNS`].
#[derive(Deserialize)]
struct StoredHotspot {
    time_ms: i64,
    city: String,
    latitude: f64,
    longitude: f64,
    cells: String,
    speed_kmh: f64,
    surrounding_speed_kmh: f64,
}

pub(super) async fn newest(
    client: &Client,
    range: TimeRange,
    within: Option<BoundingBox>,
    limit: usize,
) -> Result<Vec<Hotspot>> {
    let within = within.map(|BoundingBox { west, south, east, north }| {
        let join = if west <= east { "AND" } else { "OR" };
        format!(" AND lat >= {south:.9} AND lat <= {north:.9} AND (lon >= {west:.9} {join} lon <= {east:.9})")
    });
    let statement = format!(
        "SELECT {COLUMNS} FROM {HOTSPOTS} WHERE {}{} ORDER BY time DESC LIMIT {}",
        condition(None, range),
        within.unwrap_or_default(),
        limit.clamp(1, u32::MAX as usize),
    );
    let hotspot = |stored: StoredHotspot| Hotspot {
        city: schema::decode_text(&stored.city),
        cells: stored.cells.split(' ').filter_map(|cell| u64::from_str_radix(cell, 16).ok()).collect(),
        time_ms: stored.time_ms,
        latitude: stored.latitude,
        longitude: stored.longitude,
        speed_kmh: stored.speed_kmh,
        surrounding_speed_kmh: stored.surrounding_speed_kmh,
    };
    Ok(select(client, &statement, None).await?.into_iter().take(limit).map(hotspot).collect())
}
