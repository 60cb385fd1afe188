//! Reads positions.

use serde::{Deserialize, de::IgnoredAny};
use taxiflow_proto::Outcome;

use super::{
    client::Client,
    schema::{EXTENT, POSITIONS},
    select::{buckets, condition, select},
};
use crate::{Page, Point, Result, TimeRange, TrackQuery, TrendPoint, history::track::TrackPage};

const POINTS_PER_QUERY: usize = 10_000;

const POINT_COLUMNS: &str = "lat, lon, outcome, speed_kmh, avg_speed_kmh, distance_km, latency_ms";

/// The time, and then [`POINT_COLUMNS`].
#[derive(Deserialize)]
struct StoredPoint {
    time_ms: i64,
    latitude: f64,
    longitude: f64,
    outcome: Outcome,
    speed_kmh: f64,
    avg_speed_kmh: f64,
    distance_km: f64,
    latency_ms: Option<u32>,
}

impl From<StoredPoint> for Point {
    fn from(stored: StoredPoint) -> Self {
        let StoredPoint { time_ms, latitude, longitude, outcome, speed_kmh, avg_speed_kmh, distance_km, latency_ms } =
            stored;
        Self { time_ms, latitude, longitude, outcome, speed_kmh, avg_speed_kmh, distance_km, latency_ms }
    }
}

const TREND_COLUMNS: &str =
    "count(speed_kmh), mean(speed_kmh), max(speed_kmh), last(avg_speed_kmh), last(distance_km), mean(latency_ms)";

/// The time, and then [`TREND_COLUMNS`].
#[derive(Deserialize)]
struct TrendRow {
    time_ms: i64,
    fixes: u64,
    speed_kmh: f64,
    max_speed_kmh: f64,
    avg_speed_kmh: f64,
    distance_km: f64,
    latency_ms: Option<f64>,
}

impl From<TrendRow> for TrendPoint {
    fn from(row: TrendRow) -> Self {
        let TrendRow { time_ms, fixes, speed_kmh, max_speed_kmh, avg_speed_kmh, distance_km, latency_ms } = row;
        Self { time_ms, fixes, speed_kmh, max_speed_kmh, avg_speed_kmh, distance_km, latency_ms }
    }
}

pub(super) async fn extent(client: &Client, taxi_id: Option<&str>) -> Result<Option<TimeRange>> {
    let source = if taxi_id.is_some() { format!("lat FROM {POSITIONS}") } else { format!("edge FROM {EXTENT}") };
    let all = format!("SELECT {source} WHERE {}", condition(taxi_id, TimeRange::ALL));
    let statements = format!("{all} ORDER BY time ASC LIMIT 1; {all} ORDER BY time DESC LIMIT 1");
    let edges = select::<(i64, IgnoredAny)>(client, &statements, taxi_id).await?;
    Ok(edges.into_iter().map(|(time_ms, _)| TimeRange::at(time_ms)).reduce(TimeRange::union))
}

pub(super) async fn track(client: &Client, query: &TrackQuery) -> Result<Page<Point, i64>> {
    let taxi_id = Some(query.taxi_id.as_str());
    let limit = if query.every_ms.is_some() { POINTS_PER_QUERY } else { query.limit.min(POINTS_PER_QUERY) + 64 };
    let mut page = TrackPage::new(query);
    let mut range = query.range;
    loop {
        let condition = condition(taxi_id, range);
        let statement = format!("SELECT {POINT_COLUMNS} FROM {POSITIONS} WHERE {condition} LIMIT {limit}");
        let points = select::<StoredPoint>(client, &statement, taxi_id).await?;
        let is_last = points.len() < limit;
        for point in points {
            // The next query reads the last time again, because the limit may have cut off some of its outcomes.
            range.from_ms = point.time_ms;
            page.push(point.into());
        }
        if is_last || page.is_full() {
            return Ok(page.finish());
        }
    }
}

pub(super) async fn trend(client: &Client, taxi_id: &str, range: TimeRange, bucket_ms: i64) -> Result<Vec<TrendPoint>> {
    let statement = format!(
        "SELECT {TREND_COLUMNS} FROM {POSITIONS} WHERE {} AND outcome = 'accepted' GROUP BY {} fill(none)",
        condition(Some(taxi_id), range),
        buckets(bucket_ms)
    );
    Ok(select::<TrendRow>(client, &statement, Some(taxi_id)).await?.into_iter().map(TrendPoint::from).collect())
}
