//! Prometheus metrics.
//!
//! Asking again for the same name and labels returns the same series, so services in one process can share a metric.
//! Ask once and keep the handle. Names get the prefix `taxiflow_`, and counters get the suffix `_total`. Label values
//! must come from a fixed set, and never from users' text.

use std::{
    any::Any,
    collections::HashMap,
    sync::{Arc, atomic::AtomicU64},
};

use parking_lot::Mutex;
pub use prometheus_client::metrics::{counter::Counter, gauge::Gauge, histogram::Histogram};
use prometheus_client::{
    metrics::{TypedMetric, family::Family},
    registry::{Metric, Registry},
};

/// A counter of seconds.
pub type Seconds = Counter<f64, AtomicU64>;

type Labels = Vec<(&'static str, String)>;

const SECONDS_BUCKETS: [f64; 16] =
    [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 5.0, 10.0, 30.0, 60.0, 300.0];

/// The metrics of one process. Clones share them.
#[derive(Clone)]
pub struct Metrics(Arc<Mutex<Families>>);

struct Families {
    registry: Registry,
    by_name: HashMap<&'static str, Box<dyn Any + Send>>,
}

impl Default for Metrics {
    fn default() -> Self {
        Self(Arc::new(Mutex::new(Families { registry: Registry::with_prefix("taxiflow"), by_name: HashMap::new() })))
    }
}

impl Metrics {
    pub const CONTENT_TYPE: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

    pub fn counter(&self, name: &'static str, help: &str, labels: &[(&'static str, &str)]) -> Counter {
        self.series(name, help, labels, Counter::default)
    }

    pub fn seconds(&self, name: &'static str, help: &str, labels: &[(&'static str, &str)]) -> Seconds {
        self.series(name, help, labels, Seconds::default)
    }

    pub fn gauge(&self, name: &'static str, help: &str, labels: &[(&'static str, &str)]) -> Gauge {
        self.series(name, help, labels, Gauge::default)
    }

    /// Returns a histogram of seconds, with buckets from a millisecond to five minutes.
    pub fn histogram(&self, name: &'static str, help: &str, labels: &[(&'static str, &str)]) -> Histogram {
        self.series(name, help, labels, || Histogram::new(SECONDS_BUCKETS))
    }

    /// Returns the series that every stage of the pipeline has, under the label `stage`.
    pub fn stage(&self, stage: &str) -> StageMetrics {
        let labels = &[("stage", stage)];
        StageMetrics {
            records: self.counter(
                "stage_records",
                "Records that the stage has read, or sent if it is a source",
                labels,
            ),
            busy: self.seconds("stage_busy_seconds", "Time that the stage spent working", labels),
            held_back: self.seconds(
                "stage_held_back_seconds",
                "Time that the stage waited for what is downstream",
                labels,
            ),
            queue_depth: self.gauge("stage_queue_depth", "Batches that wait inside the stage", labels),
        }
    }

    /// Returns the body of `/metrics`.
    pub fn text(&self) -> String {
        let mut text = String::new();
        // Writing to a string cannot fail.
        let _ = prometheus_client::encoding::text::encode(&mut text, &self.0.lock().registry);
        text
    }

    fn series<M>(&self, name: &'static str, help: &str, labels: &[(&'static str, &str)], new: fn() -> M) -> M
    where
        M: Metric + TypedMetric + Clone,
    {
        let Families { registry, by_name } = &mut *self.0.lock();
        let known = by_name.entry(name).or_insert_with(|| {
            if labels.is_empty() {
                let single = new();
                registry.register(name, help, single.clone());
                return Box::new(single);
            }
            let family = Family::<Labels, M>::new_with_constructor(new);
            registry.register(name, help, family.clone());
            Box::new(family)
        });
        if let Some(family) = known.downcast_ref::<Family<Labels, M>>() {
            return family.get_or_create(&labels.iter().map(|&(key, value)| (key, value.to_owned())).collect()).clone();
        }
        debug_assert!(known.is::<M>(), "{name} is already a metric of another type");
        known.downcast_ref().cloned().unwrap_or_else(new)
    }
}

/// See [`Metrics::stage`].
#[derive(Clone)]
pub struct StageMetrics {
    pub records: Counter,
    pub busy: Seconds,
    pub held_back: Seconds,
    pub queue_depth: Gauge,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_same_name_and_labels_are_one_series() {
        let metrics = Metrics::default();
        metrics.counter("rejects", "Rejects", &[("reason", "late")]).inc();
        metrics.counter("rejects", "Rejects", &[("reason", "late")]).inc();
        metrics.counter("rejects", "Rejects", &[("reason", "future")]).inc();
        metrics.gauge("clients", "Clients", &[]).inc();
        metrics.gauge("clients", "Clients", &[]).inc();
        let text = metrics.text();
        assert!(text.contains("taxiflow_rejects_total{reason=\"late\"} 2\n"), "{text}");
        assert!(text.contains("taxiflow_clients 2\n"), "{text}");
        assert_eq!(text.matches("# TYPE taxiflow_rejects ").count(), 1);
    }
}
