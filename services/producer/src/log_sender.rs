//! Sends the producer's records to the log, and keeps its probe and metrics up to date.
//!
//! The sender waits as long as the log needs, and drops no record. Only a shutdown ends a wait early.

use std::time::{Duration, Instant};

use taxiflow_service::{
    Context, Probe, Shutdown, Stopped,
    metrics::{Counter, StageMetrics},
};
use taxiflow_stream::{CancellableWait, Log, Outgoing, Receipt, Writer};

/// The longest time that a wait blocks before it checks for a shutdown and tells the probe that it is alive.
const WAIT_STEP: Duration = Duration::from_millis(250);

pub struct LogSender {
    writer: Box<dyn Writer>,
    shutdown: Shutdown,
    /// How long the sender still waits for a delivery after a shutdown. It is half of the time to drain.
    delivery_grace: Duration,
    monitor: StageMonitor,
    /// The metric `producer_fixes`. Callers raise it, because only they know how many fixes a record holds.
    pub sent_fixes: Counter,
}

impl LogSender {
    pub fn new(ctx: &Context, log: &dyn Log) -> anyhow::Result<Self> {
        let probe = ctx.health.probe("sending");
        probe.ready();
        Ok(Self {
            writer: log.writer()?,
            shutdown: ctx.shutdown.clone(),
            delivery_grace: ctx.settings.service.drain_timeout.get() / 2,
            monitor: StageMonitor { probe, metrics: ctx.metrics.stage("producer"), counted_until: Instant::now() },
            sent_fixes: ctx.metrics.counter("producer_fixes", "Fixes that the producer has sent", &[]),
        })
    }

    /// Queues a record. Fails with [`Stopped`] if the log has no room and a shutdown is requested.
    pub fn send(&mut self, record: Outgoing<'_>) -> anyhow::Result<()> {
        // The queue usually has room, and then there is no wait to measure.
        if !self.writer.try_send(record, Duration::ZERO)? {
            self.monitor.count_busy();
            let mut wait =
                MonitoredWait { monitor: &mut self.monitor, shutdown: &self.shutdown, grace: Duration::ZERO };
            wait.send(&mut *self.writer, record)?;
            self.monitor.count_held_back();
        }
        self.monitor.metrics.records.inc();
        Ok(())
    }

    /// Returns a receipt for all records that were sent since the last receipt.
    pub fn receipt(&mut self) -> Box<dyn Receipt> {
        self.writer.receipt()
    }

    /// Waits until the log has the receipt's records. Fails with [`Stopped`] when the grace after a shutdown ends.
    pub fn await_delivery(&mut self, receipt: &dyn Receipt) -> anyhow::Result<()> {
        self.monitor.count_busy();
        let mut wait =
            MonitoredWait { monitor: &mut self.monitor, shutdown: &self.shutdown, grace: self.delivery_grace };
        wait.await_delivery(receipt)
    }

    /// Waits until the log has all records that were sent since the last receipt.
    pub fn flush(&mut self) -> anyhow::Result<()> {
        let receipt = self.receipt();
        self.await_delivery(&*receipt)
    }

    /// Sleeps for `pause`, but for no longer than [`WAIT_STEP`]. Fails with [`Stopped`] on a shutdown.
    pub fn sleep(&mut self, pause: Duration) -> anyhow::Result<()> {
        self.monitor.count_busy();
        let is_stopped = self.shutdown.wait(pause.min(WAIT_STEP));
        self.monitor.count_idle();
        if is_stopped { Err(Stopped.into()) } else { Ok(()) }
    }
}

/// Counts the producer's time as busy, held back or idle. Each count also tells the probe that the producer is alive.
struct StageMonitor {
    probe: Probe,
    metrics: StageMetrics,
    /// The time before this instant has been counted.
    counted_until: Instant,
}

impl StageMonitor {
    fn count_busy(&mut self) {
        let seconds = self.take_uncounted_seconds();
        self.metrics.busy.inc_by(seconds);
    }

    fn count_held_back(&mut self) {
        let seconds = self.take_uncounted_seconds();
        self.metrics.held_back.inc_by(seconds);
    }

    /// Idle time has no metric of its own. It is the time that the other two metrics leave over.
    fn count_idle(&mut self) {
        self.take_uncounted_seconds();
    }

    fn take_uncounted_seconds(&mut self) -> f64 {
        self.probe.beat();
        let now = Instant::now();
        let uncounted = now - self.counted_until;
        self.counted_until = now;
        uncounted.as_secs_f64()
    }
}

/// A wait for the log that counts as time held back, and that ends some time after a shutdown.
struct MonitoredWait<'a> {
    monitor: &'a mut StageMonitor,
    shutdown: &'a Shutdown,
    /// How much longer the wait may go on once a shutdown is requested.
    grace: Duration,
}

impl CancellableWait for MonitoredWait<'_> {
    type Error = anyhow::Error;

    fn keep_waiting(&mut self) -> anyhow::Result<()> {
        self.monitor.count_held_back();
        if self.shutdown.is_requested() {
            self.grace = self.grace.checked_sub(WAIT_STEP).ok_or(Stopped)?;
        }
        Ok(())
    }

    fn step(&self) -> Duration {
        WAIT_STEP
    }
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

    use taxiflow_service::{Settings, settings::Span};
    use taxiflow_stream::MemoryLog;

    use super::*;

    /// A receipt whose records arrive after a number of steps. It answers at once, so that the tests do not wait.
    struct LateReceipt {
        steps_left: AtomicU32,
    }

    impl Receipt for LateReceipt {
        fn wait(&self, _: Duration) -> taxiflow_stream::Result<bool> {
            Ok(self.steps_left.fetch_sub(1, Relaxed) == 0)
        }
    }

    fn await_delivery_after(steps: u32, is_shut_down: bool) -> anyhow::Result<()> {
        let mut settings = Settings::default();
        settings.service.drain_timeout = Span::secs(2);
        let ctx = Context::new(settings);
        let mut sender = LogSender::new(&ctx, &*MemoryLog::new(&ctx))?;
        if is_shut_down {
            ctx.shutdown.request();
        }
        sender.await_delivery(&LateReceipt { steps_left: steps.into() })
    }

    #[test]
    fn a_delivery_is_awaited_through_any_outage() {
        await_delivery_after(1000, false).unwrap();
    }

    #[test]
    fn after_a_shutdown_a_delivery_gets_half_of_the_time_to_drain() {
        await_delivery_after(4, true).unwrap();
        assert!(await_delivery_after(5, true).unwrap_err().is::<Stopped>());
    }
}
