//! Finding and running the binaries.

use std::{
    env, fs,
    path::PathBuf,
    process::{Command, ExitStatus},
};

use taxiflow_testkit::{Process, Scratch, eventually_ok};

use super::Api;

/// Returns a command that runs a built binary with an empty environment. `TEST_BINARIES` can name another folder of
/// binaries.
pub fn binary(name: &str) -> Command {
    let built = || env::current_exe().unwrap().ancestors().nth(2).unwrap().to_owned();
    let path = env::var_os("TEST_BINARIES").map_or_else(built, PathBuf::from).join(name);
    assert!(path.exists(), "{} is missing: run `cargo build --workspace` first", path.display());
    let mut command = Command::new(path);
    command.env_clear();
    command
}

pub struct Finished {
    pub status: ExitStatus,
    pub stdout: String,
    pub stderr: String,
}

/// Runs a command of [`binary`] that should end by itself.
pub fn run_to_end(command: &Command) -> Finished {
    let scratch = Scratch::new("command");
    let stdout = scratch.path().join("stdout");
    // A `Process` has one log, so a shell sends the standard output elsewhere.
    let mut shell = Command::new("sh");
    shell.env_clear().envs(command.get_envs().filter_map(|(name, value)| Some((name, value?))));
    shell.args(["-c", r#"exec "$@" >"$0""#]).arg(&stdout).arg(command.get_program()).args(command.get_args());
    let mut process = Process::spawn(&mut shell, &scratch.path().join("stderr"));
    let status = process.wait();
    Finished { status, stdout: fs::read_to_string(stdout).unwrap(), stderr: process.log() }
}

/// A running `taxiflow`, which listens on a port that it chose itself.
pub struct Embedded {
    pub process: Process,
    pub api: Api,
    _scratch: Scratch,
}

impl Embedded {
    pub fn start(command: &mut Command) -> Self {
        let scratch = Scratch::new("embedded");
        let mut process = Process::spawn(command.args(["--listen", "127.0.0.1:0"]), &scratch.path().join("log"));
        let port = eventually_ok("taxiflow to print its address", || {
            assert_eq!(process.exit_status(), None, "{}", process.log_tail());
            printed_port(&process.log()).ok_or_else(|| process.log_tail())
        });
        Self { process, api: Api::new(port), _scratch: scratch }
    }
}

fn printed_port(log: &str) -> Option<u16> {
    let (_, rest) = log.split_once("http://127.0.0.1:")?;
    rest[..rest.find(|c: char| !c.is_ascii_digit())?].parse().ok()
}
