//! Measures speed over enough time to beat the noise, and decides when a taxi is speeding.

use serde::{Deserialize, Serialize};
use taxiflow_fleet::Rules;
use tinyvec::TinyVec;

use crate::sample::{Position, Sample, distance_m, speed_kmh};

/// A speed is measured over at least this long.
pub(crate) const WINDOW_MS: i64 = 20_000;
/// A position that has passed the filter may still be this far out.
const POSITION_ERROR_M: f64 = 200.0;
/// A fix may be dated this much too late.
const TIME_ERROR_MS: i64 = 30_000;
/// A single measurement never proves a higher speed than this.
const MAX_UNCONFIRMED_KMH: f64 = 140.0;
/// A taxi has to gain this much on a car that drives at the limit before it is speeding.
const MIN_GAIN_M: f64 = 30.0;

#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
struct Passed {
    time_ms: i64,
    position: Position,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Speedometer {
    /// The positions of the drive that lie within the window, and the one before them, but not the newest.
    window: TinyVec<[Passed; 1]>,
    /// The last speed that was measured, before any doubt was applied.
    measured_kmh: f64,
    /// How long the last windows took. A much shorter one is taken to have lasted longer than its times say.
    usual_ms: i64,
}

/// The speed at one position of a drive.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Speed {
    /// The taxi was at least this fast. Alerts and top speeds use this.
    pub certain_kmh: f64,
    /// The taxi may have been this fast lately. An alert does not re-arm while this is high.
    pub possible_kmh: f64,
}

impl Speedometer {
    /// Forgets the drive, because the taxi stands or was not seen.
    #[inline]
    pub fn reset(&mut self) {
        self.window.clear();
        self.measured_kmh = 0.0;
    }

    /// Takes the next leg of a drive.
    #[inline]
    pub fn measure(&mut self, from: &Sample, to: &Sample, leg_m: f64) -> Speed {
        let leg_ms = to.time_ms.saturating_sub(from.time_ms);
        let leg_kmh = speed_kmh(leg_m, leg_ms);
        let (window_m, window_ms) = if leg_ms >= WINDOW_MS { (leg_m, leg_ms) } else { self.extend_window(from, to) };
        if leg_ms >= WINDOW_MS {
            self.window.clear();
            // A short leg may follow, and then its window needs this start.
            self.window.push(Passed { time_ms: from.time_ms, position: from.position });
        }
        // Some devices date a fix late now and then, which makes its leg long and the next ones short.
        self.usual_ms = (self.usual_ms - self.usual_ms / 8).clamp(window_ms, window_ms.saturating_add(TIME_ERROR_MS));
        let measured_kmh = speed_kmh(window_m, self.usual_ms);
        let before_kmh = std::mem::replace(&mut self.measured_kmh, measured_kmh);
        // One bad position makes one measurement too high, but not two in a row.
        let alone_kmh = (measured_kmh - speed_kmh(POSITION_ERROR_M, window_ms)).min(MAX_UNCONFIRMED_KMH);
        let own_kmh = measured_kmh.min(before_kmh).max(alone_kmh);
        let device_kmh = plausible_device_kmh(to, measured_kmh.min(leg_kmh), measured_kmh.max(leg_kmh));
        Speed {
            certain_kmh: device_kmh.unwrap_or(own_kmh),
            possible_kmh: device_kmh.unwrap_or(measured_kmh.max(before_kmh).max(leg_kmh)),
        }
    }

    /// Adds a short leg to the window, and returns the straight distance across the window and its duration.
    fn extend_window(&mut self, from: &Sample, to: &Sample) -> (f64, i64) {
        self.window.push(Passed { time_ms: from.time_ms, position: from.position });
        while self.window.get(1).is_some_and(|second| to.time_ms - second.time_ms >= WINDOW_MS) {
            self.window.remove(0);
        }
        let start = &self.window[0];
        (start.position.distance_m(&to.position), (to.time_ms - start.time_ms).max(WINDOW_MS))
    }
}

/// Returns the device's own speed, if it roughly agrees with a speed between these two that the positions give.
#[inline]
pub(crate) fn plausible_device_kmh(sample: &Sample, low_kmh: f64, high_kmh: f64) -> Option<f64> {
    sample.device.speed_kmh().filter(|kmh| (0.75 * low_kmh - 5.0..=1.25 * high_kmh + 10.0).contains(kmh))
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct SpeedAlarm {
    /// The alert was raised, and has not re-armed.
    pub is_speeding: bool,
    /// How far the taxi has pulled ahead of a car at the limit, since it was last no faster than that.
    gain_m: f64,
}

impl SpeedAlarm {
    pub fn new(is_speeding: bool) -> Self {
        Self { is_speeding, gain_m: 0.0 }
    }

    /// Takes the speed at the end of a leg. Returns whether it raises the alert.
    #[inline]
    pub fn check(&mut self, rules: &Rules, speed: Speed, leg_ms: i64) -> bool {
        let excess_kmh = speed.certain_kmh - rules.speed_limit_kmh;
        self.gain_m = if excess_kmh > 0.0 { self.gain_m + distance_m(excess_kmh, leg_ms) } else { 0.0 };
        let raises = !self.is_speeding && self.gain_m > MIN_GAIN_M;
        self.is_speeding =
            raises || (self.is_speeding && speed.possible_kmh > rules.speed_limit_kmh - rules.speed_margin_kmh);
        raises
    }
}
