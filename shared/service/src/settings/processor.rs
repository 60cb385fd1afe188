//! The `[processor]` section.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Problems, Span};

#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct ProcessorSettings {
    /// `at_least_once` sends outputs immediately, and may repeat some of them after a crash. `exactly_once` sends
    /// outputs in the checkpoint's transaction, so readers see each output once, but up to one checkpoint interval
    /// later. This setting applies to every program that has shards.
    pub guarantee: Guarantee,
    /// How often a shard saves the state that has changed. Under `at_least_once`, a shard waits longer after a large
    /// checkpoint: one second for each 8 MB. This setting applies to every program that has shards.
    pub checkpoint_interval: Span,
    /// A taxi that has sent nothing for this long is silent, and raises one alert.
    pub silent_after: Span,
    /// If a shard has at least this many taxis on a trip and receives nothing from any of them, it assumes that the
    /// network has failed, and does not mark the taxis as silent. 0 turns this off.
    pub blackout_taxis: u64,
    /// The trip of a taxi that has sent nothing for this long is ended.
    pub expire_after: Span,
    /// How long a taxi's last row is kept after its trip has ended. The shards keep the row to refill an emptied Redis,
    /// and Redis and the gateway forget it after the same time.
    pub keep_ended: Span,
    /// How often each shard looks for silent and expired taxis, and updates the stops, drives and days that are in
    /// progress.
    pub sweep_interval: Span,
    /// When the fleet has this many taxis, a live device with a new id is refused. A taxi counts until `keep_ended`
    /// after the end of its trip. The taxis of a replay or a simulation count too, but are never refused.
    pub max_taxis: usize,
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
            max_taxis: 250_000,
        }
    }
}

/// How many taxis there may be before a live device with a new id is refused.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct TaxiLimit {
    pub fleet: usize,
    pub per_shard: usize,
    /// A taxi counts for this long after the end of its trip.
    pub keep_ended: Span,
}

impl TaxiLimit {
    /// Ids do not spread evenly over the shards. A shard's count varies by about the square root of its share, so a
    /// margin of six such roots means that a fleet below the limit is not refused.
    pub(super) fn new(fleet: usize, shards: u32, keep_ended: Span) -> Self {
        let share = fleet.div_ceil(shards.max(1) as usize);
        Self { fleet, per_shard: fleet.min(share + 6 * (share.isqrt() + 1)), keep_ended }
    }
}

impl ProcessorSettings {
    pub(super) fn check(&self, problems: &mut Problems) {
        problems.within("processor.checkpoint_interval", self.checkpoint_interval, Span::millis(10)..=Span::secs(600));
        problems.within("processor.silent_after", self.silent_after, Span::secs(1)..=Span::days(365));
        problems.within("processor.expire_after", self.expire_after, Span::secs(1)..=Span::days(36_500));
        problems.within("processor.sweep_interval", self.sweep_interval, Span::millis(100)..=Span::days(1));
        problems.within("processor.max_taxis", self.max_taxis, 1..=1_000_000_000);
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Guarantee {
    AtLeastOnce,
    ExactlyOnce,
}
