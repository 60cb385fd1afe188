//! Reads segments.

use serde::Deserialize;
use taxiflow_proto::Segment;

use super::{
    client::Client,
    schema::{self, SEGMENTS},
    select::{condition, select},
};
use crate::{Result, TimeRange};

const COLUMNS: &str =
    "kind, state, end_ms, as_of_ms, start_lat, start_lon, end_lat, end_lon, distance_mm, top_speed_kmh";

/// The time, and then [`COLUMNS`].
#[derive(Deserialize)]
struct StoredSegment {
    start_ms: i64,
    kind: i32,
    state: String,
    end_ms: i64,
    as_of_ms: i64,
    start_latitude: f64,
    start_longitude: f64,
    end_latitude: f64,
    end_longitude: f64,
    distance_mm: u64,
    top_speed_kmh: f32,
}

pub(super) async fn read(
    client: &Client,
    taxi_id: &str,
    range: TimeRange,
    newest_first: bool,
    limit: usize,
) -> Result<Vec<Segment>> {
    let condition = condition(Some(taxi_id), range);
    let order = if newest_first { "DESC" } else { "ASC" };
    let statement = format!("SELECT {COLUMNS} FROM {SEGMENTS} WHERE {condition} ORDER BY time {order} LIMIT {limit}");
    let segment = |stored: StoredSegment| Segment {
        taxi_id: taxi_id.to_owned(),
        open: stored.state == schema::state(true),
        kind: stored.kind,
        start_ms: stored.start_ms,
        end_ms: stored.end_ms,
        as_of_ms: stored.as_of_ms,
        start_latitude: stored.start_latitude,
        start_longitude: stored.start_longitude,
        end_latitude: stored.end_latitude,
        end_longitude: stored.end_longitude,
        distance_mm: stored.distance_mm,
        top_speed_kmh: stored.top_speed_kmh,
    };
    Ok(select(client, &statement, Some(taxi_id)).await?.into_iter().map(segment).collect())
}
