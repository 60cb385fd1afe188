//! What a store holds once it has applied the history topic and both alerts topics, corrections included.

use std::collections::BTreeMap;

use taxiflow_proto::*;
use taxiflow_stream::topics;

use crate::TestProcessor;

#[derive(Debug, Default, PartialEq)]
pub struct History {
    /// The key is the taxi, the start, and whether the segment is one of speeding.
    pub segments: BTreeMap<(String, i64, bool), Segment>,
    pub days: BTreeMap<(String, i64), Day>,
    /// The kind of each alert, by its time, id and ordinal.
    pub alerts: BTreeMap<(i64, String, u32), AlertKind>,
}

fn segment_key(segment: &Segment) -> (String, i64, bool) {
    (segment.taxi_id.clone(), segment.start_ms, segment.kind() == SegmentKind::Speeding)
}

fn alert_key(alert: &Alert) -> (i64, String, u32) {
    (alert.time_ms, alert.id.clone(), alert.ordinal)
}

impl History {
    pub fn of(processor: &TestProcessor) -> Self {
        let mut history = Self::default();
        for topic in [topics::ALERTS, topics::OPERATOR_ALERTS] {
            history.add(HistoryBatch { alerts: processor.alerts(&topic), ..HistoryBatch::default() });
        }
        for record in processor.records(&topics::HISTORY) {
            history.correct(&processor.wire().decode_corrections(record.bytes()).unwrap());
            history.add(processor.wire().decode_history(record.bytes()).unwrap());
        }
        history
    }

    fn add(&mut self, batch: HistoryBatch) {
        let segments = batch.segments.into_iter();
        self.segments.extend(segments.map(|segment| (segment_key(&segment), Segment { as_of_ms: 0, ..segment })));
        self.days.extend(batch.days.into_iter().map(|day| ((day.taxi_id.clone(), day.start_ms), day)));
        self.alerts.extend(batch.alerts.iter().map(|alert| (alert_key(alert), alert.kind())));
    }

    fn correct(&mut self, corrections: &Corrections) {
        for segment in &corrections.withdrawn_segments {
            self.segments.remove(&segment_key(segment));
        }
        for day in &corrections.withdrawn_days {
            self.days.remove(&(day.taxi_id.clone(), day.start_ms));
        }
        for alert in &corrections.withdrawn_alerts {
            self.alerts.remove(&alert_key(alert));
        }
    }
}
