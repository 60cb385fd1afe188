//! Which city a place is in.

use foldhash::HashMap;
use taxiflow_fleet::Point;
use taxiflow_hex::{Grid, LatLng, Resolution};
use taxiflow_service::{Settings, settings::CityArea};

/// Rounded down.
const KM_PER_DEGREE: f64 = 111.0;

/// A city's number is its place among them, from south to north.
pub(crate) struct Atlas {
    pub resolution: Resolution,
    cities: Vec<(CityArea, Point, LatLng)>,
    numbers: HashMap<String, usize>,
    /// No city reaches further north or south of its centre.
    reach_degrees: f64,
}

impl Atlas {
    pub fn new(settings: &Settings) -> anyhow::Result<Self> {
        let mut areas = settings.cities();
        areas.sort_by(|a, b| a.latitude.total_cmp(&b.latitude));
        let centred = |area: CityArea| {
            let (latitude, longitude) = (area.latitude, area.longitude);
            Some((area, Point::new(latitude, longitude), LatLng::new(latitude, longitude).ok()?))
        };
        let resolution = Resolution::try_from(settings.geo.resolution);
        Ok(Self {
            resolution: resolution.map_err(|error| anyhow::anyhow!("geo.resolution: {error}"))?,
            numbers: areas.iter().enumerate().map(|(number, area)| (area.name.clone(), number)).collect(),
            reach_degrees: areas.iter().map(|area| area.radius_km / KM_PER_DEGREE).fold(0.0, f64::max),
            cities: areas.into_iter().filter_map(centred).collect(),
        })
    }

    #[inline]
    pub fn city_at(&self, latitude: f64, longitude: f64) -> Option<usize> {
        let south_of = |edge: f64| self.cities.partition_point(|(area, ..)| area.latitude < edge);
        let place = Point::new(latitude, longitude);
        (south_of(latitude - self.reach_degrees)..south_of(latitude + self.reach_degrees)).find(|&number| {
            let (area, centre, _) = &self.cities[number];
            centre.distance_km(&place) <= area.radius_km
        })
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.numbers.keys().map(String::as_str)
    }

    pub fn name(&self, city: usize) -> &str {
        &self.cities[city].0.name
    }

    pub fn number(&self, name: &str) -> Option<usize> {
        self.numbers.get(name).copied()
    }

    pub fn grid(&self, city: usize) -> Grid {
        let (area, _, centre) = &self.cities[city];
        Grid::around(*centre, area.radius_km, self.resolution)
    }
}
