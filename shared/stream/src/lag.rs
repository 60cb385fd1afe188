//! How far a reader is behind.

use std::{
    sync::{Arc, Weak},
    time::{Duration, Instant},
};

use parking_lot::Mutex;
use taxiflow_service::{Context, metrics::Gauge};

use crate::{Position, Reader, SharedLog};

const INTERVAL: Duration = Duration::from_secs(2);

/// Keeps `taxiflow_consumer_lag` current. It asks for the topics' ends on a thread of its own, so the gauge goes on
/// rising while the reader is stuck. Clones share it.
#[derive(Clone)]
pub struct Lag(Arc<Shared>);

struct Shared {
    gauge: Gauge,
    latest: Mutex<(Option<Instant>, Vec<Position>)>,
}

impl Lag {
    pub fn watch(ctx: &Context, log: &SharedLog, stage: &str) -> Self {
        let gauge = ctx.metrics.gauge("consumer_lag", "Records that the stage has yet to read", &[("stage", stage)]);
        let shared = Arc::new(Shared { gauge, latest: Mutex::default() });
        let (watched, log) = (Arc::downgrade(&shared), log.clone());
        std::thread::spawn(move || measure(&watched, &log));
        Self(shared)
    }

    /// Notes the reader's positions. Cheap enough for every turn of a loop.
    pub fn update(&self, reader: &dyn Reader) {
        self.update_with(|| reader.positions());
    }

    pub fn update_with(&self, positions: impl FnOnce() -> Vec<Position>) {
        let mut latest = self.0.latest.lock();
        if latest.0.is_none_or(|noted| noted.elapsed() >= INTERVAL / 20) {
            *latest = (Some(Instant::now()), positions());
        }
    }

    pub fn records(&self) -> u64 {
        self.0.gauge.get().unsigned_abs()
    }
}

fn measure(watched: &Weak<Shared>, log: &SharedLog) {
    while let Some(shared) = watched.upgrade() {
        let positions = shared.latest.lock().1.clone();
        let behind =
            |at: &Position| log.offsets(&at.topic, at.partition).map(|ends| ends.end.saturating_sub(at.offset));
        // During an outage the last figure stays.
        if let Ok(records) = positions.iter().map(behind).sum::<crate::Result<u64>>() {
            shared.gauge.set(records.cast_signed());
        }
        drop(shared);
        std::thread::sleep(INTERVAL);
    }
}
