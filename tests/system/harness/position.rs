//! A position on the map, for the tests that generate fixes.

#[derive(Clone, Copy)]
pub struct Position {
    pub latitude: f64,
    pub longitude: f64,
}

impl Position {
    /// The default centre of the rules, in Beijing.
    pub const CENTRE: Self = Self { latitude: 39.9163, longitude: 116.3972 };
}
