//! Learns how far a receiver's fixes scatter, and sets the radii that tell drift from movement.

use serde::{Deserialize, Serialize};
use taxiflow_fleet::Rules;

/// Each new measurement has this weight in the estimate.
const WEIGHT: f64 = 0.08;
/// A measurement counts as no more than this many times the radius of rest, so one stray cannot spoil the estimate.
const MAX_MEASUREMENT_RADII: f64 = 3.0;
/// A receiver that scatters more than this is not worth following any further.
const MAX_RMS_M: f64 = 100.0;

#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Noise {
    /// The root of the mean squared distance between a fix and the true position.
    rms_m: f64,
}

/// The distances from a standing taxi's position that decide what a fix means.
#[derive(Debug, Clone, Copy)]
pub(super) struct Radii {
    /// A fix within this radius shows that the taxi is still there.
    pub rest_m: f64,
    /// Drift rarely goes beyond this radius, and does not stay there.
    pub drift_m: f64,
}

impl Noise {
    /// `accuracy_m` is the device's own estimate for the fix in question, or 0.
    #[inline]
    pub fn radii(&self, rules: &Rules, accuracy_m: u16) -> Radii {
        let accuracy_m = f64::from(accuracy_m);
        Radii {
            rest_m: rules.drift_radius_m.max(1.5 * self.rms_m).max(accuracy_m),
            drift_m: (3.0 * rules.drift_radius_m).max(4.0 * self.rms_m).max(2.0 * accuracy_m),
        }
    }

    /// Takes the error of a fix whose true position is known.
    #[inline]
    pub fn measure(&mut self, rules: &Rules, error_m: f64) {
        let error_m = error_m.min(MAX_MEASUREMENT_RADII * self.radii(rules, 0).rest_m);
        let variance = self.rms_m * self.rms_m;
        self.rms_m = (variance + WEIGHT * (error_m * error_m - variance)).sqrt().min(MAX_RMS_M);
    }

    /// Takes a measurement that can only show the estimate to be too low.
    pub fn raise(&mut self, rules: &Rules, error_m: f64) {
        if error_m > self.rms_m {
            self.measure(rules, error_m);
        }
    }
}
