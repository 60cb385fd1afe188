//! Marks the wall clock on behalf of sources that send no marks, such as devices and other people's producers.
//!
//! A mark enters where their events do, and queues behind them, so a backlog or an outage makes no event late.

use std::{
    sync::{
        Arc,
        atomic::{AtomicI64, Ordering::Relaxed},
    },
    time::Duration,
};

use taxiflow_proto::{EventBlock, ProgressMark, time::now_ms};
use taxiflow_service::{Context, Throttle};
use taxiflow_stream::{Outgoing, Result, SharedLog, Topic};

use crate::Topics;

const INTERVAL: Duration = Duration::from_secs(1);
/// Each mark that comes round makes its shard ask again, if it still needs them.
const WANTED_FOR_MS: i64 = 30_000;

/// It is silent unless a shard of this process asks for the clock. Clones share that.
#[derive(Clone, Default)]
pub(crate) struct Pacer {
    wanted_until_ms: Arc<AtomicI64>,
}

impl Pacer {
    pub fn want(&self) {
        self.wanted_until_ms.store(now_ms() + WANTED_FOR_MS, Relaxed);
    }

    pub fn run(&self, ctx: &Context, log: &SharedLog, topics: &Topics) {
        let mut throttle = Throttle::default();
        while !ctx.shutdown.wait(INTERVAL) {
            if now_ms() <= self.wanted_until_ms.load(Relaxed)
                && let Err(error) = mark(ctx, log, topics)
            {
                self.want();
                if throttle.allows() {
                    tracing::warn!("cannot mark the time for city analytics yet: {error}");
                }
            }
        }
    }
}

/// Waits for the log, so that nothing piles up during an outage.
fn mark(ctx: &Context, log: &SharedLog, topics: &Topics) -> Result<()> {
    let (wire, mut writer) = (ctx.settings.wire(), log.writer()?);
    let mark = ProgressMark { run_id: 0, time_ms: now_ms(), last: false };
    let mut broadcast = |topic: &Topic, value: &[u8]| -> Result<()> {
        for partition in 0..topic.partitions() {
            let record = Outgoing { topic, partition, key: None, value: Some(value) };
            while !ctx.shutdown.is_requested() && !writer.try_send(record, INTERVAL)? {}
        }
        Ok(())
    };
    broadcast(&topics.raw, &wire.encode_raw_mark(mark))?;
    wire.encode_requests(&EventBlock::of_mark(mark), |_, value| broadcast(&topics.requests, value))?;
    let receipt = writer.receipt();
    while !ctx.shutdown.is_requested() && !receipt.wait(INTERVAL)? {}
    Ok(())
}
