//! Recognises a second device that sends under the same id.
//!
//! At first its fixes look like strays. But strays are scattered, and these form a track of their own. Once that is
//! certain, one alert is raised, and the taxi is followed on one of the two devices.

use serde::{Deserialize, Serialize};
use taxiflow_proto::AlertKind;

use crate::{
    output::{Output, TrackAlert},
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
const SAME_PLACE_M: f64 = 100.0;
/// A device has moved once it is this far from where it was first seen.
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
    driven_m: f64,
    origin: Position,
    /// Where the followed device was at first, as long as it has not moved from there.
    own_origin: Option<Position>,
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
            driven_m: 0.0,
            origin: sample.position,
            own_origin: Some(own.position),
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
        if !self.is_confirmed || sample.time_ms.saturating_sub(self.last.time_ms) > MAX_INTERVAL_MS {
            return false;
        }
        let from_own_m = own.distance_m(sample);
        from_own_m > SAME_PLACE_M
            && self.last.distance_m(sample) < if self.is_parked { SAME_PLACE_M } else { from_own_m }
    }

    pub fn add(&mut self, sample: &Sample, own: &Sample, out: &mut Vec<Output>) {
        let step_m = self.last.distance_m(sample);
        self.is_parked = step_m < SAME_PLACE_M && self.last.speed_to_kmh(sample) < 10.0;
        if !self.is_parked {
            self.driven_m += step_m;
        }
        self.last = *sample;
        self.fixes = self.fixes.saturating_add(1);
        self.own_origin = self.own_origin.filter(|origin| origin.distance_m(&own.position) < MOVED_M);
        let apart_m = own.distance_m(sample);
        if self.is_confirmed && apart_m < MOVED_M / 2.0 {
            // Devices that meet can be mixed up, so it is decided anew which of them is in the car.
            self.origin = sample.position;
            self.own_origin = Some(own.position);
            self.driven_m = 0.0;
        }
        let both_stand = self.own_origin.is_some() && !self.has_moved();
        if !self.is_confirmed && self.fixes >= CONFIRMATIONS && apart_m > MAST_M[usize::from(both_stand)] {
            self.is_confirmed = true;
            out.push(Output::Alert(TrackAlert::at(sample, AlertKind::SharedId, apart_m / 1000.0)));
        }
    }

    fn has_moved(&self) -> bool {
        self.origin.distance_m(&self.last.position) >= MOVED_M
    }

    /// Changes places with the followed device if that one has never moved while this one has, or has gone quiet.
    pub fn switch(&mut self, own: &Sample) -> Option<Switch> {
        let is_in_the_car = self.own_origin.is_some() && self.has_moved();
        let own_is_gone = self.last.time_ms.saturating_sub(own.time_ms) > GIVE_UP_AFTER_MS;
        if !self.is_confirmed || !(is_in_the_car || own_is_gone) {
            return None;
        }
        let switch = Switch { sample: self.last, driven_m: if is_in_the_car { self.driven_m } else { 0.0 } };
        *self = Self { is_confirmed: true, own_origin: None, ..Self::new(own, &self.last) };
        Some(switch)
    }
}
