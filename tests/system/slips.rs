//! The slips of a new user at the command line are taken as meant, or answered with the right spelling.

use std::fs;

use taxiflow_testkit::Scratch;

use crate::harness::{binary, run_to_end};

#[test]
fn a_mistyped_subcommand_gets_the_right_one() {
    for (words, meant) in [
        ("reprot x", "report"),
        ("reprot x --daily", "report"),
        ("--check Report x", "report"),
        ("sreve --data x", "serve"),
        ("wacth", "watch"),
        ("version", "--version"),
        ("rnu --simulate 0", "run"),
    ] {
        let finished = run_to_end(binary("taxiflow").args(words.split(' ')));
        assert_eq!(finished.status.code(), Some(2), "{words}");
        assert!(finished.stderr.contains(&format!("did you mean `taxiflow {meant}`?")), "{}", finished.stderr);
    }
}

#[test]
fn a_path_that_exists_is_a_path_whatever_its_name() {
    let folder = Scratch::new("input");
    fs::write(folder.path().join("reports"), "7,2024-03-15 08:00:00,116.40,39.90\n").unwrap();
    let output = binary("taxiflow").args(["reports", "--check"]).current_dir(folder.path()).output().unwrap();
    assert!(output.status.success(), "{output:?}");
}

#[test]
fn a_mistyped_variable_gets_a_warning_and_stops_nothing() {
    let mut command = binary("taxiflow");
    command.env("TAXIFLOW_TIME_ZONE", "Europe/Rome").env("TAXIFLOW_GATEWAY_PORT", "tcp://127.0.0.1:80");
    let finished = run_to_end(command.arg("config"));
    assert!(finished.status.success() && finished.stdout.contains("Asia/Shanghai"), "{}", finished.stderr);
    assert_eq!(finished.stderr.lines().count(), 1, "{}", finished.stderr);
    assert!(finished.stderr.contains("TAXIFLOW_TIME_ZONE did_you_mean=TAXIFLOW_TIMEZONE"), "{}", finished.stderr);
}

#[test]
fn every_address_may_name_localhost() {
    for program in ["taxiflow", "taxiflow-gateway"] {
        let mut command = binary(program);
        command.args(["--listen", "localhost:8000", "--check"]).env("TAXIFLOW_KAFKA__BROKERS", "127.0.0.1:1");
        command.env("TAXIFLOW_REDIS__URL", "redis://127.0.0.1:1").env("TAXIFLOW_INFLUX__URL", "http://127.0.0.1:1");
        command.env("TAXIFLOW_GATEWAY__LISTEN", "localhost:9000").env("TAXIFLOW_SERVICE__LISTEN", "localhost:9100");
        let finished = run_to_end(&command);
        assert!(finished.status.success(), "{}", finished.stderr);
    }
    let serve = run_to_end(binary("taxiflow").args(["serve", "--data", "x", "--listen", "localhost:8000", "--check"]));
    assert!(serve.status.success(), "{}", serve.stderr);
}
