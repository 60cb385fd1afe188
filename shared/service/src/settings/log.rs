//! The `[log]` section.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use tracing_subscriber::filter::{LevelFilter, Targets};

use super::Problems;

#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct LogSettings {
    /// `error`, `warn`, `info`, `debug` or `trace`. Levels for single modules may follow: `info,librdkafka=debug`.
    pub level: String,
    /// `text`, or `json` for one JSON object on each line.
    pub format: LogFormat,
}

impl Default for LogSettings {
    fn default() -> Self {
        Self { level: "info".to_owned(), format: LogFormat::Text }
    }
}

impl LogSettings {
    pub(super) fn check(&self, problems: &mut Problems) {
        // The parser of `Targets` would accept an unknown word as the name of a module.
        let begins_with_level = self.level.split(',').next().is_some_and(|first| first.parse::<LevelFilter>().is_ok());
        let rule = format_args!("must begin with error, warn, info, debug or trace, not {:?}", self.level);
        problems.require(begins_with_level && self.level.parse::<Targets>().is_ok(), "log.level", rule);
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum LogFormat {
    Text,
    Json,
}
