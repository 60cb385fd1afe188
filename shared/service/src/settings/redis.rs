//! The `[redis]` section.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Problems, Secret, ServerUrl, Span};

#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct RedisSettings {
    /// The server, as `redis://[user:password@]host[:port][/database]`, or `rediss://` for TLS. It must be Redis 6.2
    /// or later, and not a cluster.
    pub url: Option<ServerUrl>,
    /// The password, if it is not in the URL. Here it needs no percent-encoding.
    pub password: Option<Secret>,
    /// A prefix for every key, so that deployments can share a server.
    pub key_prefix: String,
    /// How long to wait for a connection or an answer.
    pub timeout: Span,
    /// How many recent alerts the live store keeps, in Redis or in memory. Older alerts are in the history store.
    pub recent_alerts: usize,
}

impl Default for RedisSettings {
    fn default() -> Self {
        Self {
            url: None,
            password: None,
            key_prefix: "taxiflow:".to_owned(),
            timeout: Span::secs(3),
            recent_alerts: 1000,
        }
    }
}

impl RedisSettings {
    pub(super) fn check(&self, problems: &mut Problems) {
        if let Some(url) = self.url.as_ref().map(ServerUrl::expose) {
            let is_valid = matches!(url.scheme(), "redis" | "rediss") && url.has_host();
            problems.require(is_valid, "redis.url", "must be like redis://host:6379, or rediss://host:6380 for TLS");
        }
        problems.within("redis.timeout", self.timeout, Span::millis(10)..=Span::secs(60));
        problems.within("redis.recent_alerts", self.recent_alerts, 1..=100_000);
    }
}
