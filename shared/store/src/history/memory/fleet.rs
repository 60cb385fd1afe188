//! The fleet's totals, and each shard's part of them.

use std::collections::BTreeMap;

use taxiflow_proto::FleetMetrics;

use super::time_map::TimeMap;
use crate::{
    FleetPoint, TimeRange, Written,
    history::{
        buckets::bucket_of,
        fleet_trend::{PublishedTotals, ShardSample, StoredTrend},
    },
};

pub(super) struct Fleet {
    totals: TimeMap<(), FleetMetrics>,
    /// The key is the shard.
    samples: TimeMap<u32, ShardSample>,
}

impl Fleet {
    pub(super) fn new(capacity: usize) -> Self {
        Self { totals: TimeMap::new(capacity), samples: TimeMap::new(capacity) }
    }

    pub(super) fn insert_totals(&mut self, fleet: &FleetMetrics, written: &mut Written) {
        self.totals.insert(fleet.event_time_ms, (), *fleet, written);
    }

    pub(super) fn insert_sample(&mut self, sample: ShardSample, written: &mut Written) {
        self.samples.insert(sample.time_ms, sample.shard, sample, written);
    }

    pub(super) fn history(&self, range: TimeRange, bucket_ms: i64) -> Vec<FleetPoint> {
        let before = self.samples.within(TimeRange { from_ms: i64::MIN, to_ms: range.from_ms });
        let earlier: BTreeMap<_, _> = before.map(|sample| (sample.shard, *sample)).collect();
        let stored = StoredTrend {
            earlier: earlier.into_values().collect(),
            samples: self.samples_by_bucket(range, bucket_ms),
            fleet_totals: self.totals_by_bucket(range, bucket_ms),
        };
        stored.add_up()
    }

    fn samples_by_bucket(&self, range: TimeRange, bucket_ms: i64) -> Vec<ShardSample> {
        let mut buckets = BTreeMap::new();
        for sample in self.samples.within(range) {
            let sample = ShardSample { time_ms: bucket_of(sample.time_ms, bucket_ms), ..*sample };
            let held = buckets.entry((sample.time_ms, sample.shard)).or_insert(sample);
            if sample.published_at_us > held.published_at_us {
                *held = sample;
            }
        }
        buckets.into_values().collect()
    }

    fn totals_by_bucket(&self, range: TimeRange, bucket_ms: i64) -> Vec<PublishedTotals> {
        let mut buckets = BTreeMap::new();
        for fleet in self.totals.within(range) {
            let held = buckets.entry(bucket_of(fleet.event_time_ms, bucket_ms)).or_insert(fleet);
            if fleet.published_at_ms > held.published_at_ms {
                *held = fleet;
            }
        }
        let published = buckets.into_iter().map(|(time_ms, fleet)| PublishedTotals {
            point: FleetPoint { time_ms, totals: fleet.totals.unwrap_or_default() },
            published_at_ms: fleet.published_at_ms,
        });
        published.collect()
    }
}
