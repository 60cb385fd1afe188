//! Where the cities are, and so which of the live store's keys a request needs.

use std::{
    collections::BTreeMap,
    sync::{Arc, OnceLock},
};

use parking_lot::Mutex;
use taxiflow_hex::{CellIndex, Grid, LatLng, Resolution, reach_km, tile_of};
use taxiflow_service::{Context, PlaceWatch, Settings};
use taxiflow_store::BoundingBox;

/// This is rounded down, so that a radius in degrees is never too small.
const KM_PER_DEGREE: f64 = 111.0;

/// `[longitude, latitude]`.
pub type Corner = [f64; 2];

/// Holds the cities, and builds them again when the place comes from the fixes.
pub struct CitiesCache {
    place: Mutex<PlaceWatch>,
    cities: Mutex<Arc<Cities>>,
}

impl CitiesCache {
    pub fn new(ctx: &Context) -> Self {
        Self { place: Mutex::new(PlaceWatch::new(ctx)), cities: Mutex::new(Arc::new(Cities::new(&ctx.settings))) }
    }

    pub fn current(&self) -> Arc<Cities> {
        let mut cities = self.cities.lock();
        if let Some(settings) = self.place.lock().changed() {
            *cities = Arc::new(Cities::new(&settings));
        }
        cities.clone()
    }
}

/// The cities that are analysed. There are none if city analytics is turned off.
pub struct Cities {
    pub resolution: Resolution,
    by_name: BTreeMap<String, City>,
}

struct City {
    centre: LatLng,
    radius_km: f64,
    tiles: OnceLock<Arc<[CellIndex]>>,
}

impl Cities {
    fn new(settings: &Settings) -> Self {
        let cities = settings.cities().into_iter().filter(|_| settings.geo.enabled).filter_map(|area| {
            let centre = LatLng::new(area.latitude, area.longitude).ok()?;
            Some((area.name, City { centre, radius_km: area.radius_km, tiles: OnceLock::new() }))
        });
        let resolution = settings.geo.resolution.try_into().unwrap_or(Resolution::Eight);
        Self { resolution, by_name: cities.collect() }
    }

    /// Returns the name of the cell's city. If two cities overlap there, it is the city whose edge is further away.
    pub fn of(&self, cell: CellIndex) -> Option<&str> {
        let position = LatLng::from(cell);
        let beyond = self.by_name.iter().map(|(name, city)| (city.centre.distance_km(position) - city.radius_km, name));
        let (beyond_km, name) = beyond.min_by(|a, b| a.0.total_cmp(&b.0))?;
        (beyond_km <= reach_km(self.resolution)).then_some(name)
    }

    /// Returns the sorted names of the cities that may have a cell in the box.
    pub fn touching(&self, within: Option<BoundingBox>) -> Vec<String> {
        let reaches = |city: &City| touches(within, city.centre, city.radius_km + reach_km(self.resolution));
        self.by_name.iter().filter(|(_, city)| reaches(city)).map(|(name, _)| name.clone()).collect()
    }

    /// Returns a city's tiles in ascending order. The first call for a city is slow, and later calls use its result.
    pub fn tiles(&self, name: &str) -> Arc<[CellIndex]> {
        let list = |city: &City| {
            let mut tiles: Vec<_> =
                Grid::around(city.centre, city.radius_km, self.resolution).cells().map(tile_of).collect();
            tiles.dedup();
            tiles.into()
        };
        self.by_name.get(name).map(|city| city.tiles.get_or_init(|| list(city)).clone()).unwrap_or_default()
    }
}

/// Returns whether a circle may reach into the box. It can also return `true` for a circle that is just outside.
pub fn touches(within: Option<BoundingBox>, centre: LatLng, radius_km: f64) -> bool {
    let Some(BoundingBox { west, south, east, north }) = within else { return true };
    let lat_margin = radius_km / KM_PER_DEGREE;
    let lon_margin = lat_margin / (centre.lat().abs() + lat_margin).min(90.0).to_radians().cos();
    let width = if west <= east { east - west } else { east - west + 360.0 };
    (south - lat_margin..=north + lat_margin).contains(&centre.lat())
        && (centre.lng() - west + lon_margin).rem_euclid(360.0) <= width + 2.0 * lon_margin
}

/// Returns a cell's corners, rounded to about a metre.
///
/// Across the antimeridian, longitudes continue beyond ±180, so that a map draws one small shape.
pub fn boundary(cell: CellIndex) -> Vec<Corner> {
    let middle = LatLng::from(cell).lng();
    let round = |degrees: f64| (degrees * 1e5).round() / 1e5;
    let unwrapped = |corner: &LatLng| middle + (corner.lng() - middle + 180.0).rem_euclid(360.0) - 180.0;
    cell.boundary().iter().map(|corner| [round(unwrapped(corner)), round(corner.lat())]).collect()
}
