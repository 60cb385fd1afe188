//! Carries a trip from one rules profile to the other, when `rules.profile` changes while the trip is under way.

use crate::{
    rules::Rules,
    trip::{Counts, Sighting, Trip},
};

/// What both profiles know of a trip.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct TripHandover {
    pub last: Sighting,
    pub counts: Counts,
    pub distance_km: f64,
    pub speed_kmh: f64,
    pub avg_speed_kmh: f64,
    /// The speed alert was raised, and has not re-armed.
    pub is_speeding: bool,
    pub has_ended: bool,
}

impl TripHandover {
    /// Returns the start that gives the trip its average speed. The `classic` profile does not keep the true start.
    pub fn start_ms(&self) -> i64 {
        let hours = if self.avg_speed_kmh > 0.0 { self.distance_km / self.avg_speed_kmh } else { 0.0 };
        self.last.time_ms.saturating_sub((hours * 3_600_000.0) as i64)
    }
}

impl Trip {
    /// Returns `None` if no fix was accepted.
    pub fn hand_over(&self) -> Option<TripHandover> {
        Some(TripHandover {
            last: *self.position()?,
            counts: self.counts,
            distance_km: self.distance_km,
            speed_kmh: self.speed_kmh,
            avg_speed_kmh: self.avg_speed_kmh(),
            is_speeding: self.speeding,
            has_ended: self.over,
        })
    }

    /// Returns a trip that goes on from where the other profile left it.
    pub fn take_over(trip: &TripHandover, rules: &Rules) -> Self {
        let centre_distance_km = rules.centre.distance_km(&trip.last.point);
        let speed_count = trip.counts.accepted.saturating_sub(1);
        Self {
            newest_ms: trip.last.time_ms,
            passed_ms: trip.last.time_ms,
            last: trip.last,
            jumps: None,
            anchor: trip.last.point,
            moved_ms: trip.last.time_ms,
            speed_kmh: trip.speed_kmh,
            speed_sum_kmh: trip.avg_speed_kmh * f64::from(speed_count),
            speed_count,
            distance_km: trip.distance_km,
            centre_distance_km,
            counts: trip.counts,
            speeding: trip.is_speeding,
            been_in_range: centre_distance_km <= rules.range_km,
            outside: centre_distance_km > rules.geofence_km,
            over: trip.has_ended,
        }
    }
}
