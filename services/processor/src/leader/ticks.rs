//! Sends the clock to every shard.

use taxiflow_proto::{Control, ControlKind, time::now_ms};
use taxiflow_stream::{Outgoing, Result};

use super::context::LeaderContext;

/// A tick queues behind the shard's backlog, so time in which the processor was behind never counts against a taxi.
pub(super) fn send(leader: &LeaderContext) -> Result<()> {
    let settings = &leader.ctx.settings;
    let raw = &leader.topics.raw;
    while !leader.ctx.shutdown.wait(settings.processor.sweep_interval.get()) {
        let tick = settings.wire().encode_control(Control { kind: ControlKind::Tick.into(), at_ms: now_ms() });
        let to = |partition| Outgoing { topic: raw, partition, key: None, value: Some(&tick) };
        leader.deliver(&mut *leader.log.prompt_writer()?, (0..raw.partitions()).map(to))?;
    }
    Ok(())
}
