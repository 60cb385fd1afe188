//! A fleet in another city, with no settings: its centre and time zone come from its fixes.

use std::{fs, process::Command};

use anyhow::ensure;
use serde_json::{Value, json};
use taxiflow_testkit::{Scratch, eventually_ok};

use crate::harness::{Api, Broker, Deployment, Embedded, Kind, Position, binary, run_to_end};

const BERLIN: Position = Position { latitude: 52.52, longitude: 13.4 };
const SYDNEY: Position = Position { latitude: -33.87, longitude: 151.21 };
const BERLIN_SETTINGS: &str =
    "TAXIFLOW_RULES__CENTRE_LAT=52.52 TAXIFLOW_RULES__CENTRE_LON=13.4 TAXIFLOW_TIMEZONE=Europe/Berlin";
/// 2024-03-15 23:50:00 in Berlin.
const START_MS: i64 = 1_710_543_000_000;

/// Returns a local time, some minutes after ten to midnight.
fn local_time(minute: u32) -> String {
    match minute {
        ..10 => format!("2024-03-15 23:{}:00", 50 + minute),
        _ => format!("2024-03-16 00:{:02}:00", minute - 10),
    }
}

/// Returns the fix of a taxi that left `start` northwards at 40 km/h. It is 10 km away after a quarter of an hour.
fn fix(taxi_id: &str, start: Position, minute: u32) -> Value {
    let latitude = start.latitude + 0.006 * f64::from(minute);
    json!({"taxi_id": taxi_id, "timestamp": local_time(minute), "latitude": latitude, "longitude": start.longitude})
}

fn drive(taxi_id: &str, start: Position, minutes: std::ops::Range<u32>) -> Vec<Value> {
    minutes.map(|minute| fix(taxi_id, start, minute)).collect()
}

fn file_of(folder: &Scratch, fixes: &[Value]) -> String {
    let path = folder.path().join("fixes.jsonl");
    fs::write(&path, fixes.iter().map(|fix| format!("{fix}\n")).collect::<String>()).unwrap();
    path.display().to_string()
}

fn taxiflow(arguments: &[&str]) -> Command {
    let mut command = binary("taxiflow");
    command.args(arguments).env("TAXIFLOW_PROCESSOR__SWEEP_INTERVAL", "200ms");
    command
}

fn live() -> Command {
    taxiflow(&["run", "--simulate", "0"])
}

/// Returns the centre, the time zone, and where the centre comes from.
fn place(api: Api) -> String {
    let config = api.get("/config").unwrap();
    let centre = &config["centre"];
    let values = [&centre["latitude"], &centre["longitude"], &config["timezone"], &config["place"]["source"]];
    values.map(|value| value.to_string().replace('"', "")).join(" ")
}

/// Waits until the taxi has this many fixes, and returns it.
fn taxi_with(api: Api, taxi_id: &str, fixes: u64) -> Value {
    eventually_ok("the taxi", || {
        let taxi = api.get(&format!("/taxis/{taxi_id}"))?;
        ensure!(taxi["fixes"] == fixes, "{taxi}");
        Ok(taxi)
    })
}

/// Checks the results of a drive of 40 fixes from Berlin.
fn assert_berlin_results(api: Api) {
    let taxi = taxi_with(api, "a", 40);
    assert_eq!(taxi["timestamp_ms"], START_MS + 39 * 60_000);
    assert_eq!(taxi["timestamp"], local_time(39));
    assert!(taxi["is_in_range"] == true && taxi["geofence_alerts"] == 0, "{taxi}");
    eventually_ok("both days", || {
        let days = api.list("/daily?taxi_id=a&from=2024-03-15&to=2024-03-16", "days")?;
        ensure!(days.len() == 2 && days[0]["date"] == "2024-03-15" && days[0]["driving_s"] == 600.0, "{days:?}");
        Ok(())
    });
}

#[test]
fn one_phones_first_good_fix_gives_the_place() {
    let run = Embedded::start(&mut live());
    for query in ["lat=0&lon=0", "lat=96&lon=20", "lat=10&lon=20&valid=false", "lat=10&lon=20&timestamp=4000000000"] {
        run.api.text(&format!("/osmand?id=bad&{query}")).unwrap();
    }
    assert_eq!(place(run.api), "39.9163 116.3972 Asia/Shanghai default");

    run.api.text("/osmand?id=a&lat=52.52&lon=13.4&timestamp=2024-03-15%2023:50:00").unwrap();
    assert_eq!(place(run.api), "52.52 13.4 Europe/Berlin data");
    let taxi = taxi_with(run.api, "a", 1);
    assert!(taxi["is_in_range"] == true && taxi["timestamp_ms"] == START_MS, "{taxi}");
    assert!(run.process.log().contains(BERLIN_SETTINGS), "{}", run.process.log());

    run.api.send(&drive("a", BERLIN, 1..40));
    assert_berlin_results(run.api);
    run.api.send(&drive("b", SYDNEY, 0..50));
    assert_eq!(taxi_with(run.api, "b", 50)["is_in_range"], true);
    assert_eq!(place(run.api), "52.52 13.4 Europe/Berlin data");
}

