//! The `[influx]` section.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Problems, Secret, ServerUrl, Span};

#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct InfluxSettings {
    /// The server, as `http://host:port` or `https://host:port`.
    pub url: Option<ServerUrl>,
    /// The database, which the sink creates on InfluxDB 1.x. On 2.x it is the bucket, which must exist, and must keep
    /// data as old as what you replay.
    pub database: String,
    /// For InfluxDB 2.x and 3: an API token that may read and write the bucket. Without one, the API of 1.x is used.
    pub token: Option<Secret>,
    /// The organisation of the bucket on InfluxDB 2.x.
    pub org: String,
    /// For InfluxDB 1.x with authentication: a user who may read and write the database.
    pub username: Option<String>,
    /// That user's password.
    pub password: Option<Secret>,
    /// How long to wait for an answer.
    pub timeout: Span,
    /// How many points the sink gathers from a backlog before it writes. It never waits for that many.
    pub batch_size: usize,
    /// How many requests the sink has under way at once.
    pub writers: usize,
    /// Without InfluxDB: how many positions history keeps in memory, at about 100 bytes each with their share of alerts.
    pub memory_points: usize,
}

impl Default for InfluxSettings {
    fn default() -> Self {
        Self {
            url: None,
            database: "taxiflow".to_owned(),
            token: None,
            org: "taxiflow".to_owned(),
            username: None,
            password: None,
            timeout: Span::secs(20),
            batch_size: 200_000,
            writers: 2,
            memory_points: 4_000_000,
        }
    }
}

impl InfluxSettings {
    pub(super) fn check(&self, problems: &mut Problems) {
        if let Some(url) = self.url.as_ref().map(ServerUrl::expose) {
            let fits = matches!(url.scheme(), "http" | "https") && url.path() == "/" && url.query().is_none();
            problems.require(fits, "influx.url", "must be like http://host:8086, with no path");
            let bare = url.username().is_empty() && url.password().is_none();
            problems.require(bare, "influx.url", "must hold no credentials: set influx.username and influx.password");
        }
        let named = !self.database.is_empty() && !self.database.contains(char::is_control);
        problems.require(named, "influx.database", "must be a name");
        let paired = self.username.is_some() == self.password.is_some();
        problems.require(paired, "influx.username", "goes together with influx.password");
        if let Some(token) = self.token.as_ref().map(Secret::expose) {
            problems.require(self.username.is_none(), "influx.token", "cannot go together with influx.username");
            let plain = !token.is_empty() && token.chars().all(|character| character.is_ascii_graphic());
            problems.require(plain, "influx.token", "must be one word, with no space or line break");
        }
        problems.within("influx.timeout", self.timeout, Span::millis(10)..=Span::secs(600));
        problems.within("influx.batch_size", self.batch_size, 1..=2_000_000);
        problems.within("influx.writers", self.writers, 1..=64);
        problems.within("influx.memory_points", self.memory_points, 1000..=1_000_000_000);
    }
}
