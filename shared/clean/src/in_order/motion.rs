//! Step 2: tells driving from standing, and turns fixes into moves.
//!
//! A standing taxi is at the mean of its fixes. A fix away from there is only a candidate for a departure: it was
//! drift if the taxi comes back, and driving if later fixes go further or stay away. Nothing is lost by that wait,
//! because the candidates are then gone through again as a drive.

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};
use tinyvec::TinyVec;

use super::{
    noise::{Noise, Radii},
    outliers::MAX_FROZEN_MS,
    plausible::is_reachable,
};
use crate::{
    output::{Output, Reason, SetAsideFix},
    rules::CleanRules,
    sample::{Position, Sample, distance_m, speed_kmh},
};

/// A taxi that stays within the radius of rest for this long has halted.
const HALT_MS: i64 = 20_000;
/// A short leg into a halt that is faster than this is the last part of the drive.
const ARRIVAL_KMH: f64 = 5.0;
/// A slow leg that takes this long may be a stop and a short drive.
const QUIET_LEG_MS: i64 = 120_000;
/// A leg is slow if the taxi could have driven it this many times over.
const SLOW_LEG_FACTOR: i64 = 3;
/// A taxi that turns up further away than this after a long silence may have left at any time.
const SHORT_DRIVE_M: f64 = 2_500.0;
/// Fixes that stay beyond the radius of drift for this long are a departure.
const STAYED_AWAY_MS: i64 = 150_000;
/// A far fix needs no second one if the taxi has had this long to drive there and back.
const ERRAND_MS: i64 = 270_000;
/// A candidate that has led to no departure for this long was drift.
const CANDIDATE_MS: i64 = 300_000;
const MAX_CANDIDATES: usize = 128;
/// The mean of a halt follows at least this many of its newest fixes.
const MAX_MEAN_FIXES: u32 = 1024;
/// The speed of a drive that was not seen, until the taxi's own usual speed is known.
const DEFAULT_CRUISE_KMH: f64 = 30.0;
/// A drive from a stop is not taken to be faster than this, even after a motorway.
const MAX_TOWN_KMH: f64 = 45.0;
/// A position that stays this close after a drive may be frozen in a tunnel, although it does not repeat exactly.
const FROZEN_RADIUS_M: f64 = 5.0;
/// A frozen position was no halt at all if the taxi needed all but this share of that time for the way.
const MIN_HALT_SHARE: f64 = 0.3;
/// A crossing by ferry takes at least this long, at a speed in this range.
const MIN_FERRY_MS: i64 = 600_000;
const FERRY_KMH: RangeInclusive<f64> = 8.0..=45.0;
/// A leg from a halt has to be reachable even if it were this much longer.
const FROM_REST_FACTOR: f64 = 1.6;
/// Slower legs say nothing about the taxi's usual speed.
const MIN_CRUISE_KMH: f64 = 18.0;

