//! A generated fleet that is simple enough to produce millions of fixes a second.
//!
//! Taxis drive within a box over Beijing, and about one fix in thirty raises an alert, as in T-Drive. In each round,
//! every taxi sends one fix. A taxi's route depends only on its number, so every tool can compute where the taxi is
//! after any round.

use std::ops::Range;

use rand::{Rng, SeedableRng, rngs::SmallRng};

/// The event time between two fixes of a taxi, whatever the rate of sending. It is long enough that the rules thin no
/// fix.
pub const ROUND_MS: i64 = 10_000;
/// 2008-02-02 00:00 in Beijing.
pub const FIRST_DAY_MS: i64 = 1_201_881_600_000;

const LATITUDES: Range<f64> = 39.8163..40.0163;
const LONGITUDES: Range<f64> = 116.2672..116.5272;
const KM_PER_DEGREE_NORTH: f64 = 111.2;
const KM_PER_DEGREE_EAST: f64 = 85.3;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Position {
    pub latitude: f64,
    pub longitude: f64,
}

impl Position {
    /// Returns a random position in the box where taxis drive.
    pub fn random(rng: &mut SmallRng) -> Self {
        Self { latitude: rng.random_range(LATITUDES), longitude: rng.random_range(LONGITUDES) }
    }
}

/// A viewport, or the box of a query.
#[derive(Debug, Clone, Copy)]
pub struct Area {
    west: f64,
    south: f64,
    east: f64,
    north: f64,
}

impl Area {
    pub fn around(centre: Position, width_km: f64, height_km: f64) -> Self {
        let half_width = width_km / 2.0 / KM_PER_DEGREE_EAST;
        let half_height = height_km / 2.0 / KM_PER_DEGREE_NORTH;
        Self {
            west: centre.longitude - half_width,
            south: centre.latitude - half_height,
            east: centre.longitude + half_width,
            north: centre.latitude + half_height,
        }
    }

    pub fn contains(&self, position: Position) -> bool {
        let Self { west, south, east, north } = *self;
        (west..=east).contains(&position.longitude) && (south..=north).contains(&position.latitude)
    }

    /// Returns the area as a value of the API's `bbox` parameter.
    pub fn bbox(&self) -> String {
        format!("{},{},{},{}", self.west, self.south, self.east, self.north)
    }
}

pub struct Taxi {
    rng: SmallRng,
    position: Position,
    /// The heading, as a unit vector.
    north: f64,
    east: f64,
}

impl Taxi {
    pub fn new(number: u32) -> Self {
        let mut rng = SmallRng::seed_from_u64(number.into());
        let (east, north) = rng.random_range(0.0..std::f64::consts::TAU).sin_cos();
        Self { position: Position::random(&mut rng), rng, north, east }
    }

    /// Moves the taxi by one round, and returns its position with five decimals, as a GPS gives it.
    #[inline]
    pub fn drive(&mut self) -> Position {
        let draw: f64 = self.rng.random();
        let speed_kmh = match draw {
            ..0.03 => 70.0,
            ..0.2 => 0.0,
            _ => draw * 44.0,
        };
        let leg_km = speed_kmh * (ROUND_MS as f64 / 3_600_000.0);
        self.position.latitude += self.north * leg_km / KM_PER_DEGREE_NORTH;
        self.position.longitude += self.east * leg_km / KM_PER_DEGREE_EAST;
        self.north = heading_within_bounds(self.north, self.position.latitude, LATITUDES);
        self.east = heading_within_bounds(self.east, self.position.longitude, LONGITUDES);
        let rounded = |degrees: f64| (degrees * 1e5) as i64 as f64 / 1e5;
        Position { latitude: rounded(self.position.latitude), longitude: rounded(self.position.longitude) }
    }
}

/// Turns one component of a heading inwards when its coordinate has left the bounds.
fn heading_within_bounds(heading: f64, coordinate: f64, bounds: Range<f64>) -> f64 {
    if coordinate < bounds.start {
        heading.abs()
    } else if coordinate > bounds.end {
        -heading.abs()
    } else {
        heading
    }
}

/// Returns the position of each taxi's last fix.
pub fn last_positions(taxis: u32, rounds: u32) -> Vec<Position> {
    let last_position = |mut taxi: Taxi| (0..rounds).fold(taxi.position, |_, _| taxi.drive());
    (0..taxis).map(Taxi::new).map(last_position).collect()
}