#[test]
fn a_first_local_time_that_is_still_to_come_in_beijing_is_good_further_east() {
    let run = Embedded::start(&mut live());
    let now_ms = taxiflow_proto::time::now_ms() / 1000 * 1000;
    let timestamp = taxiflow_proto::time::LocalTime::new(now_ms, taxiflow_proto::time::Tz::Pacific__Auckland);
    run.api.send(&[json!({"taxi_id": "a", "timestamp": timestamp, "latitude": -36.85, "longitude": 174.76})]);
    assert_eq!(place(run.api), "-36.85 174.76 Pacific/Auckland data");
    assert_eq!(taxi_with(run.api, "a", 1)["timestamp"], json!(timestamp));
}

#[test]
fn a_stray_first_fix_is_outvoted_and_city_analytics_follows() {
    let run = Embedded::start(&mut live());
    run.api.send(&[fix("stray", SYDNEY, 0)]);
    taxi_with(run.api, "stray", 1);
    run.api.send(&[fix("a", BERLIN, 0)]);
    assert_eq!(taxi_with(run.api, "a", 1)["timestamp_ms"], START_MS);
    run.api.send(&[fix("b", BERLIN, 1)]);
    assert_eq!(place(run.api), "52.53 13.4 Europe/Berlin data");

    let time_ms = taxiflow_proto::time::now_ms() - 120_000;
    let rider = json!({"rider_id": "r", "timestamp": time_ms, "latitude": 52.52, "longitude": 13.4});
    assert_eq!(run.api.post("/ride-requests", &rider).0, 200);
    eventually_ok("demand in Berlin", || {
        let cells = run.api.list("/cells?bbox=13,52,14,53&window=32", "cells")?;
        ensure!(cells.iter().any(|cell| cell["demand"].as_f64() > Some(0.0)), "{cells:?}");
        Ok(())
    });
}

#[test]
fn a_fleet_near_the_default_centre_changes_nothing() {
    let run = Embedded::start(&mut live());
    run.api.send(&drive("a", Position::CENTRE, 0..40));
    run.api.send(&drive("b", BERLIN, 0..50));
    assert_eq!(taxi_with(run.api, "a", 40)["geofence_alerts"], 1);
    assert_eq!(taxi_with(run.api, "b", 50)["is_in_range"], false);
    assert_eq!(place(run.api), "39.9163 116.3972 Asia/Shanghai default");
}

#[test]
fn what_the_user_sets_wins_even_if_it_equals_the_default() {
    for (variable, value, expected) in [
        ("TAXIFLOW_RULES__CENTRE_LAT", "39.9163", "39.9163 116.3972 Asia/Shanghai settings"),
        ("TAXIFLOW_RULES__PROFILE", "classic", "39.9163 116.3972 Asia/Shanghai default"),
        ("TAXIFLOW_TIMEZONE", "Asia/Shanghai", "52.52 13.4 Asia/Shanghai data"),
    ] {
        let run = Embedded::start(live().env(variable, value));
        run.api.send(&[fix("a", BERLIN, 0)]);
        assert_eq!(place(run.api), expected);
        assert_eq!(taxi_with(run.api, "a", 1)["timestamp_ms"], START_MS - 7 * 3_600_000);
    }
}

#[test]
fn a_replay_takes_the_place_from_its_files() {
    let folder = Scratch::new("input");
    let path = file_of(&folder, &[vec![fix("stray", SYDNEY, 0)], drive("a", BERLIN, 0..40)].concat());
    let run = Embedded::start(&mut taxiflow(&["run", &path, "--speed", "max"]));
    assert_eq!(place(run.api), "52.64 13.4 Europe/Berlin data");
    assert_berlin_results(run.api);
}

#[test]
fn a_report_takes_the_place_from_its_files() {
    let folder = Scratch::new("input");
    let nowhere = drive("none", Position { latitude: 0.0, longitude: 0.0 }, 0..1);
    let in_utc = |minute: u32| {
        let mut fix = fix("a", BERLIN, minute);
        fix["timestamp"] = json!(START_MS + i64::from(minute) * 60_000);
        fix
    };
    let path =
        file_of(&folder, &[&nowhere[..]; 50].concat().into_iter().chain((0..40).map(in_utc)).collect::<Vec<_>>());

    let found = run_to_end(&taxiflow(&["report", "--daily", &path]));
    assert!(found.stdout.contains("a,2024-03-15,") && found.stdout.contains("a,2024-03-16,"), "{}", found.stdout);
    for words in ["TAXIFLOW_RULES__CENTRE_LAT=52.64", "TAXIFLOW_TIMEZONE=Europe/Berlin", " 0 geofence alerts"] {
        assert!(found.stderr.contains(words), "{}", found.stderr);
    }
    assert!(!found.stderr.contains("no taxi is in range"), "{}", found.stderr);

    let given = run_to_end(&taxiflow(&["report", "--daily", &path, "--timezone", "Asia/Shanghai"]));
    assert!(!given.stdout.contains("a,2024-03-15,") && given.stdout.contains("a,2024-03-16,"), "{}", given.stdout);
}

