//! Step 1: sets aside the fixes that do not fit between their neighbours.
//!
//! Each fix is held until the next one has come. It is a stray if the way through it is a detour that is much faster
//! than the taxi drove before, and faster than a car turns round. After a sudden leg, up to three fixes are held, so
//! that a short burst of strays goes too.

use serde::{Deserialize, Serialize};
use taxiflow_fleet::Rules;
use tinyvec::ArrayVec;

use super::{
    plausible::{is_reachable, round_trip_kmh, unsurprising_kmh},
    second_device::{SAME_PLACE_M, SecondDevice},
};
use crate::{
    output::{Output, Reason, SetAsideFix},
    sample::{Position, Sample, speed_kmh},
};

/// The longest burst of strays that is recognised.
const MAX_BURST: usize = 3;
/// A smaller detour is left to the handling of drift.
const MIN_DETOUR_M: f64 = 50.0;
/// A receiver that was quiet for this long may have been off, and its first fix may be far out.
const COLD_START_MS: i64 = 300_000;
/// A first fix is never set aside for a leg slower than this.
const COLD_START_MIN_KMH: f64 = 50.0;
/// A sudden last leg that is faster than this does not count.
const MAX_SUDDEN_LAST_KMH: f64 = 120.0;
/// A trip's first fix that is this much older than its second is from before the device's clock was set.
const UNSET_CLOCK_MS: i64 = 31 * 86_400_000;
/// A tracker with no view of the sky repeats its last position. This is the longest tunnel that is allowed for.
pub(super) const MAX_FROZEN_MS: i64 = 900_000;

/// A fix that no later fix has confirmed yet.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
struct Held {
    sample: Sample,
    /// The distance from the fix before this one, or 0 if there is none.
    leg_m: f64,
    /// The fix moved the taxi's marker when it came.
    was_accepted: bool,
}

/// A fix that has passed the filter.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Trusted {
    pub sample: Sample,
    /// This is set if the taxi is followed on another device from here on, which has driven so many metres.
    pub other_device_m: Option<f64>,
}

/// The fixes that one call has let through, oldest first.
pub(super) type Released = ArrayVec<[Trusted; MAX_BURST + 2]>;

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct OutlierFilter {
    /// The last fix that was let through.
    trusted: Option<Sample>,
    /// When the device first reported exactly the position of that fix.
    trusted_since_ms: i64,
    /// The speed on the way to that fix.
    recent_kmh: f64,
    /// The position before that fix.
    before_trusted: Position,
    held: ArrayVec<[Held; MAX_BURST + 1]>,
    second_device: Option<Box<SecondDevice>>,
}

impl OutlierFilter {
    pub fn trusting(sample: Sample, recent_kmh: f64) -> Self {
        Self {
            trusted: Some(sample),
            trusted_since_ms: sample.time_ms,
            recent_kmh,
            before_trusted: sample.position,
            ..Self::default()
        }
    }

    /// Takes the next fix. Returns the reason if it must not move the taxi's marker.
    #[inline]
    pub fn push(
        &mut self,
        rules: &Rules,
        sample: Sample,
        released: &mut Released,
        out: &mut Vec<Output>,
    ) -> Result<(), Reason> {
        if self.second_device.is_some()
            && let Some(reason) = self.give_to_second_device(&sample, out)
        {
            return if self.switch_device(released) { Ok(()) } else { Err(reason) };
        }
        let leg_m = self.newest().map_or(0.0, |previous| previous.distance_m(&sample));
        self.held.push(Held { sample, leg_m, was_accepted: false });
        while self.decide(rules, true, released, out) {}
        if self.second_device.is_some() && self.switch_device(released) {
            return Err(Reason::SharedId);
        }
        if !(0..self.held.len()).all(|index| self.is_reachable(rules, index)) {
            return Err(Reason::Stray);
        }
        if let Some(newest) = self.held.last_mut() {
            newest.was_accepted = true;
        }
        Ok(())
    }

