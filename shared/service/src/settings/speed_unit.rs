//! The units of speed that settings can name.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// A unit in which devices and files give a speed.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub enum SpeedUnit {
    #[serde(rename = "knots")]
    Knots,
    #[serde(rename = "ms")]
    MetresPerSecond,
    #[serde(rename = "kmh")]
    KilometresPerHour,
    #[serde(rename = "mph")]
    MilesPerHour,
}

impl SpeedUnit {
    /// Returns how many km/h one of this unit is.
    pub const fn in_kmh(self) -> f64 {
        match self {
            Self::Knots => 1.852,
            Self::MetresPerSecond => 3.6,
            Self::KilometresPerHour => 1.0,
            Self::MilesPerHour => 1.609_344,
        }
    }

    /// Returns the unit as it is written in a message.
    pub const fn symbol(self) -> &'static str {
        match self {
            Self::Knots => "knots",
            Self::MetresPerSecond => "m/s",
            Self::KilometresPerHour => "km/h",
            Self::MilesPerHour => "mph",
        }
    }
}
