//! Reads the shards' totals, and publishes the fleet's.

use std::time::{Duration, Instant};

use taxiflow_proto::{FleetMetrics, time::now_ms};
use taxiflow_stream::{Outgoing, Result, Start};

use super::{
    context::{LeaderContext, POLL_INTERVAL},
    merger::Merger,
};
use crate::topics::Topics;

const PUBLISH_INTERVAL: Duration = Duration::from_millis(250);

pub(super) fn publish(leader: &LeaderContext) -> Result<()> {
    let Topics { raw, fleet, shard_totals, .. } = &leader.topics;
    let wire = leader.ctx.settings.wire();
    let mut merger = Merger::new(raw.partitions(), last_published(leader)?);
    let mut reader = leader.log.reader()?;
    let mut writer = leader.log.prompt_writer()?;
    reader.start(shard_totals, 0, Start::Oldest)?;
    let mut due = Instant::now();
    while !leader.ctx.shutdown.is_requested() {
        let batches = reader.poll(due.checked_duration_since(Instant::now()).unwrap_or(POLL_INTERVAL))?;
        for record in batches.iter().flat_map(|batch| &batch.records) {
            match taxiflow_proto::decode(record.bytes()) {
                Ok(report) => merger.add(report),
                Err(error) => {
                    tracing::warn!(topic = %shard_totals, offset = record.offset, %error, "skipped an unreadable record");
                }
            }
        }
        if Instant::now() >= due
            && let Some(message) = merger.next(now_ms())
        {
            let value = wire.encode_fleet(&message);
            leader.deliver(&mut *writer, [Outgoing { topic: fleet, partition: 0, key: None, value: Some(&value) }])?;
            due = Instant::now() + PUBLISH_INTERVAL;
        }
    }
    Ok(())
}

fn last_published(leader: &LeaderContext) -> Result<Option<FleetMetrics>> {
    let topic = &leader.topics.fleet;
    let wire = leader.ctx.settings.wire();
    let end = leader.log.offsets(topic, 0)?.end;
    let mut last = None;
    leader.log.read_to_end(topic, 0, end.saturating_sub(1), &mut |record| {
        last = wire.decode_fleet(record.bytes()).ok();
    })?;
    Ok(last)
}
