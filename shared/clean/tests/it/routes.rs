//! Made-up routes with a known truth, and receivers that sample them with noise.

use rand::{Rng, SeedableRng, rngs::SmallRng};
use taxiflow_fleet::Fix;
use taxiflow_proto::Readings;

/// 08:00 on 10 June 2025, in Beijing.
pub const START_MS: i64 = 1_749_513_600_000;
const ORIGIN: [f64; 2] = [39.925, 116.38];
const METRES_PER_DEGREE: f64 = 111_194.926_644_558_73;

/// Returns the latitude and longitude of a point that lies so many metres from the origin.
pub fn degrees(east: f64, north: f64) -> [f64; 2] {
    [ORIGIN[0] + north / METRES_PER_DEGREE, ORIGIN[1] + east / (METRES_PER_DEGREE * ORIGIN[0].to_radians().cos())]
}

/// Returns the metres east and north of the origin of a point that lies due north of the city's centre.
pub fn north_of_centre(metres: f64) -> [f64; 2] {
    let east = (116.3972 - ORIGIN[1]) * METRES_PER_DEGREE * ORIGIN[0].to_radians().cos();
    [east, (39.9163 - ORIGIN[0]) * METRES_PER_DEGREE + metres]
}

/// What a device sends.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Report {
    pub second: i64,
    pub east: f64,
    pub north: f64,
    pub readings: Readings,
    pub end: bool,
}

impl Report {
    /// Returns the fix, as if it were sent long after its time.
    pub fn fix(&self) -> Fix {
        let [latitude, longitude] = degrees(self.east, self.north).map(|degrees| (degrees * 1e6).round() / 1e6);
        Fix { time_ms: START_MS + self.second * 1000, latitude, longitude, sent_at_ms: 2 * START_MS, end: self.end }
    }

    pub fn shifted(self, east: f64, north: f64) -> Self {
        Self { east: self.east + east, north: self.north + north, ..self }
    }

    fn distance_m(&self, other: &Self) -> f64 {
        (self.east - other.east).hypot(self.north - other.north)
    }
}

/// The true position in each second, in metres east and north.
#[derive(Debug, Clone)]
pub struct Route(Vec<[f64; 2]>);

impl Route {
    pub fn from(east: f64, north: f64) -> Self {
        Self(vec![[east, north]])
    }

    pub fn new() -> Self {
        Self::from(0.0, 0.0)
    }

    pub fn wait(mut self, seconds: usize) -> Self {
        self.0.extend(vec![*self.0.last().unwrap(); seconds]);
        self
    }

    /// Drives east.
    pub fn go(self, metres: f64, kmh: f64) -> Self {
        self.head(90.0, metres, kmh)
    }

    pub fn head(mut self, bearing: f64, metres: f64, kmh: f64) -> Self {
        let [east, north] = *self.0.last().unwrap();
        let steps = (metres / (kmh / 3.6)).round() as u32;
        let (sin, cos) = bearing.to_radians().sin_cos();
        let gone = (1..=steps).map(|step| metres * f64::from(step) / f64::from(steps));
        self.0.extend(gone.map(|gone| [east + sin * gone, north + cos * gone]));
        self
    }

    /// Drives one side of a square. The sides are numbered from the one that leads east.
    pub fn side(self, number: usize, metres: f64, kmh: f64) -> Self {
        self.head([90.0, 0.0, 270.0, 180.0][number % 4], metres, kmh)
    }

    pub fn round_block(self, side_m: f64, kmh: f64, laps: usize) -> Self {
        (0..4 * laps).fold(self, |route, number| route.side(number, side_m, kmh))
    }
}

/// A receiver whose error is a first-order Gauss-Markov process.
#[derive(Debug, Clone, Copy)]
pub struct Receiver {
    pub every_s: usize,
    pub rms_m: f64,
    /// How long the error lasts, in seconds. With 0, each fix has an error of its own.
    pub memory_s: f64,
    pub seed: u64,
}

impl Receiver {
    /// Returns a receiver with a clear view of the sky.
    pub fn good(every_s: usize, seed: u64) -> Self {
        Self { every_s, rms_m: 3.0, memory_s: 30.0, seed }
    }

    pub fn noisy(self, rms_m: f64, memory_s: f64) -> Self {
        Self { rms_m, memory_s, ..self }
    }

    pub fn sample(&self, route: &Route) -> Vec<Report> {
        let mut rng = SmallRng::seed_from_u64(self.seed);
        let mut gauss = |sigma: f64| {
            sigma
                * (-2.0 * (1.0 - rng.random::<f64>()).ln()).sqrt()
                * (std::f64::consts::TAU * rng.random::<f64>()).cos()
        };
        let sigma = self.rms_m / 2f64.sqrt();
        let kept = (-(self.every_s as f64) / self.memory_s).exp();
        let mut error = [gauss(sigma), gauss(sigma)];
        let report = |(second, [east, north]): (usize, &[f64; 2])| {
            let report =
                Report { second: second as i64, east: east + error[0], north: north + error[1], ..Report::default() };
            error = error.map(|error| kept * error + gauss(sigma * (1.0 - kept * kept).sqrt()));
            report
        };
        route.0.iter().enumerate().step_by(self.every_s).map(report).collect()
    }
}

/// A phone that reports each time that it has moved so far, once more a minute into a halt, and then sleeps.
pub fn by_distance(route: &Route, metres: f64, seed: u64) -> Vec<Report> {
    let mut sent: Vec<Report> = Vec::new();
    let mut still_s = 0;
    for (second, report) in Receiver::good(1, seed).sample(route).into_iter().enumerate() {
        still_s = if second > 0 && route.0[second] == route.0[second - 1] { still_s + 1 } else { 0 };
        if still_s == 60 || sent.last().is_none_or(|last| last.distance_m(&report) >= metres) {
            sent.push(report);
        }
    }
    sent
}

/// Leaves out the reports after one second and before another.
pub fn quiet_between(mut reports: Vec<Report>, from: i64, to: i64) -> Vec<Report> {
    reports.retain(|report| report.second <= from || report.second >= to);
    reports
}

/// Makes the reports after one second and before another repeat the position before them.
pub fn frozen_between(mut reports: Vec<Report>, from: i64, to: i64) -> Vec<Report> {
    for index in 1..reports.len() {
        if reports[index].second > from && reports[index].second < to {
            reports[index] = Report { second: reports[index].second, ..reports[index - 1] };
        }
    }
    reports
}

/// Changes the reports that `which` picks.
pub fn changed(
    reports: Vec<Report>,
    mut which: impl FnMut(&Report) -> bool,
    change: impl Fn(Report) -> Report,
) -> Vec<Report> {
    reports.into_iter().map(|report| if which(&report) { change(report) } else { report }).collect()
}

/// Makes the last report end the trip.
pub fn ending(mut reports: Vec<Report>) -> Vec<Report> {
    reports.last_mut().unwrap().end = true;
    reports
}
