//! One simulated taxi: it cruises, picks up, drives across town, drops off, waits, and now and then ends its shift.

use rand::{Rng, rngs::SmallRng};
use xxhash_rust::xxh3::xxh3_64;

use super::city::{City, Position, Road, RoadKind};

/// Traffic keeps right, so that the two directions of a road are separate lines on the map.
const LANE_OFFSET_KM: f64 = 0.008;
/// A passing jam lasts this long, and fills a square with sides of `JAM_KM`.
const JAM_SECONDS: f64 = 600.0;
const JAM_KM: f64 = 2.0;
/// The business district is always jammed, on every road within `LASTING_JAM_RADIUS_KM` of this position.
const LASTING_JAM_CENTRE: Position = [5.2, -0.8];
const LASTING_JAM_RADIUS_KM: f64 = 1.4;
const FAST_DRIVER_SHARE: f64 = 0.06;

#[derive(Debug, Clone, Copy)]
enum Activity {
    /// The taxi looks for a rider, for this many more roads.
    Cruising(u8),
    /// The taxi takes a rider to the city's destination with this index.
    Carrying(u16),
    /// The taxi is near the destination, and drops the rider off after this many more roads.
    Arriving(u8),
}

/// What the taxi's device does at a moment.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum DeviceState {
    Active,
    /// The device sends the last fix of a shift.
    End,
    /// The device sends nothing, because the taxi is off duty.
    Off,
}

pub struct Taxi {
    road: Road,
    /// The distance from the start of the road.
    along_km: f64,
    /// Where on this road the taxi will stop: at the kerb, or in the queue at the lights.
    stop: Option<Stop>,
    activity: Activity,
    speed_kmh: f64,
    /// The driver's speed, relative to the traffic's.
    speed_factor: f64,
    wait_seconds: f64,
    off_duty: bool,
}

#[derive(Debug, Clone, Copy)]
struct Stop {
    at_km: f64,
    seconds: f64,
    /// Whether a rider gets in or out here.
    at_kerb: bool,
    ends_shift: bool,
}

impl Taxi {
    pub fn new(city: &City, random: &mut SmallRng) -> Self {
        let roads = city.roads_from(city.busy_node(random));
        let road = roads[random.random_range(0..roads.len())];
        let activity = match random.random_bool(0.6) {
            true => Activity::Carrying(city.pick_destination(random)),
            false => Activity::Cruising(random.random_range(0..4)),
        };
        let speed_factor = if random.random_bool(FAST_DRIVER_SHARE) {
            random.random_range(1.2..1.65)
        } else {
            random.random_range(0.82..1.04)
        };
        let along_km = road.km * random.random::<f64>();
        let speed_kmh = road.kind.speed_kmh() * 0.8;
        // Some taxis begin by waiting. Otherwise no taxi would stand until the first rides have ended.
        let wait_seconds = if random.random_bool(0.18) { random.random_range(0.0..2400.0) } else { 0.0 };
        Self { road, along_km, stop: None, activity, speed_kmh, speed_factor, wait_seconds, off_duty: false }
    }

    /// Moves the taxi on by `seconds`. `clock_seconds` is the time since the simulation began.
    pub fn advance(&mut self, city: &City, clock_seconds: f64, mut seconds: f64, random: &mut SmallRng) -> DeviceState {
        let waited = self.wait_seconds.min(seconds);
        self.wait_seconds -= waited;
        seconds -= waited;
        if seconds <= 0.0 {
            return if self.off_duty { DeviceState::Off } else { DeviceState::Active };
        }
        self.off_duty = false;

        let factor = if city.has_jams && self.is_in_jam(city, clock_seconds) {
            random.random_range(0.05..0.35)
        } else {
            self.speed_factor
        };
        let wanted_kmh = self.road.kind.speed_kmh() * factor * random.random_range(0.94..1.06);
        self.speed_kmh += (wanted_kmh - self.speed_kmh) * (seconds / 10.0).min(1.0);
        self.along_km += self.speed_kmh * seconds / 3600.0;
        loop {
            if let Some(stop) = self.stop.take_if(|stop| stop.at_km <= self.along_km) {
                self.along_km = stop.at_km;
                self.speed_kmh = 0.0;
                self.wait_seconds = stop.seconds;
                self.off_duty = stop.ends_shift;
                return if stop.ends_shift { DeviceState::End } else { DeviceState::Active };
            }
            if self.along_km < self.road.km {
                return DeviceState::Active;
            }
            self.along_km -= self.road.km;
            self.take_next_road(city, random);
        }
    }

