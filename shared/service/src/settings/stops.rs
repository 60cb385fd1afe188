//! The `[stops]` section.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use taxiflow_fleet::SegmentRules;

use super::{Problems, Span};

#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct StopsSettings {
    /// A taxi that stays within this radius for `min_duration` has stopped.
    pub radius_m: f64,
    /// The shortest time that counts as a stop. A shorter halt is part of a drive.
    pub min_duration: Span,
    /// If a taxi sends nothing for longer than this and then reports from elsewhere, that time is a gap. A gap counts
    /// as neither driving nor standing.
    pub max_gap: Span,
}

impl Default for StopsSettings {
    fn default() -> Self {
        let rules = SegmentRules::default();
        let span = |ms: i64| Span::millis(ms.unsigned_abs());
        Self { radius_m: rules.stop_radius_m, min_duration: span(rules.stop_after_ms), max_gap: span(rules.max_gap_ms) }
    }
}

impl StopsSettings {
    pub(super) fn check(&self, problems: &mut Problems) {
        problems.within("stops.radius_m", self.radius_m, 1.0..=10_000.0);
        problems.within("stops.min_duration", self.min_duration, Span::secs(1)..=Span::days(1));
        problems.within("stops.max_gap", self.max_gap, Span::secs(1)..=Span::days(31));
    }
}
