//! The code that Kafka, Redis and InfluxDB share: starting, stopping and probing a server process.

use std::{
    io::{self, Read, Write},
    net::{Ipv4Addr, SocketAddr, TcpStream},
    path::Path,
    process::Command,
};

use crate::{DEADLINE, Process, Scratch, Signal, eventually_ok};

const STACK: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../tools/stack/stack.sh");

/// A function that succeeds once the server at the address is ready for clients.
type Probe = fn(SocketAddr) -> io::Result<()>;

/// One server process. It keeps its address and its data folder when it is started again.
pub struct Server {
    // Fields are dropped in order, so the process ends before its folder is removed.
    process: Option<Process>,
    scratch: Scratch,
    kind: &'static str,
    address: SocketAddr,
    probe: Probe,
    pub(crate) command: Command,
}

impl Server {
    /// Returns a server that has not been started. `kind` is a command of `stack.sh`.
    pub(crate) fn new(kind: &'static str, port: u16, probe: Probe) -> Self {
        let scratch = Scratch::new(kind);
        let mut command = Command::new(STACK);
        command.arg(kind).arg(scratch.path()).arg(port.to_string());
        Self { process: None, scratch, kind, address: (Ipv4Addr::LOCALHOST, port).into(), probe, command }
    }

    /// The address at which the server listens for clients.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// The folder that holds the server's data and log.
    pub fn dir(&self) -> &Path {
        self.scratch.path()
    }

    /// Shuts the server down cleanly.
    pub fn stop(&mut self) {
        if let Some(mut process) = self.process.take() {
            process.stop();
        }
    }

    /// Kills the server with SIGKILL.
    pub fn kill(&mut self) {
        self.process = None;
    }

    /// Sends a signal. After `Signal::STOP` the server keeps its connections but answers nothing, until `Signal::CONT`.
    pub fn signal(&mut self, signal: Signal) {
        self.process.as_mut().expect("a running server").signal(signal);
    }

    /// Starts the server after [`Self::stop`] or [`Self::kill`], and waits until it is ready.
    pub fn start_again(&mut self) {
        self.launch();
        self.wait_until_ready();
    }

    pub(crate) fn launch(&mut self) {
        if self.process.is_none() {
            self.process = Some(Process::spawn(&mut self.command, &self.scratch.path().join("server.log")));
        }
    }

    pub(crate) fn wait_until_ready(&mut self) {
        let process = self.process.as_mut().expect("a running server");
        eventually_ok(&format!("{} to start", self.kind), || {
            if let Some(status) = process.exit_status() {
                panic!("{} did not start ({status}); {}", self.kind, process.log_tail());
            }
            (self.probe)(self.address).map_err(|error| format!("{error}; {}", process.log_tail()))
        });
    }
}

/// Sends a request, and returns all that comes back until the server closes the connection.
pub(crate) fn exchange(address: SocketAddr, request: &str) -> io::Result<String> {
    let mut stream = TcpStream::connect(address)?;
    stream.set_read_timeout(Some(DEADLINE))?;
    stream.write_all(request.as_bytes())?;
    let mut answer = String::new();
    stream.read_to_string(&mut answer)?;
    Ok(answer)
}
