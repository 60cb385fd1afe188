//! The statements on the table `totals`, which has the samples of the fleet's trend.

use prost::Message;
use rusqlite::{Connection, OptionalExtension, Row, params};
use taxiflow_proto::{FleetMetrics, Totals};

use super::failure::Result;
use crate::{
    FleetPoint, TimeRange,
    history::{
        buckets::bucket_of,
        fleet_trend::{PublishedTotals, ShardSample, StoredTrend},
    },
};

/// The totals of the fleet topic are stored as the samples of this shard.
const FLEET_TOPIC: i64 = -1;
const US_PER_MS: i64 = 1000;
/// Live shards send a sample each second, which would take more room than a small fleet's positions. Only this many of
/// the latest samples are all kept. Of the others, each shard keeps its last sample of each minute.
const UNTHINNED_SAMPLES: i64 = 50_000;

pub(super) fn insert(database: &Connection, fleet: &[&FleetMetrics], samples: &[&ShardSample]) -> Result<()> {
    if fleet.is_empty() && samples.is_empty() {
        return Ok(());
    }
    let first_id: i64 =
        database.prepare_cached("SELECT ifnull(max(id), 0) FROM totals")?.query_row([], |row| row.get(0))?;
    let mut insert = database.prepare_cached("INSERT OR REPLACE INTO totals VALUES (NULL, ?, ?, ?, ?, ?)")?;
    for fleet in fleet {
        let published_at_us = fleet.published_at_ms.saturating_mul(US_PER_MS);
        let message = fleet.totals.unwrap_or_default().encode_to_vec();
        insert.execute(params![FLEET_TOPIC, fleet.event_time_ms, 0, published_at_us, message])?;
    }
    for ShardSample { shard, shards, time_ms, published_at_us, totals } in samples {
        insert.execute(params![shard, time_ms, shards, published_at_us, totals.encode_to_vec()])?;
    }
    let mut thin = database.prepare_cached(
        "DELETE FROM totals AS earlier WHERE id BETWEEN ?1 AND ?2 AND EXISTS (
             SELECT * FROM totals AS later
             WHERE later.shard = earlier.shard AND later.published_at_us > earlier.published_at_us
                 AND later.time_ms > earlier.time_ms AND later.time_ms < (earlier.time_ms / 60000 + 1) * 60000
         )",
    )?;
    thin.execute([first_id, database.last_insert_rowid()].map(|id| id - UNTHINNED_SAMPLES))?;
    Ok(())
}

/// Deletes the samples before this time, except for the last of each shard, which still counts in the later sums.
pub(super) fn delete_before(database: &Connection, time_ms: i64) -> Result<()> {
    for shard in shards(database)? {
        let kept = last_before(database, shard, time_ms)?.filter(|_| shard != FLEET_TOPIC);
        let end_ms = kept.map_or(time_ms, |kept| kept.time_ms);
        database.execute("DELETE FROM totals WHERE shard = ?1 AND time_ms < ?2", [shard, end_ms])?;
    }
    Ok(())
}

pub(super) fn history(database: &Connection, range: TimeRange, bucket_ms: i64) -> Result<Vec<FleetPoint>> {
    let mut stored = StoredTrend { earlier: Vec::new(), samples: Vec::new(), fleet_totals: Vec::new() };
    for shard in shards(database)? {
        let samples = by_bucket(database, shard, range, bucket_ms)?;
        if shard == FLEET_TOPIC {
            stored.fleet_totals.extend(samples.into_iter().map(|sample| PublishedTotals {
                point: FleetPoint { time_ms: sample.time_ms, totals: sample.totals },
                published_at_ms: sample.published_at_us / US_PER_MS,
            }));
        } else {
            stored.samples.extend(samples);
            stored.earlier.extend(last_before(database, shard, range.from_ms)?);
        }
    }
    Ok(stored.add_up())
}

/// Returns each shard that has a sample. It reads one entry of the index for each.
fn shards(database: &Connection) -> Result<Vec<i64>> {
    let mut select = database.prepare_cached("SELECT min(shard) FROM totals WHERE shard > ?1")?;
    let mut shards = Vec::new();
    while let Some(next) = select.query_row([shards.last().copied().unwrap_or(i64::MIN)], |row| row.get(0))? {
        shards.push(next);
    }
    Ok(shards)
}

fn last_before(database: &Connection, shard: i64, time_ms: i64) -> Result<Option<ShardSample>> {
    let mut select = database.prepare_cached(
        "SELECT time_ms, shards, published_at_us, message FROM totals
         WHERE shard = ?1 AND time_ms < ?2 ORDER BY time_ms DESC LIMIT 1",
    )?;
    select.query_row([shard, time_ms], |row| Ok(read_sample(shard, row))).optional()?.transpose()
}

/// Returns the sample that was published last in each bucket, with the start of the bucket as its time.
fn by_bucket(database: &Connection, shard: i64, range: TimeRange, bucket_ms: i64) -> Result<Vec<ShardSample>> {
    let mut select = database.prepare_cached(
        "SELECT time_ms, shards, published_at_us, message FROM totals
         WHERE shard = ?1 AND time_ms >= ?2 AND time_ms < ?3 ORDER BY time_ms",
    )?;
    let mut rows = select.query([shard, range.from_ms, range.to_ms])?;
    let mut samples = Vec::<ShardSample>::new();
    while let Some(row) = rows.next()? {
        let mut sample = read_sample(shard, row)?;
        sample.time_ms = bucket_of(sample.time_ms, bucket_ms);
        match samples.last_mut().filter(|held| held.time_ms == sample.time_ms) {
            Some(held) if sample.published_at_us > held.published_at_us => *held = sample,
            Some(_) => {}
            None => samples.push(sample),
        }
    }
    Ok(samples)
}

fn read_sample(shard: i64, row: &Row<'_>) -> Result<ShardSample> {
    Ok(ShardSample {
        shard: shard as u32,
        time_ms: row.get(0)?,
        shards: row.get(1)?,
        published_at_us: row.get(2)?,
        totals: Totals::decode(&*row.get::<_, Vec<u8>>(3)?)?,
    })
}
