//! Folders, ports and names that no other test has.

use std::{
    net::{Ipv4Addr, TcpListener, UdpSocket},
    ops::Range,
    path::Path,
    process,
    sync::{
        Mutex,
        atomic::{AtomicU32, Ordering},
    },
};

use tempfile::TempDir;

use crate::process::ExitHook;

/// A temporary folder that is removed on drop, and also if the test process dies.
pub struct Scratch {
    dir: TempDir,
    _exit_hook: ExitHook,
}

impl Scratch {
    pub fn new(name: &str) -> Self {
        let dir = TempDir::with_prefix(format!("taxiflow-{name}-")).expect("a temporary folder");
        // The pause gives the server that writes to the folder time to die first.
        Self { _exit_hook: ExitHook::new(r#"sleep 1; rm -rf -- "$1""#, dir.path()), dir }
    }

    pub fn path(&self) -> &Path {
        self.dir.path()
    }
}

/// These ports are below the kernel's ephemeral range, so that no outgoing connection takes the port of a server that
/// is down.
const PORTS: Range<u16> = 21_000..32_000;

/// Returns a loopback TCP port that stays reserved until this process ends, even while nothing listens there.
pub fn free_port() -> u16 {
    // A bound UDP port of the same number tells other test processes that the TCP port is reserved.
    static RESERVATIONS: Mutex<Vec<UdpSocket>> = Mutex::new(Vec::new());
    let first = process::id() as usize * 101 % PORTS.len();
    for port in PORTS.cycle().skip(first).take(PORTS.len()) {
        if let Ok(reservation) = UdpSocket::bind((Ipv4Addr::LOCALHOST, port))
            && is_unused(port)
        {
            RESERVATIONS.lock().expect("the reservations").push(reservation);
            return port;
        }
    }
    panic!("no free port in {PORTS:?}")
}

fn is_unused(port: u16) -> bool {
    // A child that starts meanwhile would inherit the listener for a moment, and would look like a running server.
    let _no_fork = crate::process::FORK.lock();
    TcpListener::bind((Ipv4Addr::LOCALHOST, port)).is_ok()
}

/// A prefix such as `t4711-3.`, for topics, groups and keys on a shared server.
pub fn unique_prefix() -> String {
    static NEXT: AtomicU32 = AtomicU32::new(0);
    format!("t{}-{}.", process::id(), NEXT.fetch_add(1, Ordering::Relaxed))
}
