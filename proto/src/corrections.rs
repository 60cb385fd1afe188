//! Corrections to the results that history already has.

use crate::{Corrections, RowBlock};

impl Corrections {
    /// Returns the number of segments, days, alerts and rows.
    pub fn len(&self) -> usize {
        let Self { format: _, withdrawn_segments, withdrawn_days, withdrawn_alerts, set_aside } = self;
        let rows = set_aside.as_ref().map_or(0, RowBlock::len);
        withdrawn_segments.len() + withdrawn_days.len() + withdrawn_alerts.len() + rows
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }
}
