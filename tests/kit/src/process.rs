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

/// This lock is held while a child starts, because the child briefly inherits every open socket.
pub(crate) static FORK: Mutex<()> = Mutex::new(());

fn spawn(command: &mut Command) -> Child {
    let started = {
        let _fork = FORK.lock();
        command.spawn()
    };
    started.unwrap_or_else(|error| panic!("cannot start {}: {error}", command.get_program().display()))
}

/// Runs a shell command if this process ends without dropping the hook. That happens on a signal, and to a value in a
/// `static`.
pub(crate) struct ExitHook(Child);

impl ExitHook {
    pub(crate) fn new(script: &str, argument: impl AsRef<OsStr>) -> Self {
        // Nothing is ever written to the pipe, so `read` returns when the kernel closes our end.
        let mut command = Command::new("sh");
        command.arg("-c").arg(format!("read -r _; {script}")).arg("exit_hook").arg(argument);
        Self(spawn(command.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()).process_group(0)))
    }
}

impl Drop for ExitHook {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// A running program, which is killed on drop.
pub struct Process {
    child: Child,
    /// The hook is removed when the child has ended, because another process may then get the child's id.
    exit_hook: Option<ExitHook>,
    log: PathBuf,
}

impl Process {
    /// Starts `command` with no input, and appends all that it prints to the file `log`.
    pub fn spawn(command: &mut Command, log: &Path) -> Self {
        let open = || File::options().create(true).append(true).open(log).expect("a log file");
        let child = spawn(command.stdin(Stdio::null()).stdout(open()).stderr(open()));
        let exit_hook = ExitHook::new(r#"kill -9 "$1""#, child.id().to_string());
        Self { child, exit_hook: Some(exit_hook), log: log.to_owned() }
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    /// Returns the exit status, or `None` while the process runs.
    pub fn exit_status(&mut self) -> Option<ExitStatus> {
        let status = self.child.try_wait().expect("the state of a child process")?;
        self.exit_hook = None;
        Some(status)
    }

    /// Sends a signal, unless the process has ended.
    pub fn signal(&mut self, signal: Signal) {
        if self.exit_status().is_none() {
            kill_process(Pid::from_child(&self.child), signal).expect("a signal to a child process");
        }
    }

    /// Makes each write beyond this position of a file fail, much as on a full disk. `None` lifts the limit.
    #[cfg(target_os = "linux")]
    pub fn limit_file_size(&self, bytes: Option<u64>) {
        use rustix::process::{Resource, Rlimit, getrlimit, prlimit};

        let maximum = getrlimit(Resource::Fsize).maximum;
        let limit = Rlimit { current: bytes.or(maximum), maximum };
        prlimit(Some(Pid::from_child(&self.child)), Resource::Fsize, limit).expect("a limit on a child process");
    }

    /// Waits until the process ends by itself.
    #[track_caller]
    pub fn wait(&mut self) -> ExitStatus {
        eventually_ok("a process to end", || self.exit_status().ok_or_else(|| self.log_tail()))
    }

    /// Sends SIGTERM, and waits until the process ends.
    #[track_caller]
    pub fn stop(&mut self) -> ExitStatus {
        self.signal(Signal::TERM);
        self.wait()
    }

    /// Kills the process with SIGKILL.
    pub fn kill(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
        self.exit_hook = None;
    }

    /// Returns everything that the process has printed.
    pub fn log(&self) -> String {
        String::from_utf8_lossy(&fs::read(&self.log).unwrap_or_default()).into_owned()
    }

    /// Returns the last lines of the log under a heading, for the message of a failed test.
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
