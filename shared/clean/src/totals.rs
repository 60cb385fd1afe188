//! What a taxi's fixes add up to.

use serde::{Deserialize, Serialize};
use taxiflow_proto::AlertKind;

/// Distance and alerts, of one trip or of several.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Sums {
    pub distance_mm: u64,
    pub speed_alerts: u32,
    pub geofence_alerts: u32,
    pub zone_alerts: u32,
}

impl Sums {
    pub(crate) fn count_alert(&mut self, kind: AlertKind) {
        let count = match kind {
            AlertKind::Speed => &mut self.speed_alerts,
            AlertKind::Geofence => &mut self.geofence_alerts,
            _ => &mut self.zone_alerts,
        };
        *count = count.saturating_add(1);
    }

    #[inline]
    pub(crate) fn plus(&self, other: &Self) -> Self {
        Self {
            distance_mm: self.distance_mm.saturating_add(other.distance_mm),
            speed_alerts: self.speed_alerts.saturating_add(other.speed_alerts),
            geofence_alerts: self.geofence_alerts.saturating_add(other.geofence_alerts),
            zone_alerts: self.zone_alerts.saturating_add(other.zone_alerts),
        }
    }

    /// Returns the larger of the two values in each field.
    #[inline]
    pub(crate) fn at_least(&self, other: &Self) -> Self {
        Self {
            distance_mm: self.distance_mm.max(other.distance_mm),
            speed_alerts: self.speed_alerts.max(other.speed_alerts),
            geofence_alerts: self.geofence_alerts.max(other.geofence_alerts),
            zone_alerts: self.zone_alerts.max(other.zone_alerts),
        }
    }
}

/// A taxi's totals.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TrackTotals {
    /// The trip that is under way, or the last one if none is.
    pub trip: Sums,
    /// The time over which that trip's distance was measured.
    pub trip_ms: i64,
    /// The trips before it.
    pub earlier: Sums,
    pub ended_trips: u32,
}

impl TrackTotals {
    /// Returns the sums of all the taxi's trips.
    #[inline]
    pub fn all(&self) -> Sums {
        self.earlier.plus(&self.trip)
    }

    /// Returns the trip's distance over its time.
    #[inline]
    pub fn avg_speed_kmh(&self) -> f64 {
        if self.trip_ms > 0 { self.trip.distance_mm as f64 * 3.6 / self.trip_ms as f64 } else { 0.0 }
    }
}
