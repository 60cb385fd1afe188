//! Adds the shards' totals up to the fleet's, by event time.
//!
//! During a fast replay, the shards are at different event times at any one moment. So each shard samples its own totals
//! by event time, and the samples are added up only when they are read.

use std::collections::BTreeMap;

use taxiflow_proto::{ShardTrend, Totals};

use super::FleetPoint;

const US_PER_MS: i64 = 1000;

/// The totals of one shard at one event time.
#[derive(Debug, Clone, Copy)]
pub(super) struct ShardSample {
    pub(super) shard: u32,
    /// The number of shards that the deployment had.
    pub(super) shards: u32,
    pub(super) time_ms: i64,
    pub(super) published_at_us: i64,
    pub(super) totals: Totals,
}

pub(super) fn samples_in(trend: &ShardTrend) -> impl Iterator<Item = ShardSample> {
    trend.samples.iter().map(|sample| ShardSample {
        shard: trend.shard,
        shards: trend.shards,
        time_ms: sample.time_ms,
        published_at_us: sample.published_at_us,
        totals: sample.totals.unwrap_or_default(),
    })
}

/// The last totals of a bucket, and the time when they were published.
pub(super) struct PublishedTotals {
    pub(super) point: FleetPoint,
    pub(super) published_at_ms: i64,
}

/// What a store has found for one range. A time in `samples` and `fleet_totals` is the start of a bucket.
pub(super) struct StoredTrend {
    /// Each shard's last sample before the range.
    pub(super) earlier: Vec<ShardSample>,
    /// For each shard and bucket, the sample that was published last.
    pub(super) samples: Vec<ShardSample>,
    /// The totals from the fleet topic. Release 1 stored only these.
    pub(super) fleet_totals: Vec<PublishedTotals>,
}

#[derive(Default)]
struct Bucket {
    samples: Vec<ShardSample>,
    fleet_totals: Option<PublishedTotals>,
}

impl StoredTrend {
    /// Returns the fleet's totals at the end of each bucket, oldest first.
    pub(super) fn add_up(self) -> Vec<FleetPoint> {
        let mut buckets = BTreeMap::<i64, Bucket>::new();
        for sample in self.samples {
            buckets.entry(sample.time_ms).or_default().samples.push(sample);
        }
        for totals in self.fleet_totals {
            let bucket = buckets.entry(totals.point.time_ms).or_default();
            bucket.fleet_totals = Some(totals);
        }

        let mut shards = LatestSamples::after(self.earlier);
        let mut newest_ms = i64::MIN;
        let mut points = Vec::new();
        for (time_ms, Bucket { samples, fleet_totals }) in buckets {
            let found = if samples.is_empty() {
                // Totals that were published before those of an earlier bucket are left over from an older replay.
                fleet_totals.filter(|totals| totals.published_at_ms >= newest_ms)
            } else {
                shards.advance(time_ms, samples)
            };
            if let Some(PublishedTotals { point, published_at_ms }) = found {
                newest_ms = newest_ms.max(published_at_ms);
                points.push(point);
            }
        }
        points
    }
}

/// Each shard's latest sample. A shard keeps its totals through the buckets in which it has none.
struct LatestSamples(BTreeMap<u32, ShardSample>);

impl LatestSamples {
    /// The earlier samples hide nothing, because a replay of old files may be newer than the range's live data.
    fn after(earlier: Vec<ShardSample>) -> Self {
        Self(earlier.into_iter().map(|sample| (sample.shard, ShardSample { published_at_us: 0, ..sample })).collect())
    }

    /// Returns the sum after one more bucket, or `None` if all its samples are left over from an older replay.
    fn advance(&mut self, time_ms: i64, mut samples: Vec<ShardSample>) -> Option<PublishedTotals> {
        samples.retain(|sample| {
            self.0.get(&sample.shard).is_none_or(|latest| latest.published_at_us <= sample.published_at_us)
        });
        if samples.is_empty() {
            return None;
        }
        self.0.extend(samples.into_iter().map(|sample| (sample.shard, sample)));
        let newest = self.0.values().max_by_key(|sample| sample.published_at_us)?;
        // The totals begin again from zero when the number of shards changes.
        let current = self.0.values().filter(|sample| sample.shards == newest.shards);
        let point = FleetPoint { time_ms, totals: current.map(|sample| sample.totals).sum() };
        Some(PublishedTotals { point, published_at_ms: newest.published_at_us / US_PER_MS })
    }
}
