//! When the place may come from the fixes, and what it then changes in the settings.

use taxiflow_fleet::Rules;
use taxiflow_place::Place;

use super::{Profile, Settings};

impl Settings {
    pub fn centre_is_set(&self) -> bool {
        let default = Rules::default().centre;
        let differs = self.rules.centre_lat != default.latitude() || self.rules.centre_lon != default.longitude();
        !self.place.is_from_data && (self.place.centre_was_given || differs)
    }

    pub fn time_zone_is_set(&self) -> bool {
        self.place.time_zone_was_given || (!self.place.is_from_data && self.timezone != Self::DEFAULT_TIME_ZONE)
    }

    /// Returns whether these settings leave the place to the fixes.
    pub fn allows_place_from_data(&self) -> bool {
        self.rules.profile == Profile::Clean && !self.centre_is_set()
    }

    /// Returns the place with the user's time zone, if the user has set one.
    pub fn keeping_time_zone(&self, place: Place) -> Place {
        Place { time_zone: if self.time_zone_is_set() { self.timezone } else { place.time_zone }, ..place }
    }

    /// Returns the settings for a place that was found in the fixes. Nobody chose that centre, so every taxi is in
    /// range, and there is no geofence.
    pub fn at_found_place(&self, place: Place) -> Self {
        let mut settings = self.clone();
        settings.timezone = self.keeping_time_zone(place).time_zone;
        settings.rules.centre_lat = place.latitude;
        settings.rules.centre_lon = place.longitude;
        settings.rules.range_km = Rules::WHOLE_EARTH_KM;
        settings.rules.geofence_km = Rules::WHOLE_EARTH_KM;
        settings.place.time_zone_was_given = self.time_zone_is_set();
        settings.place.is_from_data = true;
        settings
    }
}
