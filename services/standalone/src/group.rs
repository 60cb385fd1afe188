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
}

struct RunningService {
    shutdown: Shutdown,
    thread: JoinHandle<anyhow::Result<()>>,
}

impl ServiceGroup {
    pub fn new(ctx: &Context, log: SharedLog, waits_for_readiness: bool) -> Self {
        Self { ctx: ctx.clone(), log, services: Vec::new(), waits_for_readiness }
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
            self.wait_until_ready(&thread, probes_before);
        }
        self.services.push(RunningService { shutdown, thread });
    }

    /// Waits until a new service has added a probe and all probes are ready. The wait also ends when the service ends,
    /// or when a shutdown is requested.
    fn wait_until_ready(&self, thread: &JoinHandle<anyhow::Result<()>>, probes_before: usize) {
        let is_ready = || self.ctx.health.probes() > probes_before && self.ctx.health.unready().is_empty();
        while !is_ready() && !thread.is_finished() {
            if self.ctx.shutdown.wait(READINESS_POLL_INTERVAL) {
                return;
            }
        }
    }

    /// Waits for the shutdown, and then stops the services one by one, in the reverse order of their start.
    /// Returns the first error.
    pub fn finish(self) -> anyhow::Result<()> {
        self.ctx.shutdown.block();
        let mut result = Ok(());
        for RunningService { shutdown, thread } in self.services.into_iter().rev() {
            shutdown.request();
            result = result.and(thread.join().unwrap_or_else(|_| Err(anyhow!("a service panicked"))));
        }
        result
    }
}
