//! The records about taxis that have been read. They keep their origins until the write, because the sink may learn of
//! an erasure after it has read what that erasure covers.

use std::collections::HashSet;

use taxiflow_proto::{Alert, RowBlock};
use taxiflow_store::{HistoryChanges, HistoryWrite};
use taxiflow_stream::erasures::{Erasures, Origin};

use crate::history_records::HistoryRecord;

/// Rows and alerts are kept with their partitions.
#[derive(Default)]
pub(crate) struct TaxiRecords {
    pub rows: Vec<(u32, RowBlock)>,
    pub alerts: Vec<(u32, Alert)>,
    pub history: Vec<(Origin, HistoryRecord)>,
}

impl TaxiRecords {
    pub fn is_empty(&self) -> bool {
        self.rows.is_empty() && self.alerts.is_empty() && self.history.is_empty()
    }

    pub fn remove_erased(&mut self, erasures: &Erasures) {
        for (partition, block) in &mut self.rows {
            erasures.remove_rows(*partition, block);
        }
        self.alerts.retain(|(partition, alert)| !erasures.covers(&alert.taxi_id, Origin::of_alert(*partition, alert)));
        for (origin, record) in self.history.iter_mut().filter(|(origin, _)| erasures.may_cover(*origin)) {
            record.retain(|taxi_id| !erasures.covers(taxi_id, *origin));
        }
    }

    /// Returns whether there is anything of these taxis.
    pub fn has_any_of(&self, taxi_ids: &HashSet<&str>) -> bool {
        let rows = self.rows.iter().flat_map(|(_, block)| block.rows()).map(|row| row.taxi_id);
        let alerts = self.alerts.iter().map(|(_, alert)| alert.taxi_id.as_str());
        let history = self.history.iter().flat_map(|(_, record)| record.taxi_ids());
        !taxi_ids.is_empty() && rows.chain(alerts).chain(history).any(|taxi_id| taxi_ids.contains(taxi_id))
    }

    /// Moves the records into a write. Those of the history topic are dropped unless this copy of the sink still has
    /// their partition. The new owner reads them again, and may already have written what replaces them.
    pub fn move_into(&mut self, write: &mut HistoryWrite, changes: &mut HistoryChanges, history_partitions: &[u32]) {
        let Self { rows, alerts, history } = std::mem::take(self);
        write.rows.extend(rows.into_iter().map(|(_, block)| block));
        write.alerts.extend(alerts.into_iter().map(|(_, alert)| alert));
        for (origin, record) in history {
            if history_partitions.contains(&origin.shard) {
                record.add_to(changes);
            }
        }
    }
}
