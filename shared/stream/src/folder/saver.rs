//! The thread that saves one database, and reports its failures.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use taxiflow_service::{
    Context, Probe,
    metrics::{Counter, Histogram},
};

use super::{
    policy::Saving,
    save::{Scope, save},
    space::SpaceWatch,
    state::{Shared, State},
    upkeep::upkeep,
};
use crate::{Error, Result};

/// The usual time between two regular saves. It bounds the work that is done again after a crash.
const SAVE_INTERVAL: Duration = Duration::from_secs(1);
/// After a large save, the next waits until the average is this rate, so that most records of a fast replay have been
/// read and trimmed before they would be written.
const DEFERRED_BYTES_PER_S: f64 = 8e6;
const MAX_SAVE_INTERVAL: Duration = Duration::from_secs(10);
const RETRY_PAUSE: Duration = Duration::from_millis(500);
const UPKEEP_INTERVAL: Duration = Duration::from_secs(60);

pub(super) struct Saver {
    ctx: Context,
    shared: Arc<Shared>,
    saving: Saving,
    space: Option<SpaceWatch>,
    next_save: Instant,
    next_upkeep: Instant,
    is_failing: bool,
    probe: Probe,
    commit_seconds: Histogram,
    saved_bytes: Counter,
    failures: Counter,
}

impl Saver {
    pub fn new(ctx: &Context, shared: Arc<Shared>, saving: Saving, space: Option<SpaceWatch>) -> Self {
        let file = saving.database().file_name();
        let labels = [("file", file)];
        let probe = ctx.health.probe(file);
        probe.ready();
        let metrics = &ctx.metrics;
        Self {
            ctx: ctx.clone(),
            shared,
            saving,
            space,
            next_save: Instant::now(),
            next_upkeep: Instant::now() + UPKEEP_INTERVAL,
            is_failing: false,
            probe,
            commit_seconds: metrics.histogram("folder_commit_seconds", "Commits of the log, with their sync", &labels),
            saved_bytes: metrics.counter("folder_saved_bytes", "The size of the records that the log wrote", &labels),
            failures: metrics.counter("folder_write_failures", "Commits of the log that failed", &labels),
        }
    }

    /// Runs until the log ends.
    pub fn run(mut self) {
        while let Some(scope) = self.wait_for_work() {
            self.probe.beat();
            match self.work(scope) {
                Ok(()) => self.report_success(),
                Err(error) if error.is_permanent() => return self.end_log(error),
                Err(error) => self.report_failure(error),
            }
        }
    }

    /// Returns what to save, or `None` if the log has ended.
    fn wait_for_work(&self) -> Option<Scope> {
        let is_urgent = |state: &mut State| {
            let progress = state.progress(self.saving);
            progress.saved_records < progress.awaited_records
        };
        let is_idle = |state: &mut State| state.end.is_none() && (self.is_failing || !is_urgent(state));
        let mut state = self.shared.state.lock();
        self.shared.database(self.saving).work.wait_while_until(&mut state, is_idle, self.next_save);
        let is_regular = self.saving == Saving::Deferred || Instant::now() >= self.next_save;
        state.end.is_none().then_some(if is_regular { Scope::Everything } else { Scope::NewRecords })
    }

    fn work(&mut self, scope: Scope) -> Result<()> {
        let began = Instant::now();
        if let Some(space) = self.space.as_mut().filter(|_| scope == Scope::Everything) {
            space.check(&self.shared);
        }
        let saved_bytes = save(&self.shared, self.saving, scope)?;
        if let Some(bytes) = saved_bytes {
            self.commit_seconds.observe(began.elapsed().as_secs_f64());
            self.saved_bytes.inc_by(bytes);
        }
        if scope == Scope::Everything {
            let deferred_bytes = saved_bytes.filter(|_| self.saving == Saving::Deferred).unwrap_or(0);
            let pause = Duration::from_secs_f64(deferred_bytes as f64 / DEFERRED_BYTES_PER_S);
            self.next_save = Instant::now() + pause.clamp(SAVE_INTERVAL, MAX_SAVE_INTERVAL);
        }
        if began >= self.next_upkeep {
            self.next_upkeep = began + UPKEEP_INTERVAL;
            upkeep(&self.shared, self.saving, self.ctx.settings.kafka.retention.as_ms())?;
        }
        Ok(())
    }

    fn report_success(&mut self) {
        if std::mem::take(&mut self.is_failing) {
            tracing::info!(file = self.saving.database().file_name(), "the data folder can be written again");
            self.probe.ready();
            self.shared.state.lock().progress(self.saving).failure = None;
        }
    }

    /// The records stay in memory, and the next attempt writes them.
    fn report_failure(&mut self, error: Error) {
        self.failures.inc();
        self.next_save = Instant::now() + RETRY_PAUSE;
        self.probe.not_ready(error.to_string());
        if !std::mem::replace(&mut self.is_failing, true) {
            tracing::error!(
                %error,
                "the data folder cannot be written; nothing that was acknowledged is lost, and Taxiflow goes on by \
                 itself once there is room"
            );
        }
        let mut state = self.shared.state.lock();
        state.progress(self.saving).fail_tasks(&error);
        state.progress(self.saving).failure = Some(error);
        self.shared.saved.notify_all();
    }

    fn end_log(&self, error: Error) {
        self.failures.inc();
        self.probe.not_ready(error.to_string());
        self.shared.end(error);
        self.ctx.shutdown.request();
    }
}
