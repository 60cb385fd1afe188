//! Reading hotspots.

use taxiflow_proto::Hotspot;

use super::{InfluxStore, condition, schema};
use crate::{BoundingBox, Result, TimeRange};

impl InfluxStore {
    pub(super) async fn newest_hotspots(
        &self,
        range: TimeRange,
        within: Option<BoundingBox>,
        limit: usize,
    ) -> Result<Vec<Hotspot>> {
        let within = within.map(|BoundingBox { west, south, east, north }| {
            let join = if west <= east { "AND" } else { "OR" };
            format!(" AND lat >= {south:.9} AND lat <= {north:.9} AND (lon >= {west:.9} {join} lon <= {east:.9})")
        });
        let statement = format!(
            "SELECT city, lat, lon, cells, speed_kmh, surrounding_speed_kmh FROM {} WHERE {}{} \
             ORDER BY time DESC LIMIT {}",
            schema::HOTSPOTS,
            condition(None, range),
            within.unwrap_or_default(),
            limit.clamp(1, u32::MAX as usize),
        );
        let rows = self.select::<(_, String, _, _, String, _, _)>(&statement, None).await?;
        let hotspots = rows.into_iter().take(limit).map(|row| {
            let (time_ms, city, latitude, longitude, cells, speed_kmh, surrounding_speed_kmh) = row;
            let cells = cells.split(' ').filter_map(|cell| u64::from_str_radix(cell, 16).ok()).collect();
            let city = schema::taxi_id(&city);
            Hotspot { city, time_ms, latitude, longitude, cells, speed_kmh, surrounding_speed_kmh }
        });
        Ok(hotspots.collect())
    }
}
