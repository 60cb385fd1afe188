//! What a device knows besides its position.

/// The optional values that a device sends with a fix. They travel beside a [`crate::Fix`] or a [`crate::Row`].
///
/// Later releases may add fields, so build it with `..Readings::default()`.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Readings {
    /// The speed that the device measured.
    pub speed_kmh: Option<f32>,
    /// The direction of travel in degrees, clockwise from north.
    pub heading: Option<f32>,
    /// The device's own estimate of the position's error.
    pub accuracy_m: Option<f32>,
    /// Whether the receiver had a GPS fix.
    pub valid: Option<bool>,
    pub ignition: Option<bool>,
    /// Whether the taxi has a passenger.
    pub hired: Option<bool>,
    /// The charge of the device's battery, in percent.
    pub battery: Option<f32>,
}