    /// Decides on the held fixes as if no more will come.
    pub fn flush(&mut self, rules: &Rules, released: &mut Released, out: &mut Vec<Output>) {
        while self.decide(rules, false, released, out) {}
        if !self.held.is_empty() {
            let is_stray = !self.is_reachable(rules, 0) || self.is_last_leg_too_sudden(rules);
            if is_stray { self.set_aside(1, Reason::Stray, out) } else { self.release(released) }
        }
    }

    /// Returns whether the only held fix is too unlikely to count when no fix confirms it.
    fn is_last_leg_too_sudden(&self, rules: &Rules) -> bool {
        let leg_ms = self.leg_ms(0);
        // After a first fix or a frozen position, the recent speed is not known.
        let knows_speed = self.trusted.is_some_and(|trusted| trusted.position != self.before_trusted);
        knows_speed
            && leg_ms <= COLD_START_MS
            && self.held[0].leg_m > 2.0 * MIN_DETOUR_M
            && speed_kmh(self.held[0].leg_m, leg_ms) > MAX_SUDDEN_LAST_KMH
            && self.is_sudden(rules, 0)
    }

    /// Returns the last fixes that were not set aside, newest first.
    #[inline]
    pub fn recent(&self) -> impl Iterator<Item = &Sample> {
        self.held.iter().rev().map(|held| &held.sample).chain(&self.trusted)
    }

    #[inline]
    fn newest(&self) -> Option<&Sample> {
        self.held.last().map_or(self.trusted.as_ref(), |held| Some(&held.sample))
    }

    /// Returns the highest speed over a leg of this length that needs no confirmation.
    #[inline]
    pub fn unsurprising_kmh(&self, duration_ms: i64) -> f64 {
        unsurprising_kmh(self.recent_kmh, duration_ms)
    }

    /// Releases or sets aside the oldest held fix, unless it is the only one or it `may_wait` for more. Returns whether
    /// it did.
    #[inline]
    fn decide(&mut self, rules: &Rules, may_wait: bool, released: &mut Released, out: &mut Vec<Output>) -> bool {
        let [first, second, ..] = &self.held[..] else { return false };
        let next_ms = second.sample.time_ms.saturating_sub(first.sample.time_ms);
        let quiet_ms = self.trusted.map(|trusted| first.sample.time_ms.saturating_sub(trusted.time_ms));
        if quiet_ms.is_none() && next_ms > UNSET_CLOCK_MS {
            self.set_aside(1, Reason::WrongTime, out);
            return true;
        }
        let next_kmh = speed_kmh(second.leg_m, next_ms);
        let may_be_cold_start = quiet_ms.is_none_or(|quiet_ms| quiet_ms > COLD_START_MS && quiet_ms / 4 > next_ms);
        if may_be_cold_start && next_kmh > round_trip_kmh(next_ms.saturating_mul(2)).max(COLD_START_MIN_KMH) {
            if may_wait && self.held.len() < 3 {
                return false;
            }
            if self.is_wrong_first_fix(next_kmh) {
                self.set_aside(1, Reason::Stray, out);
                return true;
            }
        }
        if let Some(trusted) = &self.trusted {
            let is_reachable = self.is_reachable(rules, 0);
            if self.is_sudden(rules, 0) && self.comes_straight_back(trusted) && self.is_detour(rules, trusted, 1) {
                self.set_aside(1, Reason::Stray, out);
                return true;
            }
            let may_be_burst =
                may_wait && self.held.len() < MAX_BURST + usize::from(is_reachable) && self.is_sudden(rules, 0);
            // A burst ends with a second sudden leg. Until then, its first fix alone must not be taken for the stray.
            let is_over = |count: usize| (count == 1 && !may_be_burst) || self.is_sudden(rules, count);
            if let Some(count) =
                (1..self.held.len()).rev().find(|&count| self.is_detour(rules, trusted, count) && is_over(count))
            {
                self.set_aside(count, Reason::Stray, out);
                return true;
            }
            if !is_reachable && !self.is_reachable(rules, 1) {
                self.set_aside(1, Reason::Stray, out);
                return true;
            }
            if may_be_burst {
                return false;
            }
        }
        self.release(released);
        true
    }

