//! Finds the offset from which a partition no longer has the records that a reader has read.

use std::ops::{ControlFlow, Range};

use taxiflow_proto::RecordFingerprint;

use super::{cluster::Cluster, scanner::scan};
use crate::{Fingerprints, Result, Topic, fingerprints::fingerprint_of, loss::RewindCause};

/// A record can be this much older than the record before it, because several writers share a partition.
const MAX_DISORDER_MS: i64 = 1000;

pub(super) struct Divergence {
    /// The first offset whose record has not been read.
    pub offset: u64,
    pub cause: RewindCause,
    /// The fingerprints that still hold. The newest is that of the last record before `offset`.
    pub fingerprints: Fingerprints,
}

/// Returns `None` if the partition still has the newest record that was read.
pub(super) fn find(
    cluster: &Cluster,
    topic: &Topic,
    partition: u32,
    read: &Fingerprints,
) -> Result<Option<Divergence>> {
    let present = cluster.offsets_after_open_transactions(topic, partition)?;
    let search = Search { cluster, topic, partition, present };
    let (kept, gone) = read.as_slice().split_at(search.count_kept(read.as_slice())?);
    let Some(first_gone) = gone.first() else { return Ok(None) };
    let Some(last_kept) = kept.last() else {
        let fingerprints = Fingerprints::default();
        return Ok(Some(Divergence { offset: search.present.start, cause: RewindCause::Recreated, fingerprints }));
    };
    let mut fingerprints = read.clone();
    fingerprints.truncate_at(first_gone.offset);

    // The records between the two fingerprints have none of their own. Those that were read were written between the
    // two, and those that replace lost records were written later. At the first doubt, the rest is read again.
    let written_between = last_kept.timestamp_ms.saturating_sub(MAX_DISORDER_MS)..=first_gone.timestamp_ms;
    let mut offset = (last_kept.offset + 1).max(search.present.start);
    scan(cluster, topic, partition, offset..first_gone.offset.min(search.present.end), |record| {
        if !written_between.contains(&record.timestamp_ms) {
            return ControlFlow::Break(());
        }
        offset = record.offset + 1;
        fingerprints.add(&[record]);
        ControlFlow::Continue(())
    })?;
    Ok(Some(Divergence { offset, cause: RewindCause::TailLost, fingerprints }))
}

struct Search<'a> {
    cluster: &'a Cluster,
    topic: &'a Topic,
    partition: u32,
    present: Range<u64>,
}

impl Search<'_> {
    /// A partition loses records only from some offset on, so a binary search finds the first fingerprint that is gone.
    fn count_kept(&self, fingerprints: &[RecordFingerprint]) -> Result<usize> {
        let mut unknown = 0..fingerprints.len();
        while !unknown.is_empty() {
            let middle = unknown.start.midpoint(unknown.end);
            if self.is_kept(&fingerprints[middle])? {
                unknown.start = middle + 1;
            } else {
                unknown.end = middle;
            }
        }
        Ok(unknown.start)
    }

    /// A record that retention or compaction has removed counts as kept, because no other record has its offset.
    fn is_kept(&self, fingerprint: &RecordFingerprint) -> Result<bool> {
        let offset = fingerprint.offset;
        if !self.present.contains(&offset) {
            return Ok(offset < self.present.start);
        }
        let mut is_kept = self.topic.is_compacted();
        scan(self.cluster, self.topic, self.partition, offset..offset + 1, |record| {
            is_kept = fingerprint_of(&record) == *fingerprint;
            ControlFlow::Break(())
        })?;
        Ok(is_kept)
    }
}
