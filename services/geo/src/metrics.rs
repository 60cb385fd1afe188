//! The metrics of the service.

use taxiflow_service::{
    Metrics,
    metrics::{Counter, Gauge, Histogram},
};

/// The reason reason an event is dropped.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum DropReason {
    Invalid,
    /// The event is outside every city.
    Outside,
    /// No future window contains the event's minute.
    TooLate,
    /// The city follows another run, or the city's time is far before the event.
    OtherRun,
    /// The shard holds as many events as it may.
    Full,
}

/// The values of the `reason` label, in the order of [`DropReason`].
const REASONS: [&str; 5] = ["invalid", "outside", "too_late", "other_run", "full"];

pub(crate) struct GeoMetrics {
    pub sightings: Counter,
    pub requests: Counter,
    pub counted: Counter,
    pub late: Counter,
    dropped: [Counter; REASONS.len()],
    pub held: Gauge,
    pub minutes: Counter,
    pub cells: Counter,
    pub bytes: Counter,
    pub hotspots: Counter,
    pub minute_seconds: Histogram,
}

impl GeoMetrics {
    pub fn new(metrics: &Metrics) -> Self {
        let counter = |name, help| metrics.counter(name, help, &[]);
        let read = |kind| metrics.counter("geo_events", "Events that city analytics has read", &[("kind", kind)]);
        let dropped =
            |reason| metrics.counter("geo_events_dropped", "Events that count for nothing", &[("reason", reason)]);
        Self {
            sightings: read("sighting"),
            requests: read("request"),
            counted: counter("geo_events_counted", "Events that were taken into a minute, repeats included"),
            late: counter("geo_events_late", "Those of them that came after their minute had closed"),
            dropped: REASONS.map(dropped),
            held: metrics.gauge("geo_events_held", "Distinct events in memory", &[]),
            minutes: counter("geo_minutes_closed", "Minutes that cities have closed"),
            cells: counter("geo_cells_published", "Records of a cell, product and minute"),
            bytes: counter("geo_published_bytes", "The size of those records, with their tiles"),
            hotspots: counter("geo_hotspots", "Hotspots that were found"),
            minute_seconds: metrics.histogram("geo_minute_seconds", "Working out a city's features once", &[]),
        }
    }

    pub fn drop_events(&self, reason: DropReason, count: usize) {
        self.dropped[reason as usize].inc_by(count as u64);
    }
}
