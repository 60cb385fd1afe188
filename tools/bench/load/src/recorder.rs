//! Latencies, in an HDR histogram.

use std::time::Duration;

use hdrhistogram::Histogram;
use serde_json::{Value, json};

/// About how many single latencies are kept for a chart.
const SAMPLES: u64 = 400;

pub struct Recorder {
    microseconds: Histogram<u64>,
    /// Pairs of the time at which a fix was due, in seconds, and its latency in milliseconds.
    samples: Vec<(f64, f64)>,
    sample_every: u64,
}

impl Recorder {
    /// Returns a recorder for about `expected` latencies, which it keeps to three significant digits.
    pub fn new(expected: u64) -> anyhow::Result<Self> {
        let microseconds = Histogram::new_with_max(3_600_000_000, 3)?;
        Ok(Self { microseconds, samples: Vec::new(), sample_every: (expected / SAMPLES).max(1) })
    }

    /// Both times count from the start of the load.
    #[inline]
    pub fn record(&mut self, due: Duration, seen: Duration) {
        let latency_us = seen.saturating_sub(due).as_micros() as u64;
        if self.microseconds.len().is_multiple_of(self.sample_every) {
            self.samples.push((due.as_millis() as f64 / 1e3, latency_us as f64 / 1e3));
        }
        self.microseconds.saturating_record(latency_us);
    }

    pub fn summary(&self) -> Value {
        let ms = |quantile| self.microseconds.value_at_quantile(quantile) as f64 / 1e3;
        json!({
            "count": self.microseconds.len(),
            "mean_ms": self.microseconds.mean() / 1e3,
            "p50_ms": ms(0.5),
            "p95_ms": ms(0.95),
            "p99_ms": ms(0.99),
            "max_ms": ms(1.0),
            "samples": self.samples,
        })
    }
}
