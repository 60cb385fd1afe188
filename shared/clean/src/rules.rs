//! The settings of the `clean` profile.

use taxiflow_fleet::{Rules, SegmentRules};
use taxiflow_zones::{VisitRules, ZoneSet};

/// The `[rules]`, `[stops]` and `[zones]` settings, whose documentation explains each field.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct CleanRules {
    /// The thresholds that both profiles have.
    pub common: Rules,
    pub segments: SegmentRules,
    pub visits: VisitRules,
    pub max_accuracy_m: f64,
    /// With 0, a taxi keeps no fixes, which suits input that is sorted by time.
    pub late_window_ms: i64,
}

impl Default for CleanRules {
    fn default() -> Self {
        let common = Rules::default();
        let visits = VisitRules {
            confirmations: 2,
            margin_m: 25.0,
            speed_limit_kmh: common.speed_limit_kmh,
            speed_margin_kmh: common.speed_margin_kmh,
        };
        Self { common, segments: SegmentRules::default(), visits, max_accuracy_m: 200.0, late_window_ms: 86_400_000 }
    }
}

/// Everything besides a taxi's own fixes that its results depend on.
#[derive(Debug, Clone, Copy)]
pub struct Environment<'a> {
    pub rules: &'a CleanRules,
    pub zones: &'a ZoneSet,
}

impl CleanRules {
    /// Time is cut into slots of `emit_interval` for thinning.
    #[inline]
    pub(crate) fn slot_start_ms(&self, time_ms: i64) -> i64 {
        time_ms.saturating_sub(time_ms.rem_euclid(self.common.emit_interval_ms.max(1)))
    }
}
