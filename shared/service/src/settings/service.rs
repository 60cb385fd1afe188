//! The `[service]` section.

use std::net::SocketAddr;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Problems, Span};

#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct ServiceSettings {
    /// Where a service other than the gateway serves `/healthz`, `/readyz` and `/metrics`; port 0 takes a free one.
    /// Without it: on loopback, at 9101 (producer), 9102 (processor), 9103 (Redis sink), 9104 (InfluxDB sink),
    /// 9105 (geo) or 9106 (notifier), or at a free port when that is taken.
    pub listen: Option<SocketAddr>,
    /// `/healthz` fails when a loop has not come round for this long.
    pub stall_timeout: Span,
    /// A service that has not drained this long after a signal exits with an error.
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
