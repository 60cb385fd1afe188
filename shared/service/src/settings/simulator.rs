//! The `[simulator]` section.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Problems, Span};

#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct SimulatorSettings {
    /// The size of the fleet, up to a million. With 0, nothing is simulated.
    pub taxis: u32,
    /// The same seed gives the same drives.
    pub seed: u64,
    /// The time between two fixes of a taxi.
    pub interval: Span,
    /// How far in the past a new simulation begins, so that there are tracks and totals to see at once.
    pub head_start: Span,
    /// The number of ride requests per taxi and hour.
    pub requests_per_hour: f64,
    /// Whether there are traffic jams: a permanent jam 5 km east of the centre, and temporary jams on the main roads.
    pub jams: bool,
    /// Whether the devices have [the habits of real ones](input.md#the-devices), and send readings. If this is not set,
    /// they have them unless `rules.profile` is `classic`.
    pub device_habits: Option<bool>,
}

impl Default for SimulatorSettings {
    fn default() -> Self {
        Self {
            taxis: 2000,
            seed: 1,
            interval: Span::secs(5),
            head_start: Span::secs(30 * 60),
            requests_per_hour: 6.0,
            jams: true,
            device_habits: None,
        }
    }
}

impl SimulatorSettings {
    pub(super) fn check(&self, problems: &mut Problems) {
        problems.within("simulator.taxis", self.taxis, 0..=1_000_000);
        problems.within("simulator.interval", self.interval, Span::millis(100)..=Span::secs(600));
        problems.within("simulator.requests_per_hour", self.requests_per_hour, 0.0..=3600.0);
        problems.within("simulator.head_start", self.head_start, Span::secs(0)..=Span::days(1));
    }
}
