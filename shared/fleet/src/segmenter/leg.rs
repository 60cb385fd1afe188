//! What the segmenter is given, and what it gives back.

use taxiflow_proto::{Day, Segment, time::Tz};

use super::waypoint::Waypoint;

/// The `[stops]` settings, whose documentation explains each field.
#[derive(Debug, Clone, Copy)]
pub struct SegmentRules {
    pub stop_radius_m: f64,
    pub stop_after_ms: i64,
    pub max_gap_ms: i64,
    /// The time zone whose midnight ends a day.
    pub zone: Tz,
}

impl Default for SegmentRules {
    fn default() -> Self {
        Self { stop_radius_m: 100.0, stop_after_ms: 300_000, max_gap_ms: 1_800_000, zone: Tz::Asia__Shanghai }
    }
}

/// A part of a trip, as history stores it. The caller adds the taxi's id.
#[derive(Debug, Clone, PartialEq)]
pub enum Entry {
    Segment(Segment),
    Day(Day),
}

/// The movement from one waypoint of a trip to the next.
#[derive(Debug, Clone, Copy)]
pub struct Leg {
    pub from: Waypoint,
    pub to: Waypoint,
    pub speed_kmh: f32,
    pub kind: LegKind,
    pub cos_latitude: f64,
}

/// How the time of a leg was spent.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum LegKind {
    Driving,
    /// The leg counts as standing time, but the taxi may have crept far enough to end a stop.
    Creeping,
    /// The taxi did not move, so any difference between the two positions is an error of measurement.
    Standing,
    /// The taxi moved without being seen: during a long silence, or to a fresh start.
    Gap,
}
