//! Reads segments.

use serde::Deserialize;
use taxiflow_proto::Segment;

use super::{
    client::Client,
    schema::{self, SEGMENTS},
    select::{Withdrawable, condition, select},
};
use crate::{Result, TimeRange};

/// A query asks for this many more rows than it needs, because some may be withdrawn. One time has at most four rows.
const SPARE_ROWS: usize = 256;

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
    mut range: TimeRange,
    newest_first: bool,
    limit: usize,
) -> Result<Vec<Segment>> {
    let order = if newest_first { "DESC" } else { "ASC" };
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
    let row_limit = limit.min(u32::MAX as usize) + SPARE_ROWS;
    let mut found = Vec::new();
    loop {
        let condition = condition(Some(taxi_id), range);
        let statement = format!(
            "SELECT {COLUMNS}, withdrawn FROM {SEGMENTS} WHERE {condition} ORDER BY time {order} LIMIT {row_limit}"
        );
        let rows = select::<Withdrawable<StoredSegment>>(client, &statement, Some(taxi_id)).await?;
        // The limit may have cut off some rows of the last time, so that time is left to the next query.
        let cut_ms = rows.get(row_limit - 1).map(|row| row.time_ms);
        let whole = rows.into_iter().filter(|row| Some(row.time_ms) != cut_ms);
        found.extend(whole.filter_map(|row| row.current).map(segment));
        match cut_ms.filter(|_| found.len() < limit) {
            Some(cut_ms) if newest_first => range.to_ms = cut_ms + 1,
            Some(cut_ms) => range.from_ms = cut_ms,
            None => break,
        }
    }
    found.truncate(limit);
    Ok(found)
}