/// A part of the cleaned track. It begins where the move before it ended.
#[derive(Debug, Clone, Copy)]
pub(super) struct Move {
    pub to: Sample,
    pub kind: MoveKind,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum MoveKind {
    Drive,
    /// A drive whose start is an estimate. The taxi was at least this fast.
    EstimatedDrive {
        least_kmh: f64,
    },
    /// The taxi stood. It was reported there until `seen_ms`, which may be later than the end of the move.
    Stand {
        seen_ms: i64,
    },
    /// The taxi went somewhere unseen, and this much of the way counts as driven.
    Gap {
        driven_m: f64,
    },
    /// The taxi moved with its ignition off, on a ferry or behind a tow truck.
    Carried,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Motion {
    /// The end of the last move. During a halt, its position is the mean of the halt's fixes.
    last: Sample,
    halt: Option<Halt>,
    /// The fixes after `last` whose meaning is not known yet.
    undecided: TinyVec<[Sample; 3]>,
    /// The position before `last` on a drive.
    before_last: Option<Position>,
    noise: Noise,
    /// The speed at which the taxi has lately driven.
    cruise_kmh: f64,
    /// The ignition has been reported on. An input that is not wired reports it off for ever, and is ignored.
    has_ignition: bool,
    is_carried: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
struct Halt {
    fixes: u32,
    /// The last fix that showed the taxi at rest.
    seen_ms: i64,
    seen_at: Position,
    /// The halt followed a drive, and its fixes have hardly moved since.
    may_be_frozen: bool,
}

impl Motion {
    /// A trip begins with a halt, so that the drift of a parked taxi adds nothing from its first fix on.
    pub fn starting_at(sample: Sample) -> Self {
        let mut motion = Self {
            last: sample,
            halt: None,
            undecided: TinyVec::new(),
            before_last: None,
            noise: Noise::default(),
            cruise_kmh: DEFAULT_CRUISE_KMH,
            has_ignition: sample.device.has_ignition_on(),
            is_carried: false,
        };
        motion.begin_halt(false);
        motion
    }

    /// Takes the next fix, and calls `emit` for each move that is then certain.
    #[inline]
    pub fn push(
        &mut self,
        rules: &CleanRules,
        sample: Sample,
        emit: &mut impl FnMut(Move, &mut Vec<Output>),
        out: &mut Vec<Output>,
    ) {
        self.has_ignition |= sample.device.has_ignition_on();
        self.undecided.push(sample);
        if self.halt.is_some() {
            self.continue_halt(rules, emit, out);
        } else {
            self.continue_drive(rules, emit, out);
        }
    }

    /// Decides on all fixes as if no more will come.
    pub fn flush(&mut self, rules: &CleanRules, emit: &mut impl FnMut(Move, &mut Vec<Output>), out: &mut Vec<Output>) {
        while let Some(newest) = self.undecided.last().copied() {
            if self.halt.is_none() {
                self.drive_to_next(rules, emit, out);
            } else if self.is_within_drift(rules, &newest) {
                self.absorb(rules, self.undecided.len(), out);
            } else {
                self.depart(rules, emit, out);
            }
        }
        if let Some(halt) = self.halt {
            self.stand_until(halt.seen_ms, emit, out);
        }
    }

    /// Returns whether the taxi has halted, and this fix is no more than drift.
    #[inline]
    pub fn is_halted_at(&self, rules: &CleanRules, sample: &Sample) -> bool {
        self.halt.is_some() && self.is_within_drift(rules, sample)
    }

    /// Returns the last fixes, newest first.
    pub fn recent(&self) -> impl Iterator<Item = &Sample> {
        self.undecided.iter().rev().chain([&self.last])
    }

    #[inline]
    pub fn radii(&self, rules: &CleanRules, sample: &Sample) -> Radii {
        self.noise.radii(&rules.common, sample.device.accuracy_m())
    }

    #[inline]
    fn is_off(&self, sample: &Sample) -> bool {
        self.has_ignition && sample.device.has_ignition_off()
    }

    /// A device that knows that it stands is allowed twice the drift.
    #[inline]
    fn drift_m(&self, rules: &CleanRules, sample: &Sample) -> f64 {
        let says_it_stands = self.is_off(sample) && self.is_off(&self.last);
        self.radii(rules, sample).drift_m * if says_it_stands { 2.0 } else { 1.0 }
    }

    #[inline]
    fn is_within_drift(&self, rules: &CleanRules, sample: &Sample) -> bool {
        self.last.distance_m(sample) <= self.drift_m(rules, sample)
    }

    /// Returns the speed at which the taxi is taken to have driven the leg, if the leg is so slow that it must have
    /// stood for the rest of the time. A leg that is too short for a stop may well be slow traffic.
    #[inline]
    fn kmh_of_slow_leg(&self, rules: &CleanRules, leg_m: f64, leg_ms: i64) -> Option<f64> {
        let town_kmh = self.cruise_kmh.min(MAX_TOWN_KMH);
        let usual_kmh = if leg_ms < rules.segments.stop_after_ms { town_kmh.min(DEFAULT_CRUISE_KMH) } else { town_kmh };
        (leg_m < distance_m(usual_kmh, leg_ms / SLOW_LEG_FACTOR)).then_some(town_kmh)
    }

    #[inline]
    fn continue_drive(
        &mut self,
        rules: &CleanRules,
        emit: &mut impl FnMut(Move, &mut Vec<Output>),
        out: &mut Vec<Output>,
    ) {
        while let [next, ..] = self.undecided[..] {
            let leg_m = self.last.distance_m(&next);
            let leg_ms = next.time_ms.saturating_sub(self.last.time_ms);
            let is_at_rest = |sample: &Sample| self.last.distance_m(sample) <= self.radii(rules, sample).rest_m;
            let has_halted = if leg_m <= self.radii(rules, &next).rest_m && self.undecided[1..].iter().all(is_at_rest) {
                let newest = &self.undecided[self.undecided.len() - 1];
                if newest.time_ms.saturating_sub(self.last.time_ms) < HALT_MS && self.undecided.len() < MAX_CANDIDATES {
                    return;
                }
                true
            } else {
                leg_ms >= QUIET_LEG_MS && self.kmh_of_slow_leg(rules, leg_m, leg_ms).is_some()
            };
            if has_halted {
                if leg_ms < HALT_MS && speed_kmh(leg_m, leg_ms) >= ARRIVAL_KMH {
                    self.drive_to_next(rules, emit, out);
                }
                self.begin_halt(true);
                return self.go_through_again(rules, emit, out);
            }
            self.drive_to_next(rules, emit, out);
        }
    }

    fn begin_halt(&mut self, may_be_frozen: bool) {
        self.halt = Some(Halt { fixes: 1, seen_ms: self.last.time_ms, seen_at: self.last.position, may_be_frozen });
        self.before_last = None;
    }

    /// Takes the undecided fixes once more, one at a time, after the taxi has halted or departed.
    fn go_through_again(
        &mut self,
        rules: &CleanRules,
        emit: &mut impl FnMut(Move, &mut Vec<Output>),
        out: &mut Vec<Output>,
    ) {
        for sample in std::mem::take(&mut self.undecided) {
            self.push(rules, sample, emit, out);
        }
    }

    /// Makes a move to the oldest undecided fix.
    #[inline]
    fn drive_to_next(
        &mut self,
        rules: &CleanRules,
        emit: &mut impl FnMut(Move, &mut Vec<Output>),
        out: &mut Vec<Output>,
    ) {
        let next = self.undecided.remove(0);
        // A repeated position says nothing new, and would make the next leg look too fast.
        if next.position == self.last.position && !self.undecided.is_empty() {
            return;
        }
        let leg_m = self.last.distance_m(&next);
        let leg_ms = next.time_ms.saturating_sub(self.last.time_ms);
        // A tracker may sleep once the ignition is off, and wake on the other shore.
        let is_crossing =
            || leg_m > SHORT_DRIVE_M && leg_ms >= MIN_FERRY_MS && FERRY_KMH.contains(&speed_kmh(leg_m, leg_ms));
        self.is_carried = self.is_off(&self.last) && (self.is_carried || self.is_off(&next) || is_crossing());
        let kind = if !is_reachable(&rules.common, leg_m, leg_ms) {
            MoveKind::Gap { driven_m: 0.0 }
        } else if self.is_carried {
            MoveKind::Carried
        } else if leg_ms > rules.segments.max_gap_ms {
            MoveKind::Gap { driven_m: leg_m }
        } else {
            let leg_kmh = speed_kmh(leg_m, leg_ms);
            if leg_kmh >= MIN_CRUISE_KMH {
                self.cruise_kmh += 0.3 * (leg_kmh - self.cruise_kmh);
            }
            MoveKind::Drive
        };
        self.learn_from_zigzag(rules, &next, leg_m);
        self.before_last = Some(self.last.position);
        self.last = next;
        emit(Move { to: next, kind }, out);
    }

    /// Short legs that turn back on themselves are the scatter of a receiver that is noisier than was known.
    #[inline]
    fn learn_from_zigzag(&mut self, rules: &CleanRules, next: &Sample, leg_m: f64) {
        const SHORT_LEG_M: f64 = 200.0;
        let Some(before) = self.before_last.filter(|_| leg_m < SHORT_LEG_M) else { return };
        let earlier_m = before.distance_m(&self.last.position);
        if earlier_m < SHORT_LEG_M && before.distance_m(&next.position) < earlier_m.max(leg_m) {
            self.noise.raise(&rules.common, earlier_m.min(leg_m));
        }
    }

    /// Judges the newest fix of a halt.
    #[inline]
    fn continue_halt(
        &mut self,
        rules: &CleanRules,
        emit: &mut impl FnMut(Move, &mut Vec<Output>),
        out: &mut Vec<Output>,
    ) {
        let [.., newest] = self.undecided[..] else { return };
        let away_m = self.last.distance_m(&newest);
        let is_beyond_drift = away_m > self.drift_m(rules, &newest);
        let is_repeat = self.halt.is_some_and(|halt| halt.seen_at == newest.position);
        if is_repeat || (away_m <= self.radii(rules, &newest).rest_m && self.has_come_back(away_m)) {
            for sample in &self.undecided {
                self.noise.measure(&rules.common, self.last.distance_m(sample));
            }
            self.absorb(rules, self.undecided.len(), out);
        } else if is_beyond_drift && (self.has_departed(rules, &newest) || self.undecided.len() >= MAX_CANDIDATES) {
            self.depart(rules, emit, out);
            return self.go_through_again(rules, emit, out);
        } else if !is_beyond_drift && self.is_oldest_candidate_stale(&newest) {
            self.absorb(rules, 1, out);
        } else {
            return;
        }
        if let Some(halt) = self.halt {
            // While a position repeats, the taxi may be driving through a tunnel.
            let is_frozen = (is_repeat || halt.may_be_frozen) && self.undecided.is_empty();
            self.stand_until(halt.seen_ms.saturating_sub(if is_frozen { MAX_FROZEN_MS } else { 0 }), emit, out);
        }
    }

    /// Returns whether the newest fix is clearly nearer than the candidates before it were. Without this, a taxi that
    /// has crept to the edge of the radius of rest would seem to come back, and its creeping would be learnt as noise.
    #[inline]
    fn has_come_back(&self, away_m: f64) -> bool {
        let [earlier @ .., _] = &self.undecided[..] else { return true };
        earlier.is_empty() || earlier.iter().any(|sample| self.last.distance_m(sample) > 2.0 * away_m)
    }

    fn is_oldest_candidate_stale(&self, newest: &Sample) -> bool {
        newest.time_ms.saturating_sub(self.undecided[0].time_ms) >= CANDIDATE_MS
            || self.undecided.len() >= MAX_CANDIDATES
    }

    /// Returns whether the candidates are a departure. The newest of them is beyond the radius of drift.
    fn has_departed(&self, rules: &CleanRules, newest: &Sample) -> bool {
        let drift_m = self.drift_m(rules, newest);
        let away_m = self.last.distance_m(newest);
        let [earlier @ .., _] = &self.undecided[..] else { return false };
        let mut away_in_a_row = earlier.iter().rev().take_while(|sample| !self.is_within_drift(rules, sample));
        let before_ms = earlier.last().map(|sample| sample.time_ms).or(self.halt.map(|halt| halt.seen_ms));
        let is_errand =
            away_m > 4.0 * drift_m && before_ms.is_some_and(|ms| newest.time_ms.saturating_sub(ms) >= ERRAND_MS);
        is_errand
            || away_in_a_row.any(|sample| {
                let goes_further = away_m > 2.0 * drift_m && sample.distance_m(newest) > drift_m;
                goes_further || newest.time_ms.saturating_sub(sample.time_ms) >= STAYED_AWAY_MS
            })
    }

    /// Takes the oldest undecided fixes as part of the halt.
    #[inline]
    fn absorb(&mut self, rules: &CleanRules, count: usize, out: &mut Vec<Output>) {
        let Some(mut halt) = self.halt else { return };
        for index in 0..count {
            let sample = self.undecided[index];
            if self.last.distance_m(&sample) > 2.0 * self.drift_m(rules, &sample) {
                out.push(Output::SetAside(SetAsideFix::new(&sample, Reason::Stray, true)));
                continue;
            }
            halt.may_be_frozen &= self.last.distance_m(&sample) <= FROZEN_RADIUS_M;
            if sample.position != halt.seen_at {
                halt.fixes = (halt.fixes + 1).min(MAX_MEAN_FIXES);
                self.last.position = self.last.position.towards(&sample.position, 1.0 / f64::from(halt.fixes));
            }
            halt.seen_ms = sample.time_ms;
            halt.seen_at = sample.position;
            self.last.device = sample.device;
        }
        self.undecided.drain(..count);
        self.halt = Some(halt);
    }

    #[inline]
    fn stand_until(&mut self, time_ms: i64, emit: &mut impl FnMut(Move, &mut Vec<Output>), out: &mut Vec<Output>) {
        self.last.time_ms = self.last.time_ms.max(time_ms);
        let seen_ms = self.halt.map_or(time_ms, |halt| halt.seen_ms).max(self.last.time_ms);
        emit(Move { to: self.last, kind: MoveKind::Stand { seen_ms } }, out);
    }

    /// Ends the halt at the most likely time, and moves to the oldest candidate.
    fn depart(&mut self, rules: &CleanRules, emit: &mut impl FnMut(Move, &mut Vec<Output>), out: &mut Vec<Output>) {
        let (Some(halt), Some(&next)) = (self.halt, self.undecided.first()) else { return };
        let leg_m = self.last.distance_m(&next);
        let leg_ms = next.time_ms.saturating_sub(halt.seen_ms);
        let is_near = leg_m <= SHORT_DRIVE_M || leg_ms <= rules.segments.max_gap_ms;
        let slow_kmh = self.kmh_of_slow_leg(rules, leg_m, leg_ms).filter(|_| is_near);
        let drive_ms = (leg_m * 3600.0 / slow_kmh.unwrap_or(self.cruise_kmh)) as i64;
        let available_ms = next.time_ms.saturating_sub(self.last.time_ms);
        // Only the time in which the position repeated is not yet behind `last`, so only that can turn into driving.
        let is_fast = leg_m > distance_m(1.25 * self.cruise_kmh + 10.0, leg_ms);
        let has_halted = !is_fast || (drive_ms as f64) < (1.0 - MIN_HALT_SHARE) * available_ms as f64;
        let is_estimate = has_halted && (is_fast || slow_kmh.is_some());
        let departure_ms = if is_estimate { next.time_ms - drive_ms.max(1) } else { halt.seen_ms };
        if has_halted && departure_ms > self.last.time_ms {
            self.stand_until(departure_ms, emit, out);
        }
        self.halt = None;
        // A car that starts from rest cannot average anything near its top speed, so one of the two places is wrong.
        if is_reachable(&rules.common, leg_m * FROM_REST_FACTOR, next.time_ms.saturating_sub(self.last.time_ms))
            || leg_ms > QUIET_LEG_MS
        {
            let estimated = MoveKind::EstimatedDrive { least_kmh: speed_kmh(leg_m, available_ms) };
            let mut emit = |next: Move, out: &mut Vec<Output>| {
                let kind = if is_estimate && next.kind == MoveKind::Drive { estimated } else { next.kind };
                emit(Move { kind, ..next }, out);
            };
            self.drive_to_next(rules, &mut emit, out);
        } else {
            self.last = self.undecided.remove(0);
            emit(Move { to: self.last, kind: MoveKind::Gap { driven_m: 0.0 } }, out);
        }
    }
}
