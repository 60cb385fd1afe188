//! What a simulated device sends.

use super::city::Position;
use crate::fix::PackedReadings;

/// A fix before its position is converted to degrees.
#[derive(Debug, Clone, Copy)]
pub struct DeviceFix {
    pub time_ms: i64,
    /// This is `None` if the receiver has no position, and sends zeros.
    pub position: Option<Position>,
    pub readings: Option<PackedReadings>,
    pub end: bool,
}

/// All that one device sends in one step.
#[derive(Debug, Default)]
pub struct Report {
    /// The fixes, in the order of their sending.
    pub fixes: Vec<DeviceFix>,
    pub heartbeat: bool,
}
