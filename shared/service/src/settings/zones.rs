//! The `[zones]` section.

use std::path::PathBuf;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::Problems;

#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct ZonesSettings {
    /// A GeoJSON file of zones, which the processor publishes when it starts. Give every processor the same file.
    pub file: Option<PathBuf>,
    /// A taxi has left a zone only when it is more than this outside it, unless the zone has a margin of its own.
    pub margin_m: f64,
    /// How many fixes in a row it takes to enter or to leave a zone.
    pub confirmations: u8,
}

impl Default for ZonesSettings {
    fn default() -> Self {
        Self { file: None, margin_m: 25.0, confirmations: 2 }
    }
}

impl ZonesSettings {
    pub(super) fn check(&self, problems: &mut Problems) {
        problems.within("zones.margin_m", self.margin_m, 0.0..=10_000.0);
        problems.within("zones.confirmations", self.confirmations, 1..=100);
    }
}
