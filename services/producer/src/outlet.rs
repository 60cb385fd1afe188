//! The producer's writer, with its probe and its metrics. It waits as long as the log needs, and drops nothing.

use std::time::{Duration, Instant};

use taxiflow_service::{
    Context, Probe, Stopped,
    metrics::{Counter, StageMetrics},
};
use taxiflow_stream::{Log, Outgoing, Receipt, Writer};

/// The longest that any wait goes without a look at the shutdown and a beat of the probe.
const PATIENCE: Duration = Duration::from_millis(250);

pub struct Outlet {
    ctx: Context,
    writer: Box<dyn Writer>,
    probe: Probe,
    stage: StageMetrics,
    pub fixes: Counter,
    /// Time before this has been counted as busy, held back or idle.
    counted_until: Instant,
}

impl Outlet {
    pub fn new(ctx: &Context, log: &dyn Log) -> anyhow::Result<Self> {
        let probe = ctx.health.probe("sending");
        probe.ready();
        Ok(Self {
            ctx: ctx.clone(),
            writer: log.writer()?,
            probe,
            stage: ctx.metrics.stage("producer"),
            fixes: ctx.metrics.counter("producer_fixes", "Fixes that the producer has sent", &[]),
            counted_until: Instant::now(),
        })
    }

    /// Fails with [`Stopped`] if the log has no room and a shutdown is requested.
    pub fn send(&mut self, record: Outgoing<'_>) -> anyhow::Result<()> {
        let mut taken = self.writer.try_send(record, Duration::ZERO)?;
        while !taken {
            self.count_busy();
            taken = self.writer.try_send(record, PATIENCE)?;
            let waited = self.lap();
            self.stage.held_back.inc_by(waited);
            if !taken && self.ctx.shutdown.is_requested() {
                return Err(Stopped.into());
            }
        }
        self.stage.records.inc();
        Ok(())
    }

    pub fn receipt(&mut self) -> Box<dyn Receipt> {
        self.writer.receipt()
    }

    /// Waits until the log has the receipt's records. After a shutdown, it waits for half of the time to drain.
    pub fn wait_for(&mut self, receipt: &dyn Receipt) -> anyhow::Result<()> {
        self.count_busy();
        let mut grace = self.ctx.settings.service.drain_timeout.get() / 2;
        while !receipt.wait(PATIENCE)? {
            let waited = self.lap();
            self.stage.held_back.inc_by(waited);
            if self.ctx.shutdown.is_requested() {
                grace = grace.checked_sub(PATIENCE).ok_or(Stopped)?;
            }
        }
        Ok(())
    }

    /// Waits until the log has all that was sent since the last receipt.
    pub fn flush(&mut self) -> anyhow::Result<()> {
        let receipt = self.receipt();
        self.wait_for(&*receipt)
    }

    /// Sleeps for so long, or for less if that is long. Fails with [`Stopped`] on a shutdown.
    pub fn nap(&mut self, pause: Duration) -> anyhow::Result<()> {
        self.count_busy();
        let stopped = self.ctx.shutdown.wait(pause.min(PATIENCE));
        self.lap();
        if stopped { Err(Stopped.into()) } else { Ok(()) }
    }

    fn count_busy(&mut self) {
        let worked = self.lap();
        self.stage.busy.inc_by(worked);
    }

    /// The seconds since the last lap.
    fn lap(&mut self) -> f64 {
        self.probe.beat();
        let (before, now) = (self.counted_until, Instant::now());
        self.counted_until = now;
        (now - before).as_secs_f64()
    }
}
