//! Today's release opens the data folders of every format, and serves what they held.
//!
//! `fixtures/folder-N` is a folder of format N, and `fixtures/folder-N.json` has the answers that it gave. A released
//! fixture never changes. To write the fixture of a new format:
//!
//! ```sh
//! cargo test --workspace --test system -- --ignored write_the_fixture
//! ```

use std::{
    fs,
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, ensure};
use serde_json::{Map, Value, json};
use taxiflow_folder::FORMAT;

use crate::harness::{Api, FolderServer, START_MS, items};

const ROUTES: [&str; 9] = [
    "/taxis",
    "/taxis/driving/track",
    "/taxis/ended/track",
    "/taxis/ended/timeline",
    "/alerts",
    "/daily",
    "/fleet/history",
    "/zones",
    "/rejects",
];
const BERLIN: [f64; 2] = [13.405, 52.52];

fn fixture(format: u32) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("system/fixtures/folder-{format}"))
}

/// Returns a server in which nothing depends on how long ago the fixture was written.
fn timeless_server() -> FolderServer {
    let mut server = FolderServer::new();
    server.set("processor.keep_ended", "36500d").set("kafka.retention", "36500d").set("processor.sweep_interval", "1d");
    server.set("gateway.ingest_timeout", "60s").set("kafka.partitions", 2);
    server
}

/// Returns a fix of a taxi that drives north at 90 km/h, but stands from the fourth step to the twelfth.
fn fix(id: &str, step: i64) -> Value {
    let north_km = 1.5 * (step.min(4) + (step - 12).max(0)) as f64;
    let latitude = ((BERLIN[1] + north_km / 111.2) * 1e5).round() / 1e5;
    let time_ms = START_MS + step * 60_000;
    json!({"taxi_id": id, "timestamp_ms": time_ms, "latitude": latitude, "longitude": BERLIN[0], "battery": 90 - step})
}

fn answers(api: Api) -> Result<Value> {
    let answers = ROUTES.iter().map(|route| Ok((route.to_string(), api.get(route)?)));
    Ok(answers.collect::<Result<Map<_, _>>>()?.into())
}

/// Fails unless `found` has all of `expected`. A later release may add fields to an answer.
fn ensure_contains(found: &Value, expected: &Value) -> Result<()> {
    match expected {
        Value::Object(fields) => {
            fields.iter().try_for_each(|(name, field)| ensure_contains(&found[name], field).context(name.clone()))
        }
        Value::Array(list) if found.as_array().is_some_and(|found| found.len() == list.len()) => {
            items(found).iter().zip(list).try_for_each(|(found, expected)| ensure_contains(found, expected))
        }
        _ if found == expected => Ok(()),
        _ => anyhow::bail!("it is {found}, not {expected}"),
    }
}

fn copy_folder(source: &Path, target: &Path) {
    for entry in walkdir::WalkDir::new(source).into_iter().map(Result::unwrap) {
        let copy = target.join(entry.path().strip_prefix(source).unwrap());
        match entry.file_type().is_dir() {
            true => fs::create_dir_all(copy).unwrap(),
            false => drop(fs::copy(entry.path(), copy).unwrap()),
        }
    }
}

#[test]
fn every_format_opens_whole_and_its_trip_goes_on() {
    for format in 1..=FORMAT {
        let expected = serde_json::from_slice(&fs::read(fixture(format).with_extension("json")).unwrap()).unwrap();
        let mut server = timeless_server();
        copy_folder(&fixture(format), &server.folder());
        let api = server.start(&["serve"]);
        server.wait("the fixture's answers", |server| ensure_contains(&answers(server.api)?, &expected));
        assert_eq!(api.get("/config").unwrap()["timezone"], "Europe/Berlin");
        assert_eq!(api.status("/api/v1/taxis/erased/track"), Some(404));

        api.send(&[fix("driving", 16)]);
        server.wait("the trip to go on", |server| {
            let taxi = server.api.get("/taxis/driving")?;
            ensure!(taxi["fixes"] == 17 && taxi["total_distance_km"].as_f64() > Some(10.0), "it is {taxi}");
            Ok(())
        });
        server.stop();
        assert_eq!(server.parquet_rows().len(), 33);
    }
}

#[test]
#[ignore = "writes the fixture of a new format"]
fn write_the_fixture() {
    let mut server = timeless_server();
    let api = server.start(&["serve"]);
    let geometry = json!({"type": "Point", "coordinates": BERLIN});
    let properties = json!({"name": "Depot", "radius_m": 2000, "alerts": ["enter", "leave"]});
    let zone = json!({"type": "Feature", "id": "depot", "geometry": geometry, "properties": properties});
    assert_eq!(api.post("/zones", &zone).0, 201);
    for id in ["driving", "ended", "erased"] {
        api.send(&(0..10).map(|step| fix(id, step)).collect::<Vec<_>>());
    }
    assert_eq!(api.erase("erased"), 204);
    server.stop();

    // The fixture is a backup of a running process, so that some positions are not in Parquet yet.
    server.start(&["serve"]);
    let mut rest: Vec<_> = ["driving", "ended"].iter().flat_map(|id| (10..16).map(|step| fix(id, step))).collect();
    rest[11]["trip_status"] = "end".into();
    api.send(&rest);
    api.post_positions(&[json!({"taxi_id": "driving", "latitude": 99, "longitude": 13})]);
    let mut written = server.wait("the backup to have every answer", |server| {
        ensure!(server.api.fixes_counted()? == 42 && server.api.track("ended")?.len() == 16, "the stores are behind");
        let mut restored = timeless_server();
        server.back_up(&restored.folder());
        let copy = server.scratch_path("copy");
        let _ = fs::remove_dir_all(&copy);
        copy_folder(&restored.folder(), &copy);
        let written = answers(server.api)?;
        ensure_contains(&answers(restored.start(&["serve"]))?, &written)?;
        Ok(written)
    });
    assert!(!fixture(FORMAT).exists(), "a fixture must not change");
    copy_folder(&server.scratch_path("copy"), &fixture(FORMAT));
    written.sort_all_objects();
    fs::write(fixture(FORMAT).with_extension("json"), format!("{written:#}\n")).unwrap();
}
