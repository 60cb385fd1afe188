//! Joins the three steps, and begins and ends trips.

use serde::{Deserialize, Serialize};
use taxiflow_fleet::{TripHandover, TripSegmenter};
use taxiflow_zones::Visits;

use super::{
    motion::{Motion, Move, MoveKind},
    outliers::{OutlierFilter, Released, Trusted},
    speed::{WINDOW_MS, plausible_device_kmh},
    trip::Trip,
};
use crate::{
    output::{Output, Reason},
    rules::Environment,
    sample::{Sample, speed_kmh},
    totals::{Sums, TrackTotals},
};

/// Everything that a taxi's fixes so far have led to. It is a plain function of those fixes.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Cleaner {
    filter: OutlierFilter,
    /// This is `None` until the filter has let the trip's first fix through.
    trip: Option<OpenTrip>,
    /// The totals as of the end of the last trip.
    ended: TrackTotals,
    /// A fix has moved the marker since the last trip ended.
    is_open: bool,
    /// The number of fixes in the current or last trip that moved the marker.
    accepted: u32,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
struct OpenTrip {
    motion: Motion,
    trip: Trip,
}

impl Cleaner {
    /// Goes on from where the `classic` profile left a taxi.
    pub fn taking_over(env: Environment<'_>, classic: &TripHandover, segmenter: TripSegmenter, visits: Visits) -> Self {
        let last = Sample::from(classic.last);
        let trip = Trip::taking_over(env, last, classic, segmenter, visits);
        let mut cleaner = Self {
            filter: OutlierFilter::trusting(last, classic.speed_kmh),
            trip: Some(OpenTrip { motion: Motion::starting_at(last), trip }),
            ended: TrackTotals::default(),
            is_open: true,
            accepted: classic.counts.accepted,
        };
        if classic.has_ended {
            cleaner.end(env, &mut Vec::new());
        }
        cleaner
    }

    /// Takes the next fix. Returns the reason if it does not move the marker.
    #[inline]
    pub fn push(&mut self, env: Environment<'_>, sample: Sample, out: &mut Vec<Output>) -> Result<(), Reason> {
        let first_output = out.len();
        let mut released = Released::new();
        let verdict = self.filter.push(&env.rules.common, sample, &mut released, out);
        self.pass_on(env, &released, out);
        if verdict.is_ok() {
            self.accepted = if self.is_open { self.accepted.saturating_add(1) } else { 1 };
            self.is_open = true;
        }
        let set_aside = out[first_output..].iter().filter(|output| matches!(output, Output::SetAside(_))).count();
        self.accepted = self.accepted.saturating_sub(set_aside as u32);
        verdict
    }

    /// Ends the trip, if one is open.
    pub fn end(&mut self, env: Environment<'_>, out: &mut Vec<Output>) {
        if self.is_open {
            self.flush(env, false, out);
            self.ended = TrackTotals { ended_trips: self.ended.ended_trips.saturating_add(1), ..self.totals() };
        }
        self.filter = OutlierFilter::default();
        self.trip = None;
        self.is_open = false;
    }

    /// Returns the state that the taxi would be in if no more fixes came, and gives `out` what would be published.
    pub fn preview(&self, env: Environment<'_>, out: &mut Vec<Output>) -> Self {
        let mut preview = self.clone();
        preview.flush(env, true, out);
        preview
    }

    #[inline]
    pub fn totals(&self) -> TrackTotals {
        match &self.trip {
            Some(OpenTrip { trip, .. }) => TrackTotals {
                trip: trip.sums,
                trip_ms: trip.last.time_ms.saturating_sub(trip.start_ms),
                earlier: self.ended.all(),
                ..self.ended
            },
            None if self.is_open => {
                TrackTotals { trip: Sums::default(), trip_ms: 0, earlier: self.ended.all(), ..self.ended }
            }
            None => self.ended,
        }
    }

    #[inline]
    pub fn is_open(&self) -> bool {
        self.is_open
    }

    #[inline]
    pub fn accepted(&self) -> u32 {
        self.accepted
    }

    #[inline]
    pub fn visits(&self) -> Option<&Visits> {
        self.trip.as_ref().map(|open| &open.trip.visits)
    }

    /// Returns the parts of an open trip that the `classic` profile goes on with, and whether the taxi is speeding.
    pub fn into_parts(self) -> Option<(TripSegmenter, Visits, bool)> {
        self.trip.map(|OpenTrip { trip, .. }| (trip.segmenter, trip.visits, trip.speed_alarm.is_speeding))
    }

    fn flush(&mut self, env: Environment<'_>, open: bool, out: &mut Vec<Output>) {
        let mut released = Released::new();
        self.filter.flush(&env.rules.common, &mut released, out);
        self.pass_on(env, &released, out);
        if let Some(OpenTrip { motion, trip }) = &mut self.trip {
            motion.flush(env.rules, &mut |next, out| trip.add(env, next, out), out);
            trip.publish_entries(env, open, out);
        }
    }

    #[inline]
    fn pass_on(&mut self, env: Environment<'_>, released: &[Trusted], out: &mut Vec<Output>) {
        for &Trusted { sample, other_device_m } in released {
            let Some(OpenTrip { motion, trip }) = &mut self.trip else {
                self.trip =
                    Some(OpenTrip { motion: Motion::starting_at(sample), trip: Trip::starting_at(env, sample, out) });
                continue;
            };
            let mut add = |next, out: &mut Vec<Output>| trip.add(env, next, out);
            match other_device_m {
                None => motion.push(env.rules, sample, &mut add, out),
                Some(driven_m) => {
                    motion.flush(env.rules, &mut add, out);
                    let to = Sample { time_ms: sample.time_ms.max(trip.last.time_ms + 1), ..sample };
                    trip.add(env, Move { to, kind: MoveKind::Gap { driven_m } }, out);
                    *motion = Motion::starting_at(to);
                }
            }
        }
    }

    /// Returns the speed to show with the newest fix. It cannot wait for a later fix, so it raises no alert.
    #[inline]
    pub fn marker_speed_kmh(&self, env: Environment<'_>, newest: &Sample) -> f64 {
        let motion = self.trip.as_ref().map(|open| &open.motion);
        if motion.is_some_and(|motion| motion.is_halted_at(env.rules, newest)) {
            return 0.0;
        }
        let mut reference = newest;
        for earlier in self.filter.recent().chain(motion.into_iter().flat_map(Motion::recent)) {
            reference = earlier;
            if newest.time_ms.saturating_sub(earlier.time_ms) >= WINDOW_MS {
                break;
            }
        }
        let metres = reference.distance_m(newest);
        let duration_ms = newest.time_ms.saturating_sub(reference.time_ms);
        let rest_m = motion.map_or(env.rules.common.drift_radius_m, |motion| motion.radii(env.rules, newest).rest_m);
        if metres <= rest_m {
            return 0.0;
        }
        let own_kmh = speed_kmh(metres, duration_ms);
        let cap_kmh = if self.accepted > 2 { self.filter.unsurprising_kmh(duration_ms) } else { f64::INFINITY };
        plausible_device_kmh(newest, own_kmh, own_kmh).unwrap_or(own_kmh.min(cap_kmh))
    }
}
