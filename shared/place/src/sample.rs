//! The fixes that may say where a fleet is.

use serde::{Deserialize, Serialize};
use taxiflow_fleet::{Fix, Point, Rules};
use taxiflow_proto::{Readings, time::Tz};

/// A good fix. It has no id and only a rough position, because it may be stored where erasing a taxi does not reach.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Sample {
    pub(crate) time_ms: i64,
    pub(crate) latitude: f64,
    pub(crate) longitude: f64,
}

impl Sample {
    /// The time zone in which to read a sample's local time while the true one is unknown. It is the furthest ahead and
    /// skips no hour, so a time that is good anywhere on Earth is neither impossible nor in the future.
    pub const TIME_ZONE: Tz = Tz::Etc__GMTMinus14;

    /// Rounds the position to hundredths of a degree, which is about a kilometre.
    pub fn new(time_ms: i64, latitude: f64, longitude: f64) -> Self {
        let round = |degrees: f64| (degrees * 100.0).round() / 100.0;
        Self { time_ms, latitude: round(latitude), longitude: round(longitude) }
    }

    /// Returns `None` if the rules refuse the fix, or if its device doubts the position.
    pub fn of_good_fix(fix: &Fix, readings: &Readings, rules: &Rules, max_accuracy_m: f64) -> Option<Self> {
        let is_inaccurate = readings.accuracy_m.is_some_and(|metres| f64::from(metres) > max_accuracy_m);
        let is_good = rules.check(fix).is_ok() && readings.valid != Some(false) && !is_inaccurate;
        is_good.then(|| Self::new(fix.time_ms, fix.latitude, fix.longitude))
    }

    pub fn point(&self) -> Point {
        Point::new(self.latitude, self.longitude)
    }
}
