//! A compact copy of an accepted fix.

use bytes::{Buf, BufMut};
use serde::{Deserialize, Serialize};
use taxiflow_proto::{Segment, SegmentKind};

use crate::trip::Trip;

/// Coordinates are kept to about a centimetre.
const UNITS_PER_DEGREE: f64 = 1e7;
const METRES_PER_UNIT: f64 = 111_195.0 / UNITS_PER_DEGREE;

/// A trip's position and odometer at one time.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub struct Waypoint {
    pub(super) time_ms: i64,
    pub(super) odometer_mm: u64,
    latitude: i32,
    longitude: i32,
}

impl Waypoint {
    /// The coordinates are in units of 1e-7 degrees.
    #[inline]
    pub fn new(time_ms: i64, odometer_mm: u64, latitude_e7: i32, longitude_e7: i32) -> Self {
        Self { time_ms, odometer_mm, latitude: latitude_e7, longitude: longitude_e7 }
    }

    #[inline]
    pub fn time_ms(&self) -> i64 {
        self.time_ms
    }

    #[inline]
    pub fn odometer_mm(&self) -> u64 {
        self.odometer_mm
    }

    /// Returns the trip's last accepted fix, or `None` if the trip is not open.
    #[inline]
    pub fn of(trip: &Trip) -> Option<Self> {
        trip.is_open().then(|| Self::at(trip))
    }

    #[inline]
    pub(super) fn at(trip: &Trip) -> Self {
        let units = |degrees: f64| (degrees * UNITS_PER_DEGREE + 0.5f64.copysign(degrees)) as i32;
        let latitude = units(trip.last.point.latitude());
        let longitude = units(trip.last.point.longitude());
        Self { time_ms: trip.last.time_ms, odometer_mm: trip.distance_mm(), latitude, longitude }
    }

    /// The distance is measured on a flat map, which is exact enough over the radius of a stop.
    #[inline]
    pub(super) fn is_within(&self, other: &Self, radius_m: f64, cos_latitude: f64) -> bool {
        let across = f64::from(self.longitude.abs_diff(other.longitude));
        let east = across.min(360.0 * UNITS_PER_DEGREE - across) * cos_latitude * METRES_PER_UNIT;
        let north = f64::from(self.latitude.abs_diff(other.latitude)) * METRES_PER_UNIT;
        east * east + north * north <= radius_m * radius_m
    }

    pub(super) fn segment_to(&self, end: &Self, kind: SegmentKind, top_speed_kmh: f32, as_of_ms: i64) -> Segment {
        let degrees = |units| f64::from(units) / UNITS_PER_DEGREE;
        Segment {
            kind: kind.into(),
            start_ms: self.time_ms,
            end_ms: end.time_ms,
            start_latitude: degrees(self.latitude),
            start_longitude: degrees(self.longitude),
            end_latitude: degrees(end.latitude),
            end_longitude: degrees(end.longitude),
            distance_mm: end.odometer_mm - self.odometer_mm,
            top_speed_kmh,
            as_of_ms,
            ..Segment::default()
        }
    }

    pub(super) fn save(&self, out: &mut Vec<u8>) {
        out.put_i64_le(self.time_ms);
        out.put_u64_le(self.odometer_mm);
        out.put_i32_le(self.latitude);
        out.put_i32_le(self.longitude);
    }

    pub(super) fn load(bytes: &mut &[u8]) -> Option<Self> {
        Some(Self {
            time_ms: bytes.try_get_i64_le().ok()?,
            odometer_mm: bytes.try_get_u64_le().ok()?,
            latitude: bytes.try_get_i32_le().ok()?,
            longitude: bytes.try_get_i32_le().ok()?,
        })
    }
}
