//! The two kinds of record on the history topic.

use taxiflow_proto::{Corrections, DecodeError, HistoryBatch, RowBlock, Wire};
use taxiflow_store::HistoryChanges;

pub(crate) enum HistoryRecord {
    Batch(HistoryBatch),
    Corrections(Corrections),
}

impl HistoryRecord {
    /// Nothing in a record names its kind. Corrections are recognised because they read as an empty batch.
    pub(crate) fn decode(wire: Wire, bytes: &[u8]) -> Result<Self, DecodeError> {
        let batch = Self::Batch(wire.decode_history(bytes)?);
        if batch.entries() > 0 { Ok(batch) } else { wire.decode_corrections(bytes).map(Self::Corrections) }
    }

    /// Returns the number of rows, alerts, segments and days.
    pub(crate) fn entries(&self) -> usize {
        match self {
            Self::Batch(HistoryBatch { format: _, rows, alerts, segments, days }) => {
                rows.as_ref().map_or(0, RowBlock::len) + alerts.len() + segments.len() + days.len()
            }
            Self::Corrections(corrections) => corrections.len(),
        }
    }

    pub(crate) fn add_to(self, changes: &mut HistoryChanges) {
        match self {
            Self::Batch(batch) => changes.add_batch(batch),
            Self::Corrections(corrections) => changes.add_corrections(corrections),
        }
    }
}
