//! The `[geo]` section.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{List, Problems, Span};

/// The most cells that a city may have. A city's grid takes about half a kilobyte for each cell.
const MAX_CELLS: f64 = 500_000.0;
/// The mean area of a cell at resolution 0. Each further resolution divides the area by seven.
const LARGEST_CELL_KM2: f64 = 4_357_449.0;

#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct GeoSettings {
    /// Whether supply, demand and hotspots are computed. Give every service the same value.
    pub enabled: bool,
    /// The H3 resolution of the cells, from 5 to 11. At 8, a cell is about 0.7 km².
    pub resolution: u8,
    /// The cities to analyse. Each is a circle, written as `NAME:LAT:LON:RADIUS_KM`, such as `rome:41.9:12.5:20`.
    /// Cities may not overlap. If the list is empty, there is one city named `centre`, around `rules.centre_lat` and
    /// `rules.centre_lon`.
    #[schemars(with = "Vec<String>")]
    pub cities: List<CityArea>,
    /// The radius of the city `centre`, which is used when `geo.cities` is empty.
    pub radius_km: f64,
    /// How long a minute stays open after its end, for delayed events from live devices and riders.
    pub grace: Span,
    /// Whether to publish features for every minute when a fast replay closes many minutes at once. Otherwise only the
    /// newest of those minutes is published, because the live store keeps only the newest.
    pub every_minute: bool,
    /// How long the live store keeps features and hotspots that are not renewed.
    pub expire_after: Span,
    /// A cell counts for hotspots only if it has this many samples of moving taxis in five minutes.
    pub hotspot_min_samples: u32,
    /// A cell is an outlier when the speed near it is at most this fraction of the speed further away.
    pub hotspot_ratio: f64,
    /// A hotspot starts at an outlier cell when at least this many cells are outliers, among that cell and its
    /// neighbours.
    pub hotspot_min_cells: usize,
}

impl Default for GeoSettings {
    fn default() -> Self {
        Self {
            enabled: true,
            resolution: 8,
            cities: List::default(),
            radius_km: 25.0,
            grace: Span::secs(5),
            every_minute: false,
            expire_after: Span::secs(3600),
            hotspot_min_samples: 3,
            hotspot_ratio: 0.75,
            hotspot_min_cells: 3,
        }
    }
}

/// A city: a name and a circle.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct CityArea {
    pub name: String,
    pub latitude: f64,
    pub longitude: f64,
    pub radius_km: f64,
}

impl CityArea {
    /// Returns the distance from the city's centre.
    pub fn distance_km(&self, latitude: f64, longitude: f64) -> f64 {
        taxiflow_fleet::distance_km((self.latitude, self.longitude), (latitude, longitude))
    }
}

impl TryFrom<String> for CityArea {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let malformed = || format!("{text:?} is not NAME:LAT:LON:RADIUS_KM, such as rome:41.9:12.5:20");
        let [name, latitude, longitude, radius_km] = text.split(':').map(str::trim).collect::<Vec<_>>()[..] else {
            return Err(malformed());
        };
        if !(1..=64).contains(&name.len()) || !name.chars().all(|c| c.is_alphanumeric() || "-_".contains(c)) {
            return Err(format!("{name:?} is not a name of up to 64 letters, digits, hyphens and underscores"));
        }
        let number = |text: &str, max: f64| text.parse().ok().filter(|n: &f64| n.abs() <= max).ok_or_else(malformed);
        let latitude = number(latitude, 90.0)?;
        let longitude = number(longitude, 180.0)?;
        Ok(Self { name: name.to_owned(), latitude, longitude, radius_km: number(radius_km, f64::MAX)? })
    }
}

impl From<CityArea> for String {
    fn from(CityArea { name, latitude, longitude, radius_km }: CityArea) -> Self {
        format!("{name}:{latitude}:{longitude}:{radius_km}")
    }
}

impl GeoSettings {
    pub(super) fn check(&self, problems: &mut Problems) {
        problems.within("geo.resolution", self.resolution, 5..=11);
        problems.within("geo.grace", self.grace, Span::secs(0)..=Span::secs(600));
        problems.within("geo.expire_after", self.expire_after, Span::secs(1)..=Span::days(365));
        problems.within("geo.hotspot_min_samples", self.hotspot_min_samples, 1..=1_000_000);
        problems.within("geo.hotspot_ratio", self.hotspot_ratio, 0.01..=0.99);
        problems.within("geo.hotspot_min_cells", self.hotspot_min_cells, 1..=7);

        let cell_km2 = LARGEST_CELL_KM2 / 7_f64.powi(self.resolution.clamp(5, 11).into());
        let max_radius_km = (MAX_CELLS * cell_km2 / std::f64::consts::PI).sqrt().min(500.0).floor();
        let mut check_radius = |key, radius_km: f64| {
            let problem =
                format!("at this resolution a radius must be from 0.1 to {max_radius_km} km, not {radius_km}");
            problems.require((0.1..=max_radius_km).contains(&radius_km), key, problem);
        };
        if self.cities.is_empty() {
            check_radius("geo.radius_km", self.radius_km);
        }
        self.cities.iter().for_each(|city| check_radius("geo.cities", city.radius_km));
        for (index, a) in self.cities.iter().enumerate() {
            for b in &self.cities[..index] {
                let apart = a.distance_km(b.latitude, b.longitude) > a.radius_km + b.radius_km;
                problems.require(apart, "geo.cities", format_args!("{} and {} overlap", b.name, a.name));
                problems.require(a.name != b.name, "geo.cities", format_args!("two are named {}", a.name));
            }
        }
    }
}
