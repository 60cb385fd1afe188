//! Tests of what a user at a terminal sees: bad input, bad settings and signals.

use std::{fs, process::Command};

use anyhow::ensure;
use taxiflow_testkit::{Process, Scratch, Signal, eventually, eventually_ok, free_port};

use crate::harness::{Api, Embedded, Kind, Load, Profile, binary, run_to_end};

const GOOD_ROWS: &str = "7,2024-03-15 08:00:00,116.40,39.90\n7,2024-03-15 08:01:00,116.40,39.91\n";

fn folder_of(files: &[(&str, &str)]) -> Scratch {
    let folder = Scratch::new("input");
    for (name, content) in files {
        fs::write(folder.path().join(name), content).unwrap();
    }
    folder
}

/// Returns the command of a service whose servers are all at a reserved port where nothing listens.
fn with_no_servers(kind: Kind) -> Command {
    let mut command = binary(&kind.to_string());
    let nowhere = format!("127.0.0.1:{}", free_port());
    command.env("TAXIFLOW_KAFKA__BROKERS", &nowhere).env("TAXIFLOW_SERVICE__LISTEN", "127.0.0.1:0");
    command.env("TAXIFLOW_REDIS__URL", format!("redis://{nowhere}"));
    command.env("TAXIFLOW_INFLUX__URL", format!("http://{nowhere}"));
    command.env("TAXIFLOW_GATEWAY__LISTEN", "127.0.0.1:0");
    command
}

fn run() -> Command {
    let mut command = binary("taxiflow");
    command.args(["run", "--listen", "127.0.0.1:0"]);
    command
}

#[track_caller]
fn assert_refused(command: &Command, words: &[&str]) {
    let finished = run_to_end(command);
    assert!(matches!(finished.status.code(), Some(1 | 2)), "{command:?} ended with {}", finished.status);
    for word in words {
        assert!(finished.stderr.contains(word), "{command:?} does not say {word:?}:\n{}", finished.stderr);
    }
}

#[test]
fn bad_row_and_empty_file_are_named_and_skipped() {
    let rows = format!("{GOOD_ROWS}7,2024-03-15 08:02:00,east,39.92\n7,2024-03-15 08:03:00,116.40,39.92\n");
    let folder = folder_of(&[("7.txt", &rows), ("8.txt", "")]);

    let report = run_to_end(Profile::Classic.taxiflow().arg("report").arg(folder.path()));

    assert!(report.status.success(), "{}", report.stderr);
    let lines: Vec<&str> = report.stdout.lines().collect();
    assert!(lines[0].starts_with("taxi_id,fixes,accepted,distance_km,avg_speed_kmh,speed_alerts,geofence_alerts"));
    assert!(lines.len() == 2 && lines[1].starts_with("7,3,3,2.224,50.04,1,0"), "{lines:?}");
    for word in ["7.txt:3", "1 bad row", "8.txt"] {
        assert!(report.stderr.contains(word), "{word:?} is not in:\n{}", report.stderr);
    }
}

#[test]
fn missing_or_useless_input_is_an_error_everywhere() {
    let folder = folder_of(&[("empty.txt", ""), ("prose.txt", "Dear reader,\nthere is no taxi here.\n")]);
    for name in ["absent.txt", "empty.txt", "prose.txt"] {
        let path = folder.path().join(name);
        assert_refused(binary("taxiflow").arg("report").arg(&path), &[name]);
        assert_refused(run().arg(&path), &[name]);
        assert_refused(with_no_servers(Kind::Producer).arg(&path), &[name]);
    }
}

#[test]
fn bad_setting_is_refused_by_name_in_every_binary() {
    let folder = folder_of(&[("typo.toml", "[rules]\nspeed_limt_kmh = 60\n")]);
    for kind in Kind::PIPELINE.into_iter().chain([Kind::Producer]) {
        assert_refused(with_no_servers(kind).arg("--config").arg(folder.path().join("typo.toml")), &["speed_limt_kmh"]);
        assert_refused(with_no_servers(kind).env_remove("TAXIFLOW_KAFKA__BROKERS"), &["kafka.brokers"]);
    }
    assert_refused(run().env("TAXIFLOW_PROCESSOR__CHECKPOINT_INTERVAL", "5"), &["processor.checkpoint_interval"]);
    assert_refused(run().env("TAXIFLOW_TIMEZONE", "Mars/Olympus"), &["timezone"]);
    assert_refused(run().args(["--speed", "fast"]), &["speed"]);
    assert_refused(run().arg("--config").arg(folder.path().join("absent.toml")), &["absent.toml"]);
}

