//! The `[producer]` section.

use std::{fmt, str::FromStr};

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::Problems;

#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct ProducerSettings {
    /// How long a replay waits between two successive times in the files. `actual` waits the real gap, and `simulated`
    /// waits one second.
    pub mode: ReplayMode,
    /// The replay's speed. A factor such as `60` divides every wait, and `max` does not wait at all.
    #[schemars(with = "String")]
    pub speed: ReplaySpeed,
    /// How many rows per second `--backfill` sends. Keep it well below what InfluxDB can write, so that live rows are
    /// not delayed.
    pub backfill_rate: u32,
}

impl Default for ProducerSettings {
    fn default() -> Self {
        Self { mode: ReplayMode::Actual, speed: ReplaySpeed::Times(1.0), backfill_rate: 20_000 }
    }
}

impl ProducerSettings {
    pub(super) fn check(&self, problems: &mut Problems) {
        problems.require(self.backfill_rate > 0, "producer.backfill_rate", "must be at least 1");
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum ReplayMode {
    Actual,
    Simulated,
}

impl fmt::Display for ReplayMode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Actual => "actual",
            Self::Simulated => "simulated",
        })
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub enum ReplaySpeed {
    Times(f64),
    Max,
}

impl FromStr for ReplaySpeed {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text.trim().parse::<f64>() {
            Ok(factor) if factor.is_finite() && factor > 0.0 => Ok(Self::Times(factor)),
            _ if text.trim().eq_ignore_ascii_case("max") => Ok(Self::Max),
            _ => Err(format!("{text:?} is neither a number above 0 nor `max`")),
        }
    }
}

impl fmt::Display for ReplaySpeed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Times(factor) => factor.fmt(f),
            Self::Max => f.write_str("max"),
        }
    }
}

impl TryFrom<String> for ReplaySpeed {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl From<ReplaySpeed> for String {
    fn from(speed: ReplaySpeed) -> Self {
        speed.to_string()
    }
}
