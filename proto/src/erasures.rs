//! The erasure of a taxi, and what it covers.

use sha2::{Digest, Sha256};
use xxhash_rust::xxh3::xxh3_64;

use crate::{Erasure, ErasureStep, FORMAT, SightingsErasure, Version};

const HASH_BYTES: usize = 16;

impl Erasure {
    /// Returns the `id_hash` of a taxi's erasures.
    pub fn hash_of(taxi_id: &str) -> String {
        let mut first_bytes = [0; HASH_BYTES];
        first_bytes.copy_from_slice(&Sha256::digest(taxi_id)[..HASH_BYTES]);
        format!("{:032x}", u128::from_be_bytes(first_bytes))
    }

    /// Returns whether this is an erasure of the taxi. It is much faster if the erasure still has the id.
    pub fn is_of(&self, taxi_id: &str) -> bool {
        if self.taxi_id.is_empty() { self.id_hash == Self::hash_of(taxi_id) } else { self.taxi_id == taxi_id }
    }

    /// Returns whether the erasure covers a record of its taxi. The time of writing counts only if the record has no
    /// version, which JSON gives as the default version.
    pub fn covers(&self, version: Option<Version>, written_at_ms: i64) -> bool {
        match version.filter(|&version| version != Version::default()) {
            Some(version) => Some(version) < self.version,
            None => written_at_ms <= self.requested_at_ms,
        }
    }

    /// Returns whether history has erased the taxi, or never will.
    pub fn is_finished(&self) -> bool {
        matches!(self.step(), ErasureStep::Done | ErasureStep::Refused)
    }

    /// Returns the record's key. A finished erasure replaces the one before it. Each earlier step has a key of its
    /// own, so that removing that step cannot remove a step of another erasure.
    pub fn key(&self) -> String {
        let Self { id_hash, shard, .. } = self;
        let Version { epoch, offset, .. } = self.version.unwrap_or_default();
        match self.partitions.first() {
            _ if self.is_finished() => format!("{id_hash}/{shard}"),
            Some(partition) => format!("{id_hash}/{shard}/{epoch}/{offset}/{partition}"),
            None => format!("{id_hash}/{shard}/{epoch}/{offset}"),
        }
    }

    /// Returns the same erasure at a later step, without the id.
    pub fn at_step(&self, step: ErasureStep) -> Self {
        Self { step: step.into(), taxi_id: String::new(), partitions: Vec::new(), ..self.clone() }
    }
}

impl SightingsErasure {
    pub fn of(taxi_id: &str) -> Self {
        Self { format: FORMAT, who: Some(xxh3_64(taxi_id.as_bytes())) }
    }
}
