//! Tests of the binary: on a folder, against the local server, and on Kafka with `kill -9`.

use std::{
    fs,
    path::{Path, PathBuf},
    process::Command,
};

use lpbf::generator::Print;
use serde_json::{Value, json};
use taxiflow_testkit::{Kafka, Process, Scratch, eventually_ok, unique_prefix};

use crate::tiffs::fixture;

fn lpbf(scratch: &Scratch, arguments: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_lpbf"));
    command.current_dir(scratch.path()).env_clear().args(arguments.split(' '));
    command
}

fn start(scratch: &Scratch, name: &str, command: &mut Command) -> Process {
    Process::spawn(command, &scratch.path().join(format!("{name}.log")))
}

fn finish(mut process: Process) -> String {
    assert!(process.wait().success(), "{}", process.log_tail());
    process.log()
}

fn server_url(server: &Process) -> String {
    let announced = || Some(server.log().strip_prefix("Listening on ")?.split_once('\n')?.0.to_owned());
    eventually_ok("the server's address", || announced().ok_or_else(|| server.log_tail()))
}

fn generate(scratch: &Scratch, name: &str, layers: u64, tiles: u64, side: u16) -> PathBuf {
    let folder = scratch.path().join(name);
    Print { layers, tiles, side, seed: 3 }.write(&folder).unwrap();
    folder
}

fn results(log: &str) -> Vec<Value> {
    log.lines().filter(|line| line.starts_with('{')).map(|line| serde_json::from_str(line).unwrap()).collect()
}

/// Returns the rows of a CSV file, sorted by batch id.
fn rows(folder: &Path, name: &str) -> Vec<Vec<String>> {
    let Ok(reader) = csv::Reader::from_path(folder.join(format!("{name}.csv"))) else { return Vec::new() };
    let mut rows: Vec<Vec<String>> = reader.into_deserialize().flatten().collect();
    rows.sort_by_key(|row| row[0].parse::<u64>().unwrap());
    rows
}

#[test]
fn analyse_goes_in_layer_order_and_past_bad_files() {
    let scratch = Scratch::new("lpbf");
    let folder = generate(&scratch, "print", 12, 1, 32);
    fs::write(folder.join("1_0.tif"), fixture("8-bit")).unwrap();
    fs::rename(folder.join("10_0.tif"), folder.join("010_00.TIFF")).unwrap();
    fs::create_dir(folder.join("12_0.tif")).unwrap();
    fs::write(folder.join("cover.tif"), "").unwrap();

    let log = finish(start(&scratch, "analyse", &mut lpbf(&scratch, "analyse print/")));
    let results = results(&log);
    let first = json!({"batch_id": 0, "query": 0, "print_id": "print", "tile_id": 0, "saturated": 1, "centroids": []});
    assert_eq!(results[0], first);
    let clusters: Vec<_> = results.iter().map(|result| result["centroids"].as_array().unwrap().len()).collect();
    assert_eq!(clusters, [0, 0, 1, 1, 1, 1, 1, 1, 1, 1, 1]);
    for line in ["1_0.tif: rejected: it is 8-bit", "12_0.tif: rejected: it cannot be read", "cover.tif: skipped"] {
        assert!(log.contains(line), "{log}");
    }
    let order: Vec<_> = results.iter().map(|result| result["batch_id"].as_u64().unwrap()).collect();
    assert_eq!(order, [0, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11]);
}

#[test]
fn mistakes_on_the_command_line_are_explained() {
    let scratch = Scratch::new("lpbf");
    let folder = generate(&scratch, "print", 1, 1, 16);
    fs::copy(folder.join("0_0.tif"), folder.join("00_0.tif")).unwrap();
    for (arguments, complaint) in [
        ("analyse missing", "cannot read the folder missing"),
        ("analyse .", "has no files named <layer>_<tile>.tif"),
        ("run print", "are the same layer and tile"),
        ("generate print", "print is not empty"),
        ("run --server nonsense", "it must be like http://"),
        ("run print --no-stage", "kafka.brokers is not set"),
    ] {
        let output = lpbf(&scratch, arguments).output().unwrap();
        assert!(!output.status.success() && String::from_utf8_lossy(&output.stderr).contains(complaint), "{output:?}");
    }
}

