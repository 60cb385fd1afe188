//! The work that is done once for the whole fleet, by whichever process has shard 0: publishing the fleet's totals,
//! and sending the clock and the zones to every shard.

mod merger;
mod totals;
mod zones;

use std::{sync::Arc, time::Duration};

use taxiflow_proto::{Control, ControlKind, time::now_ms};
use taxiflow_service::{Backoff, Context, ShutdownGuard, Throttle};
use taxiflow_stream::{Error, Outgoing, Result, SharedLog, Writer};

use crate::{emitter::Topics, zone_file::FileZones};

/// How often a duty that waits looks whether it should stop.
const STEP: Duration = Duration::from_millis(250);

#[derive(Clone)]
pub(crate) struct Duties {
    /// Its shutdown ends the duties.
    ctx: Context,
    log: SharedLog,
    topics: Topics,
    file_zones: Arc<FileZones>,
}

impl Duties {
    pub fn new(ctx: &Context, log: &SharedLog, topics: &Topics, file_zones: &Arc<FileZones>) -> Self {
        Self { ctx: ctx.with_own_shutdown(), log: log.clone(), topics: topics.clone(), file_zones: file_zones.clone() }
    }

    /// They go on until the guard is dropped. Shard 0 has the zones before `next_zone_offset`.
    pub fn start(self, mut next_zone_offset: u64) -> ShutdownGuard {
        let probe = self.ctx.health.probe("zones");
        self.clone().keep_at("publish the fleet's totals", Self::publish_totals);
        self.clone().keep_at("send the clock to the shards", Self::tick);
        self.clone()
            .keep_at("send the zones to the shards", move |duties| duties.send_zones(&mut next_zone_offset, &probe));
        self.ctx.shutdown.on_drop()
    }

    fn keep_at(self, what: &'static str, mut duty: impl FnMut(&Self) -> Result<()> + Send + 'static) {
        std::thread::spawn(move || {
            let (mut backoff, mut throttle) = (Backoff::default(), Throttle::default());
            while let Err(error) = duty(&self) {
                if self.ctx.shutdown.wait(backoff.next_pause()) {
                    return;
                }
                if throttle.allows() {
                    tracing::warn!("cannot {what} yet: {error}");
                }
            }
        });
    }

    /// A tick queues behind the shard's backlog, so time that the processor was behind never counts against a taxi.
    fn tick(&self) -> Result<()> {
        let (settings, raw) = (&self.ctx.settings, &self.topics.raw);
        while !self.ctx.shutdown.wait(settings.processor.sweep_interval.get()) {
            let tick = settings.wire().encode_control(Control { kind: ControlKind::Tick.into(), at_ms: now_ms() });
            let to = |partition| Outgoing { topic: raw, partition, key: None, value: Some(&tick) };
            self.deliver(&mut *self.log.prompt_writer()?, (0..raw.partitions()).map(to))?;
        }
        Ok(())
    }

    /// Waits for the log, so that nothing piles up during an outage.
    fn deliver<'a>(&self, writer: &mut dyn Writer, records: impl IntoIterator<Item = Outgoing<'a>>) -> Result<()> {
        for record in records {
            self.until(|| writer.try_send(record, STEP))?;
        }
        let receipt = writer.receipt();
        self.until(|| receipt.wait(STEP))
    }

    fn until(&self, mut done: impl FnMut() -> Result<bool>) -> Result<()> {
        while !self.ctx.shutdown.is_requested() {
            if done()? {
                return Ok(());
            }
        }
        Err(Error::Unavailable("shard 0 has moved".to_owned()))
    }
}
