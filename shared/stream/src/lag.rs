//! Measures how many records a reader has yet to read.

use std::{
    sync::{Arc, Weak},
    time::{Duration, Instant},
};

use parking_lot::Mutex;
use taxiflow_service::{Context, metrics::Gauge};

use crate::{Position, Reader, SharedLog};

const MEASURE_INTERVAL: Duration = Duration::from_secs(2);
const NOTE_INTERVAL: Duration = Duration::from_millis(100);

/// Keeps `taxiflow_consumer_lag` current. A separate thread asks for the topics' end offsets, so the gauge keeps rising
/// while the reader is stuck. Clones share the gauge and the thread.
#[derive(Clone)]
pub struct Lag(Arc<Shared>);

struct Shared {
    gauge: Gauge,
    latest: Mutex<LatestPositions>,
}

#[derive(Default)]
struct LatestPositions {
    noted_at: Option<Instant>,
    positions: Vec<Position>,
}

impl Lag {
    pub fn watch(ctx: &Context, log: &SharedLog, stage: &str) -> Self {
        let gauge = ctx.metrics.gauge("consumer_lag", "Records that the stage has yet to read", &[("stage", stage)]);
        let shared = Arc::new(Shared { gauge, latest: Mutex::default() });
        let watched = Arc::downgrade(&shared);
        let log = log.clone();
        std::thread::spawn(move || measure(&watched, &log));
        Self(shared)
    }

    /// Notes the reader's positions. This is cheap enough to call in every iteration of a loop.
    pub fn update(&self, reader: &dyn Reader) {
        self.update_with(|| reader.positions());
    }

    /// Works like [`Lag::update`], but calls `positions` only when new positions are needed.
    pub fn update_with(&self, positions: impl FnOnce() -> Vec<Position>) {
        let mut latest = self.0.latest.lock();
        if latest.noted_at.is_none_or(|noted_at| noted_at.elapsed() >= NOTE_INTERVAL) {
            *latest = LatestPositions { noted_at: Some(Instant::now()), positions: positions() };
        }
    }

    /// Returns the number of unread records at the last measurement.
    pub fn records(&self) -> u64 {
        self.0.gauge.get().unsigned_abs()
    }
}

fn measure(watched: &Weak<Shared>, log: &SharedLog) {
    while let Some(shared) = watched.upgrade() {
        let positions = shared.latest.lock().positions.clone();
        let behind = |position: &Position| {
            log.offsets(&position.topic, position.partition).map(|present| present.end.saturating_sub(position.offset))
        };
        // During an outage, the gauge keeps its last value.
        if let Ok(records) = positions.iter().map(behind).sum::<crate::Result<u64>>() {
            shared.gauge.set(records.cast_signed());
        }
        drop(shared);
        std::thread::sleep(MEASURE_INTERVAL);
    }
}
