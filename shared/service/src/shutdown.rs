//! The request to drain and stop.

use std::{sync::Arc, time::Duration};

use parking_lot::{Condvar, Mutex};

/// A flag that is set once, and that threads and tasks can wait for. Clones share it.
#[derive(Clone, Default)]
pub struct Shutdown(Arc<Flag>);

#[derive(Default)]
struct Flag {
    requested: Mutex<bool>,
    threads: Condvar,
    tasks: tokio::sync::Notify,
}

impl Shutdown {
    pub fn request(&self) {
        *self.0.requested.lock() = true;
        self.0.threads.notify_all();
        self.0.tasks.notify_waiters();
    }

    pub fn is_requested(&self) -> bool {
        *self.0.requested.lock()
    }

    /// Sleeps, unless a shutdown is requested first. Says whether one is.
    pub fn wait(&self, pause: Duration) -> bool {
        let mut requested = self.0.requested.lock();
        self.0.threads.wait_while_for(&mut requested, |requested| !*requested, pause);
        *requested
    }

    /// Blocks until a shutdown is requested.
    pub fn block(&self) {
        self.0.threads.wait_while(&mut self.0.requested.lock(), |requested| !*requested);
    }

    pub async fn requested(&self) {
        // Made before the check, so that a request between the two still wakes it.
        let notified = self.0.tasks.notified();
        if !self.is_requested() {
            notified.await;
        }
    }

    /// Requests the shutdown when it is dropped, also by a panic.
    pub fn on_drop(&self) -> ShutdownGuard {
        ShutdownGuard(self.clone())
    }
}

pub struct ShutdownGuard(Shutdown);

impl Drop for ShutdownGuard {
    fn drop(&mut self) {
        self.0.request();
    }
}
