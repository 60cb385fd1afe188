//! Gives a shard's results their versions and times, and turns them into records.

use taxiflow_fleet::Entry;
use taxiflow_proto::{
    Alert, Day, Event, EventBlock, EventBlockBuilder, FORMAT, Fix, HistoryBatch, Message, Occupancy, ProgressMark,
    Reject, RejectReason, Row, RowBlockBuilder, Segment, ShardTotals, Version, Wire, time::now_ms,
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
    pub operator_alerts: Topic,
    pub zones: Topic,
    pub occupancy: Topic,
    /// Only when there is a geo service to read it.
    pub sightings: Option<Topic>,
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
            operator_alerts: ensure(ctx, log, &topics::OPERATOR_ALERTS)?,
            zones: ensure(ctx, log, &topics::ZONES)?,
            occupancy: ensure(ctx, log, &topics::OCCUPANCY)?,
            sightings: ctx.settings.geo.enabled.then(|| ensure(ctx, log, &topics::SIGHTINGS)).transpose()?,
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
    segments: Vec<Segment>,
    days: Vec<Day>,
    sightings: EventBlockBuilder,
    /// That of the next row.
    version: Version,
    sent_at_ms: i64,
    received_at_ms: i64,
    processed_at_ms: i64,
}

impl Emitter {
    pub fn new(shard: u32, topics: Topics, wire: Wire, metrics: ProcessorMetrics) -> Self {
        let (rows, late_rows, segments, days, sightings, version) = Default::default();
        Self {
            shard,
            topics,
            wire,
            metrics,
            rows,
            late_rows,
            segments,
            days,
            sightings,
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
    #[inline(always)]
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
        self.flush_history(RowBlockBuilder::FULL, out);
    }

    pub fn entry(&mut self, taxi_id: &str, entry: Entry, out: &mut Outputs) {
        match entry {
            Entry::Segment(segment) => self.segments.push(Segment { taxi_id: taxi_id.to_owned(), ..segment }),
            Entry::Day(day) => self.days.push(Day { taxi_id: taxi_id.to_owned(), ..day }),
        }
        self.flush_history(RowBlockBuilder::FULL, out);
    }

    /// Tells the geo service where a taxi was.
    #[inline(always)]
    pub fn sighting(&mut self, fix: &Fix<'_>, speed_kmh: f64, run_id: u64, out: &mut Outputs) {
        if self.topics.sightings.is_some() {
            let Fix { taxi_id: id, time_ms, latitude, longitude, .. } = *fix;
            let event = Event { id, time_ms, latitude, longitude, speed_kmh: speed_kmh as f32, product: "" };
            let done = self.sightings.push(&event, run_id, self.sent_at_ms);
            self.send_sightings(done, out);
        }
    }

    /// Passes a source's mark on to the geo service, behind the sightings that came before it.
    pub fn mark(&mut self, mark: ProgressMark, out: &mut Outputs) {
        let before = self.sightings.take();
        self.send_sightings(before, out);
        self.send_sightings(Some(EventBlock::of_mark(mark)), out);
    }

    #[inline]
    fn send_sightings(&self, block: Option<EventBlock>, out: &mut Outputs) {
        if let (Some(block), Some(topic)) = (block, &self.topics.sightings) {
            out.push(topic, self.shard, None, block.encode_to_vec());
        }
    }

    pub fn alert(&self, alert: &Alert, out: &mut Outputs) {
        let topic = if alert.kind().is_violation() { &self.topics.alerts } else { &self.topics.operator_alerts };
        out.push(topic, self.shard, Some(&alert.taxi_id), self.wire.encode_alert(alert));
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

    pub fn occupancy(&self, occupancy: &Occupancy, out: &mut Outputs) {
        out.push(&self.topics.occupancy, 0, Some(&self.shard.to_string()), occupancy.encode_to_vec());
    }

    /// Sends the rows, for which the live feed is waiting.
    pub fn flush(&mut self, out: &mut Outputs) {
        if !self.rows.is_empty() {
            self.wire
                .encode_rows(self.rows.block(), |key, value| out.push(&self.topics.processed, self.shard, key, value));
            self.rows.clear();
        }
    }

    /// Sends what nobody is waiting for, and so may gather for a while.
    pub fn flush_the_rest(&mut self, out: &mut Outputs) {
        self.flush_history(1, out);
        let sightings = self.sightings.take();
        self.send_sightings(sightings, out);
    }

    fn flush_history(&mut self, at_least: usize, out: &mut Outputs) {
        if self.late_rows.block().len() + self.segments.len() + self.days.len() >= at_least {
            let rows = (!self.late_rows.is_empty()).then(|| self.late_rows.take());
            let (segments, days) = (std::mem::take(&mut self.segments), std::mem::take(&mut self.days));
            let batch = HistoryBatch { format: FORMAT, rows, alerts: Vec::new(), segments, days };
            out.push(&self.topics.history, self.shard, None, self.wire.encode_history(&batch));
        }
    }
}
