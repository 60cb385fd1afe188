//! The content of the erasures topic, by which readers of the other topics leave out what has been erased.
//!
//! Those topics keep an erased taxi's records until their retention ends, and a reader may meet them at any time: it
//! may be behind, or may read them again. So each reader keeps this table, and asks it about every record.

use std::collections::HashMap;

use taxiflow_proto::{Alert, Erasure, ErasureStep, Reject, Row, RowBlock, RowSpan, Version, decode};

use crate::{Log, Record, Result, Topic};

/// Where and when a record was written.
#[derive(Debug, Clone, Copy)]
pub struct Origin {
    /// The record's partition, which has the number of the shard that wrote it.
    pub shard: u32,
    /// A gateway's and a backfill's records have no version.
    pub version: Option<Version>,
    pub written_at_ms: i64,
}

impl Origin {
    pub fn of_row(shard: u32, row: &Row<'_>) -> Self {
        Self { shard, version: Some(row.version), written_at_ms: row.processed_at_ms }
    }

    pub fn of_alert(shard: u32, alert: &Alert) -> Self {
        Self { shard, version: alert.version, written_at_ms: alert.processed_at_ms }
    }

    pub fn of_reject(shard: u32, reject: &Reject) -> Self {
        Self { shard, version: reject.version, written_at_ms: reject.rejected_at_ms }
    }
}

/// The latest erasure of each taxi on each shard. The table holds no ids.
#[derive(Debug, Default)]
pub struct Erasures {
    by_hash: HashMap<String, Vec<Erasure>>,
    /// No erasure covers a record that is newer than both of these, so new records need no hash.
    newest_versions: HashMap<u32, Version>,
    newest_request_ms: Option<i64>,
}

impl Erasures {
    /// Reads the whole topic.
    pub fn load(log: &dyn Log, topic: &Topic) -> Result<Self> {
        let mut erasures = Self::default();
        log.read_to_end(topic, 0, 0, &mut |record| drop(erasures.apply(&record)))?;
        Ok(erasures)
    }

    /// Returns the key of a record of the topic, and its erasure unless it removes the key. A record that cannot be
    /// read is logged.
    pub fn decode(record: &Record) -> Option<(String, Option<Erasure>)> {
        let key = String::from_utf8_lossy(record.key.as_deref().unwrap_or_default()).into_owned();
        match record.value.as_deref().map(decode).transpose() {
            Ok(erasure) => Some((key, erasure)),
            Err(error) => {
                tracing::error!(offset = record.offset, %error, "skipped an unreadable erasure");
                None
            }
        }
    }

    /// Applies a record of the topic. Returns its erasure, with the id if it has one, unless that was known before.
    pub fn apply(&mut self, record: &Record) -> Option<Erasure> {
        match Self::decode(record)? {
            (_, Some(erasure)) => self.add(&erasure).then_some(erasure),
            (key, None) => {
                self.remove(&key);
                None
            }
        }
    }

    /// Returns whether the erasure is new. A shard may send an erasure again, also after it has been finished.
    pub fn add(&mut self, erasure: &Erasure) -> bool {
        if erasure.step() != ErasureStep::Pending && !erasure.is_finished() {
            return false;
        }
        let newest = self.newest_versions.entry(erasure.shard).or_default();
        *newest = erasure.version.unwrap_or_default().max(*newest);
        self.newest_request_ms = self.newest_request_ms.max(Some(erasure.requested_at_ms));

        let mut added = erasure.at_step(erasure.step());
        let of_taxi = self.by_hash.entry(erasure.id_hash.clone()).or_default();
        let Some(held) = of_taxi.iter_mut().find(|held| held.shard == erasure.shard) else {
            of_taxi.reserve_exact(1);
            of_taxi.push(added);
            return true;
        };
        let is_new = added.version > held.version;
        added.requested_at_ms = added.requested_at_ms.max(held.requested_at_ms);
        if is_new || (added.version == held.version && added.is_finished()) {
            *held = added;
        }
        is_new
    }

    /// Forgets the finished erasure that has this key, if there is one.
    pub fn remove(&mut self, key: &str) {
        let id_hash = key.split('/').next().unwrap_or_default();
        if let Some(of_taxi) = self.by_hash.get_mut(id_hash) {
            of_taxi.retain(|held| !held.is_finished() || held.key() != key);
            if of_taxi.is_empty() {
                self.by_hash.remove(id_hash);
            }
        }
    }

    /// Returns the number of taxis that have an erasure.
    pub fn len(&self) -> usize {
        self.by_hash.len()
    }

