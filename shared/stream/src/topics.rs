//! The topics of the taxi pipeline. `docs/topics.md` describes their records.

use crate::topic::{Partitions, TopicSpec};

const fn stream(name: &'static str, partitions: Partitions) -> TopicSpec {
    TopicSpec { name, partitions, compacted: false }
}

const fn table(name: &'static str, partitions: Partitions) -> TopicSpec {
    TopicSpec { name, partitions, compacted: true }
}

/// Fixes as they came, and control records. Each partition is a shard.
pub const RAW: TopicSpec = stream("taxi.raw_data.stream", Partitions::Configured);
/// A row for each accepted fix, jump and trip end.
pub const PROCESSED: TopicSpec = stream("taxi.processed_data.stream", Partitions::Like(&RAW));
pub const ALERTS: TopicSpec = stream("taxi.violation_alerts.stream", Partitions::Like(&RAW));
pub const FLEET_METRICS: TopicSpec = stream("taxi.fleet_metrics.stream", Partitions::One);
pub const REJECTED: TopicSpec = stream("taxi.rejected.stream", Partitions::Like(&RAW));
/// Late and backfilled fixes, which only the InfluxDB sink reads.
pub const HISTORY: TopicSpec = stream("taxi.history.stream", Partitions::Like(&RAW));
/// Every taxi's latest row, published again on request, which only the Redis sink reads.
pub const ROWS: TopicSpec = stream("taxi.processor.rows", Partitions::Like(&RAW));
/// The processor's checkpoints.
pub const STATE: TopicSpec = table("taxi.processor.state", Partitions::Like(&RAW));
/// Each shard's own totals, keyed by its number.
pub const SHARD_TOTALS: TopicSpec = table("taxi.processor.totals", Partitions::One);
/// Replays and simulations, keyed by their input.
pub const RUNS: TopicSpec = table("taxi.producer.runs", Partitions::One);
