//! A generated fleet that is cheap enough to drive millions of fixes a second.
//!
//! Taxis wander in a box over Beijing, and about one fix in thirty raises an alert, as in T-Drive. A taxi's drive
//! depends on its number alone, so every tool can work out where it is after so many rounds.

use std::ops::Range;

use rand::{Rng, SeedableRng, rngs::SmallRng};

/// The event time between two fixes of a taxi, whatever the rate at which they are sent. The rules thin none of them.
pub const ROUND_MS: i64 = 10_000;
/// 2008-02-02 00:00 in Beijing.
pub const FIRST_DAY_MS: i64 = 1_201_881_600_000;

const LATITUDES: Range<f64> = 39.8163..40.0163;
const LONGITUDES: Range<f64> = 116.2672..116.5272;
const KM_PER_DEGREE_NORTH: f64 = 111.2;
const KM_PER_DEGREE_EAST: f64 = 85.3;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Place {
    pub latitude: f64,
    pub longitude: f64,
}

impl Place {
    /// Anywhere that taxis drive.
    pub fn random(rng: &mut SmallRng) -> Self {
        Self { latitude: rng.random_range(LATITUDES), longitude: rng.random_range(LONGITUDES) }
    }
}

/// A viewport, or the box of a query.
#[derive(Debug, Clone, Copy)]
pub struct Area([f64; 4]);

impl Area {
    pub fn around(centre: Place, width_km: f64, height_km: f64) -> Self {
        let (east, north) = (width_km / 2.0 / KM_PER_DEGREE_EAST, height_km / 2.0 / KM_PER_DEGREE_NORTH);
        Self([centre.longitude - east, centre.latitude - north, centre.longitude + east, centre.latitude + north])
    }

    pub fn contains(&self, place: Place) -> bool {
        let [west, south, east, north] = self.0;
        (west..=east).contains(&place.longitude) && (south..=north).contains(&place.latitude)
    }

    /// As the API's `bbox`.
    pub fn bbox(&self) -> String {
        self.0.map(|degrees| degrees.to_string()).join(",")
    }
}

pub struct Taxi {
    rng: SmallRng,
    place: Place,
    /// The heading, as a unit vector.
    north: f64,
    east: f64,
}

impl Taxi {
    pub fn new(number: u32) -> Self {
        let mut rng = SmallRng::seed_from_u64(number.into());
        let (east, north) = rng.random_range(0.0..std::f64::consts::TAU).sin_cos();
        Self { place: Place::random(&mut rng), rng, north, east }
    }

    /// Drives on for a round. Coordinates have five decimals, as a GPS gives them.
    #[inline]
    pub fn drive(&mut self) -> Place {
        let dice: f64 = self.rng.random();
        let speed_kmh = match dice {
            ..0.03 => 70.0,
            ..0.2 => 0.0,
            _ => dice * 44.0,
        };
        let leg_km = speed_kmh * (ROUND_MS as f64 / 3_600_000.0);
        self.place.latitude += self.north * leg_km / KM_PER_DEGREE_NORTH;
        self.place.longitude += self.east * leg_km / KM_PER_DEGREE_EAST;
        self.north = turned_back(self.north, self.place.latitude, LATITUDES);
        self.east = turned_back(self.east, self.place.longitude, LONGITUDES);
        let rounded = |degrees: f64| (degrees * 1e5) as i64 as f64 / 1e5;
        Place { latitude: rounded(self.place.latitude), longitude: rounded(self.place.longitude) }
    }
}

fn turned_back(heading: f64, at: f64, bounds: Range<f64>) -> f64 {
    if at < bounds.start {
        heading.abs()
    } else if at > bounds.end {
        -heading.abs()
    } else {
        heading
    }
}

/// Where each taxi's last fix is.
pub fn last_places(taxis: u32, rounds: u32) -> Vec<Place> {
    let last_place = |mut taxi: Taxi| (0..rounds).fold(taxi.place, |_, _| taxi.drive());
    (0..taxis).map(Taxi::new).map(last_place).collect()
}
