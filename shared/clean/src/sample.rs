//! A fix in the compact form in which the `clean` profile judges and keeps it.
//!
//! Values are rounded once, on arrival. So a fix that is read back from the log gives exactly the same results.

use serde::{Deserialize, Serialize};
use taxiflow_fleet::{Fix, Point, Sighting};
use taxiflow_proto::Readings;

const UNITS_PER_DEGREE: f64 = 1e7;
const FULL_TURN_UNITS: f64 = 360.0 * UNITS_PER_DEGREE;
const METRES_PER_UNIT: f64 = 111_194.926_644_558_73 / UNITS_PER_DEGREE;
/// Up to this distance, a flat map differs from the sphere by less than a few centimetres.
const FLAT_MAP_M: f64 = 20_000.0;

/// A position, to about a centimetre.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(from = "[i32; 2]", into = "[i32; 2]")]
pub(crate) struct Position {
    pub latitude_e7: i32,
    pub longitude_e7: i32,
    pub cos_latitude: f32,
}

impl From<[i32; 2]> for Position {
    #[inline]
    fn from([latitude_e7, longitude_e7]: [i32; 2]) -> Self {
        let cos_latitude = Point::new(f64::from(latitude_e7) / UNITS_PER_DEGREE, 0.0).cos_latitude() as f32;
        Self { latitude_e7, longitude_e7, cos_latitude }
    }
}

impl From<Position> for [i32; 2] {
    fn from(position: Position) -> Self {
        [position.latitude_e7, position.longitude_e7]
    }
}

impl Position {
    #[inline]
    pub fn of_degrees(latitude: f64, longitude: f64) -> Self {
        [latitude, longitude].map(|degrees| (degrees * UNITS_PER_DEGREE + 0.5f64.copysign(degrees)) as i32).into()
    }

    #[inline]
    pub fn latitude(&self) -> f64 {
        f64::from(self.latitude_e7) / UNITS_PER_DEGREE
    }

    #[inline]
    pub fn longitude(&self) -> f64 {
        f64::from(self.longitude_e7) / UNITS_PER_DEGREE
    }

    #[inline]
    pub fn point(&self) -> Point {
        Point::new(self.latitude(), self.longitude())
    }

    #[inline]
    pub fn distance_m(&self, other: &Self) -> f64 {
        let north = f64::from(other.latitude_e7) - f64::from(self.latitude_e7);
        let east = (f64::from(other.longitude_e7) - f64::from(self.longitude_e7))
            * f64::from(self.cos_latitude + other.cos_latitude)
            * 0.5;
        let flat_m = (north * north + east * east).sqrt() * METRES_PER_UNIT;
        // A leg across the antimeridian looks long on the flat map, so it takes the second way too.
        if flat_m <= FLAT_MAP_M { flat_m } else { self.distance_on_sphere_m(other) }
    }

    #[cold]
    fn distance_on_sphere_m(&self, other: &Self) -> f64 {
        self.point().distance_km(&other.point()) * 1000.0
    }

    /// Returns the position at this fraction of the way to a nearby one.
    pub fn towards(&self, other: &Self, fraction: f64) -> Self {
        let wrapped = |units: f64| {
            if units.abs() > FULL_TURN_UNITS / 2.0 { units - FULL_TURN_UNITS.copysign(units) } else { units }
        };
        let north = f64::from(other.latitude_e7) - f64::from(self.latitude_e7);
        let east = wrapped(f64::from(other.longitude_e7) - f64::from(self.longitude_e7));
        let latitude = f64::from(self.latitude_e7) + north * fraction;
        let longitude = wrapped(f64::from(self.longitude_e7) + east * fraction);
        [latitude, longitude].map(|units| (units + 0.5f64.copysign(units)) as i32).into()
    }
}

/// A fix, with those of its device's readings that the rules use.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Sample {
    pub time_ms: i64,
    pub position: Position,
    pub device: Device,
}

/// What a device said about a fix. It is packed into four bytes, because samples are copied several times for each fix.
///
/// The lowest 15 bits are the speed in tenths of a km/h plus 1, or 0 if there is none. The next 15 bits are the
/// accuracy in metres. The highest two say that the ignition is on, and that it is off.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Device(u32);

impl Device {
    const NUMBER_BITS: u32 = 15;
    const MAX_NUMBER: u32 = (1 << Self::NUMBER_BITS) - 1;
    const IGNITION_ON: u32 = 1 << 30;
    const IGNITION_OFF: u32 = 1 << 31;

    #[inline]
    pub fn of(readings: &Readings) -> Self {
        let number = |value: f32| ((value + 0.5) as u32).min(Self::MAX_NUMBER);
        let speed = readings.speed_kmh.map_or(0, |kmh| number(kmh * 10.0 + 1.0));
        let accuracy = readings.accuracy_m.map_or(0, number);
        let ignition = readings.ignition.map_or(0, |is_on| if is_on { Self::IGNITION_ON } else { Self::IGNITION_OFF });
        Self(speed | accuracy << Self::NUMBER_BITS | ignition)
    }

    #[inline]
    pub fn speed_kmh(self) -> Option<f64> {
        (self.0 & Self::MAX_NUMBER).checked_sub(1).map(|tenths| f64::from(tenths) / 10.0)
    }

    /// Returns the radius of the error in metres, or 0 if the device gave none.
    #[inline]
    pub fn accuracy_m(self) -> u16 {
        (self.0 >> Self::NUMBER_BITS & Self::MAX_NUMBER) as u16
    }

    #[inline]
    pub fn has_ignition_on(self) -> bool {
        self.0 & Self::IGNITION_ON != 0
    }

    #[inline]
    pub fn has_ignition_off(self) -> bool {
        self.0 & Self::IGNITION_OFF != 0
    }
}

impl From<Sighting> for Sample {
    fn from(Sighting { time_ms, point }: Sighting) -> Self {
        Self { time_ms, position: Position::of_degrees(point.latitude(), point.longitude()), device: Device::default() }
    }
}

impl Sample {
    #[inline]
    pub fn of(fix: &Fix, readings: &Readings) -> Self {
        let position = Position::of_degrees(fix.latitude, fix.longitude);
        Self { time_ms: fix.time_ms, position, device: Device::of(readings) }
    }

    #[inline]
    pub fn distance_m(&self, other: &Self) -> f64 {
        self.position.distance_m(&other.position)
    }

    /// Returns the speed along the straight line to a later sample.
    #[inline]
    pub fn speed_to_kmh(&self, later: &Self) -> f64 {
        speed_kmh(self.distance_m(later), later.time_ms.saturating_sub(self.time_ms))
    }

    pub fn sighting(&self) -> Sighting {
        Sighting { time_ms: self.time_ms, point: self.position.point() }
    }
}

#[inline]
pub(crate) fn speed_kmh(distance_m: f64, duration_ms: i64) -> f64 {
    distance_m * 3600.0 / duration_ms.max(1) as f64
}

/// Returns how far a taxi gets at this speed.
#[inline]
pub(crate) fn distance_m(speed_kmh: f64, duration_ms: i64) -> f64 {
    speed_kmh * duration_ms as f64 * (1.0 / 3600.0)
}
