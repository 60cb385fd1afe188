//! One simulated taxi: it cruises, picks up, drives across town, drops off, waits, and now and then ends its shift.

use rand::{Rng, rngs::SmallRng};
use xxhash_rust::xxh3::xxh3_64;

use super::city::{City, Kind, Place, Road};

/// Traffic keeps right, so the two directions of a road show apart.
const LANE_OFFSET_KM: f64 = 0.008;
/// A jam lasts so long, and fills a square of this size.
const JAM_SECONDS: f64 = 600.0;
const JAM_KM: f64 = 2.0;
/// The business district is always jammed, on every road within this distance of it.
const LASTING_JAM: (Place, f64) = ([5.2, -0.8], 1.4);
const FAST_DRIVERS: f64 = 0.06;

#[derive(Debug, Clone, Copy)]
enum Errand {
    /// Looking for a fare, for so many more roads.
    Cruising(u8),
    /// With a fare, to one of the city's destinations.
    Carrying(u16),
    /// Near the destination, so many roads from the door.
    Arriving(u8),
}

/// What the taxi's device does at a moment.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Signal {
    Active,
    End,
    Off,
}

pub struct Taxi {
    road: Road,
    along_km: f64,
    /// Where on this road the taxi will stop: at the kerb, or in the queue at the lights.
    stop: Option<Stop>,
    errand: Errand,
    speed_kmh: f64,
    /// The driver's speed, relative to the traffic's.
    haste: f64,
    wait_seconds: f64,
    off_duty: bool,
}

#[derive(Debug, Clone, Copy)]
struct Stop {
    at_km: f64,
    seconds: f64,
    ends_shift: bool,
}

impl Taxi {
    pub fn new(city: &City, random: &mut SmallRng) -> Self {
        let roads = city.roads_from(city.busy_node(random));
        let road = roads[random.random_range(0..roads.len())];
        let errand = match random.random_bool(0.6) {
            true => Errand::Carrying(city.pick_destination(random)),
            false => Errand::Cruising(random.random_range(0..4)),
        };
        let haste = if random.random_bool(FAST_DRIVERS) {
            random.random_range(1.2..1.65)
        } else {
            random.random_range(0.82..1.04)
        };
        let (along_km, speed_kmh) = (road.km * random.random::<f64>(), road.kind.speed_kmh() * 0.8);
        // Some begin at a rank, since the first rides take a while to end.
        let wait_seconds = if random.random_bool(0.18) { random.random_range(0.0..2400.0) } else { 0.0 };
        Self { road, along_km, stop: None, errand, speed_kmh, haste, wait_seconds, off_duty: false }
    }

    /// Moves on by `seconds`, to the moment `clock` seconds into the simulation.
    pub fn advance(&mut self, city: &City, clock: f64, mut seconds: f64, random: &mut SmallRng) -> Signal {
        let waited = self.wait_seconds.min(seconds);
        self.wait_seconds -= waited;
        seconds -= waited;
        if seconds <= 0.0 {
            return if self.off_duty { Signal::Off } else { Signal::Active };
        }
        self.off_duty = false;

        let flow =
            if city.has_jams && self.is_in_jam(city, clock) { random.random_range(0.05..0.35) } else { self.haste };
        let wanted_kmh = self.road.kind.speed_kmh() * flow * random.random_range(0.94..1.06);
        self.speed_kmh += (wanted_kmh - self.speed_kmh) * (seconds / 10.0).min(1.0);
        self.along_km += self.speed_kmh * seconds / 3600.0;
        loop {
            if let Some(stop) = self.stop.take_if(|stop| stop.at_km <= self.along_km) {
                (self.along_km, self.speed_kmh) = (stop.at_km, 0.0);
                (self.wait_seconds, self.off_duty) = (stop.seconds, stop.ends_shift);
                return if stop.ends_shift { Signal::End } else { Signal::Active };
            }
            if self.along_km < self.road.km {
                return Signal::Active;
            }
            self.along_km -= self.road.km;
            self.turn(city, random);
        }
    }

