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

use crate::process::Janitor;

/// A temporary folder that is removed on drop, and also if the test process dies.
pub struct Scratch {
    dir: TempDir,
    _janitor: Janitor,
}

impl Scratch {
    pub fn new(name: &str) -> Self {
        let dir = TempDir::with_prefix(format!("taxiflow-{name}-")).expect("a temporary folder");
        // The pause lets the server that writes there die first.
        Self { _janitor: Janitor::new(r#"sleep 1; rm -rf -- "$1""#, dir.path()), dir }
    }

    pub fn path(&self) -> &Path {
        self.dir.path()
    }
}

/// Below the range that the kernel picks from, so that no connection takes the port of a server that is down.
const PORTS: Range<u16> = 21_000..32_000;

/// A loopback TCP port that stays this process's own until it ends, even while nothing listens there.
pub fn free_port() -> u16 {
    // Holding the UDP port of the same number is what tells other test processes that this one is taken.
    static LEASES: Mutex<Vec<UdpSocket>> = Mutex::new(Vec::new());
    let first = process::id() as usize * 101 % PORTS.len();
    for port in PORTS.cycle().skip(first).take(PORTS.len()) {
        if let Ok(lease) = UdpSocket::bind((Ipv4Addr::LOCALHOST, port))
            && is_unused(port)
        {
            LEASES.lock().expect("the leases").push(lease);
            return port;
        }
    }
    panic!("no free port in {PORTS:?}")
}

fn is_unused(port: u16) -> bool {
    // A child that is being started meanwhile would inherit the listener for a moment, and seem to be a server.
    let _no_fork = crate::process::FORK.lock();
    TcpListener::bind((Ipv4Addr::LOCALHOST, port)).is_ok()
}

/// A prefix such as `t4711-3.`, for topics, groups and keys on a shared server.
pub fn unique_prefix() -> String {
    static NEXT: AtomicU32 = AtomicU32::new(0);
    format!("t{}-{}.", process::id(), NEXT.fetch_add(1, Ordering::Relaxed))
}
