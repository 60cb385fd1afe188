//! Reads positions.

use futures_util::future::try_join;
use serde::{Deserialize, de::IgnoredAny};
use taxiflow_proto::{Outcome, Readings, RejectReason};

use super::{
    client::Client,
    schema::{EXTENT, POSITIONS, SET_ASIDE},
    select::{condition, select},
};
use crate::{
    Page, Point, PointWithReadings, Result, TimeRange, TrackQuery,
    history::{set_aside::apply_set_aside, track::TrackPage},
};

pub(super) const POINTS_PER_QUERY: usize = 10_000;

const POINT_COLUMNS: &str = "lat, lon, outcome, speed_kmh, avg_speed_kmh, distance_km, latency_ms, device_speed, \
                             heading, accuracy, valid, ignition, hired, battery, reason";

/// The time, and then [`POINT_COLUMNS`].
#[derive(Deserialize)]
struct StoredPoint {
    time_ms: i64,
    latitude: f64,
    longitude: f64,
    /// A point of [`SET_ASIDE`] has none, and is a jump.
    outcome: Option<Outcome>,
    speed_kmh: f64,
    avg_speed_kmh: f64,
    distance_km: f64,
    latency_ms: Option<u32>,
    device_speed: Option<f32>,
    heading: Option<f32>,
    accuracy_m: Option<f32>,
    valid: Option<bool>,
    ignition: Option<bool>,
    hired: Option<bool>,
    battery: Option<f32>,
    reason: Option<String>,
}

impl From<StoredPoint> for PointWithReadings {
    fn from(stored: StoredPoint) -> Self {
        let StoredPoint {
            time_ms,
            latitude,
            longitude,
            outcome,
            speed_kmh,
            avg_speed_kmh,
            distance_km,
            latency_ms,
            device_speed,
            heading,
            accuracy_m,
            valid,
            ignition,
            hired,
            battery,
            reason,
        } = stored;
        let outcome = outcome.unwrap_or(Outcome::Jump);
        Self {
            point: Point { time_ms, latitude, longitude, outcome, speed_kmh, avg_speed_kmh, distance_km, latency_ms },
            readings: Readings { speed_kmh: device_speed, heading, accuracy_m, valid, ignition, hired, battery },
            reason: reason.as_deref().and_then(RejectReason::named),
        }
    }
}

pub(super) async fn extent(client: &Client, taxi_id: Option<&str>) -> Result<Option<TimeRange>> {
    let source = if taxi_id.is_some() { format!("lat FROM {POSITIONS}") } else { format!("edge FROM {EXTENT}") };
    let all = format!("SELECT {source} WHERE {}", condition(taxi_id, TimeRange::ALL));
    let statements = format!("{all} ORDER BY time ASC LIMIT 1; {all} ORDER BY time DESC LIMIT 1");
    let edges = select::<(i64, IgnoredAny)>(client, &statements, taxi_id).await?;
    Ok(edges.into_iter().map(|(time_ms, _)| TimeRange::at(time_ms)).reduce(TimeRange::union))
}

pub(super) async fn track(client: &Client, query: &TrackQuery) -> Result<Page<PointWithReadings, i64>> {
    let limit = if query.every_ms.is_some() { POINTS_PER_QUERY } else { query.limit.min(POINTS_PER_QUERY) + 64 };
    let mut page = TrackPage::new(query);
    let mut range = query.range;
    loop {
        let read = read_positions(client, &query.taxi_id, range, limit).await?;
        read.items.into_iter().for_each(|position| page.push(position));
        match read.next {
            Some(next_ms) if !page.is_full() => range.from_ms = next_ms,
            _ => return Ok(page.finish()),
        }
    }
}

/// Returns roughly the first `limit` positions in the range, in which those that were set aside are jumps. The positions
/// of one time stay together, and the cursor is the `range.from_ms` of the rest.
pub(super) async fn read_positions(
    client: &Client,
    taxi_id: &str,
    range: TimeRange,
    mut limit: usize,
) -> Result<Page<PointWithReadings, i64>> {
    loop {
        let first = |measurement| first_points(client, measurement, taxi_id, range, limit);
        let (positions, set_aside) = try_join(first(POSITIONS), first(SET_ASIDE)).await?;
        // A full answer may lack some points of its last time, so both lists are whole only before that time.
        let cut_ms = |points: &[PointWithReadings]| points.get(limit - 1).map(|last| last.point.time_ms);
        let next = cut_ms(&positions).into_iter().chain(cut_ms(&set_aside)).min();
        if next != Some(range.from_ms) {
            let mut items = apply_set_aside(positions, set_aside);
            items.retain(|position| next.is_none_or(|next_ms| position.point.time_ms < next_ms));
            return Ok(Page { items, next });
        }
        // One time alone has filled an answer.
        limit *= 4;
    }
}

async fn first_points(
    client: &Client,
    measurement: &str,
    taxi_id: &str,
    range: TimeRange,
    limit: usize,
) -> Result<Vec<PointWithReadings>> {
    let condition = condition(Some(taxi_id), range);
    let statement = format!("SELECT {POINT_COLUMNS} FROM {measurement} WHERE {condition} LIMIT {limit}");
    Ok(select::<StoredPoint>(client, &statement, Some(taxi_id)).await?.into_iter().map(Into::into).collect())
}
