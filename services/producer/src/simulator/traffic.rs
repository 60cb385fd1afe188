//! The whole simulated fleet as a sequence of fixes. It has no clock: the same seed gives the same sequence.

use rand::{Rng, SeedableRng, rngs::SmallRng};
use taxiflow_service::Settings;

use super::{
    city::{City, Place},
    riders::{Rider, Riders},
    taxi::{Signal, Taxi},
};

const KM_PER_DEGREE: f64 = 111.195;
/// The taxis take turns, in groups that are this far apart, so that fixes flow evenly.
const GROUP_MS: i64 = 100;
const GPS_NOISE_KM: f64 = 0.001;

/// One taxi's turn. Turns are numbered, and a turn's number is the place of its fix in the run.
pub struct Turn {
    pub taxi: usize,
    /// Each taxi has one turn in each round.
    pub round: u64,
    /// `None` while the taxi is off duty.
    pub report: Option<Report>,
}

pub struct Report {
    /// Since the simulation began.
    pub after_ms: i64,
    pub latitude: f64,
    pub longitude: f64,
    pub end: bool,
}

pub struct Traffic {
    city: City,
    taxis: Vec<Taxi>,
    riders: Riders,
    random: SmallRng,
    interval_ms: i64,
    centre: (f64, f64),
    km_per_degree_east: f64,
    next_turn: u64,
}

impl Traffic {
    pub fn new(settings: &Settings, taxis: u32) -> Self {
        let mut random = SmallRng::seed_from_u64(settings.simulator.seed);
        let city = City::new(&mut random, settings.simulator.jams);
        let centre = (settings.rules.centre_lat, settings.rules.centre_lon);
        Self {
            taxis: (0..taxis).map(|_| Taxi::new(&city, &mut random)).collect(),
            riders: Riders::new(settings),
            city,
            random,
            interval_ms: settings.simulator.interval.as_ms(),
            centre,
            km_per_degree_east: KM_PER_DEGREE * centre.0.to_radians().cos(),
            next_turn: 0,
        }
    }

    /// When the next turn comes, since the simulation began.
    pub fn next_after_ms(&self) -> i64 {
        let (turn, taxis) = (self.next_turn as i64, self.taxis.len() as i64);
        turn / taxis * self.interval_ms + turn % taxis * self.interval_ms / taxis / GROUP_MS * GROUP_MS
    }

    pub fn take_turn(&mut self) -> Turn {
        let (after_ms, taxis) = (self.next_after_ms(), self.taxis.len() as u64);
        let (taxi, round) = ((self.next_turn % taxis) as usize, self.next_turn / taxis);
        self.next_turn += 1;
        self.riders.advance();
        let (clock, seconds) = (after_ms as f64 / 1000.0, self.interval_ms as f64 / 1000.0);
        let signal = self.taxis[taxi].advance(&self.city, clock, seconds, &mut self.random);
        let report = (signal != Signal::Off).then(|| {
            let place = self.taxis[taxi].place(&self.city);
            self.measure(place, after_ms, signal == Signal::End)
        });
        Turn { taxi, round, report }
    }

    /// The next rider who has asked for a taxi in the turns so far, with latitude and longitude.
    pub fn next_rider(&mut self) -> Option<(Rider, (f64, f64))> {
        let rider = self.riders.next(&self.city)?;
        let degrees = self.degrees(rider.place);
        Some((rider, degrees))
    }

    fn degrees(&self, [east, north]: Place) -> (f64, f64) {
        let round = |degrees: f64| (degrees * 1e6).round() / 1e6;
        let longitude = (self.centre.1 + east / self.km_per_degree_east + 180.0).rem_euclid(360.0) - 180.0;
        (round(self.centre.0 + north / KM_PER_DEGREE), round(longitude))
    }

    /// What the taxi's receiver makes of its place: mostly the truth with some noise, and rarely nonsense.
    fn measure(&mut self, place: Place, after_ms: i64, end: bool) -> Report {
        let fault = self.random.random_range(0..20_000);
        let mut noise = |km: f64| self.random.random_range(-km..km);
        let measured = match fault {
            0..4 => [place[0] + noise(3.0), place[1] + 4.0_f64.copysign(noise(1.0))],
            _ => place.map(|km| km + noise(GPS_NOISE_KM)),
        };
        let (latitude, longitude) = self.degrees(measured);
        let report = Report { after_ms, latitude, longitude, end };
        match fault {
            4 => Report { latitude: 0.0, longitude: 0.0, ..report },
            // The clock sticks, and so repeats the time of the fix before.
            5..9 if !end => {
                Report { after_ms: (after_ms - self.interval_ms).max(after_ms % self.interval_ms), ..report }
            }
            _ => report,
        }
    }
}
