//! Delivers one webhook's outbox, one request at a time.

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
    meters::{Fate, Meters},
    outbox::{Outbox, Parcel},
    signature::Signer,
};

const MAX_DOUBLINGS: u32 = 6;
const MAX_RETRY_AFTER: Duration = Duration::from_secs(900);
/// A request that the receiver calls bad is tried this often, and then no longer holds up those behind it.
const REFUSALS: u32 = 3;

pub(crate) struct Courier {
    ctx: Context,
    name: String,
    webhook: WebhookSettings,
    signer: Option<Signer>,
    client: Client,
    outbox: Arc<Outbox>,
    meters: Meters,
    throttle: Throttle,
    /// Requests in a row that failed, and those of them that were refused.
    failures: u32,
    refusals: u32,
}

struct Failure {
    reason: String,
    is_refusal: bool,
    retry_after: Duration,
}

impl Courier {
    pub fn new(
        ctx: &Context,
        name: &str,
        webhook: &WebhookSettings,
        outbox: Arc<Outbox>,
        meters: Meters,
    ) -> anyhow::Result<Self> {
        let client = Client::builder().timeout(ctx.settings.notifier.timeout.get()).redirect(Policy::none());
        Ok(Self {
            ctx: ctx.clone(),
            name: name.to_owned(),
            webhook: webhook.clone(),
            signer: webhook.secret.as_ref().map(Signer::new).transpose()?,
            client: client.user_agent(concat!("taxiflow/", env!("CARGO_PKG_VERSION"))).build()?,
            outbox,
            meters,
            throttle: Throttle::default(),
            failures: 0,
            refusals: 0,
        })
    }

    pub fn run(mut self) {
        while !self.ctx.shutdown.is_requested() {
            let Some(parcel) = self.outbox.first(Duration::from_millis(250)) else { continue };
            let began = Instant::now();
            if let Some(fate) = self.attempt(&parcel) {
                self.meters.count(fate);
                self.outbox.settle(&parcel);
                self.refusals = 0;
            }
            self.meters.stage.held_back.inc_by(began.elapsed().as_secs_f64());
        }
    }

    /// `None` if the parcel has to be tried again, after the pause that this has made.
    fn attempt(&mut self, parcel: &Parcel) -> Option<Fate> {
        let (settings, name) = (&self.ctx.settings.notifier, &self.name);
        if now_ms().saturating_sub(parcel.alert.processed_at_ms) > settings.give_up_after.as_ms() {
            if self.throttle.allows() {
                tracing::error!("webhook {name}: dropping alerts that are older than notifier.give_up_after");
            }
            return Some(Fate::Expired);
        }
        let Err(failure) = self.post(parcel) else {
            if std::mem::take(&mut self.failures) > 0 {
                tracing::info!("webhook {name} answers");
            }
            return Some(Fate::Delivered);
        };
        self.meters.failures.inc();
        self.refusals += u32::from(failure.is_refusal);
        if self.refusals >= REFUSALS {
            tracing::error!("webhook {name}: dropped the alert {}, since {}", parcel.alert.id, failure.reason);
            self.failures = 0;
            return Some(Fate::Refused);
        }
        if self.failures == 0 && self.throttle.allows() {
            tracing::warn!("waiting for webhook {name}: {}", failure.reason);
        }
        let backoff = settings.retry_after.get() * (1 << self.failures.min(MAX_DOUBLINGS));
        self.failures = self.failures.saturating_add(1);
        self.ctx.shutdown.wait(backoff.max(failure.retry_after.min(MAX_RETRY_AFTER)));
        None
    }

    fn post(&self, parcel: &Parcel) -> Result<(), Failure> {
        let (id, timestamp_s) = (&parcel.alert.id, now_ms() / 1000);
        let body = message::body(parcel, self.webhook.format, self.ctx.settings.timezone);
        let mut request = self.client.post(self.webhook.url.expose()).header(CONTENT_TYPE, "application/json");
        request =
            request.header("webhook-id", id).header("idempotency-key", id).header("webhook-timestamp", timestamp_s);
        if let Some(signer) = &self.signer {
            request = request.header("webhook-signature", signer.sign(id, timestamp_s, &body));
        }
        let answer = request.body(body).send().map_err(|error| Failure {
            is_refusal: error.is_builder(),
            reason: error.without_url().to_string(),
            retry_after: Duration::ZERO,
        })?;
        if answer.status().is_success() {
            return Ok(());
        }
        let retry_after_s = answer.headers().get(RETRY_AFTER).and_then(|value| value.to_str().ok()?.parse().ok());
        Err(Failure {
            reason: format!("it answers {}", answer.status()),
            is_refusal: matches!(answer.status().as_u16(), 400 | 413 | 422),
            retry_after: Duration::from_secs(retry_after_s.unwrap_or_default()),
        })
    }
}
