//! The recent rejects, and how many there have been of each reason.

use std::collections::{BTreeMap, HashMap};

use serde::{Deserialize, Serialize};
use taxiflow_proto::{Reject, RejectReason, Version};

const KEPT_ORIGINAL_BYTES: usize = 1024;

/// Orders the rejects, in the same way on every gateway. A cursor holds it as a JSON array.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
pub struct RejectKey {
    rejected_at_ms: i64,
    partition: u32,
    offset: u64,
}

impl RejectKey {
    const MAX: Self = Self { rejected_at_ms: i64::MAX, partition: u32::MAX, offset: u64::MAX };
}

impl Serialize for RejectKey {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        (self.rejected_at_ms, self.partition, self.offset).serialize(serializer)
    }
}

#[derive(Default)]
pub struct RejectList {
    kept: BTreeMap<RejectKey, Reject>,
    counts: HashMap<RejectReason, u64>,
    /// The highest version of each partition. A reject at or below that version is a redelivery.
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
        self.kept.insert(RejectKey { rejected_at_ms: reject.rejected_at_ms, partition, offset }, reject);
        if self.kept.len() > Self::CAPACITY {
            self.kept.pop_first();
        }
    }

    /// Returns the rejects before a key, or all rejects without a key, newest first.
    pub fn before(&self, key: Option<RejectKey>) -> impl Iterator<Item = (&RejectKey, &Reject)> {
        self.kept.range(..key.unwrap_or(RejectKey::MAX)).rev()
    }

    pub fn count(&self, reason: RejectReason) -> u64 {
        self.counts.get(&reason).copied().unwrap_or_default()
    }
}
