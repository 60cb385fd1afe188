//! What a car can do, and what it is likely to do.

use taxiflow_fleet::Rules;

use crate::sample::distance_m;

/// Two fixes may be this far apart through their errors alone.
const ERROR_ALLOWANCE_M: f64 = 100.0;
/// Over a longer time than this, a car cannot average more than half of its top speed.
const LONG_LEG_MS: i64 = 1_800_000;

/// Returns whether a car can cover the distance in the time.
#[inline]
pub(crate) fn is_reachable(rules: &Rules, metres: f64, duration_ms: i64) -> bool {
    let at_top_speed_m = distance_m(rules.max_speed_kmh, duration_ms.min(LONG_LEG_MS));
    metres <= ERROR_ALLOWANCE_M + at_top_speed_m.max(distance_m(rules.max_speed_kmh / 2.0, duration_ms))
}

/// Returns the highest average speed at which a car is likely to drive somewhere, turn round and come back, if it has
/// this long for both ways.
#[inline]
pub(super) fn round_trip_kmh(duration_ms: i64) -> f64 {
    (20.0 + 0.35e-3 * duration_ms as f64).min(110.0)
}

/// Returns the highest speed over a leg that is no surprise after driving at `recent_kmh`.
#[inline]
pub(super) fn unsurprising_kmh(recent_kmh: f64, duration_ms: i64) -> f64 {
    (1.3 * recent_kmh + 25.0).max(round_trip_kmh(duration_ms.saturating_mul(2)))
}
