//! What becomes of a fix when it arrives.

use taxiflow_fleet::{self as fleet, Invalid};

use crate::output::Reason;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Outcome {
    Invalid(Invalid),
    /// The position is (-1, -1), which the predecessor's producer sends for blank coordinates.
    Blank,
    Duplicate,
    Thinned,
    /// The fix is older than the taxi's newest. It takes its place among the others, and moves no marker.
    Late,
    /// The fix is older than the late window, and changes nothing.
    TooLate,
    SetAside(Reason),
    /// The fix moves the marker.
    Accepted,
}

impl From<Outcome> for fleet::Outcome {
    /// Returns the outcome under which the fleet's totals count the fix.
    #[inline]
    fn from(outcome: Outcome) -> Self {
        match outcome {
            Outcome::Invalid(invalid) => Self::Invalid(invalid),
            Outcome::Blank => Self::Invalid(Invalid::NullIsland),
            Outcome::Duplicate => Self::Duplicate,
            Outcome::Thinned => Self::Thinned,
            Outcome::Late | Outcome::TooLate => Self::Late,
            Outcome::SetAside(_) => Self::Jump,
            Outcome::Accepted => Self::Accepted,
        }
    }
}