#[test]
fn on_kafka_nothing_moves_and_the_settings_are_named() {
    let folder = Scratch::new("input");
    let path = file_of(&folder, &[fix("a", BERLIN, 0)]);
    let mut deployment = Deployment::new(Broker::Shared);
    let api = deployment.start_pipeline();
    let mut producer = deployment.spawn(Kind::Producer, &[&path]).process;
    assert!(producer.wait().success() && producer.log().contains(BERLIN_SETTINGS), "{}", producer.log_tail());
    deployment.wait("the gateway's warning", |deployment| {
        ensure!(deployment.running(Kind::Gateway).any(|gateway| gateway.process.log().contains(BERLIN_SETTINGS)));
        Ok(())
    });

    api.send(&[fix("b", BERLIN, 0)]);
    assert_eq!(taxi_with(api, "b", 1)["is_in_range"], false);
    assert_eq!(place(api), "39.9163 116.3972 Asia/Shanghai default");
    let suggestion = json!({"latitude": 52.52, "longitude": 13.4, "timezone": "Europe/Berlin"});
    assert_eq!(api.get("/config").unwrap()["place"]["suggestion"], suggestion);
}

#[test]
fn a_data_folder_remembers_the_place_until_the_user_sets_a_centre() {
    let scratch = Scratch::new("folder");
    let data = scratch.path().join("data").display().to_string();
    let serve = || taxiflow(&["serve", "--data", &data]);
    let mut run = Embedded::start(&mut serve());
    run.api.send(&[fix("a", BERLIN, 0)]);
    run.process.kill();

    let mut run = Embedded::start(&mut serve());
    assert_eq!(place(run.api), "52.52 13.4 Europe/Berlin data");
    assert!(run.process.log().contains(BERLIN_SETTINGS), "{}", run.process.log());
    run.api.send(&drive("a", BERLIN, 1..40));
    assert_berlin_results(run.api);
    assert!(run.process.stop().success());

    // The taxi is outside the new geofence already, so it has not driven out.
    let mut command = serve();
    command.env("TAXIFLOW_RULES__CENTRE_LAT", "52.5").env("TAXIFLOW_RULES__CENTRE_LON", "13.4");
    let mut run = Embedded::start(&mut command);
    assert_eq!(place(run.api), "52.5 13.4 Europe/Berlin settings");
    run.api.send(&[drive("a", BERLIN, 40..50), drive("b", BERLIN, 0..40)].concat());
    let outside = taxi_with(run.api, "a", 50);
    assert!(outside["is_in_range"] == false && outside["geofence_alerts"] == 0, "{outside}");
    assert_eq!(taxi_with(run.api, "b", 40)["geofence_alerts"], 1);
    assert!(run.process.stop().success());

    fs::write(scratch.path().join("data/remembered/place.json"), "{\"place\":").unwrap();
    let refused = run_to_end(serve().args(["--listen", "127.0.0.1:0"]));
    assert!(!refused.status.success() && refused.stderr.contains("place.json"), "{}", refused.stderr);
}

#[test]
fn no_fix_is_taken_while_its_place_cannot_be_stored() {
    let scratch = Scratch::new("folder");
    let data = scratch.path().join("data");
    let run = Embedded::start(taxiflow(&["serve", "--data"]).arg(&data));
    let obstacle = data.join("remembered/place.json");
    fs::create_dir_all(&obstacle).unwrap();
    assert_eq!(run.api.post_positions(&[fix("a", BERLIN, 0)]).0, 503);
    assert_eq!(place(run.api), "39.9163 116.3972 Asia/Shanghai default");

    fs::remove_dir(obstacle).unwrap();
    run.api.send(&[fix("a", BERLIN, 0)]);
    assert_eq!(taxi_with(run.api, "a", 1)["timestamp_ms"], START_MS);
}

#[test]
fn a_backfill_gives_a_data_folder_its_place() {
    let scratch = Scratch::new("folder");
    let path = file_of(&scratch, &drive("a", BERLIN, 0..3));
    let data = scratch.path().join("data").display().to_string();
    let backfill = run_to_end(&taxiflow(&["run", &path, "--backfill", "--data", &data, "--listen", "127.0.0.1:0"]));
    assert!(backfill.status.success() && backfill.stderr.contains("time_zone=Europe/Berlin"), "{}", backfill.stderr);
    assert_eq!(place(Embedded::start(&mut taxiflow(&["serve", "--data", &data])).api), "52.53 13.4 Europe/Berlin data");
}
