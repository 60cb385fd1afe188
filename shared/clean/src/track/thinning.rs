//! Keeps one fix in each slot of `emit_interval`.
//!
//! Unlike a least time between fixes, slots do not depend on the order in which fixes come. A slot keeps its earliest
//! fix. It also keeps the earliest one that is far from there, so that a second device with the same id is noticed.

use serde::{Deserialize, Serialize};

use crate::{
    in_order::is_reachable,
    rules::CleanRules,
    sample::{Position, Sample},
};

#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Thinning {
    /// The time at which the slot of the last kept fix ends.
    slot_end_ms: Option<i64>,
    /// The position of that slot's first fix, until the slot has a second one.
    first: Option<Position>,
}

impl Thinning {
    /// Takes the next fix in the order of time, and returns whether it is kept.
    #[inline]
    pub fn keeps(&mut self, rules: &CleanRules, sample: &Sample) -> bool {
        let slot_ms = rules.common.emit_interval_ms;
        if Some(sample.time_ms) >= self.slot_end_ms {
            let slot_end_ms = rules.slot_start_ms(sample.time_ms).saturating_add(slot_ms);
            *self = Self { slot_end_ms: Some(slot_end_ms), first: Some(sample.position) };
            return true;
        }
        self.first.take_if(|first| !is_reachable(&rules.common, first.distance_m(&sample.position), slot_ms)).is_some()
    }
}
