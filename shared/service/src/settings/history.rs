//! The `[history]` section.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Problems, Span};

#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct HistorySettings {
    /// How long a data folder keeps positions, alerts, stops and days, such as `90d`. Without it, they are kept for
    /// ever. A day of UTC is deleted once all of it is older than this by the clock, so it must also cover the oldest
    /// data that you replay. InfluxDB has a retention of its own.
    pub retention: Option<Span>,
}

impl HistorySettings {
    pub(super) fn check(&self, problems: &mut Problems) {
        let is_long_enough = self.retention.is_none_or(|retention| retention >= Span::secs(3600));
        problems.require(is_long_enough, "history.retention", "must be 1h or more; leave it out to keep all history");
    }
}
