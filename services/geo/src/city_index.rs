//! Finds the city that contains a position.

use std::sync::Arc;

use foldhash::HashMap;
use taxiflow_fleet::Point;
use taxiflow_hex::{Grid, LatLng, Resolution};
use taxiflow_service::{PlaceWatch, Settings, settings::CityArea};

/// The length of a degree of latitude. It is rounded down, so that a search by latitude never misses a city.
const KM_PER_DEGREE: f64 = 111.0;

/// The cities of the settings. They are sorted from south to north, and a city is identified by its index.
pub(crate) struct CityIndex {
    pub resolution: Resolution,
    cities: Vec<Entry>,
    indexes_by_name: HashMap<String, usize>,
    /// The radius of the largest city, in degrees of latitude.
    max_radius_degrees: f64,
}

struct Entry {
    area: CityArea,
    /// The centre in the form that is fast for distances.
    centre: Point,
    /// The centre in the form that H3 takes.
    grid_centre: LatLng,
}

impl Entry {
    fn new(area: CityArea) -> Option<Self> {
        let centre = Point::new(area.latitude, area.longitude);
        let grid_centre = LatLng::new(area.latitude, area.longitude).ok()?;
        Some(Self { area, centre, grid_centre })
    }
}

impl CityIndex {
    pub fn new(settings: &Settings) -> anyhow::Result<Self> {
        let resolution = Resolution::try_from(settings.geo.resolution);
        Ok(Self::of(settings.cities(), resolution.map_err(|error| anyhow::anyhow!("geo.resolution: {error}"))?))
    }

    /// Moves the city around the centre if the place has changed, and returns whether it has. The cities keep their
    /// names and indexes.
    #[inline]
    pub fn follow(self: &mut Arc<Self>, place: &mut PlaceWatch) -> bool {
        let Some(settings) = place.changed() else { return false };
        *self = Arc::new(Self::of(settings.cities(), self.resolution));
        true
    }

    fn of(mut areas: Vec<CityArea>, resolution: Resolution) -> Self {
        areas.sort_by(|a, b| a.latitude.total_cmp(&b.latitude));
        Self {
            resolution,
            indexes_by_name: areas.iter().enumerate().map(|(index, area)| (area.name.clone(), index)).collect(),
            max_radius_degrees: areas.iter().map(|area| area.radius_km / KM_PER_DEGREE).fold(0.0, f64::max),
            cities: areas.into_iter().filter_map(Entry::new).collect(),
        }
    }

    /// Returns the index of the first city that contains the position.
    #[inline]
    pub fn city_at(&self, latitude: f64, longitude: f64) -> Option<usize> {
        let count_south_of = |edge: f64| self.cities.partition_point(|city| city.area.latitude < edge);
        let first = count_south_of(latitude - self.max_radius_degrees);
        let end = count_south_of(latitude + self.max_radius_degrees);
        let position = Point::new(latitude, longitude);
        (first..end).find(|&index| {
            let city = &self.cities[index];
            city.centre.distance_km(&position) <= city.area.radius_km
        })
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.indexes_by_name.keys().map(String::as_str)
    }

    pub fn name(&self, index: usize) -> &str {
        &self.cities[index].area.name
    }

    pub fn index_of(&self, name: &str) -> Option<usize> {
        self.indexes_by_name.get(name).copied()
    }

    /// Builds the grid of the city with this index.
    pub fn grid(&self, index: usize) -> Grid {
        let city = &self.cities[index];
        Grid::around(city.grid_centre, city.area.radius_km, self.resolution)
    }
}
