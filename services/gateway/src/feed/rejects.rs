//! The recent rejects, and how many there have been of each reason.

use std::collections::{BTreeMap, HashMap};

use taxiflow_proto::{Reject, RejectReason, Version};

const KEPT_ORIGINAL_BYTES: usize = 1024;

/// When it was rejected, and its partition and offset. It is the same on every gateway.
pub type RejectKey = (i64, u32, u64);

#[derive(Default)]
pub struct RejectList {
    kept: BTreeMap<RejectKey, Reject>,
    counts: HashMap<RejectReason, u64>,
    /// The highest version of each partition. A lower one is a redelivery.
    newest: HashMap<u32, Version>,
}

impl RejectList {
    pub const CAPACITY: usize = 1000;

    pub fn push(&mut self, partition: u32, offset: u64, mut reject: Reject) {
        // A gateway's own rejects have no version.
        if let Some(version) = reject.version.filter(|&version| version != Version::default()) {
            let newest = self.newest.entry(partition).or_default();
            if version <= *newest {
                return;
            }
            *newest = version;
        }
        *self.counts.entry(reject.reason()).or_default() += 1;
        reject.original.truncate(KEPT_ORIGINAL_BYTES);
        reject.original.shrink_to_fit();
        self.kept.insert((reject.rejected_at_ms, partition, offset), reject);
        if self.kept.len() > Self::CAPACITY {
            self.kept.pop_first();
        }
    }

    /// Newest first.
    pub fn before(&self, place: Option<RejectKey>) -> impl Iterator<Item = (&RejectKey, &Reject)> {
        self.kept.range(..place.unwrap_or((i64::MAX, u32::MAX, u64::MAX))).rev()
    }

    pub fn count(&self, reason: RejectReason) -> u64 {
        self.counts.get(&reason).copied().unwrap_or_default()
    }
}
