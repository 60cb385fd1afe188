//! Phones that lose coverage in the middle of a drive, and send their buffers later, in parts and newest first.

use std::ops::RangeInclusive;

use serde_json::Value;

use crate::harness::fix;

const PHONES: usize = 8;
const STEP_S: i64 = 30;
const LAST_STEP: i64 = 60;
const BUFFERED_STEPS: RangeInclusive<i64> = 3..=LAST_STEP - 3;
const STEPS_PER_PART: usize = 10;
/// A phone drives this far north, through the zone `north` and above its speed limit, and comes back.
const TURN_KM: f64 = 9.0;

pub const FIXES: u64 = PHONES as u64 * (LAST_STEP as u64 + 2);
pub const DRIVE_KM: f64 = 2.0 * TURN_KM;

/// Returns the fixes that arrive in time, which are the first and the last few of each drive.
///
/// Each phone then stands, because the clock decides for how long a moving taxi keeps its speed. Every second phone also
/// ends its trip, so that its buffer comes after the end.
pub fn live_fixes() -> Vec<Value> {
    let driving = (0..=LAST_STEP).filter(|step| !BUFFERED_STEPS.contains(step)).flat_map(fixes_at);
    let standing = (0..PHONES).map(|phone| {
        let mut fix = fix(&format!("phone-{phone}"), LAST_STEP * STEP_S + 300, 0.0);
        fix["trip_status"] = if phone % 2 == 0 { "end" } else { "active" }.into();
        fix
    });
    driving.chain(standing).collect()
}

/// Returns the parts of the buffers, oldest first.
pub fn buffers() -> Vec<Vec<Value>> {
    let steps: Vec<i64> = BUFFERED_STEPS.collect();
    steps.chunks(STEPS_PER_PART).map(|part| part.iter().copied().flat_map(fixes_at).collect()).collect()
}

fn fixes_at(step: i64) -> impl Iterator<Item = Value> {
    let north_km = TURN_KM * (1.0 - (2.0 * step as f64 / LAST_STEP as f64 - 1.0).abs());
    (0..PHONES).map(move |phone| {
        let mut fix = fix(&format!("phone-{phone}"), step * STEP_S, north_km);
        fix["battery"] = (100 - step).into();
        fix
    })
}