    /// Takes the next road at the end of the current road, and decides whether and where to stop on it.
    fn take_next_road(&mut self, city: &City, random: &mut SmallRng) {
        let routed = match self.activity {
            Activity::Carrying(destination) => city.road_towards(destination, self.road.to),
            _ => None,
        };
        // An empty taxi that reaches a ring road usually follows it.
        if matches!(self.activity, Activity::Cruising(_))
            && let Some(ring) = self.ring_ahead(city).filter(|_| random.random_bool(0.93))
        {
            self.road = ring;
            return;
        }
        self.road = routed.unwrap_or_else(|| self.random_road(city, random));
        let kerb = Stop {
            at_km: self.road.km * random.random_range(0.05..0.95),
            seconds: 0.0,
            at_kerb: true,
            ends_shift: false,
        };
        match self.activity {
            Activity::Carrying(_) => {
                if routed.is_none() {
                    self.activity = Activity::Arriving(random.random_range(0..2));
                }
                self.stop = self.red_light(random);
            }
            Activity::Cruising(0) => {
                self.stop = Some(Stop { seconds: random.random_range(15.0..60.0), ..kerb });
                self.activity = Activity::Carrying(city.pick_destination(random));
            }
            Activity::Arriving(0) => {
                let ends_shift = random.random_bool(0.08);
                let waits_for_fare = ends_shift || random.random_bool(0.45);
                let seconds =
                    if waits_for_fare { random.random_range(180.0..900.0) } else { random.random_range(20.0..70.0) };
                self.stop = Some(Stop { seconds, ends_shift, ..kerb });
                self.activity = Activity::Cruising(random.random_range(0..4));
            }
            Activity::Cruising(roads) => {
                self.activity = Activity::Cruising(roads - 1);
                self.stop = self.red_light(random);
            }
            Activity::Arriving(roads) => {
                self.activity = Activity::Arriving(roads - 1);
                self.stop = self.red_light(random);
            }
        }
    }

    fn ring_ahead(&self, city: &City) -> Option<Road> {
        city.roads_from(self.road.to)
            .iter()
            .find(|road| road.kind == RoadKind::Ring && road.to != self.road.from)
            .copied()
    }

    /// Picks any road onward. The taxi turns back only at a dead end.
    fn random_road(&self, city: &City, random: &mut SmallRng) -> Road {
        let roads = city.roads_from(self.road.to);
        let pick = random.random_range(0..roads.len());
        if roads[pick].to == self.road.from { roads[(pick + 1) % roads.len()] } else { roads[pick] }
    }

    fn red_light(&self, random: &mut SmallRng) -> Option<Stop> {
        let has_lights = matches!(self.road.kind, RoadKind::Street | RoadKind::Avenue);
        (has_lights && random.random_bool(0.35)).then(|| Stop {
            at_km: self.road.km - random.random_range(0.02..0.08),
            seconds: random.random_range(10.0..55.0),
            at_kerb: false,
            ends_shift: false,
        })
    }

    /// Jams are a function of position and time, so all taxis agree on them without any shared state.
    fn is_in_jam(&self, city: &City, clock_seconds: f64) -> bool {
        let [east, north] = self.position(city);
        let [jam_east, jam_north] = LASTING_JAM_CENTRE;
        if (east - jam_east).powi(2) + (north - jam_north).powi(2) < LASTING_JAM_RADIUS_KM * LASTING_JAM_RADIUS_KM {
            return true;
        }
        let [east, north] = city.position(self.road.to).map(|km| (km / JAM_KM).floor() as i64);
        // The offset makes the jams of different squares begin and end at different moments.
        let period = ((clock_seconds + ((east * 7 + north * 13) * 37) as f64) / JAM_SECONDS).floor() as i64;
        self.road.kind != RoadKind::Street
            && xxh3_64([east, north, period].map(i64::to_le_bytes).as_flattened()).is_multiple_of(16)
    }

    pub fn is_hired(&self) -> bool {
        // A taxi takes up its next activity as soon as it has chosen where to stop for the current one.
        let is_before_kerb = self.stop.is_some_and(|stop| stop.at_kerb);
        match self.activity {
            Activity::Cruising(_) => is_before_kerb,
            Activity::Carrying(_) => !is_before_kerb,
            Activity::Arriving(_) => true,
        }
    }

    pub fn position(&self, city: &City) -> Position {
        let from = city.position(self.road.from);
        let to = city.position(self.road.to);
        let [east, north] = [0, 1].map(|axis| (to[axis] - from[axis]) / self.road.km);
        // The offset shrinks to zero at a crossing, so that the position does not jump when the taxi turns.
        let aside_km = LANE_OFFSET_KM * (self.along_km.min(self.road.km - self.along_km) / 0.1).min(1.0);
        [from[0] + east * self.along_km + north * aside_km, from[1] + north * self.along_km - east * aside_km]
    }
}
