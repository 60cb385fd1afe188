//! The records of the history topic, whose order matters because a record may take back what an earlier one said.

use taxiflow_proto::{Alert, Corrections, Day, HistoryBatch, RowBlock, Segment, ShardTrend};

use super::{
    HistoryWrite,
    fleet_trend::{ShardSample, samples_in},
};

/// Batches, corrections and the shards' totals, in the order of the history topic.
#[derive(Debug, Default)]
pub struct HistoryChanges {
    pub(super) rows: Vec<RowBlock>,
    pub(super) set_aside: Vec<RowBlock>,
    pub(super) segments: Vec<Change<Segment>>,
    pub(super) days: Vec<Change<Day>>,
    pub(super) alerts: Vec<Change<Alert>>,
    pub(super) shard_samples: Vec<ShardSample>,
}

#[derive(Debug, Clone, Copy)]
pub(super) enum Change<T> {
    Put(T),
    /// Only the fields that identify the item count.
    Withdraw(T),
}

impl<T> Change<T> {
    pub(super) fn as_ref(&self) -> Change<&T> {
        match self {
            Self::Put(item) => Change::Put(item),
            Self::Withdraw(item) => Change::Withdraw(item),
        }
    }

    fn put(&self) -> Option<&T> {
        match self {
            Self::Put(item) => Some(item),
            Self::Withdraw(_) => None,
        }
    }
}

impl HistoryChanges {
    /// Adds a batch. Its alerts take precedence over the same alerts in any [`HistoryWrite`], earlier or later.
    pub fn add_batch(&mut self, batch: HistoryBatch) {
        let HistoryBatch { format: _, rows, alerts, segments, days } = batch;
        self.rows.extend(rows);
        self.alerts.extend(alerts.into_iter().map(Change::Put));
        self.segments.extend(segments.into_iter().map(Change::Put));
        self.days.extend(days.into_iter().map(Change::Put));
    }

    pub fn add_corrections(&mut self, corrections: Corrections) {
        let Corrections { format: _, withdrawn_segments, withdrawn_days, withdrawn_alerts, set_aside } = corrections;
        self.set_aside.extend(set_aside);
        self.alerts.extend(withdrawn_alerts.into_iter().map(Change::Withdraw));
        self.segments.extend(withdrawn_segments.into_iter().map(Change::Withdraw));
        self.days.extend(withdrawn_days.into_iter().map(Change::Withdraw));
    }

    /// Adds samples of a shard's totals. Each replaces the sample with the same shard and time.
    pub fn add_trend(&mut self, trend: &ShardTrend) {
        self.shard_samples.extend(samples_in(trend));
    }

    pub fn is_empty(&self) -> bool {
        let Self { rows, set_aside, segments, days, alerts, shard_samples } = self;
        rows.is_empty()
            && set_aside.is_empty()
            && segments.is_empty()
            && days.is_empty()
            && alerts.is_empty()
            && shard_samples.is_empty()
    }

    /// Returns the content of the batches, and the number of corrections that this leaves out.
    pub(super) fn without_corrections(&self) -> (HistoryWrite, usize) {
        fn puts<T: Clone>(changes: &[Change<T>]) -> Vec<T> {
            changes.iter().filter_map(Change::put).cloned().collect()
        }
        let write = HistoryWrite {
            rows: self.rows.clone(),
            alerts: puts(&self.alerts),
            segments: puts(&self.segments),
            days: puts(&self.days),
            ..HistoryWrite::default()
        };
        let changes = self.alerts.len() + self.segments.len() + self.days.len();
        let withdrawals = changes - write.alerts.len() - write.segments.len() - write.days.len();
        (write, withdrawals + self.set_aside.iter().map(RowBlock::len).sum::<usize>())
    }
}

/// Returns the items of a [`HistoryWrite`], followed by the changes to items of the same type.
pub(super) fn in_order<'a, T>(written: &'a [T], changes: &'a [Change<T>]) -> impl Iterator<Item = Change<&'a T>> {
    written.iter().map(Change::Put).chain(changes.iter().map(Change::as_ref))
}
