//! What has become of each webhook's alerts.

use taxiflow_service::{
    Metrics,
    metrics::{Counter, Gauge, StageMetrics},
};

use crate::limiter::Limit;

/// Every alert that passes a webhook's filter ends as one of these.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Fate {
    Delivered,
    HeldBack(Limit),
    /// The receiver called the request itself bad.
    Refused,
    /// It outlived `notifier.give_up_after`.
    Expired,
    /// With topics in memory, the outbox was full.
    Overflowed,
}

const FATES: [&str; 6] = ["delivered", "taxi_limit", "total_limit", "refused", "expired", "overflowed"];

#[derive(Clone)]
pub(crate) struct Meters {
    fates: [Counter; FATES.len()],
    pub failures: Counter,
    pub skipped: Counter,
    pub waiting: Gauge,
    pub stage: StageMetrics,
}

impl Meters {
    /// The series that a notifier with no webhook has too.
    pub fn declare(metrics: &Metrics) -> StageMetrics {
        metrics.stage("notifier")
    }

    pub fn new(metrics: &Metrics, webhook: &str) -> Self {
        let fate = |fate| {
            metrics.counter(
                "notifications",
                "Alerts for a webhook, by what became of them",
                &[("webhook", webhook), ("outcome", fate)],
            )
        };
        Self {
            fates: FATES.map(fate),
            failures: metrics.counter(
                "webhook_failures",
                "Requests that a webhook did not take",
                &[("webhook", webhook)],
            ),
            skipped: metrics.counter(
                "sink_skipped_records",
                "Records that could not be read, and were skipped",
                &[("stage", "notifier")],
            ),
            waiting: metrics.gauge("notifications_waiting", "Alerts in a webhook's outbox", &[("webhook", webhook)]),
            stage: Self::declare(metrics),
        }
    }

    pub fn count(&self, fate: Fate) {
        let [delivered, taxi_limit, total_limit, refused, expired, overflowed] = &self.fates;
        match fate {
            Fate::Delivered => delivered,
            Fate::HeldBack(Limit::PerTaxi) => taxi_limit,
            Fate::HeldBack(Limit::Total) => total_limit,
            Fate::Refused => refused,
            Fate::Expired => expired,
            Fate::Overflowed => overflowed,
        }
        .inc();
    }
}
