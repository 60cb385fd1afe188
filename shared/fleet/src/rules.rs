//! The thresholds, and the checks that need no memory of a taxi.

use crate::geo::Point;

/// A receiver with no position reports (0, 0), or noise around it.
const NULL_ISLAND_DEGREES: f64 = 0.01;

/// One GPS report of a taxi, without the taxi's id.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Fix {
    pub time_ms: i64,
    pub latitude: f64,
    pub longitude: f64,
    pub sent_at_ms: i64,
    /// Whether this fix ends the trip.
    pub end: bool,
}

/// Why a fix cannot be true.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Invalid {
    OutOfRange,
    NullIsland,
    Future,
}

/// The `[rules]` settings, whose documentation explains each field.
#[derive(Debug, Clone, PartialEq)]
pub struct Rules {
    pub max_future_ms: i64,
    pub emit_interval_ms: i64,
    pub max_speed_kmh: f64,
    pub max_leg_km: f64,
    pub jump_confirmations: u32,
    pub drift_radius_m: f64,
    pub standing_after_ms: i64,
    pub speed_limit_kmh: f64,
    pub speed_margin_kmh: f64,
    pub centre: Point,
    pub range_km: f64,
    pub geofence_km: f64,
    pub geofence_margin_m: f64,
}

impl Default for Rules {
    fn default() -> Self {
        Self {
            max_future_ms: 600_000,
            emit_interval_ms: 5_000,
            max_speed_kmh: 300.0,
            max_leg_km: 150.0,
            jump_confirmations: 3,
            drift_radius_m: 25.0,
            standing_after_ms: 60_000,
            speed_limit_kmh: 50.0,
            speed_margin_kmh: 5.0,
            // The Forbidden City.
            centre: Point::new(39.9163, 116.3972),
            range_km: 15.0,
            geofence_km: 10.0,
            geofence_margin_m: 100.0,
        }
    }
}

impl Rules {
    /// No two points on Earth are this far apart. As a range it takes in every taxi, and as a geofence it means none.
    pub const WHOLE_EARTH_KM: f64 = 20_100.0;

    /// Returns whether a taxi can leave the geofence.
    #[inline]
    pub fn has_geofence(&self) -> bool {
        self.geofence_km < Self::WHOLE_EARTH_KM
    }

    #[inline]
    pub fn check(&self, fix: &Fix) -> Result<(), Invalid> {
        let latitude = fix.latitude.abs();
        let longitude = fix.longitude.abs();
        // The condition is negated so that NaN is out of range too.
        if !(latitude <= 90.0 && longitude <= 180.0) {
            return Err(Invalid::OutOfRange);
        }
        if latitude <= NULL_ISLAND_DEGREES && longitude <= NULL_ISLAND_DEGREES {
            return Err(Invalid::NullIsland);
        }
        if fix.time_ms.saturating_sub(fix.sent_at_ms) > self.max_future_ms {
            return Err(Invalid::Future);
        }
        Ok(())
    }
}

impl std::fmt::Display for Invalid {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(match self {
            Self::OutOfRange => "latitude must be within ±90 and longitude within ±180",
            Self::NullIsland => "the position is at (0, 0), which a receiver reports when it has none",
            Self::Future => "the fix is dated more than rules.max_future after it was sent",
        })
    }
}
