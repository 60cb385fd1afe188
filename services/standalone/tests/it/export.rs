//! `taxiflow export`, and reading its files back.

use std::{
    fs,
    process::{Command, Output},
};

use tempfile::TempDir;

const IDS: [&str; 7] = ["=1+1", "'=1+1", "+4917012345", "007", "1e3", "a,\"b\"", "京B"];

/// A folder to work in. Its subfolder `data` has three fixes of each taxi, around midnight in Berlin.
struct Workspace(TempDir);

impl Workspace {
    fn new() -> Self {
        let workspace = Self(TempDir::new().unwrap());
        let mut fixes = String::new();
        for taxi_id in IDS {
            for (step, time) in ["22:59:00.250", "23:00:00", "23:01:00"].into_iter().enumerate() {
                let fix = serde_json::json!({
                    "taxi_id": taxi_id, "timestamp": format!("2024-03-15T{time}Z"),
                    "latitude": format!("52.5{step}12345").parse::<f64>().unwrap(), "longitude": 13.405,
                    "speed": 61.5, "heading": 10, "accuracy": 4.5, "ignition": true, "hired": false, "battery": 80,
                });
                fixes += &format!("{fix}\n");
            }
        }
        fs::write(workspace.0.path().join("fixes.jsonl"), fixes).unwrap();
        workspace.backfill("fixes.jsonl", "data");
        workspace
    }

    fn run(&self, arguments: &[&str]) -> Output {
        let mut command = Command::new(env!("CARGO_BIN_EXE_taxiflow"));
        command.args(arguments).env_clear().current_dir(self.0.path()).output().unwrap()
    }

    #[track_caller]
    fn stdout(&self, arguments: &[&str]) -> String {
        let output = self.run(arguments);
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap()
    }

    fn backfill(&self, input: &str, folder: &str) {
        self.stdout(&["run", input, "--backfill", "--data", folder, "--listen", "127.0.0.1:0"]);
    }
}

#[test]
fn both_formats_are_read_back_with_their_ids_and_readings() {
    let workspace = Workspace::new();
    let exported = workspace.stdout(&["export", "data"]);
    assert_eq!(exported.lines().count(), 1 + 3 * IDS.len());
    let first_of_formula = "\n'=1+1,2024-03-15T22:59:00.250Z,1710543540250,52.5012345,13.405,0.0,0.0,0.0,accepted,\
        61.5,10.0,4.5,,true,false,80.0,\n";
    assert!(exported.contains(first_of_formula), "{exported}");

    let report = workspace.stdout(&["report", "fixes.jsonl"]);
    for file in ["positions.csv", "positions.parquet"] {
        workspace.stdout(&["export", "--data", "data", "-o", file]);
        assert_eq!(workspace.stdout(&["report", file]), report, "{file}");
        let copy = format!("from {file}");
        workspace.backfill(file, &copy);
        assert_eq!(workspace.stdout(&["export", &copy]), exported, "{file}");
    }
}

#[test]
fn taxis_and_times_are_chosen_in_the_folders_time_zone_and_mistakes_are_named() {
    let workspace = Workspace::new();
    let rows = |options: &[&str]| workspace.stdout(&[&["export", "data"], options].concat()).lines().count() - 1;
    assert_eq!(rows(&["--taxi", "007", "--taxi", "=1+1"]), 6);
    assert_eq!(rows(&["--taxi", "7"]), 0);
    assert_eq!(rows(&["--to", "2024-03-15"]), IDS.len());
    assert_eq!(rows(&["--to", "2024-03-15", "--timezone", "UTC"]), 3 * IDS.len());
    assert_eq!(rows(&["--taxi", "007", "--from", "2024-03-16", "--to", "2024-03-16 00:00"]), 1);

    let mistakes: [(&[&str], &str); 5] = [
        (&["nowhere"], "is not a data folder"),
        (&["data", "--from", "20240315"], "is not a date or a time"),
        (&["data", "--from", "2024-03-17", "--to", "2024-03-16"], "--from is after --to"),
        (&["data", "-o", "positions.xlsx"], "give --format"),
        (&["data", "-o", "data/positions/all.parquet"], "among the files of the data folder"),
    ];
    for (options, message) in mistakes {
        let output = workspace.run(&[&["export"], options].concat());
        let stderr = String::from_utf8_lossy(&output.stderr);
        assert!(!output.status.success() && stderr.contains(message), "{options:?}: {stderr}");
    }
}