    /// A first fix is wrong if the taxi left it much faster than it went on, and it is not the nearer one to where the
    /// taxi was switched off.
    fn is_wrong_first_fix(&self, leaving_kmh: f64) -> bool {
        let [first, second, third, ..] = &self.held[..] else { return false };
        leaving_kmh > 1.5 * second.sample.speed_to_kmh(&third.sample) + 15.0
            && self.trusted.is_none_or(|trusted| trusted.distance_m(&second.sample) < first.leg_m)
    }

    /// Returns whether the second held fix is back near the trusted one. Then it is no part of a burst.
    fn comes_straight_back(&self, trusted: &Sample) -> bool {
        trusted.distance_m(&self.held[1].sample) < 0.5 * self.held[0].leg_m
    }

    /// Returns whether the track goes to and fro between one place and others. Its recent speed then proves nothing.
    fn is_zigzag(&self, trusted: &Sample) -> bool {
        let [first, second, ..] = &self.held[..] else { return false };
        let is_same_place = |one: &Position, other: &Sample| one.distance_m(&other.position) < SAME_PLACE_M;
        first.leg_m > 3.0 * SAME_PLACE_M
            && (is_same_place(&trusted.position, &second.sample) || is_same_place(&self.before_trusted, &first.sample))
    }

    /// Returns whether the first `count` held fixes lie off the way from the trusted fix to the held one after them.
    #[inline]
    fn is_detour(&self, rules: &Rules, trusted: &Sample, count: usize) -> bool {
        let after = &self.held[count].sample;
        let duration_ms = after.time_ms.saturating_sub(trusted.time_ms);
        let via_m: f64 = self.held[..=count].iter().map(|held| held.leg_m).sum();
        let via_kmh = speed_kmh(via_m, duration_ms);
        let is_far = self.held[0].leg_m > rules.max_leg_km * 1000.0;
        let is_fast = via_kmh > round_trip_kmh(duration_ms)
            && (via_kmh > 1.3 * self.recent_kmh + 10.0 || self.is_zigzag(trusted));
        let is_abrupt = || !self.is_reachable(rules, 0) || !self.is_reachable(rules, count);
        if !is_fast && !is_far && !is_abrupt() {
            return false;
        }
        let direct_m = trusted.distance_m(after);
        // If the way past them is itself sudden, and faster than the way to them, the fix after them is the odd one.
        let first_kmh = speed_kmh(self.held[0].leg_m, self.leg_ms(0));
        if speed_kmh(direct_m, duration_ms) > first_kmh.max(self.unsurprising_kmh(duration_ms)) {
            return false;
        }
        let is_together = || self.held[1..count].iter().all(|held| held.leg_m < 2.0 * self.held[0].leg_m);
        via_m - direct_m > MIN_DETOUR_M.max(0.3 * direct_m)
            && if count == 1 { !self.goes_straight_on(trusted) } else { self.is_sudden(rules, 0) && is_together() }
    }

    /// Returns whether the oldest held fix is just where the taxi was heading. Then the fix after it is the odd one.
    fn goes_straight_on(&self, trusted: &Sample) -> bool {
        let Held { sample, leg_m, .. } = &self.held[0];
        let via_m = self.before_trusted.distance_m(&trusted.position) + leg_m;
        (speed_kmh(*leg_m, self.leg_ms(0)) - self.recent_kmh).abs() < 0.25 * self.recent_kmh
            && self.before_trusted.distance_m(&sample.position) > 0.95 * via_m
    }

