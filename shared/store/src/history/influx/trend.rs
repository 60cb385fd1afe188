//! Reads a taxi's trend.

use std::collections::BTreeSet;

use futures_util::future::try_join;
use serde::{Deserialize, de::IgnoredAny};

use super::{
    client::Client,
    positions::{POINTS_PER_QUERY, read_positions},
    schema::{POSITIONS, SET_ASIDE},
    select::{buckets, condition, select},
};
use crate::{
    Result, TimeRange, TrendPoint,
    history::{buckets::bucket_of, trend::Trend},
};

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

/// The server summarises every bucket. It cannot leave out the fixes that were set aside, so the buckets that have such
/// fixes are summarised again here, from their positions.
pub(super) async fn read(client: &Client, taxi_id: &str, range: TimeRange, bucket_ms: i64) -> Result<Vec<TrendPoint>> {
    let condition = condition(Some(taxi_id), range);
    let grouping = format!("GROUP BY {} fill(none)", buckets(bucket_ms));
    let summaries =
        format!("SELECT {TREND_COLUMNS} FROM {POSITIONS} WHERE {condition} AND outcome = 'accepted' {grouping}");
    let set_aside = format!("SELECT count(lat) FROM {SET_ASIDE} WHERE {condition} {grouping}");
    let (summaries, set_aside) = try_join(
        select::<TrendRow>(client, &summaries, Some(taxi_id)),
        select::<(i64, IgnoredAny)>(client, &set_aside, Some(taxi_id)),
    )
    .await?;

    let affected: BTreeSet<i64> = set_aside.into_iter().map(|(time_ms, _)| time_ms).collect();
    let mut trend = summarise_buckets(client, taxi_id, range, bucket_ms, &affected).await?;
    trend.extend(summaries.into_iter().filter(|row| !affected.contains(&row.time_ms)).map(TrendPoint::from));
    trend.sort_by_key(|point| point.time_ms);
    Ok(trend)
}

/// Summarises the positions in the range that are in the buckets with these starts.
async fn summarise_buckets(
    client: &Client,
    taxi_id: &str,
    mut range: TimeRange,
    bucket_ms: i64,
    starts: &BTreeSet<i64>,
) -> Result<Vec<TrendPoint>> {
    let mut trend = Trend::new(bucket_ms);
    if let Some(last_ms) = starts.last() {
        range.to_ms = range.to_ms.min(last_ms.saturating_add(bucket_ms.max(1)));
    }
    while let Some(&start_ms) = starts.range(bucket_of(range.from_ms, bucket_ms)..).next() {
        range.from_ms = range.from_ms.max(start_ms);
        let page = read_positions(client, taxi_id, range, POINTS_PER_QUERY).await?;
        let points = page.items.into_iter().map(|position| position.point);
        points
            .filter(|point| starts.contains(&bucket_of(point.time_ms, bucket_ms)))
            .for_each(|point| trend.push(point));
        let Some(next_ms) = page.next else { break };
        range.from_ms = next_ms;
    }
    Ok(trend.finish())
}
