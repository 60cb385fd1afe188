//! Services as threads of one process, which stop in the order of the flow.

use std::{
    panic::{AssertUnwindSafe, catch_unwind},
    thread::JoinHandle,
    time::Duration,
};

use anyhow::{Context as _, anyhow};
use taxiflow_service::{Context, Shutdown, Stopped};
use taxiflow_stream::SharedLog;

pub struct Crew {
    ctx: Context,
    log: SharedLog,
    members: Vec<(Shutdown, JoinHandle<anyhow::Result<()>>)>,
    /// Start each service only once those before it are ready.
    in_turn: bool,
}

impl Crew {
    pub fn new(ctx: &Context, log: SharedLog, in_turn: bool) -> Self {
        Self { ctx: ctx.clone(), log, members: Vec::new(), in_turn }
    }

    /// Start readers before the services that write to them. If one fails, the whole process stops.
    pub fn start(
        &mut self,
        name: &'static str,
        service: impl FnOnce(Context, SharedLog) -> anyhow::Result<()> + Send + 'static,
    ) {
        if self.ctx.shutdown.is_requested() {
            return;
        }
        let (own, whole, probes_before) =
            (self.ctx.with_own_shutdown(), self.ctx.shutdown.clone(), self.ctx.health.probes());
        let (shutdown, log) = (own.shutdown.clone(), self.log.clone());
        let thread = std::thread::spawn(move || {
            match catch_unwind(AssertUnwindSafe(|| service(own, log))).unwrap_or_else(|_| Err(anyhow!("it panicked"))) {
                Err(error) if !error.is::<Stopped>() => {
                    whole.request();
                    Err(error).context(name)
                }
                _ => Ok(()),
            }
        });
        let is_ready = || self.ctx.health.probes() > probes_before && self.ctx.health.unready().is_empty();
        while self.in_turn && !is_ready() && !thread.is_finished() && !self.ctx.shutdown.wait(Duration::from_millis(2))
        {
        }
        self.members.push((shutdown, thread));
    }

    /// Waits for the shutdown. Then stops the services one by one, the last started first, and returns the first error.
    pub fn finish(self) -> anyhow::Result<()> {
        self.ctx.shutdown.block();
        let mut result = Ok(());
        for (shutdown, thread) in self.members.into_iter().rev() {
            shutdown.request();
            result = result.and(thread.join().unwrap_or_else(|_| Err(anyhow!("a service panicked"))));
        }
        result
    }
}
