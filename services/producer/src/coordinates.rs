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
}
