//! The `[influx]` section.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Problems, Secret, ServerUrl, Span};

#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct InfluxSettings {
    /// The server, as `http://host:port` or `https://host:port`.
    pub url: Option<ServerUrl>,
    /// On InfluxDB 1.x, the database, which the sink creates. On 2.x, the bucket, which must already exist. The
    /// bucket's retention must cover the oldest data that you replay.
    pub database: String,
    /// For InfluxDB 2.x and 3: an API token that may read and write the bucket. Without a token, the API of 1.x is
    /// used.
    pub token: Option<Secret>,
    /// The organisation of the bucket on InfluxDB 2.x.
    pub org: String,
    /// For InfluxDB 1.x with authentication: a user who may read and write the database.
    pub username: Option<String>,
    /// The password of `influx.username`.
    pub password: Option<Secret>,
    /// How long to wait for an answer.
    pub timeout: Span,
    /// The number of buffered points at which the sink writes, when it has a backlog. It never waits for that many
    /// points to arrive.
    pub batch_size: usize,
    /// How many write requests the sink sends in parallel.
    pub writers: usize,
    /// How many positions the history keeps in memory when there is no InfluxDB. Each takes about 100 bytes, including
    /// the alerts that are kept with it.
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
            let is_valid = matches!(url.scheme(), "http" | "https") && url.path() == "/" && url.query().is_none();
            problems.require(is_valid, "influx.url", "must be like http://host:8086, with no path");
            let has_no_credentials = url.username().is_empty() && url.password().is_none();
            problems.require(
                has_no_credentials,
                "influx.url",
                "must hold no credentials: set influx.username and influx.password",
            );
        }
        let is_name = !self.database.is_empty() && !self.database.contains(char::is_control);
        problems.require(is_name, "influx.database", "must be a name");
        let is_paired = self.username.is_some() == self.password.is_some();
        problems.require(is_paired, "influx.username", "goes together with influx.password");
        if let Some(token) = self.token.as_ref().map(Secret::expose) {
            problems.require(self.username.is_none(), "influx.token", "cannot go together with influx.username");
            let is_one_word = !token.is_empty() && token.chars().all(|character| character.is_ascii_graphic());
            problems.require(is_one_word, "influx.token", "must be one word, with no space or line break");
        }
        problems.within("influx.timeout", self.timeout, Span::millis(10)..=Span::secs(600));
        problems.within("influx.batch_size", self.batch_size, 1..=2_000_000);
        problems.within("influx.writers", self.writers, 1..=64);
        problems.within("influx.memory_points", self.memory_points, 1000..=1_000_000_000);
    }
}
