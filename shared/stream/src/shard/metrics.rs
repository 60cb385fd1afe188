//! The metrics that the shard runtime keeps for every stage.

use taxiflow_service::{
    Metrics,
    metrics::{Counter, Gauge, Histogram, StageMetrics},
};

#[derive(Clone)]
pub(super) struct ShardMetrics {
    pub stage: StageMetrics,
    pub shards: Gauge,
    pub keys: Gauge,
    pub checkpoint_seconds: Histogram,
    pub checkpoint_bytes: Counter,
    pub checkpoint_failures: Counter,
    pub restore_seconds: Histogram,
    pub panics: Counter,
}

impl ShardMetrics {
    pub fn new(metrics: &Metrics, stage: &str) -> Self {
        let labels = &[("stage", stage)];
        Self {
            stage: metrics.stage(stage),
            shards: metrics.gauge("shards", "Shards that this process has restored and is running", labels),
            keys: metrics.gauge("state_keys", "Keys in the state of those shards", labels),
            checkpoint_seconds: metrics.histogram(
                "checkpoint_seconds",
                "From the start of a checkpoint to its commit",
                labels,
            ),
            checkpoint_bytes: metrics.counter("checkpoint_bytes", "The size of all committed checkpoints", labels),
            checkpoint_failures: metrics.counter(
                "checkpoint_failures",
                "Times that a shard could not write, and restored",
                labels,
            ),
            restore_seconds: metrics.histogram(
                "restore_seconds",
                "From the start of a restore to a running shard",
                labels,
            ),
            panics: metrics.counter("shard_panics", "Panics in a stage, each of which cost a restore", labels),
        }
    }
}
