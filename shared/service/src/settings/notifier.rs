//! The `[notifier]` section.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use taxiflow_proto::AlertKind;

use super::{List, Problems, Secret, Span};

#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct NotifierSettings {
    /// The webhooks. Each has a name, and the keys of [a webhook](notifications.md#a-webhook). An example as a variable
    /// is `TAXIFLOW_NOTIFIER__WEBHOOKS__OPS__URL`.
    pub webhooks: BTreeMap<String, WebhookSettings>,
    /// How long to wait for a webhook's answer.
    pub timeout: Span,
    /// The pause after a first failure. The pause doubles with each further failure, up to 64 times this value.
    pub retry_after: Span,
    /// An alert that is this old and still not delivered is dropped, and counted.
    pub give_up_after: Span,
}

impl Default for NotifierSettings {
    fn default() -> Self {
        Self {
            webhooks: BTreeMap::new(),
            timeout: Span::secs(10),
            retry_after: Span::secs(1),
            give_up_after: Span::days(1),
        }
    }
}

/// One webhook. `docs/notifications.md` describes the keys.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct WebhookSettings {
    /// The URL is a secret, because for a chat service the URL alone gives the right to post.
    pub url: Secret,
    pub secret: Option<Secret>,
    pub format: WebhookFormat,
    /// The chat service behind the URL. If this is set, the webhook gets text in that service's form.
    pub chat: Option<ChatService>,
    pub types: List<String>,
    pub zones: List<String>,
    pub max_per_taxi: u32,
    pub max_total: u32,
    pub window: Span,
}

impl Default for WebhookSettings {
    fn default() -> Self {
        Self {
            url: "".into(),
            secret: None,
            format: WebhookFormat::Json,
            chat: None,
            types: List::default(),
            zones: List::default(),
            max_per_taxi: 10,
            max_total: 600,
            window: Span::secs(60),
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum WebhookFormat {
    Json,
    Text,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum ChatService {
    Slack,
    Discord,
    GoogleChat,
    Mattermost,
}

impl NotifierSettings {
    pub(super) fn check(&self, problems: &mut Problems) {
        problems.within("notifier.timeout", self.timeout, Span::millis(100)..=Span::secs(120));
        problems.within("notifier.retry_after", self.retry_after, Span::millis(10)..=Span::secs(600));
        problems.within("notifier.give_up_after", self.give_up_after, Span::secs(1)..=Span::days(365));
        for (name, webhook) in &self.webhooks {
            let key = format!("notifier.webhooks.{name}");
            let is_plain = name.chars().all(|c| c.is_ascii_lowercase() || c.is_ascii_digit() || matches!(c, '-' | '_'));
            problems.require(
                is_plain && (1..=40).contains(&name.len()),
                &key,
                "a name has up to 40 of a-z, 0-9, - and _",
            );
            webhook.check(&key, problems);
        }
    }
}

impl WebhookSettings {
    fn check(&self, key: &str, problems: &mut Problems) {
        let is_web = url::Url::parse(self.url.expose()).is_ok_and(|url| matches!(url.scheme(), "http" | "https"));
        problems.require(is_web, &format!("{key}.url"), "must be an http:// or https:// URL");
        for name in self.types.iter().filter(|name| AlertKind::named(name).is_none()) {
            let known = AlertKind::ALL.map(AlertKind::name).join(", ");
            problems.add(&format!("{key}.types"), format_args!("{name:?} is not one of {known}"));
        }
        problems.within(&format!("{key}.max_per_taxi"), self.max_per_taxi, 1..=100_000);
        problems.within(&format!("{key}.max_total"), self.max_total, 1..=100_000);
        problems.within(&format!("{key}.window"), self.window, Span::secs(1)..=Span::days(1));
    }
}
