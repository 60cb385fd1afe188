//! The whole simulated fleet as a sequence of steps. It reads no clock, so the same seed gives the same sequence.

use rand::{Rng, SeedableRng, rngs::SmallRng};
use taxiflow_service::{Settings, settings::Profile};
use xxhash_rust::xxh3::xxh3_64;

use super::{
    city::{City, Position},
    device::{Device, Truth},
    habits::Kind,
    report::{DeviceFix, Report},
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

/// One move of one taxi.
#[derive(Clone, Copy)]
pub struct Step {
    /// Each taxi has one step in each round.
    pub round: u64,
    /// The taxi's index.
    pub taxi: usize,
}

/// Returns whether the simulated devices have habits.
pub fn has_habits(settings: &Settings) -> bool {
    settings.simulator.device_habits.unwrap_or(settings.rules.profile != Profile::Classic)
}

pub struct Traffic {
    city: City,
    taxis: Vec<Taxi>,
    /// The device of each taxi. The list is empty if the devices have no habits.
    devices: Vec<Device>,
    riders: Riders,
    random: SmallRng,
    /// The devices have their own generator, so that their habits do not change how the taxis drive.
    device_random: SmallRng,
    begins_at_ms: i64,
    head_start_ms: i64,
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
        let mut device_random = SmallRng::seed_from_u64(xxh3_64(&settings.simulator.seed.to_le_bytes()));
        let devices = if has_habits(settings) { taxis as usize } else { 0 };
        Self {
            devices: (1..=devices).map(|number| Device::new(Kind::of(number), &mut device_random)).collect(),
            device_random,
            head_start_ms: settings.simulator.head_start.as_ms(),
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

    /// Moves the next taxi on by one interval, and replaces the report with what its device sends.
    pub fn step(&mut self, report: &mut Report) -> Step {
        let elapsed_ms = self.next_step_elapsed_ms();
        let taxis = self.taxis.len() as u64;
        let taxi = (self.next_step % taxis) as usize;
        let round = self.next_step / taxis;
        self.next_step += 1;
        self.riders.advance();

        let clock_seconds = elapsed_ms as f64 / 1000.0;
        let seconds = self.interval_ms as f64 / 1000.0;
        let state = self.taxis[taxi].advance(&self.city, clock_seconds, seconds, &mut self.random);
        report.fixes.clear();
        report.heartbeat = false;
        if state != DeviceState::Off {
            let position = self.taxis[taxi].position(&self.city);
            let fix = self.measure(position, elapsed_ms, state == DeviceState::End);
            if let Some(device) = self.devices.get_mut(taxi) {
                let truth = Truth {
                    time_ms: self.begins_at_ms + elapsed_ms,
                    interval_ms: self.interval_ms,
                    position,
                    hired: self.taxis[taxi].is_hired(),
                    started_at_ms: self.begins_at_ms + self.head_start_ms,
                };
                device.report(&truth, fix, &mut self.device_random, report);
            } else {
                report.fixes.push(fix);
            }
        }
        Step { round, taxi }
    }

    pub fn input_fix(&self, taxi: usize, fix: &DeviceFix) -> InputFix {
        let DeviceFix { time_ms, position, readings, end } = *fix;
        let zeros = Coordinates { latitude: 0.0, longitude: 0.0 };
        let Coordinates { latitude, longitude } = position.map_or(zeros, |position| self.coordinates(position));
        InputFix { taxi, measurement: Measurement { time_ms, latitude, longitude }, readings, end }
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
    fn measure(&mut self, position: Position, elapsed_ms: i64, end: bool) -> DeviceFix {
        let fault = self.random.random_range(0..20_000);
        let mut noise = |km: f64| self.random.random_range(-km..km);
        let measured = match fault {
            // The position jumps by several kilometres.
            0..4 => [position[0] + noise(3.0), position[1] + 4.0_f64.copysign(noise(1.0))],
            _ => position.map(|km| km + noise(GPS_NOISE_KM)),
        };
        let fix = DeviceFix { time_ms: self.begins_at_ms + elapsed_ms, position: Some(measured), readings: None, end };
        match fault {
            // The receiver has no position, and sends zeros.
            4 => DeviceFix { position: None, ..fix },
            // The clock sticks, and so repeats the time of the previous fix.
            5..9 if !end => {
                let previous_ms = (elapsed_ms - self.interval_ms).max(elapsed_ms % self.interval_ms);
                DeviceFix { time_ms: self.begins_at_ms + previous_ms, ..fix }
            }
            _ => fix,
        }
    }
}
