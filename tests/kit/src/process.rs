//! A child process that cannot outlive its test.

use std::{
    ffi::OsStr,
    fs::{self, File},
    os::unix::process::CommandExt,
    path::{Path, PathBuf},
    process::{Child, Command, ExitStatus, Stdio},
    sync::Mutex,
};

use rustix::process::{Pid, Signal, kill_process};

use crate::eventually_ok;

/// Held while a child is started.
pub(crate) static FORK: Mutex<()> = Mutex::new(());

fn spawn(command: &mut Command) -> Child {
    let started = {
        let _fork = FORK.lock();
        command.spawn()
    };
    started.unwrap_or_else(|error| panic!("cannot start {}: {error}", command.get_program().display()))
}

/// Runs a shell command if this process ends without dropping it: on a signal, or for a value in a `static`.
pub(crate) struct Janitor(Child);

impl Janitor {
    pub(crate) fn new(script: &str, argument: impl AsRef<OsStr>) -> Self {
        // Nothing is ever written to the pipe, so `read` returns when the kernel closes our end.
        let mut command = Command::new("sh");
        command.arg("-c").arg(format!("read -r _; {script}")).arg("janitor").arg(argument);
        Self(spawn(command.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()).process_group(0)))
    }
}

impl Drop for Janitor {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// A running program, which is killed on drop.
pub struct Process {
    child: Child,
    /// Dismissed once the child has ended, since its id may then be given to another process.
    janitor: Option<Janitor>,
    log: PathBuf,
}

impl Process {
    /// Starts `command` with no input, and appends all that it prints to the file `log`.
    pub fn spawn(command: &mut Command, log: &Path) -> Self {
        let open = || File::options().create(true).append(true).open(log).expect("a log file");
        let child = spawn(command.stdin(Stdio::null()).stdout(open()).stderr(open()));
        let janitor = Janitor::new(r#"kill -9 "$1""#, child.id().to_string());
        Self { child, janitor: Some(janitor), log: log.to_owned() }
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    /// How it ended, or `None` while it runs.
    pub fn exit_status(&mut self) -> Option<ExitStatus> {
        let status = self.child.try_wait().expect("the state of a child process")?;
        self.janitor = None;
        Some(status)
    }

    /// Does nothing if it has ended.
    pub fn signal(&mut self, signal: Signal) {
        if self.exit_status().is_none() {
            kill_process(Pid::from_child(&self.child), signal).expect("a signal to a child process");
        }
    }

    /// Waits for it to end by itself.
    #[track_caller]
    pub fn wait(&mut self) -> ExitStatus {
        eventually_ok("a process to end", || self.exit_status().ok_or_else(|| self.log_tail()))
    }

    /// Sends SIGTERM, and waits.
    #[track_caller]
    pub fn stop(&mut self) -> ExitStatus {
        self.signal(Signal::TERM);
        self.wait()
    }

    /// `kill -9`.
    pub fn kill(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
        self.janitor = None;
    }

    /// All that it has printed.
    pub fn log(&self) -> String {
        String::from_utf8_lossy(&fs::read(&self.log).unwrap_or_default()).into_owned()
    }

    /// The last lines that it printed, under a heading, for the message of a failed test.
    pub fn log_tail(&self) -> String {
        let log = self.log();
        let lines: Vec<&str> = log.lines().collect();
        format!("the end of {}:\n{}", self.log.display(), lines[lines.len().saturating_sub(30)..].join("\n"))
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.kill();
    }
}
