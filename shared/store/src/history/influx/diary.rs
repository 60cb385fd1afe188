//! Reading segments and days.

use taxiflow_proto::{Day, Segment};

use super::{InfluxStore, condition, schema};
use crate::{Result, TimeRange};

impl InfluxStore {
    pub(super) async fn stored_segments(
        &self,
        taxi_id: &str,
        range: TimeRange,
        newest_first: bool,
        limit: usize,
    ) -> Result<Vec<Segment>> {
        let statement = format!(
            "SELECT kind, state, end_ms, as_of_ms, start_lat, start_lon, end_lat, end_lon, distance_mm, top_speed_kmh \
             FROM {} WHERE {} ORDER BY time {} LIMIT {limit}",
            schema::SEGMENTS,
            condition(Some(taxi_id), range),
            if newest_first { "DESC" } else { "ASC" },
        );
        let rows = self.select::<(_, _, String, _, _, _, _, _, _, _, _)>(&statement, Some(taxi_id)).await?;
        let segments = rows.into_iter().map(|row| {
            let (
                start_ms,
                kind,
                state,
                end_ms,
                as_of_ms,
                start_latitude,
                start_longitude,
                end_latitude,
                end_longitude,
                distance_mm,
                top_speed_kmh,
            ) = row;
            let (taxi_id, open) = (taxi_id.to_owned(), state == schema::state(true));
            Segment {
                taxi_id,
                kind,
                open,
                start_ms,
                end_ms,
                as_of_ms,
                start_latitude,
                start_longitude,
                end_latitude,
                end_longitude,
                distance_mm,
                top_speed_kmh,
            }
        });
        Ok(segments.collect())
    }

    pub(super) async fn stored_days(&self, taxi_id: Option<&str>, range: TimeRange) -> Result<Vec<Day>> {
        let statement = format!(
            "SELECT taxi, state, end_ms, distance_mm, driving_ms, standing_ms, top_speed_kmh, speed_alerts, \
             geofence_alerts, zone_alerts FROM {} WHERE {}",
            schema::DAYS,
            condition(taxi_id, range),
        );
        let rows = self.select::<(_, String, String, _, _, _, _, _, _, _, _)>(&statement, taxi_id).await?;
        let days = rows.into_iter().map(|row| {
            let (
                start_ms,
                taxi,
                state,
                end_ms,
                distance_mm,
                driving_ms,
                standing_ms,
                top_speed_kmh,
                speed_alerts,
                geofence_alerts,
                zone_alerts,
            ) = row;
            let (taxi_id, open) = (schema::taxi_id(&taxi), state == schema::state(true));
            Day {
                taxi_id,
                open,
                start_ms,
                end_ms,
                distance_mm,
                driving_ms,
                standing_ms,
                top_speed_kmh,
                speed_alerts,
                geofence_alerts,
                zone_alerts,
            }
        });
        Ok(days.collect())
    }
}
