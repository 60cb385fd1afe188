//! The `clean` profile as the report and the backfill apply it.

use taxiflow_clean::{CleanRules, Environment};
use taxiflow_service::Settings;
use taxiflow_zones::ZoneSet;

/// Rules for fixes that are sorted by time. No fix comes late, so a taxi keeps none, and no result is ever withdrawn.
pub struct SortedRules {
    rules: CleanRules,
    /// Zones belong to a running system, so this is empty.
    zones: ZoneSet,
}

impl SortedRules {
    pub fn new(settings: &Settings) -> Self {
        let mut rules = settings.clean_rules();
        rules.late_window_ms = 0;
        Self { rules, zones: ZoneSet::default() }
    }

    pub fn environment(&self) -> Environment<'_> {
        Environment { rules: &self.rules, zones: &self.zones }
    }
}
