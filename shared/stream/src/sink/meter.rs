//! What a sink tells its operator.

use taxiflow_service::{
    Metrics, Throttle,
    metrics::{Counter, Histogram, StageMetrics},
};

use crate::log::{Batch, Error, Record};

pub(super) struct Meter {
    pub(super) stage: StageMetrics,
    pub(super) write_seconds: Histogram,
    pub(super) latency_seconds: Histogram,
    pub(super) failures: Counter,
    skipped: Counter,
    skipped_line: Throttle,
    commit_line: Throttle,
}

impl Meter {
    pub(super) fn new(metrics: &Metrics, stage: &str) -> Self {
        let labels = &[("stage", stage)];
        Self {
            stage: metrics.stage(stage),
            write_seconds: metrics.histogram("sink_write_seconds", "How long a write to the store took", labels),
            latency_seconds: metrics.histogram(
                "sink_latency_seconds",
                "From when the first record of a write was put on its topic until the store had it",
                labels,
            ),
            failures: metrics.counter("sink_failures", "Attempts that failed and were made again", labels),
            skipped: metrics.counter("sink_skipped_records", "Records that the sink could not read", labels),
            skipped_line: Throttle::default(),
            commit_line: Throttle::default(),
        }
    }

    pub(super) fn skipped(&mut self, batch: &Batch, record: &Record, error: &anyhow::Error) {
        self.skipped.inc();
        if self.skipped_line.allows() {
            tracing::warn!("skipped the record {}/{}@{}: {error:#}", batch.topic, batch.partition, record.offset);
        }
    }

    pub(super) fn commit_failed(&mut self, error: &Error) {
        self.failures.inc();
        if self.commit_line.allows() {
            tracing::warn!("offsets were not committed, so a restart would write some records again: {error}");
        }
    }
}
