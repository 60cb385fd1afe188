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

    /// Sleeps for `pause`, or until a shutdown is requested. Returns whether a shutdown was requested.
    pub fn wait(&self, pause: Duration) -> bool {
        let mut requested = self.0.requested.lock();
        self.0.threads.wait_while_for(&mut requested, |requested| !*requested, pause);
        *requested
    }

    /// Blocks until a shutdown is requested.
    pub fn block(&self) {
        self.0.threads.wait_while(&mut self.0.requested.lock(), |requested| !*requested);
    }

    /// Completes when a shutdown is requested.
    pub async fn requested(&self) {
        // The future is made before the check, so that a request between the two steps still wakes it.
        let notified = self.0.tasks.notified();
        if !self.is_requested() {
            notified.await;
        }
    }

    /// Returns a guard that requests the shutdown when it is dropped, which also happens in a panic.
    pub fn on_drop(&self) -> ShutdownGuard {
        ShutdownGuard(self.clone())
    }
}

/// See [`Shutdown::on_drop`].
pub struct ShutdownGuard(Shutdown);

impl Drop for ShutdownGuard {
    fn drop(&mut self) {
        self.0.request();
    }
}
