//! The work that is done once for the whole fleet, by whichever process has shard 0: publishing the fleet's totals,
//! and sending the clock to every shard.

use std::time::{Duration, Instant};

use taxiflow_proto::{Control, ControlKind, Wire, time::now_ms};
use taxiflow_service::{Backoff, Context, Shutdown, ShutdownGuard, Throttle};
use taxiflow_stream::{Outgoing, Result, SharedLog, Start, Topic, Writer};

use crate::{emitter::Topics, merger::Merger};

const PUBLISH_INTERVAL: Duration = Duration::from_millis(250);

#[derive(Clone)]
struct Duties {
    log: SharedLog,
    topics: Topics,
    wire: Wire,
    sweep_interval: Duration,
    stop: Shutdown,
}

/// They go on until the guard is dropped.
pub(crate) fn start(ctx: &Context, log: &SharedLog, topics: &Topics) -> ShutdownGuard {
    let (wire, sweep_interval) = (ctx.settings.wire(), ctx.settings.processor.sweep_interval.get());
    let duties = Duties { log: log.clone(), topics: topics.clone(), wire, sweep_interval, stop: Shutdown::default() };
    duties.clone().keep_at("publish the fleet's totals", Duties::merge);
    duties.clone().keep_at("send the clock to the shards", Duties::tick);
    duties.stop.on_drop()
}

impl Duties {
    fn keep_at(self, what: &'static str, duty: fn(&Self) -> Result<()>) {
        std::thread::spawn(move || {
            let (mut backoff, mut throttle) = (Backoff::default(), Throttle::default());
            while let Err(error) = duty(&self) {
                if throttle.allows() {
                    tracing::warn!("cannot {what} yet: {error}");
                }
                if self.stop.wait(backoff.next_pause()) {
                    return;
                }
            }
        });
    }

    fn merge(&self) -> Result<()> {
        let (Topics { raw, fleet, shard_totals, .. }, mut last) = (&self.topics, None);
        let end = self.log.offsets(fleet, 0)?.end;
        self.log.read_to_end(fleet, 0, end.saturating_sub(1), &mut |record| {
            last = self.wire.decode_fleet(record.bytes()).ok()
        })?;
        let (mut merger, mut reader, mut writer) =
            (Merger::new(raw.partitions(), last), self.log.reader()?, self.log.writer()?);
        reader.start(shard_totals, 0, Start::Oldest)?;
        let mut due = Instant::now();
        while !self.stop.is_requested() {
            for record in reader.poll(PUBLISH_INTERVAL)?.iter().flat_map(|batch| &batch.records) {
                match taxiflow_proto::decode(record.bytes()) {
                    Ok(report) => merger.take(report),
                    Err(error) => tracing::warn!("skipped {shard_totals}/0@{}: {error}", record.offset),
                }
            }
            if let Some(message) = (Instant::now() >= due).then(|| merger.next(now_ms())).flatten() {
                self.deliver(&mut *writer, fleet, 0, &self.wire.encode_fleet(&message))?;
                due = Instant::now() + PUBLISH_INTERVAL;
            }
        }
        Ok(())
    }

    /// A tick queues behind the shard's backlog, so time that the processor was down never counts against a taxi.
    fn tick(&self) -> Result<()> {
        while !self.stop.wait(self.sweep_interval) {
            let (raw, mut writer) = (&self.topics.raw, self.log.writer()?);
            let tick = self.wire.encode_control(Control { kind: ControlKind::Tick.into(), at_ms: now_ms() });
            (0..raw.partitions()).try_for_each(|shard| self.deliver(&mut *writer, raw, shard, &tick))?;
        }
        Ok(())
    }

    /// Waits for the log, so that nothing piles up during an outage.
    fn deliver(&self, writer: &mut dyn Writer, topic: &Topic, partition: u32, value: &[u8]) -> Result<()> {
        let record = Outgoing { topic, partition, key: None, value: Some(value) };
        while !self.stop.is_requested() && !writer.try_send(record, PUBLISH_INTERVAL)? {}
        let receipt = writer.receipt();
        while !self.stop.is_requested() && !receipt.wait(PUBLISH_INTERVAL)? {}
        Ok(())
    }
}
