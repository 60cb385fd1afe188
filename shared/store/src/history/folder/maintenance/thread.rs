//! The thread on which maintenance runs.

use std::{
    io,
    sync::{
        Arc,
        mpsc::{self, Receiver, RecvTimeoutError, Sender},
    },
    thread::{self, JoinHandle},
    time::Duration,
};

use parking_lot::{Mutex, MutexGuard};
use taxiflow_service::Throttle;

use super::worker::Worker;

/// How often an idle thread looks for work.
const IDLE_PAUSE: Duration = Duration::from_millis(500);

/// Dropping this waits for the current step, and ends the thread.
pub struct WorkerThread {
    worker: Arc<Mutex<Worker>>,
    stop: Sender<()>,
    thread: Option<JoinHandle<()>>,
}

impl WorkerThread {
    pub fn start(worker: Worker) -> io::Result<Self> {
        let worker = Arc::new(Mutex::new(worker));
        let (stop, stopped) = mpsc::channel();
        let shared = worker.clone();
        let thread = thread::Builder::new().name("history-files".to_owned()).spawn(move || run(&shared, &stopped))?;
        Ok(Self { worker, stop, thread: Some(thread) })
    }

    /// Waits for the current step, and keeps the thread from taking another.
    pub fn pause(&self) -> MutexGuard<'_, Worker> {
        self.worker.lock()
    }
}

impl Drop for WorkerThread {
    fn drop(&mut self) {
        // Both calls fail only if the thread has panicked, which it has reported.
        let _ = self.stop.send(());
        let _ = self.thread.take().map(JoinHandle::join);
    }
}

fn run(worker: &Mutex<Worker>, stopped: &Receiver<()>) {
    let mut failure_log = Throttle::default();
    let mut pause = Duration::ZERO;
    while stopped.recv_timeout(pause) == Err(RecvTimeoutError::Timeout) {
        let mut worker = worker.lock();
        let result = worker.step();
        MutexGuard::unlock_fair(worker);
        pause = if matches!(result, Ok(true)) { Duration::ZERO } else { IDLE_PAUSE };
        if let Err(error) = result
            && failure_log.allows()
        {
            tracing::error!(%error, "cannot bring history's files up to date; new data stays in its database");
        }
    }
}
