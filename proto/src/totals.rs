//! Arithmetic on fleet totals.

use crate::Totals;

impl Totals {
    /// Returns the number of taxis on a trip that are standing or silent.
    pub fn inactive_taxis(&self) -> u64 {
        self.active_taxis.saturating_sub(self.in_transit_taxis)
    }

    pub fn distance_km(&self) -> f64 {
        self.distance_mm as f64 / 1e6
    }

    /// Returns the number of fixes of all outcomes together.
    pub fn fixes(&self) -> u64 {
        self.invalid + self.duplicate + self.late + self.thinned + self.jump + self.accepted
    }
}

impl std::iter::Sum for Totals {
    fn sum<I: Iterator<Item = Self>>(parts: I) -> Self {
        parts.fold(Self::default(), |a, b| Self {
            active_taxis: a.active_taxis.saturating_add(b.active_taxis),
            in_transit_taxis: a.in_transit_taxis.saturating_add(b.in_transit_taxis),
            ended_trips: a.ended_trips.saturating_add(b.ended_trips),
            distance_mm: a.distance_mm.saturating_add(b.distance_mm),
            speed_alerts: a.speed_alerts.saturating_add(b.speed_alerts),
            geofence_alerts: a.geofence_alerts.saturating_add(b.geofence_alerts),
            invalid: a.invalid.saturating_add(b.invalid),
            duplicate: a.duplicate.saturating_add(b.duplicate),
            late: a.late.saturating_add(b.late),
            thinned: a.thinned.saturating_add(b.thinned),
            jump: a.jump.saturating_add(b.jump),
            accepted: a.accepted.saturating_add(b.accepted),
            silent_taxis: a.silent_taxis.saturating_add(b.silent_taxis),
            zone_alerts: a.zone_alerts.saturating_add(b.zone_alerts),
            silent_alerts: a.silent_alerts.saturating_add(b.silent_alerts),
        })
    }
}
