//! The log, and those of its topics that the gateway reads or writes.

use std::time::Instant;

use taxiflow_service::Context;
use taxiflow_stream::{CancellableWait, Log, Outgoing, SharedLog, Topic, UntilDeadline, ensure, topics};

pub const NO_ANSWER: &str = "the log did not answer within gateway.ingest_timeout";

pub struct Topics {
    pub log: SharedLog,
    pub raw: Topic,
    pub processed: Topic,
    pub rows: Topic,
    pub alerts: Topic,
    pub operator_alerts: Topic,
    pub zones: Topic,
    pub occupancy: Topic,
    pub shard_totals: Topic,
    pub fleet: Topic,
    pub rejected: Topic,
    pub runs: Topic,
    pub ride_requests: Topic,
    pub erasures: Topic,
}

impl Topics {
    /// Waits until all the topics exist.
    pub fn ensure(ctx: &Context, log: SharedLog) -> anyhow::Result<Self> {
        let topic = |spec| ensure(ctx, &*log, spec);
        Ok(Self {
            raw: topic(&topics::RAW)?,
            processed: topic(&topics::PROCESSED)?,
            rows: topic(&topics::ROWS)?,
            alerts: topic(&topics::ALERTS)?,
            operator_alerts: topic(&topics::OPERATOR_ALERTS)?,
            zones: topic(&topics::ZONES)?,
            occupancy: topic(&topics::OCCUPANCY)?,
            shard_totals: topic(&topics::SHARD_TOTALS)?,
            fleet: topic(&topics::FLEET_METRICS)?,
            rejected: topic(&topics::REJECTED)?,
            runs: topic(&topics::RUNS)?,
            ride_requests: topic(&topics::RIDE_REQUESTS)?,
            erasures: topic(&topics::ERASURES)?,
            log,
        })
    }

    /// Gives each partition of the two alert topics a number of its own, which is its index in the live feed's cursor.
    /// Returns `None` for any other topic.
    pub fn alert_partition(&self, topic: &Topic, partition: u32) -> Option<u32> {
        if *topic == self.alerts {
            Some(2 * partition)
        } else if *topic == self.operator_alerts {
            Some(2 * partition + 1)
        } else {
            None
        }
    }

    /// Gives the calls for help of each partition a number after those of [`Self::alert_partition`]. They come from the
    /// gateways, so they have no order in common with the processor's alerts.
    pub fn sos_partition(&self, partition: u32) -> u32 {
        2 * self.alerts.partitions().max(self.operator_alerts.partitions()) + partition
    }
}

/// Blocks until the log has all the records. Fails at the deadline, when the log may have some of them.
pub fn deliver<'a>(
    log: &dyn Log,
    records: impl Iterator<Item = Outgoing<'a>>,
    deadline: Instant,
) -> taxiflow_stream::Result<()> {
    let mut wait = UntilDeadline { deadline, message: NO_ANSWER };
    wait.deliver(&mut *log.writer()?, records)
}
