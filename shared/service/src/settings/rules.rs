//! The `[rules]` section.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use taxiflow_clean::CleanRules;
use taxiflow_fleet::{Point, Rules};

use super::{Problems, Span};

#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct RulesSettings {
    /// Which rules apply. `clean` gives true numbers from real devices. `classic` gives exactly the results of release 1,
    /// which follow those of the predecessor.
    pub profile: Profile,
    /// A fix is invalid if its time is more than this much later than the moment at which it was sent.
    pub max_future: Span,
    /// A taxi's fixes are thinned to one in this time. `clean` keeps the first fix in each such interval of the clock.
    /// `classic` drops a fix that comes less than this long after the last fix that was kept.
    pub emit_interval: Span,
    /// A fix is a jump (a likely GPS error) if the taxi would need more than this speed to reach it.
    pub max_speed_kmh: f64,
    /// Under `classic`, a fix is a jump if it is further than this from the last accepted fix. Under `clean`, such a leg
    /// counts if the time allows it and the next fixes do not come straight back.
    pub max_leg_km: f64,
    /// Under `classic`: after this many jumps in a row that agree with each other, the taxi's new position is accepted.
    pub jump_confirmations: u32,
    /// Movement within this radius adds no distance.
    pub drift_radius_m: f64,
    /// A taxi that has added no distance for longer than this is standing.
    pub standing_after: Span,
    /// A speed above this raises an alert.
    pub speed_limit_kmh: f64,
    /// After a speed alert, the speed must fall this far below the limit before another alert can be raised.
    pub speed_margin_kmh: f64,
    /// The latitude of the city's centre. If no centre is set, it can [come from the fixes](input.md#another-city).
    pub centre_lat: f64,
    /// The longitude of the city's centre.
    pub centre_lon: f64,
    /// A taxi within this distance of the centre is in range.
    pub range_km: f64,
    /// A taxi that has been in range raises an alert when it is further than this from the centre.
    pub geofence_km: f64,
    /// After a geofence alert, the taxi must come this far inside the geofence before another alert can be raised.
    pub geofence_margin_m: f64,
    /// Which time a live fix gets. `device` uses the fix's own time. `arrival` uses the time at which the fix was sent
    /// to Kafka, for fleets whose clocks cannot be trusted. Replays and simulations always keep their own times.
    pub clock: Clock,
    /// Under `clean`, a fix is set aside if its device gives an `accuracy` of more metres than this.
    pub max_accuracy_m: f64,
    /// Under `clean`, a late fix counts if it is at most this much older than its taxi's newest fix. The processor keeps
    /// each taxi's fixes for this long. `0s` keeps none.
    pub late_window: Span,
}

impl Default for RulesSettings {
    fn default() -> Self {
        let CleanRules { common: rules, max_accuracy_m, late_window_ms, .. } = CleanRules::default();
        let span = |ms: i64| Span::millis(ms.unsigned_abs());
        Self {
            profile: Profile::Clean,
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
            max_accuracy_m,
            late_window: span(late_window_ms),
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
        const MAX_DISTANCE_KM: f64 = Rules::WHOLE_EARTH_KM;
        const MAX_SPEED_KMH: f64 = 100_000.0;
        problems.within("rules.max_speed_kmh", self.max_speed_kmh, 1.0..=MAX_SPEED_KMH);
        problems.within("rules.max_leg_km", self.max_leg_km, 0.001..=MAX_DISTANCE_KM);
        problems.within("rules.jump_confirmations", self.jump_confirmations, 1..=1_000_000);
        problems.within("rules.max_accuracy_m", self.max_accuracy_m, 1.0..=50_000.0);
        problems.within("rules.late_window", self.late_window, Span::secs(0)..=Span::days(7));
        problems.within("rules.drift_radius_m", self.drift_radius_m, 0.0..=10_000.0);
        problems.within("rules.speed_limit_kmh", self.speed_limit_kmh, 1.0..=MAX_SPEED_KMH);
        problems.within("rules.speed_margin_kmh", self.speed_margin_kmh, 0.0..=self.speed_limit_kmh.max(5.0));
        problems.within("rules.centre_lat", self.centre_lat, -90.0..=90.0);
        problems.within("rules.centre_lon", self.centre_lon, -180.0..=180.0);
        problems.within("rules.range_km", self.range_km, 0.001..=MAX_DISTANCE_KM);
        problems.within("rules.geofence_km", self.geofence_km, 0.001..=MAX_DISTANCE_KM);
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

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Profile {
    Clean,
    Classic,
}
