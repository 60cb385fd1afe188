//! A simulated phone or tracker. It turns a taxi's regular fixes into what such a device really sends.

use rand::{Rng, rngs::SmallRng};
use taxiflow_proto::Readings;

use super::{
    city::Position,
    habits::Kind,
    report::{DeviceFix, Report},
};
use crate::fix::PackedReadings;

const MINUTE_MS: i64 = 60_000;
/// After standing for this long, a taxi is parked: its engine is off, and its position begins to drift.
const PARKED_AFTER_MS: i64 = MINUTE_MS;
const HEARTBEAT_INTERVAL_MS: i64 = MINUTE_MS;
const REPORT_DISTANCE_KM: f64 = 0.1;
/// The drift stays within this distance along each axis, and changes by up to a third of it from fix to fix.
const MAX_DRIFT_KM: f64 = 0.015;
/// A tunnel, a loss of the connection and a wrong position each come about once in this time.
const MEAN_FAULT_INTERVAL_MS: i64 = 20 * MINUTE_MS;
/// The connection comes back once a buffer has this many fixes, which bounds the memory at short intervals.
const MAX_BUFFERED_FIXES: usize = 100;
/// Where the second phone with a shared id lies, from where its taxi began.
const SECOND_PHONE_OFFSET_KM: Position = [9.0, 9.0];
/// 1 January 2000, which a clock shows before it is set.
const UNSET_CLOCK_MS: i64 = 946_684_800_000;

/// What is true of a taxi at one step.
pub struct Truth {
    pub time_ms: i64,
    pub interval_ms: i64,
    pub position: Position,
    pub hired: bool,
    /// The end of the head start. A wrong clock stays below it, so that no fix is ever dated in the future.
    pub started_at_ms: i64,
}

pub struct Device {
    kind: Kind,
    /// The true position at the previous step of this shift.
    previous: Option<Position>,
    standing_ms: i64,
    heading: f32,
    battery: f32,
    drift: Position,
    /// The true position at the last fix that was sent, and the time of the last fix or heartbeat.
    reported_position: Position,
    reported_ms: i64,
    /// The end of the current tunnel or loss of the connection.
    fault_until_ms: i64,
    /// The position that the receiver repeats in a tunnel, or that of the second phone.
    held_position: Option<Position>,
    buffer: Vec<DeviceFix>,
}

impl Device {
    pub fn new(kind: Kind, random: &mut SmallRng) -> Self {
        Self {
            kind,
            previous: None,
            standing_ms: 0,
            heading: 0.0,
            battery: random.random_range(30.0..100.0),
            drift: [0.0; 2],
            reported_position: [0.0; 2],
            reported_ms: 0,
            fault_until_ms: 0,
            held_position: None,
            buffer: Vec::new(),
        }
    }

    /// Fills in the report. `fix` is what a device with no habits would send.
    pub fn report(&mut self, truth: &Truth, mut fix: DeviceFix, random: &mut SmallRng, report: &mut Report) {
        let begins_shift = self.previous.is_none();
        let speed_kmh = self.follow(truth, fix.end, random);
        let mut readings = self.readings(truth, speed_kmh, random);
        fix.position = fix.position.map(|position| add(position, self.drift));

        let is_plain_step = !begins_shift && !fix.end;
        let has_fault = random.random_range(0..MEAN_FAULT_INTERVAL_MS) < truth.interval_ms && is_plain_step;
        match self.kind {
            Kind::Phone if has_fault => {
                fix.position = Some(add(truth.position, offset(0.6, random)));
                readings = Readings { accuracy_m: Some(900.0), speed_kmh: None, heading: None, ..readings };
            }
            Kind::SleepingPhone if is_plain_step && self.is_parked() => return self.stay_quiet(truth, report),
            Kind::DistancePhone
                if is_plain_step && distance_km(truth.position, self.reported_position) < REPORT_DISTANCE_KM =>
            {
                return self.stay_quiet(truth, report);
            }
            Kind::Bare if begins_shift && random.random_bool(0.2) => {
                fix.position = Some(add(truth.position, offset(3.0, random)));
            }
            Kind::Bare if has_fault && random.random_bool(0.5) => {
                fix.position = Some(add(truth.position, offset(0.25, random)));
            }
            Kind::Tracker | Kind::Bare => {
                if let Some(frozen) = self.position_in_tunnel(truth, &fix, has_fault && speed_kmh > 0.0, random) {
                    fix.position = Some(frozen);
                    readings =
                        Readings { valid: readings.valid.and(Some(false)), speed_kmh: None, heading: None, ..readings };
                }
            }
            Kind::WrongClock if begins_shift && self.reported_ms > 0 => fix.time_ms = UNSET_CLOCK_MS,
            Kind::WrongClock if has_fault && truth.time_ms + 4 * MINUTE_MS < truth.started_at_ms => {
                fix.time_ms += random.random_range(2 * MINUTE_MS..4 * MINUTE_MS);
            }
            _ => {}
        }
        fix.readings = PackedReadings::new(&readings);
        self.reported_position = truth.position;
        self.reported_ms = truth.time_ms;
        match self.kind {
            Kind::BufferingPhone => self.send_or_buffer(truth, fix, has_fault, random, report),
            Kind::SharedId => self.send_with_second_phone(truth, fix, is_plain_step, report),
            _ => report.fixes.push(fix),
        }
    }

