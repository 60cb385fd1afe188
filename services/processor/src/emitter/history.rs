//! Gathers what a shard has for the history topic.
//!
//! Corrections are sent before the batch that was gathered with them. That keeps the order in which things happened,
//! because a withdrawal also takes its subject out of that batch.

use taxiflow_clean::{EntryKey, Series};
use taxiflow_fleet::Entry;
use taxiflow_proto::{
    Alert, Corrections, Day, FORMAT, HistoryBatch, Readings, RejectReason, Row, RowBlockBuilder, Segment, SegmentKind,
    Wire,
};

#[derive(Default)]
pub(super) struct PendingHistory {
    batch: HistoryBatch,
    late_rows: RowBlockBuilder,
    corrections: Corrections,
    set_aside_rows: RowBlockBuilder,
}

impl PendingHistory {
    pub fn is_full(&self) -> bool {
        self.batch_len() + self.corrections_len() >= RowBlockBuilder::FULL
    }

    pub fn add_late_row(&mut self, row: &Row<'_>, readings: &Readings) {
        self.late_rows.push_with(row, readings);
    }

    pub fn add_set_aside_row(&mut self, row: &Row<'_>, reason: RejectReason) {
        self.set_aside_rows.push_with_reason(row, &Readings::default(), Some(reason));
    }

    pub fn add_entry(&mut self, taxi_id: &str, entry: Entry) {
        let taxi_id = taxi_id.to_owned();
        match entry {
            Entry::Segment(segment) => self.batch.segments.push(Segment { taxi_id, ..segment }),
            Entry::Day(day) => self.batch.days.push(Day { taxi_id, ..day }),
        }
    }

    pub fn withdraw_entry(&mut self, taxi_id: &str, key: EntryKey) {
        let EntryKey { series, start_ms } = key;
        if series == Series::Days {
            self.batch.days.retain(|day| day.start_ms != start_ms || day.taxi_id != taxi_id);
            self.corrections.withdrawn_days.push(Day { taxi_id: taxi_id.to_owned(), start_ms, ..Day::default() });
            return;
        }
        let is_speeding = series == Series::Speeding;
        self.batch.segments.retain(|segment| {
            segment.start_ms != start_ms
                || segment.taxi_id != taxi_id
                || (segment.kind() == SegmentKind::Speeding) != is_speeding
        });
        let kind = if is_speeding { SegmentKind::Speeding } else { SegmentKind::Drive };
        let withdrawn = Segment { taxi_id: taxi_id.to_owned(), start_ms, kind: kind.into(), ..Segment::default() };
        self.corrections.withdrawn_segments.push(withdrawn);
    }

    pub fn add_alert(&mut self, alert: Alert) {
        self.batch.alerts.push(alert);
    }

    pub fn withdraw_alert(&mut self, alert: Alert) {
        self.batch.alerts.retain(|pending| pending.id != alert.id || pending.ordinal != alert.ordinal);
        self.corrections.withdrawn_alerts.push(alert);
    }

    /// Gives `send` the records of all that has been gathered.
    pub fn take_records(&mut self, wire: &Wire, mut send: impl FnMut(Vec<u8>)) {
        if self.corrections_len() > 0 {
            let set_aside = (!self.set_aside_rows.is_empty()).then(|| self.set_aside_rows.take());
            let corrections = Corrections { format: FORMAT, set_aside, ..std::mem::take(&mut self.corrections) };
            send(wire.encode_corrections(&corrections));
        }
        if self.batch_len() > 0 {
            let rows = (!self.late_rows.is_empty()).then(|| self.late_rows.take());
            send(wire.encode_history(&HistoryBatch { format: FORMAT, rows, ..std::mem::take(&mut self.batch) }));
        }
    }

    fn batch_len(&self) -> usize {
        self.late_rows.block().len() + self.batch.segments.len() + self.batch.days.len() + self.batch.alerts.len()
    }

    fn corrections_len(&self) -> usize {
        self.corrections.len() + self.set_aside_rows.block().len()
    }
}
