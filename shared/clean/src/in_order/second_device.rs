//! Recognises a second device that sends under the same id.
//!
//! At first its fixes look like strays. But strays are scattered, and these form a track of their own. Once that is
//! certain, one alert is raised, and the taxi is followed on one of the two devices.

use serde::{Deserialize, Serialize};
use taxiflow_proto::AlertKind;

use crate::{
    output::{Output, Reason, TrackAlert},
    sample::{Position, Sample},
};

/// It takes this many strays that agree with each other to raise the alert.
const CONFIRMATIONS: u32 = 5;
/// Strays that are further apart in time than this are not one track.
const MAX_INTERVAL_MS: i64 = 900_000;
/// After the second device has been quiet for this long, the alert re-arms.
const REARM_AFTER_MS: i64 = 6 * 3_600_000;
/// If the followed device has been quiet for this long while the other sends, the other is followed.
const GIVE_UP_AFTER_MS: i64 = 600_000;
/// Two fixes that are closer than this are at the same place.
pub(super) const SAME_PLACE_M: f64 = 100.0;
/// A device has moved once it has gone this far.
const MOVED_M: f64 = 500.0;
/// A phone with no GPS reports a mast, which can be this far away if the car moves, or if it stands.
const MAST_M: [f64; 2] = [1_000.0, 5_000.0];

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct SecondDevice {
    last: Sample,
    fixes: u32,
    is_confirmed: bool,
    /// Its last two fixes were at the same place.
    is_parked: bool,
    travel: Travel,
    /// What the followed device has done in the same time.
    own_travel: Travel,
}

/// How far a device has gone since the two were last together.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
struct Travel {
    metres: f64,
    /// Where distance was last added.
    anchor: Position,
}

impl Travel {
    fn starting_at(sample: &Sample) -> Self {
        Self { metres: 0.0, anchor: sample.position }
    }

    fn go_to(&mut self, sample: &Sample) {
        let step_m = self.anchor.distance_m(&sample.position);
        if step_m >= SAME_PLACE_M {
            *self = Self { metres: self.metres + step_m, anchor: sample.position };
        }
    }
}

/// The point at which the taxi goes over to the other device.
pub(super) struct Switch {
    pub sample: Sample,
    pub driven_m: f64,
}

impl SecondDevice {
    fn new(sample: &Sample, own: &Sample) -> Self {
        Self {
            last: *sample,
            fixes: 1,
            is_confirmed: false,
            is_parked: true,
            travel: Travel::starting_at(sample),
            own_travel: Travel::starting_at(own),
        }
    }

    /// Takes a fix that was set aside as a stray. `own` is the last fix of the followed device.
    pub fn add_stray(slot: &mut Option<Box<Self>>, stray: &Sample, own: &Sample, out: &mut Vec<Output>) {
        match slot {
            Some(second) if second.continues_with(stray, own) => second.add(stray, own, out),
            _ => *slot = Some(Box::new(Self::new(stray, own))),
        }
    }

    /// Returns whether the device has been quiet for so long that no fix from this time on can be from it.
    #[inline]
    pub fn is_gone_at(&self, time_ms: i64) -> bool {
        time_ms.saturating_sub(self.last.time_ms) > if self.is_confirmed { REARM_AFTER_MS } else { MAX_INTERVAL_MS }
    }

    fn continues_with(&self, stray: &Sample, own: &Sample) -> bool {
        let agrees =
            || self.last.distance_m(stray) < 0.75 * own.distance_m(stray) && self.last.speed_to_kmh(stray) < 150.0;
        !self.is_gone_at(stray.time_ms) && (self.is_confirmed || agrees())
    }

    /// Returns whether a new fix belongs to the second device.
    pub fn claims(&self, sample: &Sample, own: &Sample) -> bool {
        // Strays that keep coming back to one place need no confirmation, as long as they take turns with other fixes.
        let takes_turns = self.is_parked && self.fixes >= 2 && own.time_ms > self.last.time_ms;
        if !(self.is_confirmed || takes_turns) || sample.time_ms.saturating_sub(self.last.time_ms) > MAX_INTERVAL_MS {
            return false;
        }
        let from_own_m = own.distance_m(sample);
        from_own_m > SAME_PLACE_M
            && self.last.distance_m(sample) < if self.is_parked { SAME_PLACE_M } else { from_own_m }
    }

    /// Returns why a fix that the device has claimed is set aside.
    pub fn reason(&self) -> Reason {
        if self.is_confirmed { Reason::SharedId } else { Reason::Stray }
    }

    pub fn add(&mut self, sample: &Sample, own: &Sample, out: &mut Vec<Output>) {
        let step_m = self.last.distance_m(sample);
        self.is_parked = step_m < SAME_PLACE_M && self.last.speed_to_kmh(sample) < 10.0;
        self.last = *sample;
        self.fixes = self.fixes.saturating_add(1);
        self.travel.go_to(sample);
        self.own_travel.go_to(own);
        let apart_m = own.distance_m(sample);
        if self.is_confirmed && apart_m < MOVED_M / 2.0 {
            // Devices that meet can be mixed up, so it is decided anew which of them is in the car.
            self.travel = Travel::starting_at(sample);
            self.own_travel = Travel::starting_at(own);
        }
        let both_stand = self.travel.metres.max(self.own_travel.metres) < MOVED_M;
        if !self.is_confirmed && self.fixes >= CONFIRMATIONS && apart_m > MAST_M[usize::from(both_stand)] {
            self.is_confirmed = true;
            out.push(Output::Alert(TrackAlert::at(sample, AlertKind::SharedId, apart_m / 1000.0)));
        }
    }

    /// Changes places with the followed device if this one has gone more than twice as far, or that one has gone quiet.
    pub fn switch(&mut self, own: &Sample) -> Option<Switch> {
        let is_in_the_car = self.travel.metres >= 2.0 * self.own_travel.metres + MOVED_M;
        let own_is_gone = self.last.time_ms.saturating_sub(own.time_ms) > GIVE_UP_AFTER_MS;
        if !self.is_confirmed || !(is_in_the_car || own_is_gone) {
            return None;
        }
        let driven_m = if is_in_the_car { self.travel.metres - self.own_travel.metres } else { 0.0 };
        let switch = Switch { sample: self.last, driven_m };
        let other = Self { is_confirmed: true, ..Self::new(own, &self.last) };
        *self = if is_in_the_car { Self { travel: self.own_travel, own_travel: self.travel, ..other } } else { other };
        Some(switch)
    }
}
