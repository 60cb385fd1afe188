//! Simulated riders, who ask for taxis where the town is busy.
//!
//! Riders have their own random generator, so the number of requests does not change how the taxis drive.

use rand::{Rng, SeedableRng, rngs::SmallRng};
use taxiflow_service::Settings;

use super::city::{City, Position};

/// How far a rider may be from the nearest crossing, along each axis.
const SPREAD_KM: f64 = 0.4;
/// The share of riders who ask for the more expensive product.
const PREMIUM_SHARE: f64 = 0.2;

pub struct Riders {
    random: SmallRng,
    /// The mean number of requests in one step of the simulation.
    requests_per_step: f64,
    /// The requests that are due but not yet made. A fraction carries over to the next step.
    due_requests: f64,
    count: u64,
}

pub struct Rider {
    pub number: u64,
    pub position: Position,
    pub product: &'static str,
}

impl Riders {
    pub fn new(settings: &Settings) -> Self {
        let simulator = &settings.simulator;
        let requests_per_step = simulator.requests_per_hour * simulator.interval.get().as_secs_f64() / 3600.0;
        Self { random: SmallRng::seed_from_u64(!simulator.seed), requests_per_step, due_requests: 0.0, count: 0 }
    }

    /// Lets the time of one step pass.
    pub fn advance(&mut self) {
        self.due_requests += self.requests_per_step;
    }

    /// Returns the next rider whose request is due.
    pub fn next(&mut self, city: &City) -> Option<Rider> {
        if self.due_requests < 1.0 {
            return None;
        }
        self.due_requests -= 1.0;
        self.count += 1;
        let crossing = city.position(city.busy_node(&mut self.random));
        let position = crossing.map(|km| km + self.random.random_range(-SPREAD_KM..SPREAD_KM));
        let product = if self.random.random_bool(PREMIUM_SHARE) { "premium" } else { "standard" };
        Some(Rider { number: self.count, position, product })
    }
}
