//! The progress of a run. The sink updates the counts, and the source waits for them.

use std::time::{Duration, Instant};

use anyhow::Result;
use hdrhistogram::Histogram;
use parking_lot::{Condvar, Mutex};
use serde_json::{Value, json};

pub(crate) struct RunProgress {
    /// The random id of the run.
    pub run: u64,
    began: Instant,
    counts: Mutex<Counts>,
    changed: Condvar,
}

pub(crate) struct Counts {
    /// The rows in each CSV file.
    pub rows: [u64; 4],
    /// Results that the challenge's server would not take.
    pub refused: u64,
    pub latencies_us: Histogram<u64>,
}

impl Counts {
    /// A tile is finished when it has a row for each query, or is rejected.
    fn finished(&self) -> u64 {
        let [saturation, outliers, clusters, rejected] = self.rows;
        saturation.min(outliers).min(clusters) + rejected
    }
}

impl RunProgress {
    pub fn new() -> Result<Self> {
        let counts = Mutex::new(Counts { rows: [0; 4], refused: 0, latencies_us: Histogram::new(3)? });
        Ok(Self { run: rand::random(), began: Instant::now(), counts, changed: Condvar::new() })
    }

    /// Returns the microseconds since the run began.
    pub fn now_us(&self) -> u64 {
        self.began.elapsed().as_micros() as u64
    }

    /// Changes the counts, and wakes the source.
    pub fn update<T>(&self, change: impl FnOnce(&mut Counts) -> T) -> T {
        let outcome = change(&mut self.counts.lock());
        self.changed.notify_all();
        outcome
    }

    /// Waits up to `wait` until this many tiles are finished, and returns whether they are.
    pub fn has_finished(&self, tiles: u64, wait: Duration) -> bool {
        let mut counts = self.counts.lock();
        self.changed.wait_while_for(&mut counts, |counts| counts.finished() < tiles, wait);
        counts.finished() >= tiles
    }

    pub fn summary(&self, took: Duration) -> Value {
        let counts = self.counts.lock();
        let ms = |quantile| counts.latencies_us.value_at_quantile(quantile) as f64 / 1e3;
        json!({
            "tiles": counts.finished(),
            "rejected": counts.rows[3],
            "refused": counts.refused,
            "seconds": took.as_secs_f64(),
            "tiles_per_s": counts.finished() as f64 / took.as_secs_f64(),
            "latency": { "p50_ms": ms(0.5), "p95_ms": ms(0.95), "p99_ms": ms(0.99), "max_ms": ms(1.0) },
        })
    }
}
