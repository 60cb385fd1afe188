//! Delivers the queued alerts of one webhook, one request at a time.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use reqwest::{
    blocking::Client,
    header::{CONTENT_TYPE, RETRY_AFTER},
    redirect::Policy,
};
use taxiflow_proto::time::now_ms;
use taxiflow_service::{Context, Throttle, settings::WebhookSettings};

use crate::{
    message,
    metrics::{Outcome, WebhookMetrics},
    queue::{AlertQueue, PendingAlert},
    retry::RetryPauses,
    signature::Signer,
};

/// An alert is dropped after this many refusals, so that it does not block the alerts behind it.
const MAX_REFUSALS: u32 = 3;
/// How soon an idle sender notices a shutdown.
const IDLE_WAIT: Duration = Duration::from_millis(250);

pub(crate) struct WebhookSender {
    ctx: Context,
    name: String,
    webhook: WebhookSettings,
    signer: Option<Signer>,
    client: Client,
    queue: Arc<AlertQueue>,
    metrics: WebhookMetrics,
    throttle: Throttle,
    /// The pauses of the current series of failures, or `None` if the receiver is not failing.
    pauses: Option<RetryPauses>,
    /// How often the receiver has refused the current alert.
    refusals: u32,
}

/// A request that did not deliver its alert.
struct Failure {
    reason: String,
    /// Whether the request itself is at fault, so that waiting is unlikely to help.
    is_refusal: bool,
    /// The value of the `Retry-After` header, or zero.
    retry_after: Duration,
}

impl WebhookSender {
    pub fn new(
        ctx: &Context,
        name: &str,
        webhook: &WebhookSettings,
        queue: Arc<AlertQueue>,
        metrics: WebhookMetrics,
    ) -> anyhow::Result<Self> {
        let client = Client::builder()
            .timeout(ctx.settings.notifier.timeout.get())
            .redirect(Policy::none())
            .user_agent(concat!("taxiflow/", env!("CARGO_PKG_VERSION")));
        Ok(Self {
            ctx: ctx.clone(),
            name: name.to_owned(),
            webhook: webhook.clone(),
            signer: webhook.secret.as_ref().map(Signer::new).transpose()?,
            client: client.build()?,
            queue,
            metrics,
            throttle: Throttle::default(),
            pauses: None,
            refusals: 0,
        })
    }

    /// Runs until a shutdown is requested.
    pub fn run(mut self) {
        while !self.ctx.shutdown.is_requested() {
            let Some(pending) = self.queue.first(IDLE_WAIT) else { continue };
            let began = Instant::now();
            if let Some(outcome) = self.attempt(&pending) {
                self.metrics.count(outcome);
                self.queue.remove(&pending);
                self.refusals = 0;
            }
            self.metrics.stage.held_back.inc_by(began.elapsed().as_secs_f64());
        }
    }

    /// Tries once to deliver the alert. If another attempt is needed, this pauses and then returns `None`.
    fn attempt(&mut self, pending: &PendingAlert) -> Option<Outcome> {
        let settings = &self.ctx.settings.notifier;
        let webhook = &self.name;
        if now_ms().saturating_sub(pending.alert.processed_at_ms) > settings.give_up_after.as_ms() {
            if self.throttle.allows() {
                tracing::error!(%webhook, "dropping alerts that are older than notifier.give_up_after");
            }
            return Some(Outcome::Expired);
        }
        let Err(failure) = self.post(pending) else {
            if self.pauses.take().is_some() {
                tracing::info!(%webhook, "the webhook answers again");
            }
            return Some(Outcome::Delivered);
        };
        self.metrics.failures.inc();
        self.refusals += u32::from(failure.is_refusal);
        if self.refusals >= MAX_REFUSALS {
            let alert_id = &pending.alert.id;
            tracing::error!(%webhook, %alert_id, reason = %failure.reason, "dropped a refused alert");
            self.pauses = None;
            return Some(Outcome::Refused);
        }
        if self.pauses.is_none() && self.throttle.allows() {
            tracing::warn!(%webhook, reason = %failure.reason, "waiting for a webhook");
        }
        let pauses = self.pauses.get_or_insert_with(|| RetryPauses::starting_with(settings.retry_after.get()));
        self.ctx.shutdown.wait(pauses.after_failure(failure.retry_after));
        None
    }

    fn post(&self, pending: &PendingAlert) -> Result<(), Failure> {
        let id = &pending.alert.id;
        let timestamp_s = now_ms() / 1000;
        let body = message::body(pending, self.webhook.format, self.ctx.settings.timezone);
        let mut request = self
            .client
            .post(self.webhook.url.expose())
            .header(CONTENT_TYPE, "application/json")
            .header("webhook-id", id)
            .header("idempotency-key", id)
            .header("webhook-timestamp", timestamp_s);
        if let Some(signer) = &self.signer {
            request = request.header("webhook-signature", signer.sign(id, timestamp_s, &body));
        }
        let response = request.body(body).send().map_err(|error| Failure {
            is_refusal: error.is_builder(),
            // The URL is a secret, and must not reach the log.
            reason: error.without_url().to_string(),
            retry_after: Duration::ZERO,
        })?;
        if response.status().is_success() {
            return Ok(());
        }
        let retry_after_s = response.headers().get(RETRY_AFTER).and_then(|value| value.to_str().ok()?.parse().ok());
        Err(Failure {
            reason: format!("the receiver answers {}", response.status()),
            is_refusal: matches!(response.status().as_u16(), 400 | 413 | 422),
            retry_after: Duration::from_secs(retry_after_s.unwrap_or_default()),
        })
    }
}
