//! Runs services as threads of one process, and stops them in the order in which the data flows.

use std::{
    panic::{AssertUnwindSafe, catch_unwind},
    thread::JoinHandle,
    time::Duration,
};

use anyhow::{Context as _, anyhow};
use taxiflow_service::{Context, Shutdown, Stopped};
use taxiflow_stream::SharedLog;

const READINESS_POLL_INTERVAL: Duration = Duration::from_millis(2);

pub struct ServiceGroup {
    ctx: Context,
    log: SharedLog,
    services: Vec<RunningService>,
    /// Whether each service is started only after the earlier services are ready.
    waits_for_readiness: bool,
    /// The first error of a service that has been stopped.
    outcome: anyhow::Result<()>,
}

struct RunningService {
    name: &'static str,
    shutdown: Shutdown,
    thread: JoinHandle<anyhow::Result<()>>,
}

impl ServiceGroup {
    pub fn new(ctx: &Context, log: SharedLog, waits_for_readiness: bool) -> Self {
        Self { ctx: ctx.clone(), log, services: Vec::new(), waits_for_readiness, outcome: Ok(()) }
    }

    /// Starts a service on its own thread. If the service fails, the whole process stops.
    ///
    /// Start the readers of a topic before the services that write to that topic.
    pub fn start(
        &mut self,
        name: &'static str,
        service: impl FnOnce(Context, SharedLog) -> anyhow::Result<()> + Send + 'static,
    ) {
        if self.ctx.shutdown.is_requested() {
            return;
        }
        let probes_before = self.ctx.health.probes();
        let unready_before = self.ctx.health.unready().len();
        let service_ctx = self.ctx.with_own_shutdown();
        let shutdown = service_ctx.shutdown.clone();
        let process_shutdown = self.ctx.shutdown.clone();
        let log = self.log.clone();
        let thread = std::thread::spawn(move || {
            let outcome = catch_unwind(AssertUnwindSafe(|| service(service_ctx, log)));
            match outcome.unwrap_or_else(|_| Err(anyhow!("it panicked"))) {
                Err(error) if !error.is::<Stopped>() => {
                    process_shutdown.request();
                    Err(error).context(name)
                }
                _ => Ok(()),
            }
        });
        if self.waits_for_readiness {
            self.wait_until_ready(&thread, probes_before, unready_before);
        }
        self.services.push(RunningService { name, shutdown, thread });
    }

    /// Waits until a new service has added a probe and its probes are ready. A problem from before its start, such as a
    /// full disk, does not count. The wait also ends when the service ends, or when a shutdown is requested.
    fn wait_until_ready(&self, thread: &JoinHandle<anyhow::Result<()>>, probes_before: usize, unready_before: usize) {
        let is_ready = || self.ctx.health.probes() > probes_before && self.ctx.health.unready().len() <= unready_before;
        while !is_ready() && !thread.is_finished() {
            if self.ctx.shutdown.wait(READINESS_POLL_INTERVAL) {
                return;
            }
        }
    }

    pub fn is_running(&self, name: &str) -> bool {
        self.services.iter().any(|service| service.name == name && !service.thread.is_finished())
    }

    /// Stops a service, if it was started, and waits until it has ended.
    pub fn stop(&mut self, name: &str) {
        for RunningService { shutdown, thread, .. } in self.services.extract_if(.., |service| service.name == name) {
            shutdown.request();
            let outcome = thread.join().unwrap_or_else(|_| Err(anyhow!("a service panicked")));
            if self.outcome.is_ok() {
                self.outcome = outcome;
            }
        }
    }

    /// Stops the remaining services one by one, in the reverse order of their start. Returns the first error.
    pub fn finish(mut self) -> anyhow::Result<()> {
        while let Some(last) = self.services.last() {
            self.stop(last.name);
        }
        self.outcome
    }
}
