//! The whole simulated fleet as a sequence of steps. It reads no clock, so the same seed gives the same sequence.

use rand::{Rng, SeedableRng, rngs::SmallRng};
use taxiflow_service::Settings;

use super::{
    city::{City, Position},
    riders::{Rider, Riders},
    taxi::{DeviceState, Taxi},
};
use crate::{
    coordinates::Coordinates,
    fix::{InputFix, Measurement},
};

const KM_PER_DEGREE: f64 = 111.195;
/// The taxis move in groups that are this far apart in time, so that fixes flow evenly.
const GROUP_MS: i64 = 100;
const GPS_NOISE_KM: f64 = 0.001;

/// One move of one taxi. Steps are numbered, and a step's number is the sequence number of its fix in the run.
pub struct Step {
    /// Each taxi has one step in each round.
    pub round: u64,
    /// The taxi's fix, or `None` while the taxi is off duty.
    pub fix: Option<InputFix>,
}

pub struct Traffic {
    city: City,
    taxis: Vec<Taxi>,
    riders: Riders,
    random: SmallRng,
    begins_at_ms: i64,
    interval_ms: i64,
    centre: Coordinates,
    km_per_degree_east: f64,
    next_step: u64,
}

impl Traffic {
    pub fn new(settings: &Settings, taxis: u32, begins_at_ms: i64) -> Self {
        let mut random = SmallRng::seed_from_u64(settings.simulator.seed);
        let city = City::new(&mut random, settings.simulator.jams);
        let centre = Coordinates { latitude: settings.rules.centre_lat, longitude: settings.rules.centre_lon };
        Self {
            taxis: (0..taxis).map(|_| Taxi::new(&city, &mut random)).collect(),
            riders: Riders::new(settings),
            city,
            random,
            begins_at_ms,
            interval_ms: settings.simulator.interval.as_ms(),
            km_per_degree_east: KM_PER_DEGREE * centre.latitude.to_radians().cos(),
            centre,
            next_step: 0,
        }
    }

    /// Returns the time at which the next step is due.
    pub fn next_step_at_ms(&self) -> i64 {
        self.begins_at_ms + self.next_step_elapsed_ms()
    }

    /// Returns the time from the beginning of the simulation to the next step.
    fn next_step_elapsed_ms(&self) -> i64 {
        let step = self.next_step as i64;
        let taxis = self.taxis.len() as i64;
        let round_start_ms = step / taxis * self.interval_ms;
        let within_round_ms = step % taxis * self.interval_ms / taxis;
        round_start_ms + within_round_ms / GROUP_MS * GROUP_MS
    }

    /// Moves the next taxi on by one interval.
    pub fn step(&mut self) -> Step {
        let elapsed_ms = self.next_step_elapsed_ms();
        let taxis = self.taxis.len() as u64;
        let taxi = (self.next_step % taxis) as usize;
        let round = self.next_step / taxis;
        self.next_step += 1;
        self.riders.advance();

        let clock_seconds = elapsed_ms as f64 / 1000.0;
        let seconds = self.interval_ms as f64 / 1000.0;
        let state = self.taxis[taxi].advance(&self.city, clock_seconds, seconds, &mut self.random);
        let fix = (state != DeviceState::Off).then(|| {
            let position = self.taxis[taxi].position(&self.city);
            let end = state == DeviceState::End;
            InputFix { taxi, measurement: self.measure(position, elapsed_ms, end), readings: None, end }
        });
        Step { round, fix }
    }

    /// Returns the next rider who has asked for a taxi in the steps so far.
    pub fn next_rider(&mut self) -> Option<Rider> {
        self.riders.next(&self.city)
    }

    /// Converts a position in the city to degrees, rounded to six decimals.
    pub fn coordinates(&self, [east, north]: Position) -> Coordinates {
        let round = |degrees: f64| (degrees * 1e6).round() / 1e6;
        let latitude = self.centre.latitude + north / KM_PER_DEGREE;
        let longitude = (self.centre.longitude + east / self.km_per_degree_east + 180.0).rem_euclid(360.0) - 180.0;
        Coordinates { latitude: round(latitude), longitude: round(longitude) }
    }

    /// Returns what the taxi's receiver measures. That is usually the true position with some noise, and rarely wrong.
    fn measure(&mut self, position: Position, elapsed_ms: i64, end: bool) -> Measurement {
        let fault = self.random.random_range(0..20_000);
        let mut noise = |km: f64| self.random.random_range(-km..km);
        let measured = match fault {
            // The position jumps by several kilometres.
            0..4 => [position[0] + noise(3.0), position[1] + 4.0_f64.copysign(noise(1.0))],
            _ => position.map(|km| km + noise(GPS_NOISE_KM)),
        };
        let Coordinates { latitude, longitude } = self.coordinates(measured);
        let measurement = Measurement { time_ms: self.begins_at_ms + elapsed_ms, latitude, longitude };
        match fault {
            // The receiver has no position, and sends zeros.
            4 => Measurement { latitude: 0.0, longitude: 0.0, ..measurement },
            // The clock sticks, and so repeats the time of the previous fix.
            5..9 if !end => {
                let previous_ms = (elapsed_ms - self.interval_ms).max(elapsed_ms % self.interval_ms);
                Measurement { time_ms: self.begins_at_ms + previous_ms, ..measurement }
            }
            _ => measurement,
        }
    }
}
