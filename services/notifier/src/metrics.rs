//! The metrics of the notifier.

use taxiflow_service::{
    Metrics,
    metrics::{Counter, Gauge, StageMetrics},
};

use crate::limiter::Limit;

/// Every alert that passes a webhook's filter ends with one of these outcomes.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Outcome {
    Delivered,
    HeldBack(Limit),
    /// The receiver answered that the request itself is bad.
    Refused,
    /// The alert became older than `notifier.give_up_after`.
    Expired,
    /// The queue was full. This happens only with the log in memory.
    Overflowed,
    /// The simulator raised the alert while it was catching up with the clock.
    HeadStart,
    /// The topic has the same alert twice, as after a crash of the processor.
    Repeated,
}

/// The values of the `outcome` label.
const OUTCOMES: [&str; 8] =
    ["delivered", "taxi_limit", "total_limit", "refused", "expired", "overflowed", "head_start", "repeated"];

#[derive(Clone)]
pub(crate) struct WebhookMetrics {
    outcomes: [Counter; OUTCOMES.len()],
    pub failures: Counter,
    pub skipped: Counter,
    pub waiting: Gauge,
    pub gone: Gauge,
    pub stage: StageMetrics,
}

/// Registers and returns the series that all webhooks share. A notifier without webhooks has them too.
pub(crate) fn stage_metrics(metrics: &Metrics) -> StageMetrics {
    metrics.stage("notifier")
}

impl WebhookMetrics {
    pub fn new(metrics: &Metrics, webhook: &str) -> Self {
        let counter = |outcome| {
            metrics.counter(
                "notifications",
                "Alerts for a webhook, by what became of them",
                &[("webhook", webhook), ("outcome", outcome)],
            )
        };
        Self {
            outcomes: OUTCOMES.map(counter),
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
            gone: metrics.gauge("webhook_gone", "1 if the receiver has answered 410", &[("webhook", webhook)]),
            stage: stage_metrics(metrics),
        }
    }

    pub fn count(&self, outcome: Outcome) {
        let [delivered, taxi_limit, total_limit, refused, expired, overflowed, head_start, repeated] = &self.outcomes;
        match outcome {
            Outcome::Delivered => delivered,
            Outcome::HeldBack(Limit::PerTaxi) => taxi_limit,
            Outcome::HeldBack(Limit::Total) => total_limit,
            Outcome::Refused => refused,
            Outcome::Expired => expired,
            Outcome::Overflowed => overflowed,
            Outcome::HeadStart => head_start,
            Outcome::Repeated => repeated,
        }
        .inc();
    }
}
