//! The `[processor]` section.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Problems, Span};

#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct ProcessorSettings {
    /// `at_least_once` sends outputs at once, and may repeat some after a crash. `exactly_once` sends them in the
    /// checkpoint's transaction, so readers see each once, and up to one checkpoint interval later.
    pub guarantee: Guarantee,
    /// How often a shard saves the taxis that changed. Under `at_least_once` it waits longer after a large checkpoint,
    /// a second for each 8 MB.
    pub checkpoint_interval: Span,
    /// A taxi that has sent nothing for this long is silent, and raises one alert.
    pub silent_after: Span,
    /// When a shard has this many taxis on a trip and hears from none at all, the fault is taken to be on the way to
    /// us, and no taxi is marked silent for it. 0 turns that off.
    pub blackout_taxis: u64,
    /// A taxi that has sent nothing for this long is ended.
    pub expire_after: Span,
    /// How long a shard keeps an ended taxi's last row, to refill an emptied Redis.
    pub keep_ended: Span,
    /// How often each shard looks for such taxis, and brings the stops, drives and days that are under way up to date.
    pub sweep_interval: Span,
}

impl Default for ProcessorSettings {
    fn default() -> Self {
        Self {
            guarantee: Guarantee::AtLeastOnce,
            checkpoint_interval: Span::secs(1),
            silent_after: Span::secs(1800),
            blackout_taxis: 10,
            expire_after: Span::days(30),
            keep_ended: Span::days(1),
            sweep_interval: Span::secs(30),
        }
    }
}

impl ProcessorSettings {
    pub(super) fn check(&self, problems: &mut Problems) {
        problems.within("processor.checkpoint_interval", self.checkpoint_interval, Span::millis(10)..=Span::secs(600));
        problems.within("processor.silent_after", self.silent_after, Span::secs(1)..=Span::days(365));
        problems.within("processor.expire_after", self.expire_after, Span::secs(1)..=Span::days(36_500));
        problems.within("processor.sweep_interval", self.sweep_interval, Span::millis(100)..=Span::days(1));
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Guarantee {
    AtLeastOnce,
    ExactlyOnce,
}
