//! `taxiflow` on a data folder, which a test can stop, kill and start again.

use std::{
    fs,
    path::{Path, PathBuf},
    process::Command,
};

use anyhow::{Result, ensure};
use parquet::{
    file::reader::SerializedFileReader,
    record::{Field, Row},
};
use serde_json::Value;
use taxiflow_testkit::{Process, Scratch, eventually_ok, free_port};

use super::{Api, binary, run_to_end};

pub struct FolderServer {
    /// The address stays the same across restarts.
    pub api: Api,
    process: Option<Process>,
    port: u16,
    starts: u32,
    settings: String,
    scratch: Scratch,
}

impl FolderServer {
    /// Prepares a server with a new folder, and does not start it.
    pub fn new() -> Self {
        let port = free_port();
        let scratch = Scratch::new("folder");
        Self { api: Api::new(port), process: None, port, starts: 0, settings: String::new(), scratch }
    }

    /// Adds a setting for the later starts.
    pub fn set(&mut self, setting: &str, value: impl Into<Value>) -> &mut Self {
        self.settings += &format!("{setting} = {}\n", value.into());
        self
    }

    pub fn folder(&self) -> PathBuf {
        self.scratch_path("data")
    }

    /// Returns a path beside the folder, which is removed with it.
    pub fn scratch_path(&self, name: &str) -> PathBuf {
        self.scratch.path().join(name)
    }

    /// Returns `taxiflow` with these arguments, on the server's folder, address and settings.
    pub fn command(&self, arguments: &[&str]) -> Command {
        let config = self.scratch_path("settings.toml");
        fs::write(&config, &self.settings).unwrap();
        let mut command = binary("taxiflow");
        command.args(arguments).arg("--config").arg(config).arg("--data").arg(self.folder());
        command.args(["--listen", &format!("127.0.0.1:{}", self.port)]);
        command
    }

    /// Starts the process, and does not wait for it.
    pub fn spawn(&mut self, arguments: &[&str]) {
        assert!(self.process.is_none(), "the server is running");
        self.starts += 1;
        let log = self.scratch_path(&format!("{:02}.log", self.starts));
        self.process = Some(Process::spawn(&mut self.command(arguments), &log));
    }

    /// Starts the process, and waits until all its services are ready.
    pub fn start(&mut self, arguments: &[&str]) -> Api {
        self.spawn(arguments);
        self.wait("the server to be ready", |this| {
            ensure!(this.log().contains("Dashboard"), "it is starting");
            this.api.text("/readyz")
        });
        self.api
    }

    pub fn process(&mut self) -> &mut Process {
        self.process.as_mut().expect("a running server")
    }

    /// Returns what the running process has printed.
    pub fn log(&self) -> String {
        self.process.as_ref().map(Process::log).unwrap_or_default()
    }

    /// Kills the process with SIGKILL.
    pub fn kill(&mut self) {
        self.process.take().expect("a running server").kill();
    }

    /// Sends SIGTERM, and fails the test unless the process exits with 0.
    pub fn stop(&mut self) {
        let mut process = self.process.take().expect("a running server");
        assert!(process.stop().success(), "{}", process.log_tail());
    }

    /// Waits until `attempt` succeeds, but fails at once if the process ends meanwhile.
    #[track_caller]
    pub fn wait<T>(&mut self, what: &str, mut attempt: impl FnMut(&Self) -> Result<T>) -> T {
        eventually_ok(what, || {
            let status = self.process().exit_status();
            let log_tail = self.process().log_tail();
            assert_eq!(status, None, "the server ended during the wait for {what}; {log_tail}");
            attempt(self).map_err(|error| format!("{error:#}\n{log_tail}"))
        })
    }

    pub fn back_up(&self, target: &Path) {
        let done = run_to_end(binary("taxiflow").arg("backup").arg(self.folder()).arg(target));
        assert!(done.status.success(), "{}", done.stderr);
    }

    /// Returns the content of each file in the folder, by its path.
    pub fn files(&self) -> Vec<(PathBuf, Vec<u8>)> {
        let entries = walkdir::WalkDir::new(self.folder()).sort_by_file_name().into_iter().map(Result::unwrap);
        let paths = entries.map(walkdir::DirEntry::into_path).filter(|path| path.is_file());
        paths.map(|path| (path.clone(), fs::read(path).unwrap())).collect()
    }

    /// Returns the taxi and time of each row in the folder's Parquet files, sorted. A program other than Taxiflow would
    /// find the same.
    pub fn parquet_rows(&self) -> Vec<(String, i64)> {
        let field = |row: &Row, name: &str| row.get_column_iter().find(|(held, _)| *held == name).unwrap().1.clone();
        let mut rows = Vec::new();
        for (path, _) in self.files().iter().filter(|(path, _)| path.extension().is_some_and(|end| end == "parquet")) {
            for row in SerializedFileReader::try_from(path.as_path()).unwrap().into_iter().map(Result::unwrap) {
                match (field(&row, "taxi_id"), field(&row, "timestamp")) {
                    (Field::Str(id), Field::TimestampMillis(time_ms)) => rows.push((id, time_ms)),
                    other => panic!("{} has {other:?}", path.display()),
                }
            }
        }
        rows.sort();
        rows
    }
}
