//! City analytics, from files, the simulator and the API to the answers of the gateway.

use std::{fmt::Write, fs};

use anyhow::{Context, Result, ensure};
use serde_json::{Value, json};
use taxiflow_testkit::{Scratch, eventually_ok};

use crate::harness::{Api, Broker, Deployment, Embedded, Kind, Position, Profile, binary, count, items};

const CENTRE: Position = Position::CENTRE;
const KM_PER_DEGREE_NORTH: f64 = 111.195;
const KM_PER_DEGREE_EAST: f64 = 85.29;
/// The start is a multiple of five minutes.
const START_S: i64 = 1_700_000_100;
const MINUTES: i64 = 20;
const END_MS: i64 = (START_S + MINUTES * 60) * 1000;

fn from_centre(north_km: f64, east_km: f64) -> Position {
    Position {
        latitude: CENTRE.latitude + north_km / KM_PER_DEGREE_NORTH,
        longitude: CENTRE.longitude + east_km / KM_PER_DEGREE_EAST,
    }
}

fn km_between(position: Position, hotspot: &Value) -> f64 {
    let north_km = (position.latitude - hotspot["latitude"].as_f64().unwrap()) * KM_PER_DEGREE_NORTH;
    let east_km = (position.longitude - hotspot["longitude"].as_f64().unwrap()) * KM_PER_DEGREE_EAST;
    north_km.hypot(east_km)
}

/// Writes a file of fixes and a file of ride requests. Taxis stand 500 m apart and drive back and forth, at 6 km/h near
/// the centre and at 36 km/h elsewhere. Two riders a minute are picked up at the centre. Their file has the layout of
/// New York's trip records.
fn write_files(folder: &Scratch) -> [String; 2] {
    let mut fixes = "taxi_id,timestamp,latitude,longitude\n".to_owned();
    for taxi in 0..19 * 19 {
        let north_km = f64::from(taxi / 19 - 9) / 2.0;
        let east_km = f64::from(taxi % 19 - 9) / 2.0;
        let leg_km = if north_km.hypot(east_km) < 1.5 { 0.05 } else { 0.3 };
        for step in 0..MINUTES * 2 {
            let Position { latitude, longitude } = from_centre(north_km + leg_km * ((step % 2) as f64 - 0.5), east_km);
            writeln!(fixes, "{taxi},{},{latitude:.6},{longitude:.6}", START_S + step * 30).unwrap();
        }
    }
    let mut trips = "medallion,tpep_pickup_datetime,pickup_longitude,pickup_latitude,dropoff_longitude\n".to_owned();
    (0..MINUTES * 2).for_each(|step| {
        writeln!(trips, "7,{},{},{},116.5", START_S + step * 30, CENTRE.longitude, CENTRE.latitude).unwrap()
    });
    [("fixes.csv", fixes), ("trips.csv", trips)].map(|(name, rows)| {
        fs::write(folder.path().join(name), rows).unwrap();
        folder.path().join(name).display().to_string()
    })
}

#[derive(PartialEq)]
struct CityResults {
    cells: Vec<Value>,
    current_hotspots: Vec<Value>,
    past_hotspots: Vec<Value>,
}

/// Returns the gateway's answers, or an error until they include the replay's last minute.
fn results(api: Api) -> Result<CityResults> {
    let cells = api.list("/cells?ring=1&window=32", "cells")?;
    ensure!(cells.len() > 100 && cells.iter().all(|cell| cell["timestamp_ms"] == END_MS), "{:?}", cells.last());
    let current = api.list("/hotspots", "hotspots")?;
    let past = api.list("/hotspots?from=0", "hotspots")?;
    ensure!(past.len() == 4 && current[..] == past[..1], "{current:?} now, and {} before", past.len());
    Ok(CityResults { cells, current_hotspots: current, past_hotspots: past })
}

fn with_demand(api: Api, query: &str) -> Result<Value> {
    let cells = api.list(&format!("/cells?{query}"), "cells")?;
    cells.into_iter().find(|cell| cell["demand"].as_f64() > Some(0.0)).context("no cell has demand")
}

