//! Gives a shard's results their versions and times, and turns them into records.

use taxiflow_proto::{
    Alert, AlertKind, FORMAT, HistoryBatch, Message, Reject, RejectReason, Row, RowBlockBuilder, ShardTotals, Version,
    Wire, time::now_ms,
};
use taxiflow_service::Context;
use taxiflow_stream::{
    Log, Topic, ensure,
    shard::{Input, Outputs},
    topics,
};

use crate::metrics::ProcessorMetrics;

/// The topics that the processor uses.
#[derive(Clone)]
pub(crate) struct Topics {
    pub raw: Topic,
    pub processed: Topic,
    pub alerts: Topic,
    pub rejected: Topic,
    pub history: Topic,
    pub rows: Topic,
    pub shard_totals: Topic,
    pub fleet: Topic,
}

impl Topics {
    pub fn ensure(ctx: &Context, log: &dyn Log) -> anyhow::Result<Self> {
        Ok(Self {
            raw: ensure(ctx, log, &topics::RAW)?,
            processed: ensure(ctx, log, &topics::PROCESSED)?,
            alerts: ensure(ctx, log, &topics::ALERTS)?,
            rejected: ensure(ctx, log, &topics::REJECTED)?,
            history: ensure(ctx, log, &topics::HISTORY)?,
            rows: ensure(ctx, log, &topics::ROWS)?,
            shard_totals: ensure(ctx, log, &topics::SHARD_TOTALS)?,
            fleet: ensure(ctx, log, &topics::FLEET_METRICS)?,
        })
    }
}

/// Unusable input.
pub(crate) struct Refusal<'a> {
    pub reason: RejectReason,
    pub detail: &'a str,
    pub taxi_id: &'a str,
    pub original: &'a [u8],
    /// Inside a block.
    pub place: Option<usize>,
}

pub(crate) struct Emitter {
    shard: u32,
    topics: Topics,
    wire: Wire,
    metrics: ProcessorMetrics,
    rows: RowBlockBuilder,
    late_rows: RowBlockBuilder,
    /// That of the next row.
    version: Version,
    sent_at_ms: i64,
    received_at_ms: i64,
    processed_at_ms: i64,
}

impl Emitter {
    pub fn new(shard: u32, topics: Topics, wire: Wire, metrics: ProcessorMetrics) -> Self {
        let (rows, late_rows, version) = Default::default();
        Self {
            shard,
            topics,
            wire,
            metrics,
            rows,
            late_rows,
            version,
            sent_at_ms: 0,
            received_at_ms: 0,
            processed_at_ms: 0,
        }
    }

    /// All that follows comes from this record.
    pub fn begin(&mut self, input: &Input<'_>, sent_at_ms: i64) {
        self.version = Version { epoch: input.epoch, offset: input.record.offset, place: 0 };
        (self.sent_at_ms, self.received_at_ms, self.processed_at_ms) = (sent_at_ms, input.received_at_ms, now_ms());
    }

    /// From the sending of that record to now.
    pub fn latency_seconds(&self) -> f64 {
        self.processed_at_ms.saturating_sub(self.sent_at_ms).max(0) as f64 / 1e3
    }

    #[inline]
    fn stamp(&mut self, row: &mut Row<'_>) {
        (row.sent_at_ms, row.received_at_ms, row.processed_at_ms) =
            (self.sent_at_ms, self.received_at_ms, self.processed_at_ms);
        row.version = self.version;
        self.version.place += 1;
    }

    /// Stamps the row, and publishes it.
    #[inline]
    pub fn row(&mut self, row: &mut Row<'_>, out: &mut Outputs) {
        self.stamp(row);
        self.rows.push(row);
        if self.rows.is_full() {
            self.flush(out);
        }
    }

    pub fn late_row(&mut self, mut row: Row<'_>, out: &mut Outputs) {
        self.stamp(&mut row);
        self.late_rows.push(&row);
        if self.late_rows.is_full() {
            self.flush(out);
        }
    }

    pub fn alert(&self, row: &Row<'_>, kind: AlertKind, out: &mut Outputs) {
        out.push(
            &self.topics.alerts,
            self.shard,
            Some(row.taxi_id),
            self.wire.encode_alert(&Alert::raised_by(row, kind)),
        );
    }

    pub fn reject(&mut self, refusal: &Refusal<'_>, out: &mut Outputs) {
        let place = refusal.place.map(|place| format!("#{place}")).unwrap_or_default();
        let origin = format!("{}/{}@{}{place}", self.topics.raw, self.shard, self.version.offset);
        let reject = Reject {
            taxi_id: refusal.taxi_id.to_owned(),
            version: Some(Version { place: refusal.place.unwrap_or_default() as u32, ..self.version }),
            ..Reject::new(refusal.reason, refusal.detail, refusal.original, origin, self.processed_at_ms)
        };
        self.metrics.rejected(&reject);
        let key = Some(refusal.taxi_id).filter(|id| !id.is_empty());
        out.push(&self.topics.rejected, self.shard, key, self.wire.encode_reject(&reject));
    }

    /// Publishes rows again, with the versions that they have.
    pub fn republish<'a>(&self, rows: impl Iterator<Item = Row<'a>>, out: &mut Outputs) {
        let (mut rows, mut block) = (rows.peekable(), RowBlockBuilder::default());
        while let Some(row) = rows.next() {
            block.push(&row);
            if block.is_full() || rows.peek().is_none() {
                out.push(&self.topics.rows, self.shard, None, block.take().encode_to_vec());
            }
        }
    }

    pub fn totals(&self, totals: &ShardTotals, out: &mut Outputs) {
        out.push(&self.topics.shard_totals, 0, Some(&self.shard.to_string()), totals.encode_to_vec());
    }

    pub fn flush(&mut self, out: &mut Outputs) {
        if !self.rows.is_empty() {
            self.wire
                .encode_rows(self.rows.block(), |key, value| out.push(&self.topics.processed, self.shard, key, value));
            self.rows.clear();
        }
        if !self.late_rows.is_empty() {
            let batch = HistoryBatch { format: FORMAT, rows: Some(self.late_rows.take()), alerts: Vec::new() };
            out.push(&self.topics.history, self.shard, None, batch.encode_to_vec());
        }
    }
}
