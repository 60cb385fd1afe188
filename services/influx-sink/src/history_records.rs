//! The three kinds of record on the history topic.

use taxiflow_proto::{Corrections, DecodeError, HistoryBatch, RowBlock, ShardTrend, Wire};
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

    pub(crate) fn add_to(self, changes: &mut HistoryChanges) {
        match self {
            Self::Batch(batch) => changes.add_batch(batch),
            Self::Corrections(corrections) => changes.add_corrections(corrections),
            Self::Trend(trend) => changes.add_trend(&trend),
        }
    }
}
