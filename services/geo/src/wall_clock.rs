//! Sends progress marks of the wall clock for sources that send no marks, such as devices and other producers.
//!
//! A mark goes to the same topics as the events of those sources, and waits behind them. So a backlog or an outage
//! does not make any event late.

use std::{
    sync::{
        Arc,
        atomic::{AtomicI64, Ordering::Relaxed},
    },
    time::Duration,
};

use taxiflow_proto::{EventBlock, ProgressMark, time::now_ms};
use taxiflow_service::{Context, Stopped, Throttle};
use taxiflow_stream::{CancellableWait, Outgoing, SharedLog, Topic, UntilShutdown};

use crate::topics::Topics;

const INTERVAL: Duration = Duration::from_secs(1);
/// How long marks are sent after a request. A shard that still needs marks renews its request when a mark arrives.
const REQUEST_LIFETIME_MS: i64 = 30_000;

/// Sends marks only while a shard of this process requests them. All clones share the same request.
#[derive(Clone, Default)]
pub(crate) struct WallClockSender {
    requested_until_ms: Arc<AtomicI64>,
}

impl WallClockSender {
    pub fn request_marks(&self) {
        self.requested_until_ms.store(now_ms() + REQUEST_LIFETIME_MS, Relaxed);
    }

    /// Runs until a shutdown is requested.
    pub fn run(&self, ctx: &Context, log: &SharedLog, topics: &Topics) {
        let mut throttle = Throttle::default();
        while !ctx.shutdown.wait(INTERVAL) {
            if now_ms() <= self.requested_until_ms.load(Relaxed)
                && let Err(error) = send_mark(ctx, log, topics)
                && !error.is::<Stopped>()
            {
                // No shard gets this mark, so no shard would renew the request.
                self.request_marks();
                if throttle.allows() {
                    tracing::warn!(%error, "cannot mark the time for city analytics yet");
                }
            }
        }
    }
}

/// Sends a mark for every input, and waits until the log has them all, so that marks do not pile up in an outage.
fn send_mark(ctx: &Context, log: &SharedLog, topics: &Topics) -> anyhow::Result<()> {
    let wire = ctx.settings.wire();
    let mut writer = log.writer()?;
    let mut wait = UntilShutdown(&ctx.shutdown);
    let mark = ProgressMark { run_id: 0, time_ms: now_ms(), last: false };
    let mut broadcast = |topic: &Topic, value: &[u8]| -> anyhow::Result<()> {
        for partition in 0..topic.partitions() {
            wait.send(&mut *writer, Outgoing { topic, partition, key: None, value: Some(value) })?;
        }
        Ok(())
    };
    broadcast(&topics.raw, &wire.encode_raw_mark(mark))?;
    wire.encode_requests(&EventBlock::of_mark(mark), |_, value| broadcast(&topics.requests, value))?;
    wait.await_delivery(&*writer.receipt())
}
