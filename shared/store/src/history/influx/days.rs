//! Reads days.

use serde::Deserialize;
use taxiflow_proto::Day;

use super::{
    client::Client,
    schema::{self, DAYS},
    select::{Withdrawable, condition, select},
};
use crate::{Result, TimeRange, history::days::current_days};

const COLUMNS: &str = "taxi, state, end_ms, distance_mm, driving_ms, standing_ms, top_speed_kmh, speed_alerts, \
                       geofence_alerts, zone_alerts";

/// The time, and then [`COLUMNS`].
#[derive(Deserialize)]
struct StoredDay {
    start_ms: i64,
    taxi: String,
    state: String,
    end_ms: i64,
    distance_mm: u64,
    driving_ms: u32,
    standing_ms: u32,
    top_speed_kmh: f32,
    speed_alerts: u32,
    geofence_alerts: u32,
    zone_alerts: u32,
}

pub(super) async fn read(client: &Client, taxi_id: Option<&str>, range: TimeRange) -> Result<Vec<Day>> {
    let statement = format!("SELECT {COLUMNS}, withdrawn FROM {DAYS} WHERE {}", condition(taxi_id, range));
    let day = |stored: StoredDay| Day {
        taxi_id: schema::decode_text(&stored.taxi),
        open: stored.state == schema::state(true),
        start_ms: stored.start_ms,
        end_ms: stored.end_ms,
        distance_mm: stored.distance_mm,
        driving_ms: stored.driving_ms,
        standing_ms: stored.standing_ms,
        top_speed_kmh: stored.top_speed_kmh,
        speed_alerts: stored.speed_alerts,
        geofence_alerts: stored.geofence_alerts,
        zone_alerts: stored.zone_alerts,
    };
    let rows = select::<Withdrawable<StoredDay>>(client, &statement, taxi_id).await?;
    Ok(current_days(rows.into_iter().filter_map(|row| row.current).map(day).collect()))
}
