//! The three kinds of record on the history topic.

use taxiflow_proto::{Alert, Corrections, Day, DecodeError, HistoryBatch, RowBlock, Segment, ShardTrend, Wire};
use taxiflow_store::HistoryChanges;

pub(crate) enum HistoryRecord {
    Batch(HistoryBatch),
    Corrections(Corrections),
    Trend(ShardTrend),
}

impl HistoryRecord {
    /// Nothing in a record names its kind. Each kind is recognised because it is empty when it is read as another.
    pub(crate) fn decode(wire: Wire, bytes: &[u8]) -> Result<Self, DecodeError> {
        let batch = Self::Batch(wire.decode_history(bytes)?);
        if batch.entries() > 0 {
            return Ok(batch);
        }
        let corrections = Self::Corrections(wire.decode_corrections(bytes)?);
        if corrections.entries() > 0 { Ok(corrections) } else { taxiflow_proto::decode(bytes).map(Self::Trend) }
    }

    /// Returns the number of rows, alerts, segments, days and samples.
    pub(crate) fn entries(&self) -> usize {
        match self {
            Self::Batch(HistoryBatch { format: _, rows, alerts, segments, days }) => {
                rows.as_ref().map_or(0, RowBlock::len) + alerts.len() + segments.len() + days.len()
            }
            Self::Corrections(corrections) => corrections.len(),
            Self::Trend(trend) => trend.samples.len(),
        }
    }

    /// Returns the id of each entry's taxi.
    pub(crate) fn taxi_ids(&self) -> impl Iterator<Item = &str> {
        let (rows, alerts, segments, days): (_, &[Alert], &[Segment], &[Day]) = match self {
            Self::Batch(HistoryBatch { format: _, rows, alerts, segments, days }) => (rows, alerts, segments, days),
            Self::Corrections(corrections) => {
                let Corrections { format: _, withdrawn_segments, withdrawn_days, withdrawn_alerts, set_aside } =
                    corrections;
                (set_aside, withdrawn_alerts, withdrawn_segments, withdrawn_days)
            }
            Self::Trend(_) => (&None, &[], &[], &[]),
        };
        let rows = rows.iter().flat_map(RowBlock::rows).map(|row| row.taxi_id);
        rows.chain(alerts.iter().map(|alert| alert.taxi_id.as_str()))
            .chain(segments.iter().map(|segment| segment.taxi_id.as_str()))
            .chain(days.iter().map(|day| day.taxi_id.as_str()))
    }

    /// Removes the entries of the taxis that `keep` refuses.
    pub(crate) fn retain(&mut self, keep: impl Fn(&str) -> bool) {
        let (Self::Batch(HistoryBatch { format: _, rows, alerts, segments, days })
        | Self::Corrections(Corrections {
            format: _,
            set_aside: rows,
            withdrawn_alerts: alerts,
            withdrawn_segments: segments,
            withdrawn_days: days,
        })) = self
        else {
            return;
        };
        rows.iter_mut().for_each(|block| block.retain(|row| keep(row.taxi_id)));
        alerts.retain(|alert| keep(&alert.taxi_id));
        segments.retain(|segment| keep(&segment.taxi_id));
        days.retain(|day| keep(&day.taxi_id));
    }

    pub(crate) fn add_to(self, changes: &mut HistoryChanges) {
        match self {
            Self::Batch(batch) => changes.add_batch(batch),
            Self::Corrections(corrections) => changes.add_corrections(corrections),
            Self::Trend(trend) => changes.add_trend(&trend),
        }
    }
}