    /// Takes the taxi's move since the previous step, and returns its speed in km/h.
    fn follow(&mut self, truth: &Truth, ends_shift: bool, random: &mut SmallRng) -> f64 {
        let from = self.previous.unwrap_or(truth.position);
        self.previous = (!ends_shift).then_some(truth.position);
        let moved_km = distance_km(from, truth.position);
        if moved_km > 0.0 {
            let [east, north] = [0, 1].map(|axis| truth.position[axis] - from[axis]);
            self.heading = east.atan2(north).to_degrees().round().rem_euclid(360.0) as f32;
            self.standing_ms = 0;
        } else {
            self.standing_ms += truth.interval_ms;
        }
        let wander =
            |km: f64| (km + random.random_range(-1.0..1.0) * MAX_DRIFT_KM / 3.0).clamp(-MAX_DRIFT_KM, MAX_DRIFT_KM);
        self.drift = if self.is_parked() { self.drift.map(wander) } else { [0.0; 2] };

        // A battery loses a percent in five minutes, and is full again when it would fall below a tenth.
        self.battery -= truth.interval_ms as f32 / (5 * MINUTE_MS) as f32;
        if self.battery < 10.0 {
            self.battery = 100.0;
        }
        moved_km * 3_600_000.0 / truth.interval_ms as f64
    }

    fn is_parked(&self) -> bool {
        self.standing_ms > PARKED_AFTER_MS
    }

    fn readings(&self, truth: &Truth, speed_kmh: f64, random: &mut SmallRng) -> Readings {
        let common = Readings {
            speed_kmh: Some(speed_kmh.round() as f32),
            heading: Some(self.heading),
            hired: Some(truth.hired),
            ..Readings::default()
        };
        match self.kind {
            Kind::Bare => Readings::default(),
            Kind::Tracker => Readings { valid: Some(true), ignition: Some(!self.is_parked()), ..common },
            _ => {
                let accuracy_m: u8 =
                    if self.is_parked() { random.random_range(15..30) } else { random.random_range(4..10) };
                Readings { accuracy_m: Some(accuracy_m.into()), battery: Some(self.battery.round()), ..common }
            }
        }
    }

    fn stay_quiet(&mut self, truth: &Truth, report: &mut Report) {
        if truth.time_ms - self.reported_ms >= HEARTBEAT_INTERVAL_MS {
            self.reported_ms = truth.time_ms;
            report.heartbeat = true;
        }
    }

    /// Returns the position at the mouth of the tunnel, for as long as the taxi is in one.
    fn position_in_tunnel(
        &mut self,
        truth: &Truth,
        fix: &DeviceFix,
        enters: bool,
        random: &mut SmallRng,
    ) -> Option<Position> {
        if truth.time_ms >= self.fault_until_ms || fix.end {
            self.held_position = None;
        }
        if enters && self.held_position.is_none() {
            self.fault_until_ms = truth.time_ms + random.random_range(20_000..50_000);
            self.held_position = fix.position;
            return None;
        }
        self.held_position
    }

    fn send_or_buffer(
        &mut self,
        truth: &Truth,
        fix: DeviceFix,
        loses_connection: bool,
        random: &mut SmallRng,
        report: &mut Report,
    ) {
        if loses_connection && self.buffer.is_empty() {
            self.fault_until_ms = truth.time_ms + random.random_range(MINUTE_MS..4 * MINUTE_MS);
        }
        if truth.time_ms < self.fault_until_ms && self.buffer.len() < MAX_BUFFERED_FIXES && !fix.end {
            return self.buffer.push(fix);
        }
        self.fault_until_ms = 0;
        let mut buffer = std::mem::take(&mut self.buffer);
        if !buffer.is_empty() && random.random_bool(0.5) {
            buffer.reverse();
        }
        report.fixes.push(fix);
        report.fixes.extend(buffer);
        // The answer to the last fix of a shift gets lost, so the phone sends that fix again.
        if fix.end {
            report.fixes.push(fix);
        }
    }

    /// Every third fix comes from the second phone. If it came between two fixes of the first, it might be thinned.
    fn send_with_second_phone(&mut self, truth: &Truth, fix: DeviceFix, is_plain_step: bool, report: &mut Report) {
        let home = *self.held_position.get_or_insert(add(truth.position, SECOND_PHONE_OFFSET_KM));
        let is_second = is_plain_step && (truth.time_ms - truth.started_at_ms).div_euclid(truth.interval_ms) % 3 == 0;
        report.fixes.push(if is_second { DeviceFix { position: Some(home), readings: None, ..fix } } else { fix });
    }
}

fn add(position: Position, offset: Position) -> Position {
    [position[0] + offset[0], position[1] + offset[1]]
}

fn distance_km(from: Position, to: Position) -> f64 {
    (to[0] - from[0]).hypot(to[1] - from[1])
}

/// Returns an offset of this length in any direction.
fn offset(km: f64, random: &mut SmallRng) -> Position {
    let (east, north) = random.random_range(0.0..std::f64::consts::TAU).sin_cos();
    [east * km, north * km]
}
