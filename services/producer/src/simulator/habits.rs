//! Which device each simulated taxi has. The taxi's number decides, so that users can look a habit up on the map.

/// The way in which a device reports.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    /// It reports at every interval. Now and then its position comes from a cell tower, with a poor accuracy.
    Phone,
    /// A phone that sends only heartbeats while the taxi is parked.
    SleepingPhone,
    /// A phone that sends a fix for every 100 m, and heartbeats in between.
    DistancePhone,
    /// A phone that loses its connection, and later sends the live fix before its buffer.
    BufferingPhone,
    /// It is wired to the car and knows the ignition. In a tunnel it repeats its last position as not valid.
    Tracker,
    /// It sends no readings, so nothing tells its strays and its frozen positions from good fixes.
    Bare,
    /// A phone whose id is also set on a second phone, which lies at home.
    SharedId,
    /// A phone whose clock is sometimes wrong.
    WrongClock,
}

impl Kind {
    /// Returns the kind of the taxi with this id.
    pub fn of(number: usize) -> Self {
        match (number % 500, number % 10) {
            (250, _) => Self::SharedId,
            (100, _) => Self::WrongClock,
            (_, 3) => Self::SleepingPhone,
            (_, 4 | 5) => Self::Tracker,
            (_, 7) => Self::DistancePhone,
            (_, 8) => Self::Bare,
            (_, 9) => Self::BufferingPhone,
            _ => Self::Phone,
        }
    }
}
