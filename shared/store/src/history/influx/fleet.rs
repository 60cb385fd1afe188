//! Reads the fleet's totals.

use futures_util::future::try_join3;
use taxiflow_proto::Totals;

use super::{
    client::{Client, Series},
    schema::{FLEET, SHARD_TOTALS, totals_fields},
    select::{buckets, condition, rows, select, select_series},
};
use crate::{
    Error, FleetPoint, Result, TimeRange,
    history::fleet_trend::{PublishedTotals, ShardSample, StoredTrend},
};

pub(super) async fn history(client: &Client, range: TimeRange, bucket_ms: i64) -> Result<Vec<FleetPoint>> {
    let fields = totals_fields(&mut Totals::default()).map(|(name, _)| name).join(", ");
    let before = condition(None, TimeRange { from_ms: i64::MIN, to_ms: range.from_ms });
    let within = condition(None, range);
    let buckets = buckets(bucket_ms);
    let earlier = format!(
        "SELECT published_at_us, partitions, {fields} FROM {SHARD_TOTALS} WHERE {before} \
         GROUP BY partition ORDER BY time DESC LIMIT 1"
    );
    // `max` selects one point of each bucket, and InfluxDB takes the other fields from that point.
    let samples = format!(
        "SELECT max(published_at_us), partitions, {fields} FROM {SHARD_TOTALS} WHERE {within} \
         GROUP BY {buckets}, partition fill(none)"
    );
    let fleet_totals =
        format!("SELECT max(published_at_ms), {fields} FROM {FLEET} WHERE {within} GROUP BY {buckets} fill(none)");
    let (earlier, samples, fleet_totals) = try_join3(
        select_series(client, &earlier, None, read_samples),
        select_series(client, &samples, None, read_samples),
        select(client, &fleet_totals, None),
    )
    .await?;
    let fleet_totals = fleet_totals.into_iter().map(read_fleet_totals).collect();
    Ok(StoredTrend { earlier, samples, fleet_totals }.add_up())
}

fn read_samples(series: Series) -> Result<Vec<ShardSample>> {
    let shard = series.tags.get("partition").and_then(|tag| tag.as_str()?.parse().ok());
    let shard = shard.ok_or_else(|| Error::permanent("InfluxDB holds totals of a shard that has no number"))?;
    let sample = |row: [i64; 15]| {
        let [time_ms, published_at_us, shards, values @ ..] = row;
        ShardSample { shard, shards: shards as u32, time_ms, published_at_us, totals: read_totals(values) }
    };
    rows(series).map(|row| row.map(sample)).collect()
}

fn read_fleet_totals(row: [i64; 14]) -> PublishedTotals {
    let [time_ms, published_at_ms, values @ ..] = row;
    PublishedTotals { point: FleetPoint { time_ms, totals: read_totals(values) }, published_at_ms }
}

fn read_totals(values: [i64; 12]) -> Totals {
    let mut totals = Totals::default();
    for ((_, field), value) in totals_fields(&mut totals).into_iter().zip(values) {
        *field = value.unsigned_abs();
    }
    totals
}
