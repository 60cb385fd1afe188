//! Real exports in `taxiflow run`, and what a terminal shows while input is read.

use std::{fs, process::Command};

use anyhow::ensure;
use taxiflow_testkit::{Scratch, eventually_ok};

use crate::harness::{Embedded, binary, run_to_end};

const EXPORTS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../services/producer/tests/data/exports");

/// Runs `taxiflow report` on a pseudo-terminal at which nothing is typed, and returns what the terminal shows.
fn report_on_a_terminal(path: &str) -> String {
    let mut script = Command::new("script");
    script.env("TAXIFLOW", binary("taxiflow").get_program()).env("INPUT", path).env("TERM", "xterm");
    script.args([
        "--quiet",
        "--command",
        r#"stty cols 100 rows 30; env -i TERM=xterm "$TAXIFLOW" report "$INPUT""#,
        "/dev/null",
    ]);
    String::from_utf8_lossy(&script.output().unwrap().stdout).into_owned()
}

#[test]
fn run_takes_the_taxis_from_the_column_beside_a_row_number() {
    let path = format!("{EXPORTS}/row-number-id-beside-track-id.csv");
    let taxiflow = Embedded::start(binary("taxiflow").args(["run", &path, "--speed", "max"]));
    eventually_ok("both tracks", || {
        let lengths = [taxiflow.api.track("A1")?.len(), taxiflow.api.track("B2")?.len()];
        ensure!(lengths == [10, 10], "{lengths:?}");
        Ok(())
    });
}

#[test]
fn run_stops_at_a_column_that_was_surely_misread() {
    let folder = Scratch::new("input");
    let path = folder.path().join("fleet.csv");
    let content = fs::read_to_string(format!("{EXPORTS}/row-number-id-beside-track-id.csv")).unwrap();
    fs::write(&path, format!("unique_{content}")).unwrap();

    let finished = run_to_end(binary("taxiflow").args(["run", "--listen", "127.0.0.1:0"]).arg(&path));

    assert!(!finished.status.success() && finished.stderr.contains("--columns id=track_id"), "{}", finished.stderr);
}

#[test]
fn a_terminal_shows_progress_and_says_when_it_is_the_input() {
    let shown = report_on_a_terminal(&format!("{EXPORTS}/track-id.csv"));
    assert!(shown.contains("Reading 1 file") && !shown.contains("Ctrl-D"), "{shown}");
    let shown = report_on_a_terminal("-");
    assert!(shown.contains("Reading fixes from the terminal"), "{shown}");
}