    pub fn is_empty(&self) -> bool {
        self.by_hash.is_empty()
    }

    pub fn iter(&self) -> impl Iterator<Item = &Erasure> {
        self.by_hash.values().flatten()
    }

    /// Returns a taxi's erasures. There are several only if several shards have had the taxi.
    pub fn of(&self, taxi_id: &str) -> &[Erasure] {
        if self.is_empty() { &[] } else { self.with_hash(&Erasure::hash_of(taxi_id)) }
    }

    pub fn with_hash(&self, id_hash: &str) -> &[Erasure] {
        self.by_hash.get(id_hash).map_or(&[], Vec::as_slice)
    }

    /// Returns whether a record of this taxi has been erased.
    pub fn covers(&self, taxi_id: &str, origin: Origin) -> bool {
        if !self.may_cover(origin) {
            return false;
        }
        let Origin { shard, version, written_at_ms } = origin;
        // The versions of two shards cannot be compared.
        let covers = |erasure: &Erasure| erasure.covers(version.filter(|_| erasure.shard == shard), written_at_ms);
        self.of(taxi_id).iter().any(covers)
    }

    /// Returns whether a stored row or alert of this taxi has been erased. A store does not know the shard.
    pub fn covers_stored(&self, taxi_id: &str, version: Version) -> bool {
        self.erased_before(taxi_id).is_some_and(|before| version < before)
    }

    /// Returns the highest version of the taxi's erasures.
    pub fn erased_before(&self, taxi_id: &str) -> Option<Version> {
        self.of(taxi_id).iter().filter_map(|erasure| erasure.version).max()
    }

    /// Removes the rows that have been erased from a block of this shard.
    pub fn remove_rows(&self, shard: u32, block: &mut RowBlock) {
        let origin = |span: &RowSpan| Origin { shard, version: span.first, written_at_ms: span.processed_at_ms };
        let is_erased = |row: &Row<'_>| self.covers(row.taxi_id, Origin::of_row(shard, row));
        if block.spans.iter().any(|span| self.may_cover(origin(span))) && block.rows().any(|row| is_erased(&row)) {
            block.retain(|row| !is_erased(row));
        }
    }

    /// Returns `false` if no record with this origin has been erased, whichever taxi it is of.
    pub fn may_cover(&self, origin: Origin) -> bool {
        let newest_version = || self.newest_versions.get(&origin.shard);
        Some(origin.written_at_ms) <= self.newest_request_ms
            || origin.version.is_some_and(|version| Some(&version) < newest_version())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn version(offset: u64) -> Option<Version> {
        Some(Version { epoch: 1, offset, place: 0 })
    }

    fn pending(offset: u64) -> Erasure {
        Erasure {
            step: ErasureStep::Pending.into(),
            id_hash: Erasure::hash_of("7"),
            shard: 2,
            version: version(offset),
            requested_at_ms: 1000,
            taxi_id: "7".to_owned(),
            ..Erasure::default()
        }
    }

    #[test]
    fn the_version_decides_on_the_erasures_shard_and_the_time_decides_elsewhere() {
        let mut erasures = Erasures::default();
        erasures.add(&pending(5));
        let covers = |shard, version, written_at_ms| erasures.covers("7", Origin { shard, version, written_at_ms });
        assert!(covers(2, version(4), 9000) && !covers(2, version(6), 10));
        assert!(covers(3, version(6), 1000) && !covers(3, version(4), 1001));
        for no_version in [None, Some(Version::default())] {
            assert!(covers(2, no_version, 1000) && !covers(2, no_version, 1001));
        }
        assert!(!erasures.covers("70", Origin { shard: 2, version: version(4), written_at_ms: 10 }));
    }

    #[test]
    fn an_erasure_stays_finished_until_a_later_one_comes() {
        let mut erasures = Erasures::default();
        let done = pending(5).at_step(ErasureStep::Done);
        assert!(erasures.add(&pending(5)) && !erasures.add(&done) && !erasures.add(&pending(5)));
        erasures.remove(&pending(5).key());
        assert_eq!(erasures.of("7"), std::slice::from_ref(&done));

        assert!(erasures.add(&pending(6)) && !erasures.add(&done));
        erasures.remove(&done.key());
        assert_eq!(erasures.of("7"), [pending(6).at_step(ErasureStep::Pending)]);
        erasures.add(&pending(6).at_step(ErasureStep::Done));
        erasures.remove(&done.key());
        assert!(erasures.is_empty());
    }
}
