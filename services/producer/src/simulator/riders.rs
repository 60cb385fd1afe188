//! Simulated riders, who ask for taxis where the town is busy. They draw on no randomness of the taxis'.

use rand::{Rng, SeedableRng, rngs::SmallRng};
use taxiflow_service::Settings;

use super::city::{City, Place};

/// How far a rider may be from the nearest crossing, along each axis.
const SPREAD_KM: f64 = 0.4;
/// The share of riders who ask for the dearer product.
const PREMIUM: f64 = 0.2;

pub struct Riders {
    random: SmallRng,
    /// The mean number of requests in the time of one taxi's turn.
    per_turn: f64,
    owed: f64,
    count: u64,
}

pub struct Rider {
    pub number: u64,
    pub place: Place,
    pub product: &'static str,
}

impl Riders {
    pub fn new(settings: &Settings) -> Self {
        let simulator = &settings.simulator;
        let per_turn = simulator.requests_per_hour * simulator.interval.get().as_secs_f64() / 3600.0;
        Self { random: SmallRng::seed_from_u64(!simulator.seed), per_turn, owed: 0.0, count: 0 }
    }

    /// Lets the time of a turn pass.
    pub fn advance(&mut self) {
        self.owed += self.per_turn;
    }

    /// The next who has asked in the time so far.
    pub fn next(&mut self, city: &City) -> Option<Rider> {
        if self.owed < 1.0 {
            return None;
        }
        (self.owed, self.count) = (self.owed - 1.0, self.count + 1);
        let crossing = city.place(city.busy_node(&mut self.random));
        let place = crossing.map(|km| km + self.random.random_range(-SPREAD_KM..SPREAD_KM));
        let product = if self.random.random_bool(PREMIUM) { "premium" } else { "standard" };
        Some(Rider { number: self.count, place, product })
    }
}
