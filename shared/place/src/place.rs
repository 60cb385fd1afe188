//! A centre with its time zone.

use std::fmt;

use serde::{Deserialize, Serialize};
use taxiflow_fleet::Point;
use taxiflow_proto::time::Tz;
use tzf_rs::EmbeddedFinder;

/// Positions within this distance of a centre count as near it.
pub const AREA_RADIUS_KM: f64 = 100.0;

/// Where a fleet is.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Place {
    pub latitude: f64,
    pub longitude: f64,
    pub time_zone: Tz,
}

impl Place {
    /// Looks up the time zone of a position. Where the map has no time zone that we know, it is UTC.
    ///
    /// The map is read where it lies in the program's file, and its small index is dropped again, so a process keeps no
    /// memory for it.
    pub fn at(centre: Point) -> Self {
        let latitude = centre.latitude();
        let longitude = centre.longitude();
        let time_zone = EmbeddedFinder::new().get_tz_name(longitude, latitude).parse().unwrap_or(Tz::UTC);
        Self { latitude, longitude, time_zone }
    }

    pub fn is_near(&self, point: Point) -> bool {
        Point::new(self.latitude, self.longitude).distance_km(&point) <= AREA_RADIUS_KM
    }

    /// Returns the settings for this place, as variables that can be pasted into a shell.
    pub fn as_variables(&self) -> String {
        let Self { latitude, longitude, time_zone } = self;
        format!(
            "TAXIFLOW_RULES__CENTRE_LAT={latitude} TAXIFLOW_RULES__CENTRE_LON={longitude} TAXIFLOW_TIMEZONE={time_zone}"
        )
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}, {} ({})", self.latitude, self.longitude, self.time_zone)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_time_zone_of_the_map_is_one_that_we_know() {
        let finder = EmbeddedFinder::new();
        let names = finder.timezonenames();
        assert!(names.len() > 400);
        assert_eq!(Vec::from_iter(names.iter().filter(|name| name.parse::<Tz>().is_err())), Vec::<&&str>::new());
    }

    #[test]
    fn a_place_has_the_time_zone_of_its_position() {
        let cities = [
            (52.52, 13.4, Tz::Europe__Berlin),
            (37.77, -122.42, Tz::America__Los_Angeles),
            (-36.85, 174.76, Tz::Pacific__Auckland),
            (27.72, 85.32, Tz::Asia__Kathmandu),
        ];
        for (latitude, longitude, time_zone) in cities {
            assert_eq!(Place::at(Point::new(latitude, longitude)), Place { latitude, longitude, time_zone });
        }
    }
}
