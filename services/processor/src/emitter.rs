//! Gives a shard's results their versions and times, and turns them into records.

use taxiflow_fleet::Entry;
use taxiflow_proto::{
    Alert, Day, Event, EventBlock, EventBlockBuilder, FORMAT, Fix, HistoryBatch, Message, Occupancy, ProgressMark,
    Reject, RejectReason, Row, RowBlockBuilder, Segment, ShardTotals, Version, Wire, time::now_ms,
};
use taxiflow_stream::shard::{Input, Outputs};

use crate::{metrics::ProcessorMetrics, topics::Topics};

/// Input that the processor cannot use.
pub(crate) struct RejectedInput<'a> {
    pub reason: RejectReason,
    pub detail: &'a str,
    pub taxi_id: &'a str,
    pub original: &'a [u8],
    /// The fix's index, if it came in a block.
    pub index: Option<usize>,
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
    /// The version that the next row gets.
    version: Version,
    sent_at_ms: i64,
    received_at_ms: i64,
    processed_at_ms: i64,
}

impl Emitter {
    pub fn new(shard: u32, topics: Topics, wire: Wire, metrics: ProcessorMetrics) -> Self {
        Self {
            shard,
            topics,
            wire,
            metrics,
            rows: RowBlockBuilder::default(),
            late_rows: RowBlockBuilder::default(),
            segments: Vec::new(),
            days: Vec::new(),
            sightings: EventBlockBuilder::default(),
            version: Version::default(),
            sent_at_ms: 0,
            received_at_ms: 0,
            processed_at_ms: 0,
        }
    }

    /// Starts on a raw record. Everything that is emitted until the next call gets its version and times from it.
    pub fn begin(&mut self, input: &Input<'_>, sent_at_ms: i64) {
        self.version = Version { epoch: input.epoch, offset: input.record.offset, place: 0 };
        self.sent_at_ms = sent_at_ms;
        self.received_at_ms = input.received_at_ms;
        self.processed_at_ms = now_ms();
    }

    /// Returns the time from the sending of the current record until its processing began.
    pub fn latency_seconds(&self) -> f64 {
        self.processed_at_ms.saturating_sub(self.sent_at_ms).max(0) as f64 / 1e3
    }

    #[inline]
    fn stamp(&mut self, row: &mut Row<'_>) {
        row.sent_at_ms = self.sent_at_ms;
        row.received_at_ms = self.received_at_ms;
        row.processed_at_ms = self.processed_at_ms;
        row.version = self.version;
        self.version.place += 1;
    }

    /// Gives the row its version and times, and publishes it.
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

    /// Passes a source's progress on to the geo service, after the sightings that came before it.
    pub fn progress(&mut self, progress: ProgressMark, out: &mut Outputs) {
        let before = self.sightings.take();
        self.send_sightings(before, out);
        self.send_sightings(Some(EventBlock::of_mark(progress)), out);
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

    pub fn reject(&mut self, input: &RejectedInput<'_>, out: &mut Outputs) {
        let index = input.index.map(|index| format!("#{index}")).unwrap_or_default();
        let origin = format!("{}/{}@{}{index}", self.topics.raw, self.shard, self.version.offset);
        let reject = Reject {
            taxi_id: input.taxi_id.to_owned(),
            version: Some(Version { place: input.index.unwrap_or_default() as u32, ..self.version }),
            ..Reject::new(input.reason, input.detail, input.original, origin, self.processed_at_ms)
        };
        self.metrics.rejected(&reject);
        let key = Some(input.taxi_id).filter(|id| !id.is_empty());
        out.push(&self.topics.rejected, self.shard, key, self.wire.encode_reject(&reject));
    }

    /// Publishes rows again, with the versions that they have.
    pub fn republish<'a>(&self, rows: impl Iterator<Item = Row<'a>>, out: &mut Outputs) {
        let mut rows = rows.peekable();
        let mut block = RowBlockBuilder::default();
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

    /// Sends history and sightings. Nobody is waiting for those, so they are gathered for longer than rows.
    pub fn flush_background(&mut self, out: &mut Outputs) {
        self.flush_history(1, out);
        let sightings = self.sightings.take();
        self.send_sightings(sightings, out);
    }

    fn flush_history(&mut self, at_least: usize, out: &mut Outputs) {
        if self.late_rows.block().len() + self.segments.len() + self.days.len() >= at_least {
            let rows = (!self.late_rows.is_empty()).then(|| self.late_rows.take());
            let segments = std::mem::take(&mut self.segments);
            let days = std::mem::take(&mut self.days);
            let batch = HistoryBatch { format: FORMAT, rows, alerts: Vec::new(), segments, days };
            out.push(&self.topics.history, self.shard, None, self.wire.encode_history(&batch));
        }
    }
}