    /// At the end of a road: takes the next, and decides where on it to stop.
    fn turn(&mut self, city: &City, random: &mut SmallRng) {
        let routed = match self.errand {
            Errand::Carrying(destination) => city.road_towards(destination, self.road.to),
            _ => None,
        };
        // An empty taxi that finds itself on a ring tends to follow it round.
        if matches!(self.errand, Errand::Cruising(_))
            && let Some(ring) = self.ring_ahead(city).filter(|_| random.random_bool(0.93))
        {
            self.road = ring;
            return;
        }
        self.road = routed.unwrap_or_else(|| self.wander(city, random));
        let kerb = Stop { at_km: self.road.km * random.random_range(0.05..0.95), seconds: 0.0, ends_shift: false };
        (self.errand, self.stop) = match self.errand {
            Errand::Carrying(_) if routed.is_some() => (self.errand, self.red_light(random)),
            Errand::Carrying(_) => (Errand::Arriving(random.random_range(0..2)), self.red_light(random)),
            Errand::Cruising(0) => {
                let pick_up = Stop { seconds: random.random_range(15.0..60.0), ..kerb };
                (Errand::Carrying(city.pick_destination(random)), Some(pick_up))
            }
            Errand::Arriving(0) => {
                let ends_shift = random.random_bool(0.08);
                let waits_for_fare = ends_shift || random.random_bool(0.45);
                let seconds =
                    if waits_for_fare { random.random_range(180.0..900.0) } else { random.random_range(20.0..70.0) };
                (Errand::Cruising(random.random_range(0..4)), Some(Stop { seconds, ends_shift, ..kerb }))
            }
            Errand::Cruising(roads) => (Errand::Cruising(roads - 1), self.red_light(random)),
            Errand::Arriving(roads) => (Errand::Arriving(roads - 1), self.red_light(random)),
        };
    }

    fn ring_ahead(&self, city: &City) -> Option<Road> {
        city.roads_from(self.road.to).iter().find(|road| road.kind == Kind::Ring && road.to != self.road.from).copied()
    }

    /// Any road onward, and back only from a dead end.
    fn wander(&self, city: &City, random: &mut SmallRng) -> Road {
        let roads = city.roads_from(self.road.to);
        let pick = random.random_range(0..roads.len());
        if roads[pick].to == self.road.from { roads[(pick + 1) % roads.len()] } else { roads[pick] }
    }

    fn red_light(&self, random: &mut SmallRng) -> Option<Stop> {
        let has_lights = matches!(self.road.kind, Kind::Street | Kind::Avenue);
        (has_lights && random.random_bool(0.35)).then(|| Stop {
            at_km: self.road.km - random.random_range(0.02..0.08),
            seconds: random.random_range(10.0..55.0),
            ends_shift: false,
        })
    }

    /// Jams are a function of place and time, so all taxis agree on them without any shared state.
    fn is_in_jam(&self, city: &City, clock: f64) -> bool {
        let ([east, north], (middle, radius_km)) = (self.place(city), LASTING_JAM);
        if (east - middle[0]).powi(2) + (north - middle[1]).powi(2) < radius_km * radius_km {
            return true;
        }
        let [east, north] = city.place(self.road.to).map(|km| (km / JAM_KM).floor() as i64);
        // Each square changes at a moment of its own.
        let period = ((clock + ((east * 7 + north * 13) * 37) as f64) / JAM_SECONDS).floor() as i64;
        self.road.kind != Kind::Street
            && xxh3_64([east, north, period].map(i64::to_le_bytes).as_flattened()).is_multiple_of(16)
    }

    pub fn place(&self, city: &City) -> Place {
        let (from, to) = (city.place(self.road.from), city.place(self.road.to));
        let [east, north] = [0, 1].map(|axis| (to[axis] - from[axis]) / self.road.km);
        // Lanes merge at a crossing, so that a turn is no leap.
        let aside_km = LANE_OFFSET_KM * (self.along_km.min(self.road.km - self.along_km) / 0.1).min(1.0);
        [from[0] + east * self.along_km + north * aside_km, from[1] + north * self.along_km - east * aside_km]
    }
}
