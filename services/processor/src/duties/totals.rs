//! Follows the shards' totals, and publishes the fleet's.

use std::time::{Duration, Instant};

use taxiflow_proto::time::now_ms;
use taxiflow_stream::{Outgoing, Result, Start};

use super::{Duties, STEP, merger::Merger};
use crate::emitter::Topics;

const PUBLISH_INTERVAL: Duration = Duration::from_millis(250);

impl Duties {
    pub(super) fn publish_totals(&self) -> Result<()> {
        let (Topics { raw, fleet, shard_totals, .. }, wire, mut last) = (&self.topics, self.ctx.settings.wire(), None);
        let end = self.log.offsets(fleet, 0)?.end;
        self.log.read_to_end(fleet, 0, end.saturating_sub(1), &mut |record| {
            last = wire.decode_fleet(record.bytes()).ok()
        })?;
        let (mut merger, mut reader, mut writer) =
            (Merger::new(raw.partitions(), last), self.log.reader()?, self.log.prompt_writer()?);
        reader.start(shard_totals, 0, Start::Oldest)?;
        let mut due = Instant::now();
        while !self.ctx.shutdown.is_requested() {
            for record in reader
                .poll(due.checked_duration_since(Instant::now()).unwrap_or(STEP))?
                .iter()
                .flat_map(|batch| &batch.records)
            {
                match taxiflow_proto::decode(record.bytes()) {
                    Ok(report) => merger.take(report),
                    Err(error) => tracing::warn!("skipped {shard_totals}/0@{}: {error}", record.offset),
                }
            }
            if let Some(message) = (Instant::now() >= due).then(|| merger.next(now_ms())).flatten() {
                self.deliver(
                    &mut *writer,
                    [Outgoing { topic: fleet, partition: 0, key: None, value: Some(&wire.encode_fleet(&message)) }],
                )?;
                due = Instant::now() + PUBLISH_INTERVAL;
            }
        }
        Ok(())
    }
}
