//! The `[gateway]` section.

use std::{net::SocketAddr, path::PathBuf};

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{List, Problems, Secret, Span, SpeedUnit, parse};

#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct GatewaySettings {
    /// Where the gateway listens, as an IP address or a host name with a port. An address other than loopback needs
    /// tokens or `anonymous_role`.
    #[serde(deserialize_with = "parse::address")]
    pub listen: SocketAddr,
    /// Tokens that may read.
    pub read_tokens: List<Secret>,
    /// Tokens that may send fixes, and read nothing.
    pub ingest_tokens: List<Secret>,
    /// Tokens that may do everything.
    pub admin_tokens: List<Secret>,
    /// A file with more tokens, which is read at start-up. Each line has a role, a space and a token.
    pub tokens_file: Option<PathBuf>,
    /// The role of a caller who sends no token: `none`, `read`, `ingest` or `admin`. If it is not set, the role is
    /// `none` when there are tokens, and `admin` when there are no tokens.
    pub anonymous_role: Option<Role>,
    /// The origins of other sites whose pages may use the gateway, such as `http://localhost:3000`, or `*` for any.
    pub allowed_origins: List<String>,
    /// The host names, besides `localhost`, that callers with no token may use to reach a gateway on loopback, for
    /// example through a reverse proxy. If the list is not empty, the host name is also checked when the gateway
    /// listens on another address.
    pub allowed_hosts: List<String>,
    /// The dashboard's base map: the URL of a MapLibre style, or of raster tiles with `{z}`, `{x}` and `{y}`, or `off`.
    pub base_map: String,
    /// The base map for the dark theme. If it is not set, a custom `base_map` is used for both themes.
    pub base_map_dark: Option<String>,
    /// The attribution to show for a custom `base_map`, as plain text.
    pub base_map_attribution: Option<String>,
    /// The largest request body. A phone may send all that it has buffered in one request.
    pub max_body_bytes: usize,
    /// The largest message that a WebSocket client may send.
    pub max_frame_bytes: usize,
    /// The largest number of open connections of any kind.
    pub max_connections: usize,
    /// The largest number of WebSocket clients.
    pub max_sockets: usize,
    /// The largest number of requests per second from one address. Behind a proxy, all callers share the proxy's
    /// address.
    pub max_requests_per_s: u32,
    /// The longest time range of a query.
    pub max_range: Span,
    /// How long the gateway waits for Kafka to confirm a device's fix, before it answers with 503. It waits as long
    /// for an erasure to be complete, before it answers with 202.
    pub ingest_timeout: Span,
    /// The unit of the key `speed` in a query, a form or flat JSON sent to `/osmand`: `knots`, `ms` (metres per
    /// second), `kmh` or `mph`. Traccar Client sends knots, but OsmAnd and GPSLogger send metres per second.
    pub osmand_speed_unit: SpeedUnit,
    /// The number of threads that serve requests and sockets. If it is not set, there is one thread for each core, up
    /// to 8.
    pub workers: Option<usize>,
}

impl Default for GatewaySettings {
    fn default() -> Self {
        Self {
            listen: ([127, 0, 0, 1], 8000).into(),
            read_tokens: List::default(),
            ingest_tokens: List::default(),
            admin_tokens: List::default(),
            tokens_file: None,
            anonymous_role: None,
            allowed_origins: List::default(),
            allowed_hosts: List::default(),
            base_map: "https://tiles.openfreemap.org/styles/positron".to_owned(),
            base_map_dark: None,
            base_map_attribution: None,
            max_body_bytes: 16 << 20,
            max_frame_bytes: 64 << 10,
            max_connections: 10_000,
            max_sockets: 2_000,
            max_requests_per_s: 5_000,
            max_range: Span::days(366),
            ingest_timeout: Span::secs(5),
            osmand_speed_unit: SpeedUnit::Knots,
            workers: None,
        }
    }
}

impl GatewaySettings {
    pub(super) fn check(&self, problems: &mut Problems) {
        for origin in self.allowed_origins.iter().filter(|&origin| origin != "*") {
            let as_browsers_send_it = url::Url::parse(origin).map(|url| url.origin().ascii_serialization());
            problems.require(
                as_browsers_send_it.as_deref() == Ok(origin.trim_end_matches('/')),
                "gateway.allowed_origins",
                format_args!("{origin:?} is not an origin, such as http://localhost:3000"),
            );
        }
        let is_address = |map: &str| ["https://", "http://", "/"].iter().any(|start| map.starts_with(start));
        problems.require(
            self.base_map == "off" || is_address(&self.base_map),
            "gateway.base_map",
            "must be a URL or off",
        );
        problems.require(
            self.base_map_dark.as_deref().is_none_or(is_address),
            "gateway.base_map_dark",
            "must be a URL",
        );
        problems.within("gateway.max_body_bytes", self.max_body_bytes, 256..=64 << 20);
        problems.within("gateway.max_frame_bytes", self.max_frame_bytes, 256..=16 << 20);
        problems.within("gateway.max_connections", self.max_connections, 1..=1_000_000);
        problems.within("gateway.max_sockets", self.max_sockets, 1..=1_000_000);
        problems.within("gateway.max_requests_per_s", self.max_requests_per_s, 1..=1_000_000);
        problems.within("gateway.max_range", self.max_range, Span::secs(60)..=Span::days(36_500));
        problems.within("gateway.ingest_timeout", self.ingest_timeout, Span::millis(10)..=Span::secs(60));
        problems.within("gateway.workers", self.workers.unwrap_or(1), 1..=256);
    }
}

/// What a caller may do.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Role {
    None,
    Read,
    Ingest,
    Admin,
}

impl Role {
    pub fn name(self) -> &'static str {
        match self {
            Self::None => "none",
            Self::Read => "read",
            Self::Ingest => "ingest",
            Self::Admin => "admin",
        }
    }
}
