//! The `[rules]` section.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use taxiflow_fleet::{Point, Rules};

use super::{Problems, Span};

#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct RulesSettings {
    /// A fix dated more than this after it was sent is invalid.
    pub max_future: Span,
    /// A fix less than this after the last one that was kept is dropped.
    pub emit_interval: Span,
    /// A fix that needs more than this speed to reach is a jump.
    pub max_speed_kmh: f64,
    /// A fix further than this from the last accepted one is a jump.
    pub max_leg_km: f64,
    /// This many jumps in a row that agree with each other are a fresh start.
    pub jump_confirmations: u32,
    /// Movement within this radius adds no distance.
    pub drift_radius_m: f64,
    /// A taxi that has added no distance for longer than this is standing.
    pub standing_after: Span,
    /// A speed above this raises an alert.
    pub speed_limit_kmh: f64,
    /// The speed alert re-arms this far below the limit.
    pub speed_margin_kmh: f64,
    /// The latitude of the city's centre.
    pub centre_lat: f64,
    /// The longitude of the city's centre.
    pub centre_lon: f64,
    /// A taxi within this distance of the centre is in range.
    pub range_km: f64,
    /// A taxi that has been in range raises an alert beyond this distance.
    pub geofence_km: f64,
    /// The geofence alert re-arms this far inside the fence.
    pub geofence_margin_m: f64,
    /// `device` takes a fix's own time. `arrival` dates every live fix by when it was sent to Kafka, for fleets whose
    /// clocks cannot be trusted. Replays and simulations always keep their times.
    pub clock: Clock,
}

impl Default for RulesSettings {
    fn default() -> Self {
        let (rules, span) = (Rules::default(), |ms: i64| Span::millis(ms.unsigned_abs()));
        Self {
            max_future: span(rules.max_future_ms),
            emit_interval: span(rules.emit_interval_ms),
            max_speed_kmh: rules.max_speed_kmh,
            max_leg_km: rules.max_leg_km,
            jump_confirmations: rules.jump_confirmations,
            drift_radius_m: rules.drift_radius_m,
            standing_after: span(rules.standing_after_ms),
            speed_limit_kmh: rules.speed_limit_kmh,
            speed_margin_kmh: rules.speed_margin_kmh,
            centre_lat: rules.centre.latitude(),
            centre_lon: rules.centre.longitude(),
            range_km: rules.range_km,
            geofence_km: rules.geofence_km,
            geofence_margin_m: rules.geofence_margin_m,
            clock: Clock::Device,
        }
    }
}

impl RulesSettings {
    pub fn rules(&self) -> Rules {
        Rules {
            max_future_ms: self.max_future.as_ms(),
            emit_interval_ms: self.emit_interval.as_ms(),
            max_speed_kmh: self.max_speed_kmh,
            max_leg_km: self.max_leg_km,
            jump_confirmations: self.jump_confirmations,
            drift_radius_m: self.drift_radius_m,
            standing_after_ms: self.standing_after.as_ms(),
            speed_limit_kmh: self.speed_limit_kmh,
            speed_margin_kmh: self.speed_margin_kmh,
            centre: Point::new(self.centre_lat, self.centre_lon),
            range_km: self.range_km,
            geofence_km: self.geofence_km,
            geofence_margin_m: self.geofence_margin_m,
        }
    }

    pub(super) fn check(&self, problems: &mut Problems) {
        const FAR_KM: f64 = 20_100.0;
        const FAST_KMH: f64 = 100_000.0;
        problems.within("rules.max_speed_kmh", self.max_speed_kmh, 1.0..=FAST_KMH);
        problems.within("rules.max_leg_km", self.max_leg_km, 0.001..=FAR_KM);
        problems.within("rules.jump_confirmations", self.jump_confirmations, 1..=1_000_000);
        problems.within("rules.drift_radius_m", self.drift_radius_m, 0.0..=10_000.0);
        problems.within("rules.speed_limit_kmh", self.speed_limit_kmh, 1.0..=FAST_KMH);
        problems.within("rules.speed_margin_kmh", self.speed_margin_kmh, 0.0..=self.speed_limit_kmh.max(5.0));
        problems.within("rules.centre_lat", self.centre_lat, -90.0..=90.0);
        problems.within("rules.centre_lon", self.centre_lon, -180.0..=180.0);
        problems.within("rules.range_km", self.range_km, 0.001..=FAR_KM);
        problems.within("rules.geofence_km", self.geofence_km, 0.001..=FAR_KM);
        problems.within(
            "rules.geofence_margin_m",
            self.geofence_margin_m,
            0.0..=(self.geofence_km * 1000.0).max(100.0),
        );
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Clock {
    Device,
    Arrival,
}
