//! The `[service]` section.

use std::net::SocketAddr;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Problems, Span, parse};

#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct ServiceSettings {
    /// The address at which a service other than the gateway serves `/healthz`, `/readyz` and `/metrics`. Port 0 takes
    /// a free port. By default a service listens on loopback, at port 9101 (producer), 9102 (processor), 9103 (Redis
    /// sink), 9104 (InfluxDB sink), 9105 (geo) or 9106 (notifier), or at a free port if that port is in use.
    #[serde(deserialize_with = "parse::optional_address")]
    pub listen: Option<SocketAddr>,
    /// `/healthz` fails when one of the service's loops has made no progress for this long.
    pub stall_timeout: Span,
    /// How long a service may take to finish its work after a stop signal. After this time it exits with an error.
    pub drain_timeout: Span,
}

impl Default for ServiceSettings {
    fn default() -> Self {
        Self { listen: None, stall_timeout: Span::secs(120), drain_timeout: Span::secs(25) }
    }
}

impl ServiceSettings {
    pub(super) fn check(&self, problems: &mut Problems) {
        problems.within("service.stall_timeout", self.stall_timeout, Span::secs(2)..=Span::days(1));
        problems.within("service.drain_timeout", self.drain_timeout, Span::secs(1)..=Span::days(1));
    }
}