#[test]
fn mix_of_real_and_embedded_servers_is_refused() {
    let brokers = format!("127.0.0.1:{}", free_port());
    assert_refused(run().env("TAXIFLOW_KAFKA__BROKERS", brokers), &["redis.url", "influx.url"]);
}

#[test]
fn address_in_use_is_a_clear_error() {
    let first = Embedded::start(binary("taxiflow").args(["run", "--simulate", "0"]));
    let address = first.api.url("").replace("http://", "");
    assert_refused(binary("taxiflow").args(["run", "--simulate", "0", "--listen", &address]), &[&address]);
}

#[test]
fn with_no_subcommand_a_simulated_fleet_moves_until_ctrl_c() {
    let mut taxiflow = Embedded::start(binary("taxiflow").args(["--simulate", "50"]));
    let distance = || anyhow::Ok(taxiflow.api.get("/fleet")?["total_distance_km"].as_f64().unwrap());
    let before = eventually_ok("the fleet", distance);
    eventually("it to move", || distance().unwrap() > before);

    taxiflow.process.signal(Signal::INT);

    assert!(taxiflow.process.wait().success(), "{}", taxiflow.process.log_tail());
}

#[test]
fn signal_in_the_middle_of_a_replay_drains_and_exits_with_0() {
    let load = Load::new(50);
    for signal in [Signal::INT, Signal::TERM] {
        let mut taxiflow = Embedded::start(binary("taxiflow").args(["run", load.path(), "--speed", "10"]));
        eventually("the replay to begin", || taxiflow.api.fixes_counted().is_ok_and(|fixes| fixes > 0));
        taxiflow.process.signal(signal);
        assert!(taxiflow.process.wait().success(), "{}", taxiflow.process.log_tail());
    }
}

#[test]
fn service_that_waits_for_its_servers_exits_with_0_on_sigterm() {
    let logs = Scratch::new("logs");
    for kind in Kind::PIPELINE.into_iter().chain([Kind::Producer]) {
        let mut command = with_no_servers(kind);
        let port = free_port();
        let section = if kind == Kind::Gateway { "GATEWAY" } else { "SERVICE" };
        command.env(format!("TAXIFLOW_{section}__LISTEN"), format!("127.0.0.1:{port}"));
        let mut service = Process::spawn(&mut command, &logs.path().join(kind.to_string()));
        eventually_ok("it to say that it is not ready", || {
            ensure!(Api::new(port).status("/readyz") == Some(503), "{}", service.log_tail());
            Ok(())
        });
        assert!(service.stop().success(), "{}", service.log_tail());
    }
}

#[test]
fn watch_prints_the_live_feed_until_ctrl_c() {
    let taxiflow = Embedded::start(binary("taxiflow").args(["run", "--simulate", "0"]));
    let logs = Scratch::new("logs");
    let mut watch = Process::spawn(binary("taxiflow").args(["watch", &taxiflow.api.url("")]), &logs.path().join("log"));
    eventually_ok("the gateway", || taxiflow.api.text("/readyz"));

    taxiflow.api.send(&Load::live_fixes_before());

    eventually_ok("a taxi to be printed", || watch.log().find("parked-7").ok_or_else(|| watch.log_tail()));
    watch.signal(Signal::INT);
    assert!(watch.wait().success(), "{}", watch.log_tail());
}

#[test]
fn latency_prints_the_mean_and_the_percentiles() {
    let taxiflow = Embedded::start(binary("taxiflow").args(["run", "--simulate", "200"]));
    eventually_ok("the gateway", || taxiflow.api.text("/readyz"));

    let table = eventually_ok("a fix to be timed", || {
        let finished = run_to_end(binary("taxiflow").args(["latency", &taxiflow.api.url(""), "--duration", "2s"]));
        ensure!(finished.status.success(), "{}", finished.stderr);
        Ok(finished.stdout)
    });

    let figures: Vec<_> = table.lines().skip(1).map(|line| line.split_whitespace().collect::<Vec<_>>()).collect();
    assert_eq!(figures.iter().map(|words| words[0]).collect::<Vec<_>>(), ["mean", "P50", "P95", "P99"]);
    assert!(figures[1..].iter().map(|words| words[1].parse::<u64>().unwrap()).is_sorted(), "{table}");
}

#[test]
fn config_masks_secrets_and_completions_know_the_commands() {
    let config = run_to_end(binary("taxiflow").arg("config").env("TAXIFLOW_REDIS__PASSWORD", "hunter2")).stdout;
    assert!(config.contains("password = \"********\"") && !config.contains("hunter2"), "{config}");
    assert!(run_to_end(binary("taxiflow").args(["completions", "bash"])).stdout.contains("--daily"));
}