    /// Returns the time since the fix before a held one.
    #[inline]
    fn leg_ms(&self, index: usize) -> i64 {
        let before = if index == 0 { self.trusted.as_ref() } else { Some(&self.held[index - 1].sample) };
        before.map_or(0, |before| self.held[index].sample.time_ms.saturating_sub(before.time_ms))
    }

    #[inline]
    fn is_sudden(&self, rules: &Rules, index: usize) -> bool {
        let leg_ms = self.leg_ms(index);
        let leg_m = self.held[index].leg_m;
        speed_kmh(leg_m, leg_ms) > self.unsurprising_kmh(leg_ms) || leg_m > rules.max_leg_km * 1000.0
    }

    /// Returns whether a car can get to a held fix from the one before it. Time in which the position was frozen counts.
    #[inline]
    fn is_reachable(&self, rules: &Rules, index: usize) -> bool {
        let Held { sample, leg_m, .. } = &self.held[index];
        let leg_ms = self.leg_ms(index);
        is_reachable(rules, *leg_m, leg_ms) || {
            let was_frozen = self.trusted.is_some() && self.held[..index].iter().all(|held| held.leg_m == 0.0);
            let since_ms = sample.time_ms.saturating_sub(self.trusted_since_ms);
            was_frozen && is_reachable(rules, *leg_m, since_ms.min(leg_ms.saturating_add(MAX_FROZEN_MS)))
        }
    }

    #[inline]
    fn release(&mut self, released: &mut Released) {
        let leg_ms = self.leg_ms(0);
        let Held { sample, leg_m, .. } = self.held[0];
        // Nearly always, one fix is left. Moving it alone is much cheaper than a general removal.
        if let [_, next] = self.held[..] {
            self.held[0] = next;
            self.held.set_len(1);
        } else {
            self.held.remove(0);
        }
        if leg_m > 0.0 || self.trusted.is_none() {
            self.trusted_since_ms = sample.time_ms;
        }
        self.recent_kmh = speed_kmh(leg_m, leg_ms).min(150.0);
        self.before_trusted = self.trusted.replace(sample).unwrap_or(sample).position;
        released.push(Trusted { sample, other_device_m: None });
    }

    #[cold]
    fn set_aside(&mut self, count: usize, reason: Reason, out: &mut Vec<Output>) {
        for held in self.held.drain(..count) {
            if held.was_accepted {
                out.push(Output::SetAside(SetAsideFix::new(&held.sample, reason, true)));
            }
            if let Some(trusted) = &self.trusted {
                SecondDevice::add_stray(&mut self.second_device, &held.sample, trusted, out);
            }
        }
        if let Some(first) = self.held.first_mut() {
            first.leg_m = self.trusted.map_or(0.0, |trusted| trusted.distance_m(&first.sample));
        }
    }

    /// If the fix is from the second device, gives it to that one and returns why it is set aside. A device
    /// that is gone is forgotten.
    #[cold]
    fn give_to_second_device(&mut self, sample: &Sample, out: &mut Vec<Output>) -> Option<Reason> {
        if let Some(trusted) = &self.trusted {
            self.second_device.take_if(|second| second.is_gone_at(trusted.time_ms));
        }
        let own = self.newest().copied()?;
        let second = self.second_device.as_mut().filter(|second| second.claims(sample, &own))?;
        second.add(sample, &own, out);
        Some(second.reason())
    }

    /// Follows the second device from now on, if that is the one in the car. Returns whether it does.
    #[cold]
    fn switch_device(&mut self, released: &mut Released) -> bool {
        let Some(own) = self.newest().copied() else { return false };
        let Some(switch) = self.second_device.as_mut().and_then(|second| second.switch(&own)) else { return false };
        *self = Self { second_device: self.second_device.take(), ..Self::trusting(switch.sample, 0.0) };
        released.push(Trusted { sample: switch.sample, other_device_m: Some(switch.driven_m) });
        true
    }
}