#[test]
fn an_embedded_run_posts_what_analyse_prints_and_rejects_bad_tiles() {
    let scratch = Scratch::new("lpbf");
    let folder = generate(&scratch, "=print", 6, 8, 48);
    fs::write(folder.join("2_1.tif"), fixture("8-bit")).unwrap();
    fs::write(folder.join("3_2.tif"), vec![0; 1_000_000]).unwrap();
    fs::write(folder.join("4_3.tif"), fixture("lzw")).unwrap();
    let expected = results(&finish(start(&scratch, "analyse", &mut lpbf(&scratch, "analyse =print"))));

    let server = start(&scratch, "serve", &mut lpbf(&scratch, "serve =print --port 0"));
    let url = server_url(&server);
    let log = finish(start(&scratch, "run", &mut lpbf(&scratch, &format!("run --server {url} --out out"))));

    let mut posted = results(&server.log());
    posted.sort_by_key(|result| result["batch_id"].as_u64());
    assert_eq!((posted.len(), &posted), (46, &expected));
    assert!(log.contains(r#"{"tiles":48,"rejected":2,"refused":0,"#) && log.contains("the server says"), "{log}");

    let out = scratch.path().join("out");
    let [saturation, outliers, clusters] = ["saturation", "outliers", "clusters"].map(|name| rows(&out, name));
    assert_eq!([saturation.len(), outliers.len(), clusters.len()], [46; 3]);
    for (index, result) in expected.iter().enumerate() {
        let centroids = result["centroids"].as_array().unwrap();
        assert_eq!(saturation[index][4], result["saturated"].to_string());
        assert!(
            outliers[index][4].parse::<u64>().unwrap() >= centroids.iter().map(|c| c["count"].as_u64().unwrap()).sum()
        );
        assert_eq!(clusters[index][5], result["centroids"].to_string());
    }
    let rejected = [
        ["17", "'=print", "1", "2", "it is 8-bit, and must be 16-bit"],
        ["26", "'=print", "2", "3", "it is too large: a file in a topic may have 998000 bytes"],
    ];
    assert_eq!(rows(&out, "rejected"), rejected);
}

#[test]
fn a_run_ends_its_session_at_any_log_level() {
    let scratch = Scratch::new("lpbf");
    generate(&scratch, "print", 1, 1, 16);
    let server = start(&scratch, "serve", &mut lpbf(&scratch, "serve print --port 0"));
    let url = server_url(&server);
    finish(start(&scratch, "run", lpbf(&scratch, &format!("run --server {url}")).env("TAXIFLOW_LOG__LEVEL", "error")));

    let client = reqwest::blocking::Client::builder().no_proxy().build().unwrap();
    let second_end = client.post(format!("{url}/api/end/1")).send().unwrap();
    assert_eq!(second_end.status(), reqwest::StatusCode::CONFLICT, "the run has ended the session already");
}

#[test]
fn killed_processes_on_kafka_give_the_results_of_an_undisturbed_run() {
    let scratch = Scratch::new("lpbf");
    let folder = generate(&scratch, "print", 5, 2, 500);
    let out = scratch.path().join("out");
    let undisturbed = start(&scratch, "undisturbed", &mut lpbf(&scratch, "run print --out undisturbed"));
    let brokers = Kafka::shared().brokers();
    let prefix = unique_prefix();
    finish(undisturbed);
    let on_kafka = |name: &str, arguments: &str, guarantee: &str, checkpoint_interval: &str| {
        let settings = [
            ("KAFKA__BROKERS", brokers.as_str()),
            ("KAFKA__TOPIC_PREFIX", &prefix),
            ("KAFKA__PARTITIONS", "2"),
            ("KAFKA__SESSION_TIMEOUT", "3s"),
            ("PROCESSOR__GUARANTEE", guarantee),
            ("PROCESSOR__CHECKPOINT_INTERVAL", checkpoint_interval),
        ];
        let variables = settings.map(|(key, value)| (format!("TAXIFLOW_{key}"), value));
        start(&scratch, name, lpbf(&scratch, arguments).envs(variables))
    };
    let await_rows = |count: usize, process: &Process| {
        eventually_ok("rows", || {
            (rows(&out, "clusters").len() == count).then_some(()).ok_or_else(|| process.log_tail())
        })
    };
    // The source waits at a named pipe until the test fills it.
    let [third_layer, fourth_layer] = ["2_0.tif", "3_0.tif"].map(|name| {
        let path = folder.join(name);
        let file = fs::read(&path).unwrap();
        fs::remove_file(&path).unwrap();
        assert!(Command::new("mkfifo").arg(&path).status().unwrap().success());
        move || drop(std::thread::spawn(move || fs::write(path, file)))
    });

    // A run that is killed leaves two layers behind, which the next run must not build on.
    let mut first = on_kafka("first", "stage", "exactly_once", "100ms");
    let mut abandoned = on_kafka("abandoned", "run print --out out --no-stage", "at_least_once", "1s");
    await_rows(4, &first);
    abandoned.kill();
    fs::remove_dir_all(&out).unwrap();
    let run = on_kafka("run", "run print --out out --no-stage", "at_least_once", "1s");

    // With exactly-once, a result shows that its tile is in a checkpoint. Each key then has a megabyte.
    await_rows(4, &run);
    first.kill();
    // The second stage dies after it has sent results but before their checkpoint, so the last stage repeats them.
    let mut second = on_kafka("second", "stage", "at_least_once", "600s");
    third_layer();
    await_rows(6, &second);
    second.kill();
    fourth_layer();
    let last = on_kafka("last", "stage", "at_least_once", "1s");
    finish(run);

    assert!(last.log().contains("restored"), "{}", last.log_tail());
    for name in ["saturation", "outliers", "clusters", "rejected"] {
        assert_eq!(rows(&out, name), rows(&scratch.path().join("undisturbed"), name), "{name}");
    }
    assert_eq!(rows(&out, "clusters").iter().filter(|row| row[5] != "[]").count(), 6);
}
