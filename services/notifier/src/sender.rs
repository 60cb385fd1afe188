//! Delivers the queued alerts of one webhook, one request at a time.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use reqwest::{
    StatusCode, Url,
    blocking::Client,
    header::{CONTENT_TYPE, RETRY_AFTER},
    redirect::Policy,
};
use taxiflow_proto::time::now_ms;
use taxiflow_service::{
    Context, Throttle,
    settings::{ChatService, WebhookSettings},
};

use crate::{
    answer, chat, message,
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
    url: Url,
    chat: Option<ChatService>,
    signer: Option<Signer>,
    client: Client,
    queue: Arc<AlertQueue>,
    metrics: WebhookMetrics,
    throttle: Throttle,
    /// The pauses of the current series of failures, or `None` if the receiver is not failing.
    pauses: Option<RetryPauses>,
    /// How often the receiver has refused the current alert.
    refusals: u32,
    /// Whether the receiver has answered 410. No request is sent after that, and alerts wait as in an outage.
    is_gone: bool,
}

/// A request that did not deliver its alert.
struct Failure {
    reason: String,
    kind: FailureKind,
    /// The start of the answer's body.
    answer: String,
    /// The value of the `Retry-After` header, or zero.
    retry_after: Duration,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum FailureKind {
    /// Waiting may help.
    Outage,
    /// The request itself is at fault, so waiting is unlikely to help.
    Refusal,
    /// The receiver wants no more requests.
    Gone,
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
        let url: Url = webhook.url.expose().parse()?;
        let chat = chat::service_of(webhook, &url);
        metrics.gone.set(0);
        Ok(Self {
            ctx: ctx.clone(),
            name: name.to_owned(),
            url: chat::address(chat, url),
            chat,
            signer: webhook.secret.as_ref().map(Signer::new).transpose()?,
            client: client.build()?,
            queue,
            metrics,
            throttle: Throttle::default(),
            pauses: None,
            refusals: 0,
            is_gone: false,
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
        if self.is_gone {
            self.ctx.shutdown.wait(IDLE_WAIT);
            return None;
        }
        let Err(Failure { reason, kind, answer, retry_after }) = self.post(pending) else {
            if self.pauses.take().is_some() {
                tracing::info!(%webhook, "the webhook answers again");
            }
            return Some(Outcome::Delivered);
        };
        self.metrics.failures.inc();
        if kind == FailureKind::Gone {
            tracing::error!(%webhook, %reason, ?answer, "stopped a webhook that is gone; mend its URL and restart");
            self.is_gone = true;
            self.metrics.gone.set(1);
            return None;
        }
        self.refusals += u32::from(kind == FailureKind::Refusal);
        if self.refusals >= MAX_REFUSALS {
            let alert_id = &pending.alert.id;
            tracing::error!(%webhook, %alert_id, %reason, ?answer, "dropped a refused alert");
            self.pauses = None;
            return Some(Outcome::Refused);
        }
        if self.pauses.is_none() && self.throttle.allows() {
            tracing::warn!(%webhook, %reason, ?answer, "waiting for a webhook");
        }
        let pauses = self.pauses.get_or_insert_with(|| RetryPauses::starting_with(settings.retry_after.get()));
        self.ctx.shutdown.wait(pauses.after_failure(retry_after));
        None
    }

    fn post(&self, pending: &PendingAlert) -> Result<(), Failure> {
        let id = &pending.alert.id;
        let timestamp_s = now_ms() / 1000;
        let body = message::body(pending, self.chat, self.ctx.time_zone());
        let mut request = self
            .client
            .post(self.url.clone())
            .header(CONTENT_TYPE, "application/json")
            .header("webhook-id", id)
            .header("idempotency-key", id)
            .header("webhook-timestamp", timestamp_s);
        if let Some(signer) = &self.signer {
            request = request.header("webhook-signature", signer.sign(id, timestamp_s, &body));
        }
        let response = request.body(body).send().map_err(|error| Failure {
            kind: if error.is_builder() { FailureKind::Refusal } else { FailureKind::Outage },
            answer: String::new(),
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
            kind: match response.status() {
                StatusCode::BAD_REQUEST | StatusCode::PAYLOAD_TOO_LARGE | StatusCode::UNPROCESSABLE_ENTITY => {
                    FailureKind::Refusal
                }
                StatusCode::GONE => FailureKind::Gone,
                _ => FailureKind::Outage,
            },
            answer: answer::excerpt(response, &self.url),
            retry_after: Duration::from_secs(retry_after_s.unwrap_or_default()),
        })
    }
}
