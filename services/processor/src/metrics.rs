//! The processor's own metrics, and the log line that goes with a reject.

use taxiflow_proto::{Reject, RejectReason, Totals};
use taxiflow_service::{
    Metrics, Throttle,
    metrics::{Counter, Histogram},
};

pub(crate) struct ProcessorMetrics {
    pub latency: Histogram,
    pub repeats: Counter,
    refused_zones: Counter,
    metrics: Metrics,
    throttle: Throttle,
}

impl ProcessorMetrics {
    /// Every series exists from the start, at 0.
    pub fn new(metrics: &Metrics) -> Self {
        let this = Self {
            latency: metrics.histogram(
                "latency_seconds",
                "From the sending of a fix to the end of the stage",
                &[("stage", "processor")],
            ),
            repeats: metrics.counter(
                "repeated_fixes",
                "Fixes that a resumed replay sent again, and that were dropped",
                &[],
            ),
            refused_zones: metrics.counter("refused_zones", "Zones on the zones topic that a shard could not use", &[]),
            metrics: metrics.clone(),
            throttle: Throttle::default(),
        };
        this.count_change(&Totals::default(), &Totals::default());
        RejectReason::ALL.into_iter().for_each(|reason| _ = this.rejects(reason));
        this
    }

    pub fn refused_zone(&mut self, id: &str, reason: &str) {
        self.refused_zones.inc();
        if self.throttle.allows() {
            tracing::warn!(zone = ?id, reason, "a zone is not used");
        }
    }

    /// Counts what has happened between two states of a shard's totals.
    pub fn count_change(&self, before: &Totals, now: &Totals) {
        let outcomes = [
            ("invalid", now.invalid - before.invalid),
            ("duplicate", now.duplicate - before.duplicate),
            ("late", now.late - before.late),
            ("thinned", now.thinned - before.thinned),
            ("jump", now.jump - before.jump),
            ("accepted", now.accepted - before.accepted),
        ];
        for (outcome, count) in outcomes {
            self.metrics.counter("fixes", "Fixes, by what became of them", &[("outcome", outcome)]).inc_by(count);
        }
        let alerts = [
            ("speed", now.speed_alerts - before.speed_alerts),
            ("geofence", now.geofence_alerts - before.geofence_alerts),
            ("zone", now.zone_alerts - before.zone_alerts),
            ("silent", now.silent_alerts - before.silent_alerts),
        ];
        for (kind, count) in alerts {
            self.metrics.counter("alerts", "Alerts raised", &[("type", kind)]).inc_by(count);
        }
    }

    /// Bad GPS fixes are common, so they are only counted. Unreadable input is also logged: some program is at fault.
    pub fn rejected(&mut self, reject: &Reject) {
        self.rejects(reject.reason()).inc();
        if matches!(reject.reason(), RejectReason::Undecodable | RejectReason::Poison) && self.throttle.allows() {
            tracing::warn!(origin = %reject.origin, detail = %reject.detail, "rejected a record");
        }
    }

    fn rejects(&self, reason: RejectReason) -> Counter {
        self.metrics.counter("rejects", "Input sent to the rejected topic", &[("reason", reason.name())])
    }
}
