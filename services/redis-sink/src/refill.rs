//! Makes up for what the live store lacks when the sink takes up a partition.
//!
//! A store that went back to an older copy is caught up from its own offsets. One that knows nothing of a partition
//! gets its alerts, totals and city views from the end of their topics, and its rows from the shard, which publishes
//! them again.

use std::{collections::BTreeSet, time::Duration};

use taxiflow_proto::{Control, ControlKind, Wire, time::now_ms};
use taxiflow_service::{Context, metrics::Counter};
use taxiflow_store::Offset;
use taxiflow_stream::{Outgoing, Position, SharedLog, Topic, ensure, topics};

const SEND_WAIT: Duration = Duration::from_secs(10);

pub(crate) struct Refill {
    log: SharedLog,
    wire: Wire,
    raw: Topic,
    /// The topics of which only the newest records matter, and how many offsets that is.
    tails: Vec<Topic>,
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

    /// Moves each position to where reading has to begin, and asks for the rows that this would leave out.
    pub(crate) fn make_up_for_losses(&self, positions: &mut [Position], stored: &[Offset]) -> anyhow::Result<()> {
        let mut shards = BTreeSet::new();
        for Position { topic, partition, offset } in positions {
            let held = stored.iter().find(|held| held.topic == topic.name() && held.partition == *partition);
            let available = self.log.offsets(topic, *partition)?;
            let is_tail = self.tails.contains(topic);
            let leaves_out = if let Some(held) = held {
                *offset = held.offset.min(*offset);
                *offset < available.start
            } else if is_tail {
                *offset = available.end.saturating_sub(self.tail_length).max(available.start);
                false
            } else {
                *offset > 0
            };
            if leaves_out && !is_tail && *partition < self.raw.partitions() {
                shards.insert(*partition);
            }
        }
        if shards.is_empty() { Ok(()) } else { self.ask(&shards) }
    }

    fn ask(&self, shards: &BTreeSet<u32>) -> anyhow::Result<()> {
        let request = self.wire.encode_control(Control { kind: ControlKind::Republish.into(), at_ms: now_ms() });
        let mut writer = self.log.writer()?;
        let mut sent = true;
        for &partition in shards {
            sent &= writer
                .try_send(Outgoing { topic: &self.raw, partition, key: None, value: Some(&request) }, SEND_WAIT)?;
        }
        anyhow::ensure!(sent && writer.receipt().wait(SEND_WAIT)?, "Kafka has not taken the request to refill it");
        tracing::warn!(
            "Redis lacks rows that were written before; asked the shards {shards:?} to publish theirs again"
        );
        self.requests.inc_by(shards.len() as u64);
        Ok(())
    }
}
