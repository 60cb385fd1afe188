//! Tests the binary with `--check`, which needs no Kafka.

use std::{
    io::Write,
    process::{Command, Stdio},
};

use crate::support::*;

/// Runs the binary with `--check`. Returns whether it succeeded, and its standard error.
fn check(words: &[&str], variables: &[(&str, &str)], stdin: &[u8]) -> (bool, String) {
    let mut command = Command::new(env!("CARGO_BIN_EXE_taxiflow-producer"));
    command.arg("--check").args(words).env_clear().env("TAXIFLOW_KAFKA__BROKERS", "127.0.0.1:9092");
    let mut child =
        command.envs(variables.iter().copied()).stdin(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    child.stdin.take().unwrap().write_all(stdin).unwrap();
    let output = child.wait_with_output().unwrap();
    (output.status.success(), String::from_utf8(output.stderr).unwrap())
}

#[test]
fn standard_input_may_be_text_gzip_or_zip() {
    for name in ["header.csv", "header.csv.gz", "archive.zip"] {
        let (succeeded, stderr) = check(&["-"], &[], &std::fs::read(data("inputs/formats").join(name)).unwrap());
        assert!(succeeded, "{name}: {stderr}");
    }
    let (succeeded, stderr) = check(&["-"], &[], b"id,time,lat,lon\n7,noon,39.9,116.4\n");
    assert!(!succeeded);
    assert_says(&stderr, &["stdin:2: "]);
}

#[test]
fn mistakes_fail_and_are_named() {
    let fails = |words: &[&str], variables: &[(&str, &str)], named: &str| {
        let (succeeded, stderr) = check(words, variables, b"");
        assert!(!succeeded, "{words:?} {variables:?}");
        assert_says(&stderr, &[named]);
    };
    fails(&["missing"], &[], "cannot read missing");
    fails(&["--backfill"], &[], "PATH");
    fails(&["--speed", "-1"], &[], "above 0");
    fails(&["--simulate", "1000001"], &[], "--simulate");
    fails(&["--simulate", "5", "data"], &[], "cannot be used with");
    fails(&["--timezone", "Mars"], &[], "not a time zone");
    fails(&[], &[("DATA_REPLAY_SPEED", "fast")], "DATA_REPLAY_SPEED");
    fails(&[], &[("TAXIFLOW_PRODUCER__SPEED", "0")], "producer.speed");
    fails(&[], &[("TAXIFLOW_INPUT__PATHS", "missing")], "cannot read missing");
}

#[test]
fn settings_file_may_give_the_speed_as_a_number() {
    let input = folder(&[("a.toml", "[producer]\nspeed = 60\nmode = 'simulated'\n")]);
    let (succeeded, stderr) = check(&["--config", input.path().join("a.toml").to_str().unwrap()], &[], b"");
    assert!(succeeded, "{stderr}");
}
