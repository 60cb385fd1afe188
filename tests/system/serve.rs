//! `taxiflow serve`, as the owner of a small fleet uses it.

use std::{
    collections::BTreeSet,
    fs,
    sync::{
        Mutex,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    thread,
};

use anyhow::ensure;
use serde_json::{Value, json};
use taxiflow_testkit::{Scratch, eventually, free_port};

use crate::harness::{Embedded, FolderServer, Position, START_MS, Webhook, binary, fix, run_to_end};

fn drive(id: &str, steps: std::ops::Range<i64>) -> Vec<Value> {
    steps.map(|step| fix(id, step * 60, step as f64 * 0.5)).collect()
}

fn wait_for_track(server: &mut FolderServer, id: &str, points: usize) {
    server.wait("the track", |server| {
        let found = server.api.track(id)?.len();
        ensure!(found == points, "{id} has {found} points, not {points}");
        Ok(())
    });
}

#[test]
fn without_a_folder_it_names_the_usual_one_and_simulates_nothing() {
    let home = Scratch::new("home");
    let mut served = Embedded::start(binary("taxiflow").arg("serve").env("XDG_DATA_HOME", home.path()));
    served.api.send(&drive("cab", 0..1));
    eventually("the taxi", || served.api.taxis().unwrap().len() == 1);
    assert!(served.process.stop().success(), "{}", served.process.log_tail());

    let folder = home.path().join("taxiflow");
    assert!(served.process.log().contains(folder.to_str().unwrap()), "{}", served.process.log());
    assert!(folder.join("format").exists());
}

#[test]
fn a_clean_stop_puts_the_last_acknowledged_fix_into_parquet() {
    let mut server = FolderServer::new();
    server.start(&["serve"]).send(&drive("cab", 0..3));
    server.stop();
    assert_eq!(server.parquet_rows(), [0, 1, 2].map(|step| ("cab".to_owned(), START_MS + step * 60_000)));
}

#[test]
fn every_acknowledged_fix_survives_a_kill_and_counts_once() {
    let mut server = FolderServer::new();
    let api = server.start(&["serve"]);
    let acknowledged = Mutex::new(BTreeSet::new());
    let is_killed = AtomicBool::new(false);
    thread::scope(|scope| {
        for device in 0..8 {
            let acknowledged = &acknowledged;
            let is_killed = &is_killed;
            scope.spawn(move || {
                for step in (0..5000).take_while(|_| !is_killed.load(Relaxed)) {
                    let Position { latitude, longitude } = Position::CENTRE;
                    let time_ms = START_MS + step * 10_000;
                    let route = format!("/osmand?id={device}&lat={latitude}&lon={longitude}&timestamp={time_ms}");
                    if api.status(&route) == Some(200) {
                        acknowledged.lock().unwrap().insert((device.to_string(), time_ms));
                    }
                }
            });
        }
        eventually("some answers", || acknowledged.lock().unwrap().len() > 400);
        server.kill();
        is_killed.store(true, Relaxed);
    });

    server.start(&["serve"]);
    server.stop();
    let stored = server.parquet_rows();
    let distinct = BTreeSet::from_iter(stored.clone());
    assert!(acknowledged.into_inner().unwrap().is_subset(&distinct));
    assert_eq!(stored.len(), distinct.len());
    assert_eq!(server.start(&["serve"]).fixes_counted().unwrap(), stored.len() as u64);
}

#[test]
fn zones_trips_and_undelivered_notifications_survive_a_kill() {
    let webhook_port = free_port();
    let mut server = FolderServer::new();
    server.set("notifier.webhooks.office.url", format!("http://127.0.0.1:{webhook_port}/"));
    let api = server.start(&["serve"]);
    let Position { latitude, longitude } = Position::CENTRE;
    let geometry = json!({"type": "Point", "coordinates": [longitude, latitude]});
    let properties = json!({"name": "Depot", "radius_m": 1200, "alerts": ["leave"]});
    let zone = json!({"type": "Feature", "id": "depot", "geometry": geometry, "properties": properties});
    assert_eq!(api.post("/zones", &zone).0, 201);
    api.send(&drive("cab", 0..6));
    let alert = server.wait("the alert", |server| {
        server.api.list("/alerts?type=ZONE_LEAVE", "alerts")?.pop().ok_or_else(|| anyhow::anyhow!("there is none"))
    });
    server.kill();

    let webhook = Webhook::start_on(webhook_port);
    server.start(&["serve"]).send(&drive("cab", 6..9));
    assert_eq!(api.get("/zones/depot").unwrap()["properties"]["name"], "Depot");
    eventually("the notification", || webhook.alert_ids().contains(alert["id"].as_str().unwrap()));
    wait_for_track(&mut server, "cab", 9);
    server.wait("the whole trip", |server| {
        let taxi = server.api.get("/taxis/cab")?;
        ensure!(taxi["fixes"] == 9 && taxi["total_distance_km"].as_f64() > Some(3.4), "it is {taxi}");
        Ok(())
    });
    assert_eq!(api.list("/alerts?type=ZONE_LEAVE", "alerts").unwrap().len(), 1);
}

#[test]
fn late_fixes_and_a_backfill_reach_a_day_that_is_written() {
    let mut server = FolderServer::new();
    server.start(&["serve"]).send(&[drive("cab", 0..2), drive("cab", 4..6)].concat());
    server.stop();
    server.start(&["serve"]).send(&drive("cab", 2..4));
    server.stop();
    assert_eq!(server.parquet_rows().len(), 6);

    let file = server.scratch_path("old.jsonl");
    fs::write(&file, drive("old", 0..5).iter().map(|fix| format!("{fix}\n")).collect::<String>()).unwrap();
    let backfill = run_to_end(&server.command(&["run", file.to_str().unwrap(), "--backfill"]));
    assert!(backfill.status.success(), "{}", backfill.stderr);
    assert_eq!(server.parquet_rows().len(), 11);

    let api = server.start(&["serve"]);
    assert_eq!([api.track("cab").unwrap().len(), api.track("old").unwrap().len()], [6, 5]);
    assert_eq!(api.taxis().unwrap().len(), 1, "a backfill puts no taxi on the map");
}

#[test]
fn an_erased_taxi_stays_gone_after_a_kill_and_is_in_no_file_after_a_stop() {
    let mut server = FolderServer::new();
    server.set("gateway.ingest_timeout", "60s");
    server.start(&["serve"]).send(&[drive("private", 0..9), drive("public", 0..9)].concat());
    server.stop();
    let api = server.start(&["serve"]);
    api.send(&[
        fix("private", 540, 5.5),
        fix("private", 600, 7.0),
        fix("private", 660, 8.5),
        fix("private", 720, 10.0),
    ]);
    assert_eq!(api.post_positions(&[json!({"taxi_id": "private", "latitude": 99, "longitude": 0})]).0, 422);
    server.wait("an alert", |server| {
        ensure!(!server.api.list("/alerts?taxi_id=private", "alerts")?.is_empty(), "there is none");
        Ok(())
    });
    assert_eq!(api.erase("private"), 204);
    server.kill();

    server.start(&["serve"]).send(&drive("public", 9..10));
    wait_for_track(&mut server, "public", 10);
    assert_eq!(api.status("/api/v1/taxis/private"), Some(404));
    assert_eq!(api.status("/api/v1/taxis/private/track"), Some(404));
    server.stop();
    assert_eq!(server.parquet_rows().len(), 10);
    let files_with = |id: &str| -> Vec<_> {
        let has_id = |bytes: &[u8]| bytes.windows(id.len()).any(|part| part == id.as_bytes());
        server.files().into_iter().filter(|(_, bytes)| has_id(bytes)).map(|(path, _)| path).collect()
    };
    assert!(!files_with("public").is_empty());
    assert!(files_with("private").is_empty(), "{:?}", files_with("private"));
}

#[test]
fn a_folder_that_is_in_use_newer_or_damaged_is_refused_and_left_alone() {
    let mut server = FolderServer::new();
    server.start(&["serve"]).send(&drive("cab", 0..9));
    let second = run_to_end(&server.command(&["serve"]));
    assert!(!second.status.success() && second.stderr.contains("another Taxiflow process"), "{}", second.stderr);
    server.stop();

    let assert_refused = |path: &std::path::Path, content: &[u8], message: &str| {
        let original = fs::read(path).unwrap();
        fs::write(path, content).unwrap();
        let before = server.files();
        let refused = run_to_end(&server.command(&["serve"]));
        assert!(!refused.status.success() && refused.stderr.contains(message), "{message}: {}", refused.stderr);
        assert!(server.files() == before, "{message}: the folder has changed");
        fs::write(path, original).unwrap();
    };
    assert_refused(&server.folder().join("format"), b"Taxiflow data folder, format 99", "from a later release");
    let files = server.files();
    assert!(files.len() >= 6);
    for (path, content) in files.into_iter().filter(|(_, content)| !content.is_empty()) {
        assert_refused(&path, &content[..content.len() / 2], path.file_name().unwrap().to_str().unwrap());
    }
    assert_eq!(server.start(&["serve"]).track("cab").unwrap().len(), 9);
}

#[test]
fn a_backup_of_a_damaged_parquet_file_fails_and_cannot_be_opened() {
    let mut server = FolderServer::new();
    server.start(&["serve"]).send(&drive("cab", 0..9));
    server.stop();
    let is_parquet = |path: &std::path::Path| path.extension().is_some_and(|end| end == "parquet");
    let (path, mut content) = server.files().into_iter().find(|(path, _)| is_parquet(path)).unwrap();
    content[100] ^= 1;
    fs::write(path, content).unwrap();

    let copy = server.scratch_path("copy");
    let failed = run_to_end(binary("taxiflow").arg("backup").arg(server.folder()).arg(&copy));
    assert!(!failed.status.success() && failed.stderr.contains(".parquet is damaged"), "{}", failed.stderr);
    assert!(copy.join("history.db").exists() && !copy.join("format").exists());
}

#[test]
fn the_default_simulation_is_kept_out_of_a_real_fleets_folder() {
    let mut server = FolderServer::new();
    server.start(&["serve"]);
    server.stop();
    let refused = run_to_end(&server.command(&[]));
    assert!(!refused.status.success() && refused.stderr.contains("Use `taxiflow serve`"), "{}", refused.stderr);
    let api = server.start(&["run", "--simulate", "3"]);
    eventually("the simulated taxis", || api.taxis().unwrap().len() == 3);
}

#[test]
fn settings_that_contradict_a_folder_are_refused() {
    for (setting, value, message) in
        [("kafka.brokers", "127.0.0.1:1", "unset kafka.brokers"), ("input.paths", "fixes.csv", "live devices only")]
    {
        let mut server = FolderServer::new();
        let refused = run_to_end(&server.set(setting, value).command(&["serve"]));
        assert!(!refused.status.success() && refused.stderr.contains(message), "{}", refused.stderr);
        assert!(!server.folder().exists());
    }
}
