//! The processor's own metrics, and the log line that goes with a reject.

use taxiflow_proto::{Reading, Reject, RejectReason, Totals};
use taxiflow_service::{
    Metrics, Throttle,
    metrics::{Counter, Histogram},
};

pub(crate) struct ProcessorMetrics {
    pub latency: Histogram,
    pub repeats: Counter,
    pub erasures: Counter,
    pub erased_fixes: Counter,
    forwarded: Counter,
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
                "Fixes that a resumed replay or a restored shard sent again, and that were dropped",
                &[],
            ),
            erasures: metrics.counter("erasures", "Times that a shard has erased a taxi", &[]),
            erased_fixes: metrics.counter(
                "erased_fixes",
                "Forwarded fixes that were dropped, because their taxi was erased while they were on their way",
                &[],
            ),
            forwarded: metrics.counter(
                "forwarded_fixes",
                "Fixes that came on another partition than that of their taxi, and were passed on to it",
                &[],
            ),
            refused_zones: metrics.counter("refused_zones", "Zones on the zones topic that a shard could not use", &[]),
            metrics: metrics.clone(),
            throttle: Throttle::default(),
        };
        this.count_up_to(&mut Totals::default(), &Totals::default());
        Reading::ALL.into_iter().for_each(|reading| _ = this.unreadable_readings(reading));
        RejectReason::ALL.into_iter().for_each(|reason| _ = this.rejects(reason));
        this
    }

    pub fn forwarded(&mut self, fixes: usize, partition: u32, home: u32) {
        self.forwarded.inc_by(fixes as u64);
        if self.throttle.allows() {
            tracing::warn!(
                partition,
                home,
                "forwarding fixes, because their producer does not partition by the murmur2 hash of the taxi id"
            );
        }
    }

    pub fn refused_zone(&mut self, id: &str, reason: &str) {
        self.refused_zones.inc();
        if self.throttle.allows() {
            tracing::warn!(zone = ?id, reason, "a zone is not used");
        }
    }

    /// Raises the counters from `counted` to `now`. The clean profile can take a result back, and a counter cannot
    /// fall. So a counter waits until its total has caught up with it.
    pub fn count_up_to(&self, counted: &mut Totals, now: &Totals) {
        let rise = |counted: &mut u64, now: u64| {
            let rise = now.saturating_sub(*counted);
            *counted += rise;
            rise
        };
        let outcomes = [
            ("invalid", rise(&mut counted.invalid, now.invalid)),
            ("duplicate", rise(&mut counted.duplicate, now.duplicate)),
            ("late", rise(&mut counted.late, now.late)),
            ("thinned", rise(&mut counted.thinned, now.thinned)),
            ("jump", rise(&mut counted.jump, now.jump)),
            ("accepted", rise(&mut counted.accepted, now.accepted)),
        ];
        for (outcome, count) in outcomes {
            self.metrics.counter("fixes", "Fixes, by what became of them", &[("outcome", outcome)]).inc_by(count);
        }
        let alerts = [
            ("speed", rise(&mut counted.speed_alerts, now.speed_alerts)),
            ("geofence", rise(&mut counted.geofence_alerts, now.geofence_alerts)),
            ("zone", rise(&mut counted.zone_alerts, now.zone_alerts)),
            ("silent", rise(&mut counted.silent_alerts, now.silent_alerts)),
        ];
        for (kind, count) in alerts {
            self.metrics.counter("alerts", "Alerts raised", &[("type", kind)]).inc_by(count);
        }
    }

    pub fn unreadable_reading(&self, reading: Reading) {
        self.unreadable_readings(reading).inc();
    }

    /// Bad GPS fixes are common, so they are only counted. Other rejects are also logged: some program is at fault.
    pub fn rejected(&mut self, reject: &Reject) {
        self.rejects(reject.reason()).inc();
        let is_logged =
            matches!(reject.reason(), RejectReason::Undecodable | RejectReason::Poison | RejectReason::TooManyTaxis);
        if is_logged && self.throttle.allows() {
            tracing::warn!(origin = %reject.origin, detail = %reject.detail, "rejected a record");
        }
    }

    fn unreadable_readings(&self, reading: Reading) -> Counter {
        let help = "Readings that were left out of their fixes, because they could not be read";
        self.metrics.counter("unreadable_readings", help, &[("reading", reading.name())])
    }

    fn rejects(&self, reason: RejectReason) -> Counter {
        self.metrics.counter("rejects", "Input sent to the rejected topic", &[("reason", reason.name())])
    }
}
