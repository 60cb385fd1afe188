//! Summarises positions into the buckets of a trend.

use taxiflow_proto::Outcome;

use super::{Point, TrendPoint, buckets::bucket_of};

pub(super) struct Trend {
    bucket_ms: i64,
    buckets: Vec<Bucket>,
}

struct Bucket {
    time_ms: i64,
    speed_kmh: Mean,
    max_speed_kmh: f64,
    latency_ms: Mean,
    last: Point,
}

#[derive(Default)]
struct Mean {
    sum: f64,
    count: u64,
}

impl Mean {
    fn add(&mut self, value: f64) {
        self.sum += value;
        self.count += 1;
    }

    fn get(&self) -> Option<f64> {
        (self.count > 0).then(|| self.sum / self.count as f64)
    }
}

impl Trend {
    pub(super) fn new(bucket_ms: i64) -> Self {
        Self { bucket_ms, buckets: Vec::new() }
    }

    /// Adds a position, if it was accepted. The positions must be given in the order of their times.
    pub(super) fn push(&mut self, point: Point) {
        if point.outcome != Outcome::Accepted {
            return;
        }
        let time_ms = bucket_of(point.time_ms, self.bucket_ms);
        if self.buckets.last().is_none_or(|bucket| bucket.time_ms != time_ms) {
            self.buckets.push(Bucket {
                time_ms,
                speed_kmh: Mean::default(),
                max_speed_kmh: 0.0,
                latency_ms: Mean::default(),
                last: point,
            });
        }
        if let Some(bucket) = self.buckets.last_mut() {
            bucket.speed_kmh.add(point.speed_kmh);
            bucket.max_speed_kmh = bucket.max_speed_kmh.max(point.speed_kmh);
            if let Some(latency_ms) = point.latency_ms {
                bucket.latency_ms.add(latency_ms.into());
            }
            bucket.last = point;
        }
    }

    pub(super) fn finish(self) -> Vec<TrendPoint> {
        let summarise = |bucket: Bucket| TrendPoint {
            time_ms: bucket.time_ms,
            fixes: bucket.speed_kmh.count,
            speed_kmh: bucket.speed_kmh.get().unwrap_or_default(),
            max_speed_kmh: bucket.max_speed_kmh,
            avg_speed_kmh: bucket.last.avg_speed_kmh,
            distance_km: bucket.last.distance_km,
            latency_ms: bucket.latency_ms.get(),
        };
        self.buckets.into_iter().map(summarise).collect()
    }
}
