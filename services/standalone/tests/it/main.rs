//! Each binary checks the settings that it uses, and no others.
//!
//! The separate services are found beside `taxiflow`. Build them first, with `cargo build --workspace`.
#![allow(clippy::unwrap_used, reason = "a panic is how a test fails")]

mod export;

use std::{
    fs,
    path::Path,
    process::{Command, Output},
};

/// Keys of every section, each with a value that is refused.
const BAD_VALUES: [(&str, &str); 21] = [
    ("timezone", "Mars/Olympus"),
    ("rules.centre_lat", "116.4"),
    ("zones.confirmations", "0"),
    ("stops.radius_m", "0"),
    ("kafka.partitions", "0"),
    ("redis.recent_alerts", "0"),
    ("influx.writers", "0"),
    ("input.sort_memory_mb", "0"),
    ("producer.backfill_rate", "0"),
    ("simulator.interval", "1ms"),
    ("processor.checkpoint_interval", "1ms"),
    ("processor.keep_ended", "long"),
    ("processor.sweep_interval", "1ms"),
    ("processor.max_taxis", "0"),
    ("geo.enabled", "perhaps"),
    ("geo.resolution", "99"),
    ("gateway.listen", "nowhere"),
    ("gateway.max_sockets", "0"),
    ("notifier.timeout", "1ms"),
    ("service.drain_timeout", "1ms"),
    ("log.level", "loud"),
];

/// A TOML value that none of those keys accepts.
const WRONG_TYPE: &str = "[[1]]";

/// Runs a program with `--check`, so it connects to none of the servers that are named here.
fn check(program: &str, variable: &str, value: &str) -> Output {
    let mut words = program.split(' ');
    let binary = Path::new(env!("CARGO_BIN_EXE_taxiflow")).with_file_name(words.next().unwrap());
    assert!(binary.exists(), "{} is missing: run `cargo build --workspace` first", binary.display());
    let mut command = Command::new(binary);
    command.args(words).arg("--check").env_clear();
    command.env("TAXIFLOW_KAFKA__BROKERS", "127.0.0.1:1");
    command.env("TAXIFLOW_REDIS__URL", "redis://127.0.0.1:1");
    command.env("TAXIFLOW_INFLUX__URL", "http://127.0.0.1:1");
    command.env(variable, value).output().unwrap()
}

fn check_with_file(program: &str, content: &str) -> Output {
    let path = format!("{}/settings of {program}.toml", env!("CARGO_TARGET_TMPDIR"));
    fs::write(&path, content).unwrap();
    check(program, "TAXIFLOW_CONFIG", &path)
}

#[track_caller]
fn assert_refused(output: &Output, name: &str) {
    let stderr = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.code() == Some(1) && stderr.contains(name), "{name} was not refused: {stderr}");
}

/// `used` lists the sections and keys that the program must check, besides `service` and `log`.
fn assert_checks_only(program: &str, used: &str) {
    let used: Vec<&str> = used.split(' ').chain(["service", "log"]).collect();
    for (key, value) in BAD_VALUES {
        let is_used = used.contains(&key) || used.contains(&key.split('.').next().unwrap());
        let variable = format!("TAXIFLOW_{}", key.replace('.', "__").to_uppercase());
        for output in [check(program, &variable, value), check_with_file(program, &format!("{key} = {WRONG_TYPE}"))] {
            if is_used {
                assert_refused(&output, key);
            } else {
                assert!(output.status.success(), "{key}: {}", String::from_utf8_lossy(&output.stderr));
            }
        }
    }
    assert_refused(&check_with_file(program, "[simulater]\ntaxis = 5"), "simulater");
    assert_refused(&check(program, "TAXIFLOW_RULEZ__CENTRE_LAT", "40"), "rulez");
    assert_refused(&check(program, "TAXIFLOW_RULES__CENTER_LAT", "40"), "center_lat");
}

#[test]
fn the_whole_system_checks_every_section() {
    let all = "timezone rules zones stops kafka redis influx input producer simulator processor geo gateway notifier";
    assert_checks_only("taxiflow run", all);
    assert_checks_only("taxiflow config", all);
}

#[test]
fn the_tools_check_only_their_settings() {
    assert_checks_only("taxiflow report fixes.csv", "timezone rules stops input");
    assert_checks_only("taxiflow export", "timezone rules");
    assert_checks_only("taxiflow watch", "gateway.listen");
    assert_checks_only("taxiflow latency", "timezone kafka gateway.listen");
    assert_checks_only("taxiflow topics", "kafka notifier");
}

#[test]
fn the_producer_checks_only_its_settings() {
    assert_checks_only("taxiflow-producer", "timezone rules stops kafka input producer simulator geo.enabled");
}

#[test]
fn the_processor_checks_only_its_settings() {
    assert_checks_only("taxiflow-processor", "timezone rules zones stops kafka processor geo.enabled");
}

#[test]
fn the_sinks_check_only_their_settings() {
    assert_checks_only("taxiflow-redis-sink", "timezone kafka redis processor geo.enabled");
    assert_checks_only("taxiflow-influx-sink", "timezone kafka influx geo.enabled");
}

#[test]
fn city_analytics_checks_only_its_settings() {
    assert_checks_only("taxiflow-geo", "timezone rules kafka processor.checkpoint_interval geo");
}

#[test]
fn the_notifier_checks_only_its_settings() {
    assert_checks_only("taxiflow-notifier", "timezone kafka notifier");
}

#[test]
fn the_gateway_checks_only_its_settings() {
    assert_checks_only(
        "taxiflow-gateway",
        "timezone rules kafka redis influx processor.keep_ended processor.max_taxis geo gateway",
    );
}
