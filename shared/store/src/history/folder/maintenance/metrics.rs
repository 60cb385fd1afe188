//! The metrics of history in a folder.

use taxiflow_service::{
    Metrics,
    metrics::{Counter, Gauge, Seconds},
};

pub(super) struct FolderMetrics {
    pub(super) files: Gauge,
    pub(super) file_bytes: Gauge,
    pub(super) database_bytes: Gauge,
    pub(super) waiting_positions: Gauge,
    pub(super) expired_files: Counter,
    pub(super) busy: Seconds,
    pub(super) failures: Counter,
}

impl FolderMetrics {
    pub(super) fn new(metrics: &Metrics) -> Self {
        let gauge = |name, help| metrics.gauge(name, help, &[]);
        let counter = |name, help| metrics.counter(name, help, &[]);
        Self {
            files: gauge("history_files", "Parquet files of positions in the data folder"),
            file_bytes: gauge("history_file_bytes", "The size of the Parquet files"),
            database_bytes: gauge("history_database_bytes", "The size of history's SQLite database"),
            waiting_positions: gauge("history_waiting_positions", "Stored positions that are not yet in Parquet"),
            expired_files: counter("history_expired_files", "Parquet files that history.retention has deleted"),
            busy: metrics.seconds("history_maintenance_seconds", "Time spent on merging, retention and erasure", &[]),
            failures: counter("history_maintenance_failures", "Merges and deletions that failed, and are tried again"),
        }
    }
}