#[test]
fn real_servers_give_what_one_process_gives_though_a_copy_is_killed() {
    let folder = Scratch::new("city");
    let [fixes, trips] = &write_files(&folder);
    let embedded =
        Embedded::start(Profile::Classic.taxiflow().args(["run", fixes, "--requests", trips, "--speed", "max"]));
    let expected = eventually_ok("the results in one process", || results(embedded.api));
    let hotspot = &expected.current_hotspots[0];
    assert!(km_between(CENTRE, hotspot) < 0.5 && hotspot["speed"].as_f64().unwrap() < 15.0, "{hotspot}");

    let mut deployment = Deployment::new(Broker::Shared).classic();
    deployment.set("kafka.partitions", 2);
    let first = deployment.start(Kind::Geo);
    let api = deployment.start_pipeline();
    let mut producer = deployment.spawn(Kind::Producer, &[fixes, "--requests", trips, "--speed", "200"]).process;
    deployment.wait("a few minutes to close", |_| {
        ensure!(first.metric("taxiflow_geo_minutes_closed_total")? >= 7.0);
        Ok(())
    });
    deployment.kill(Kind::Geo);
    deployment.start(Kind::Geo);
    deployment.start(Kind::Geo);
    assert!(producer.wait().success(), "{}", producer.log_tail());
    assert!(deployment.wait("the results on the servers", |_| results(api)) == expected);

    let cell = api.get(&format!("/cells/{}", with_demand(api, "").unwrap()["h3"].as_str().unwrap())).unwrap();
    let demand = |ring: &str, window: &str| cell["demand"][ring][window].as_f64().unwrap();
    assert_eq!([demand("0", "1"), demand("0", "32"), demand("5", "8")], [2.0, 1.25, 2.0 / 91.0]);

    let mut paged = Vec::new();
    let mut query = String::new();
    loop {
        let page = api.get(&format!("/cells?ring=1&window=32&limit=40{query}")).unwrap();
        paged.extend_from_slice(items(&page["cells"]));
        let Some(cursor) = page["next_cursor"].as_str() else { break };
        query = format!("&cursor={cursor}");
    }
    assert!(paged == expected.cells);
    let in_box = |cell: &&Value| cell["latitude"].as_f64() >= Some(39.92) && cell["longitude"].as_f64() <= Some(116.38);
    let boxed = api.list("/cells?ring=1&window=32&bbox=116,39.92,116.38,41", "cells").unwrap();
    assert!(!boxed.is_empty() && boxed.iter().eq(paged.iter().filter(in_box)));
    let past_in = |bbox| api.list(&format!("/hotspots?from=0&bbox={bbox}"), "hotspots").unwrap().len();
    assert_eq!(["116,39,117,40", "116,39,-170,40", "-10,-39,116,40"].map(past_in), [4, 4, 0]);
}

#[test]
fn the_simulators_jam_is_found_and_free_traffic_has_none() {
    let hotspots = |jams: &str| {
        let mut command = binary("taxiflow");
        command.env("TAXIFLOW_SIMULATOR__INTERVAL", "20s").env("TAXIFLOW_SIMULATOR__HEAD_START", "16m");
        let run = Embedded::start(command.arg("run").env("TAXIFLOW_SIMULATOR__JAMS", jams));
        let started_ms = eventually_ok("the run", || {
            anyhow::Ok(count(run.api.get("/run")?.pointer("/run/started_at_ms").context("no run")?))
        });
        eventually_ok("the head start", || {
            ensure!(count(&with_demand(run.api, "product=premium")?["timestamp_ms"]) + 60_000 > started_ms);
            Ok(())
        });
        (run.api.list("/hotspots", "hotspots").unwrap(), run.api.metric("taxiflow_geo_hotspots_total").unwrap())
    };
    let (found, _) = hotspots("true");
    assert!(found.iter().any(|hotspot| km_between(from_centre(-0.8, 5.2), hotspot) < 1.0), "{found:?}");
    assert_eq!(hotspots("false"), (Vec::new(), 0.0));
}

#[test]
fn devices_and_riders_get_features_with_no_producer() {
    let run = Embedded::start(binary("taxiflow").args(["run", "--simulate", "0"]));
    let time_ms = taxiflow_proto::time::now_ms() - 120_000;
    let at = |key: &str, id: &str| json!({key: id, "timestamp": time_ms, "latitude": CENTRE.latitude, "longitude": CENTRE.longitude});
    let mut van = at("rider_id", "b");
    van["product"] = "a \"van\"/1".into();
    let progress_record = json!({"taxiflow_control": "progress", "timestamp_ms": time_ms});
    run.api.send(&[at("taxi_id", "7")]);
    let (status, body) = run.api.post(
        "/ride-requests",
        &json!([at("rider_id", "a"), at("rider_id", "a"), van, at("rider_id", ""), progress_record]),
    );
    let receipt: Value = serde_json::from_str(&body).unwrap();
    assert_eq!((status, count(&receipt["accepted"]), count(&receipt["rejected"])), (200, 3, 2));

    for (query, ratio) in [(String::new(), 2.0), (format!("product={}", Api::escape("a \"van\"/1")), 1.0)] {
        eventually_ok("both to count", || {
            let cell = with_demand(run.api, &query)?;
            ensure!(cell["ratio"] == ratio, "{cell}");
            Ok(())
        });
    }
    let routes = ["/cells/nonsense", "/cells?ring=6", "/cells/8828308281fffff", "/cells/85283473fffffff"];
    assert_eq!(routes.map(|route| run.api.status(&format!("/api/v1{route}")).unwrap()), [400, 400, 404, 404]);
}
