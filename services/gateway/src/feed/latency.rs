//! The pipeline's rate and latencies over the last minutes, by the gateway's clock.

use std::{collections::BTreeMap, ops::Range};

use hdrhistogram::Histogram;
use taxiflow_proto::RowSpan;

const KEPT_S: i64 = 310;
/// A longer latency comes from a wrong clock, and would only make the histograms large.
const MAX_LATENCY_MS: i64 = 86_400_000;

/// Latencies in milliseconds, to two significant digits.
#[derive(Default)]
pub struct Latencies(Option<Histogram<u64>>);

impl Latencies {
    fn record(&mut self, ms: u64, count: u64) {
        if self.0.is_none() {
            self.0 = Histogram::new(2).ok();
        }
        if let Some(histogram) = &mut self.0 {
            // The histogram grows as needed, so this cannot fail.
            let _ = histogram.record_n(ms, count);
        }
    }

    fn add(&mut self, other: &Self) {
        for value in other.0.iter().flat_map(Histogram::iter_recorded) {
            self.record(value.value_iterated_to(), value.count_at_value());
        }
    }

    /// Returns `None` if nothing was measured.
    pub fn histogram(&self) -> Option<&Histogram<u64>> {
        self.0.as_ref()
    }
}

/// The fix count and the latencies of one period. Latencies count from when a fix was sent.
#[derive(Default)]
pub struct Bucket {
    pub fixes: u64,
    pub to_processed: Latencies,
    pub to_gateway: Latencies,
}

/// Fix counts and latencies, in one-second buckets keyed by Unix time. A second with no events has no bucket.
#[derive(Default)]
pub struct LatencyWindow(BTreeMap<i64, Bucket>);

impl LatencyWindow {
    pub fn count_fixes(&mut self, fixes: u64, now_ms: i64) {
        self.current_bucket(now_ms).fixes += fixes;
    }

    pub fn record_latency(&mut self, span: &RowSpan, now_ms: i64) {
        let since_sent = |at_ms: i64| at_ms.saturating_sub(span.sent_at_ms).clamp(0, MAX_LATENCY_MS).unsigned_abs();
        let bucket = self.current_bucket(now_ms);
        bucket.to_processed.record(since_sent(span.processed_at_ms), span.count.into());
        bucket.to_gateway.record(since_sent(now_ms), span.count.into());
    }

    /// Returns the sum of the buckets in a range of Unix seconds.
    pub fn sum(&self, seconds: Range<i64>) -> Bucket {
        let mut sum = Bucket::default();
        for (_, bucket) in self.0.range(seconds) {
            sum.fixes += bucket.fixes;
            sum.to_processed.add(&bucket.to_processed);
            sum.to_gateway.add(&bucket.to_gateway);
        }
        sum
    }

    /// Returns the bucket of the current second, and drops the buckets that are too old.
    fn current_bucket(&mut self, now_ms: i64) -> &mut Bucket {
        let now_s = now_ms / 1000;
        while self.0.first_key_value().is_some_and(|(&oldest, _)| oldest < now_s - KEPT_S) {
            self.0.pop_first();
        }
        self.0.entry(now_s).or_default()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn latencies_are_weighted_by_rows_and_old_seconds_are_forgotten() {
        let mut latency = LatencyWindow::default();
        let span =
            |count, sent_at_ms| RowSpan { count, sent_at_ms, processed_at_ms: sent_at_ms + 3, ..RowSpan::default() };
        latency.record_latency(&span(99, 1_000), 1_005);
        latency.record_latency(&span(1, 2_000), 2_200);
        let both = latency.sum(0..3);
        let to_gateway = both.to_gateway.histogram().unwrap();
        assert_eq!((to_gateway.len(), to_gateway.value_at_quantile(0.95), to_gateway.max()), (100, 5, 200));
        assert_eq!(both.to_processed.histogram().unwrap().max(), 3);

        latency.count_fixes(7, (KEPT_S + 3) * 1000);
        let all = latency.sum(0..i64::MAX);
        assert_eq!((all.fixes, all.to_gateway.histogram().is_none()), (7, true));
    }
}
