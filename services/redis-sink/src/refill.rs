//! Restores what the live store lacks when the sink is assigned a partition.
//!
//! A store that went back to an older copy is caught up from its own offsets. A store that has no offset for a
//! partition gets its alerts, totals and city views from the end of their topics. It gets its rows from the shard,
//! which publishes them again.

use std::{
    collections::BTreeSet,
    time::{Duration, Instant},
};

use taxiflow_proto::{Control, ControlKind, Wire, time::now_ms};
use taxiflow_service::{Context, metrics::Counter};
use taxiflow_store::Offset;
use taxiflow_stream::{CancellableWait, Outgoing, Position, SharedLog, Topic, UntilDeadline, ensure, topics};

const SEND_WAIT: Duration = Duration::from_secs(10);

pub(crate) struct Refill {
    log: SharedLog,
    wire: Wire,
    raw: Topic,
    /// The topics of which only the newest records matter.
    tails: Vec<Topic>,
    /// How many offsets before the end of such a topic the sink begins to read.
    tail_length: u64,
    requests: Counter,
}

impl Refill {
    pub(crate) fn new(ctx: &Context, log: &SharedLog, tails: Vec<Topic>) -> anyhow::Result<Self> {
        Ok(Self {
            log: SharedLog::clone(log),
            wire: ctx.settings.wire(),
            raw: ensure(ctx, &**log, &topics::RAW)?,
            tails,
            // Transaction markers and aborted records take offsets too.
            tail_length: ctx.settings.redis.recent_alerts as u64 * 4 + 1000,
            requests: ctx.metrics.counter("live_refills", "Times that a shard was asked for all its rows again", &[]),
        })
    }

    /// Moves each position to where reading has to begin, and asks the shards for the rows that are not read then.
    pub(crate) fn recover(&self, positions: &mut [Position], stored: &[Offset]) -> anyhow::Result<()> {
        let mut shards = BTreeSet::new();
        for Position { topic, partition, offset } in positions {
            let held = stored.iter().find(|held| held.topic == topic.name() && held.partition == *partition);
            let available = self.log.offsets(topic, *partition)?;
            let is_tail = self.tails.contains(topic);
            let misses_records = if let Some(held) = held {
                *offset = held.offset.min(*offset);
                *offset < available.start
            } else if is_tail {
                *offset = available.end.saturating_sub(self.tail_length).max(available.start);
                false
            } else {
                *offset > 0
            };
            if misses_records && !is_tail && *partition < self.raw.partitions() {
                shards.insert(*partition);
            }
        }
        if shards.is_empty() { Ok(()) } else { self.request_rows(&shards) }
    }

    fn request_rows(&self, shards: &BTreeSet<u32>) -> anyhow::Result<()> {
        let request = self.wire.encode_control(Control { kind: ControlKind::Republish.into(), at_ms: now_ms() });
        let mut writer = self.log.writer()?;
        let records =
            shards.iter().map(|&partition| Outgoing { topic: &self.raw, partition, key: None, value: Some(&request) });
        let deadline = Instant::now() + SEND_WAIT;
        UntilDeadline { deadline, message: "Kafka has not taken the request to refill it" }
            .deliver(&mut *writer, records)?;
        tracing::warn!(?shards, "Redis lacks rows that were written before; asked the shards to publish theirs again");
        self.requests.inc_by(shards.len() as u64);
        Ok(())
    }
}
