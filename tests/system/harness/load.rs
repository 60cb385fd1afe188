//! A generated fleet that triggers every rule.

use std::{
    fmt::Write,
    fs,
    path::{Path, PathBuf},
};

use rand::{Rng, SeedableRng, rngs::SmallRng};
use serde_json::{Value, json};
use taxiflow_proto::time::LocalTime;
use taxiflow_testkit::Scratch;

use super::{Position, Profile, WIRE, run_to_end};

/// 2024-03-15 08:00:00 in Beijing.
pub const START_MS: i64 = 1_710_460_800_000;

const KM_PER_DEGREE_NORTH: f64 = 111.2;
const KM_PER_DEGREE_EAST: f64 = 85.3;
const ROWS_PER_TAXI: usize = 120;
const PARKED_TAXIS: usize = 24;

/// Returns a live fix that is `seconds` after the start, and `north_km` north of the centre.
pub fn fix(id: &str, seconds: i64, north_km: f64) -> Value {
    json!({
        "taxi_id": id,
        "timestamp": LocalTime::new(START_MS + seconds * 1000, WIRE.zone),
        "latitude": Position::CENTRE.latitude + north_km / KM_PER_DEGREE_NORTH,
        "longitude": Position::CENTRE.longitude,
    })
}

/// A file to replay, in which trips begin and end all the time, and live fixes for before and after it.
pub struct Load {
    file: PathBuf,
    zones: PathBuf,
    taxis: usize,
    _scratch: Scratch,
}

impl Load {
    /// At this replay speed, about 200 fixes are sent each second, and a file of 500 taxis lasts nearly five minutes.
    pub const STEADY_SPEED: &str = "70";

    pub fn new(taxis: usize) -> Self {
        let scratch = Scratch::new("load");
        let mut rows = String::new();
        for id in 1..=taxis {
            write_trip(id, &mut rows);
        }
        let file = scratch.path().join("fleet.txt");
        fs::write(&file, rows).unwrap();
        let zones = scratch.path().join("zones.geojson");
        let features = [zone("centre", 0.0), zone("north", 6.0), zone("south", -6.0)];
        fs::write(&zones, json!({"type": "FeatureCollection", "features": features}).to_string()).unwrap();
        Self { file, zones, taxis, _scratch: scratch }
    }

    pub fn path(&self) -> &str {
        self.file.to_str().unwrap()
    }

    /// A value for `zones.file`. The parked taxis stand in the zone `centre`.
    pub fn zones_path(&self) -> &str {
        self.zones.to_str().unwrap()
    }

    pub fn fixes_in_file(&self) -> u64 {
        (self.taxis * ROWS_PER_TAXI) as u64
    }

    /// The number of fixes, in the file and live together.
    pub fn fixes(&self) -> u64 {
        self.fixes_in_file() + (Self::live_fixes_before().len() + Self::live_fixes_after().len()) as u64
    }

    /// Returns the fixes of taxis that drive a little and park. These taxis send nothing while the replay runs.
    pub fn live_fixes_before() -> Vec<Value> {
        let legs = [(0, 0.0), (60, 0.5), (120, 1.5), (300, 1.5)];
        let parked = (0..PARKED_TAXIS).map(|n| format!("parked-{n}"));
        parked.flat_map(|id| legs.map(|(seconds, north_km)| fix(&id, seconds, north_km))).collect()
    }

    /// Returns a late fix and a new fix for half of the parked taxis. Their results are right only if their state has
    /// survived.
    pub fn live_fixes_after() -> Vec<Value> {
        let parked = (0..PARKED_TAXIS / 2).map(|n| format!("parked-{n}"));
        parked.flat_map(|id| [fix(&id, 30, 0.2), fix(&id, 360, 2.0)]).collect()
    }

    /// Returns the rows of `taxiflow report` without the header. Callers loop over them, so an empty report fails the
    /// test.
    pub fn report(file: impl AsRef<Path>, profile: Profile) -> Vec<csv::StringRecord> {
        let report = run_to_end(profile.taxiflow().arg("report").arg(file.as_ref()));
        assert!(report.status.success(), "{}", report.stderr);
        let rows: Vec<_> = csv::Reader::from_reader(report.stdout.as_bytes()).records().map(Result::unwrap).collect();
        assert!(!rows.is_empty(), "the report has no taxi");
        rows
    }
}

fn zone(id: &str, north_km: f64) -> Value {
    json!({
        "type": "Feature",
        "id": id,
        "geometry": {"type": "Point", "coordinates": [Position::CENTRE.longitude, Position::CENTRE.latitude + north_km / KM_PER_DEGREE_NORTH]},
        "properties": {"name": id, "radius_m": 2500, "alerts": ["enter", "leave", "dwell"], "dwell_after": "5m", "speed_limit_kmh": 35},
    })
}

/// Appends one taxi's rows in T-Drive's layout. `north` and `east` are kilometres from the centre.
fn write_trip(id: usize, rows: &mut String) {
    let mut random = SmallRng::seed_from_u64(id as u64);
    let mut write = |seconds: i64, latitude: f64, longitude: f64| {
        let time = LocalTime::new(START_MS + seconds * 1000, WIRE.zone);
        writeln!(rows, "{id},{time},{longitude:.5},{latitude:.5}").unwrap();
    };
    let mut seconds = (id as i64 * 40 - 3000).max(0);
    let mut north = random.random_range(-8.0..8.0_f64);
    let mut east = random.random_range(-8.0..8.0_f64);
    let mut heading = 0.0_f64;
    let mut speed_kmh = 30.0;
    for _ in 0..ROWS_PER_TAXI {
        let latitude = Position::CENTRE.latitude + north / KM_PER_DEGREE_NORTH;
        let longitude = Position::CENTRE.longitude + east / KM_PER_DEGREE_EAST;
        let pause = 10 * random.random_range(1..=5);
        match random.random_range(0..100) {
            // This fix is invalid.
            0 => write(seconds, 0.0, 0.0),
            // This fix is a jump.
            1 => write(seconds, latitude + 0.5, longitude),
            // The next row has the same time.
            2 => {
                write(seconds, latitude, longitude);
                continue;
            }
            // This row may come only two seconds after the previous row.
            3 => write(seconds - 8, latitude, longitude),
            _ => write(seconds, latitude, longitude),
        }
        if random.random_bool(0.15) {
            speed_kmh = [0.0, 20.0, 30.0, 40.0, 70.0][random.random_range(0..5)];
        }
        let towards_centre = (-east).atan2(-north);
        heading = if north.hypot(east) > 11.0 { towards_centre } else { heading + random.random_range(-0.4..0.4) };
        let leg_km = speed_kmh * pause as f64 / 3600.0;
        north += leg_km * heading.cos();
        east += leg_km * heading.sin();
        seconds += pause;
    }
}
