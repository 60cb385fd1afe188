//! The binary uses only the settings of the shard runtime.

use std::process::Command;

use lpbf::generator::Print;
use taxiflow_testkit::Scratch;

#[test]
fn a_bad_taxi_setting_does_not_stop_a_run_but_a_bad_runtime_setting_does() {
    let scratch = Scratch::new("lpbf");
    Print { layers: 1, tiles: 1, side: 16, seed: 3 }.write(&scratch.path().join("print")).unwrap();
    for (variable, value, refused_name) in [
        ("TAXIFLOW_RULES__CENTRE_LAT", "116.4", None),
        ("TAXIFLOW_PROCESSOR__SILENT_AFTER", "soon", None),
        ("TAXIFLOW_PROCESSOR__CHECKPOINT_INTERVAL", "soon", Some("processor.checkpoint_interval")),
        ("TAXIFLOW_KAFAK__PARTITIONS", "2", Some("kafak")),
    ] {
        let mut command = Command::new(env!("CARGO_BIN_EXE_lpbf"));
        command.current_dir(scratch.path()).env_clear().env(variable, value).args(["run", "print", "--out", variable]);
        let output = command.output().unwrap();
        let stderr = String::from_utf8_lossy(&output.stderr);
        match refused_name {
            None => assert!(output.status.success(), "{variable}: {stderr}"),
            Some(name) => assert!(!output.status.success() && stderr.contains(name), "{variable}: {stderr}"),
        }
    }
}
