//! A latitude and a longitude.

/// A position in degrees, as it was given. It may lie outside the possible range.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Coordinates {
    pub latitude: f64,
    pub longitude: f64,
}

impl Coordinates {
    /// Exchanges the latitude and the longitude.
    #[inline]
    pub fn swapped(self) -> Self {
        Self { latitude: self.longitude, longitude: self.latitude }
    }

    #[inline]
    pub fn is_possible(self) -> bool {
        self.latitude.abs() <= 90.0 && self.longitude.abs() <= 180.0
    }

    /// Whether this is the 0°, 0° of a receiver that has no position.
    #[inline]
    pub fn is_zero(self) -> bool {
        self.latitude.abs() < 0.01 && self.longitude.abs() < 0.01
    }

    /// Whether the position lies between the Antarctic and the Arctic, where fleets drive.
    pub fn is_inhabited(self) -> bool {
        self.is_possible() && (-56.0..71.5).contains(&self.latitude)
    }

    pub fn is_real(self) -> bool {
        self.is_possible() && !self.is_zero()
    }

    /// Whether the other position is within two degrees, which is about 200 km.
    #[inline]
    pub fn is_near(self, other: Self) -> bool {
        (self.latitude - other.latitude).abs() < 2.0 && (self.longitude - other.longitude).abs() < 2.0
    }
}
