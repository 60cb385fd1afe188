//! The recent rejects, and how many there have been of each reason.
//!
//! Each reason has its own limit. Late fixes and fixes that are set aside come all day, and with one shared limit they
//! would push out the rare input that nobody can read.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use serde::{Deserialize, Serialize};
use taxiflow_proto::{Erasure, Reject, RejectReason, Version};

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
    reasons: HashMap<RejectReason, OfReason>,
    /// The highest version of each partition. A reject at or below that version is a redelivery.
    newest: HashMap<u32, Version>,
}

#[derive(Default)]
struct OfReason {
    /// The number of rejects so far, including those that are not kept.
    count: u64,
    kept: BTreeSet<RejectKey>,
}

impl RejectList {
    /// The most rejects that are kept of one reason.
    pub const CAPACITY: usize = 1000;
    /// How many of the topic's last records a gateway reads when it starts.
    pub const READ_AT_START: u64 = 10_000;

    pub fn push(&mut self, partition: u32, offset: u64, mut reject: Reject) {
        // A gateway's own rejects have no version.
        if let Some(version) = reject.version.filter(|&version| version != Version::default()) {
            let newest = self.newest.entry(partition).or_default();
            if version <= *newest {
                return;
            }
            *newest = version;
        }
        let key = RejectKey { rejected_at_ms: reject.rejected_at_ms, partition, offset };
        let of_reason = self.reasons.entry(reject.reason()).or_default();
        of_reason.count += 1;
        of_reason.kept.insert(key);
        reject.original.truncate(KEPT_ORIGINAL_BYTES);
        reject.original.shrink_to_fit();
        self.kept.insert(key, reject);
        if of_reason.kept.len() > Self::CAPACITY
            && let Some(oldest) = of_reason.kept.pop_first()
        {
            self.kept.remove(&oldest);
        }
    }

    /// Removes the rejects that the erasure covers. They stay in the counts.
    pub fn erase(&mut self, erasure: &Erasure) {
        let is_erased =
            |reject: &Reject| erasure.covers(reject.version, reject.rejected_at_ms) && erasure.is_of(&reject.taxi_id);
        for (key, reject) in self.kept.extract_if(.., |_, reject| is_erased(reject)) {
            self.reasons.entry(reject.reason()).or_default().kept.remove(&key);
        }
    }

    /// Returns the rejects before a key, or all rejects without a key, newest first.
    pub fn before(&self, key: Option<RejectKey>) -> impl Iterator<Item = (&RejectKey, &Reject)> {
        self.kept.range(..key.unwrap_or(RejectKey::MAX)).rev()
    }

    pub fn count(&self, reason: RejectReason) -> u64 {
        self.reasons.get(&reason).map_or(0, |of_reason| of_reason.count)
    }
}
