//! The recent alerts, each once, and how far a client has read them.
//!
//! Within a partition, alerts come in the order of their keys. So the highest key of each partition makes a cursor that
//! means the same on every gateway, and an alert at or below that key is a redelivery.

use std::{
    collections::VecDeque,
    sync::{Arc, OnceLock},
};

use serde::{Deserialize, Serialize};
use serde_json::value::{RawValue, to_raw_value};
use taxiflow_proto::{Alert, Erasure, Version, time::Tz};

use crate::model;

/// Orders the alerts of one partition. The ordinal and the kind follow the version, because one fix can raise several
/// alerts. A cursor holds the key as a JSON array.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
pub struct AlertKey {
    epoch: u64,
    offset: u64,
    /// The version's `place`, which orders the rows that come from one record.
    index: u32,
    ordinal: u32,
    kind: i32,
}

impl Serialize for AlertKey {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        (self.epoch, self.offset, self.index, self.ordinal, self.kind).serialize(serializer)
    }
}

impl AlertKey {
    fn of(alert: &Alert) -> Self {
        let Version { epoch, offset, place } = alert.version.unwrap_or_default();
        Self { epoch, offset, index: place, ordinal: alert.ordinal, kind: alert.kind }
    }
}

pub struct KeptAlert {
    pub alert: Alert,
    partition: usize,
    key: AlertKey,
    /// An erased alert is empty. It keeps its place in the ring, because clients count the alerts that they have
    /// passed.
    is_erased: bool,
    json: OnceLock<Box<RawValue>>,
}

impl KeptAlert {
    pub fn json(&self, time_zone: Tz) -> &RawValue {
        self.json.get_or_init(|| to_raw_value(&model::Alert::new(&self.alert, time_zone)).unwrap_or_default())
    }
}

#[derive(Default)]
pub struct AlertRing {
    kept: VecDeque<Arc<KeptAlert>>,
    /// The number of alerts that have left the ring.
    dropped: usize,
    /// The key of each partition's newest alert.
    newest: Vec<AlertKey>,
    /// The key of each partition's newest alert that is no longer kept.
    lost: Vec<AlertKey>,
}

/// How far a client has read the alerts.
#[derive(Debug, Default)]
pub struct AlertProgress {
    /// The client's cursor: for each partition, the key of the newest alert that the client has passed.
    pub keys: Vec<AlertKey>,
    /// The number of this ring's alerts that the client has passed.
    passed: usize,
}

impl AlertProgress {
    pub fn after(keys: Vec<AlertKey>) -> Self {
        Self { keys, passed: 0 }
    }
}

impl AlertRing {
    pub const CAPACITY: usize = 10_000;

    pub fn push(&mut self, partition: u32, alert: Alert) {
        self.push_with_key(partition as usize, AlertKey::of(&alert), alert);
    }

    /// Adds a call for help, which has no version. `has_older` says that the records before it were not read.
    ///
    /// Its key has the record's offset. The epoch is the time of the partition's latest call so far, so the keys keep
    /// rising when the topic is made anew, and when the gateways' clocks differ.
    pub fn push_sos(&mut self, partition: u32, offset: u64, alert: Alert, has_older: bool) {
        let partition = partition as usize;
        let latest_epoch = self.newest.get(partition).map_or(0, |key| key.epoch);
        let epoch = latest_epoch.max(alert.processed_at_ms.unsigned_abs());
        let key = AlertKey { epoch, offset, kind: alert.kind, ..AlertKey::default() };
        if has_older {
            advance(&mut self.lost, partition, AlertKey { kind: 0, ..key });
        }
        // A phone that got no answer sends its call again.
        if !self.kept.iter().any(|kept| kept.partition == partition && kept.alert.id == alert.id) {
            self.push_with_key(partition, key, alert);
        }
    }

    fn push_with_key(&mut self, partition: usize, key: AlertKey, alert: Alert) {
        if !advance(&mut self.newest, partition, key) {
            return;
        }
        self.kept.push_back(Arc::new(KeptAlert { alert, partition, key, is_erased: false, json: OnceLock::new() }));
        if self.kept.len() > Self::CAPACITY
            && let Some(oldest) = self.kept.pop_front()
        {
            self.dropped += 1;
            advance(&mut self.lost, oldest.partition, oldest.key);
        }
    }

    /// Records that the ring begins after this alert, and that the partition has older alerts.
    pub fn begin_after(&mut self, partition: u32, alert: &Alert) {
        advance(&mut self.newest, partition as usize, AlertKey::of(alert));
        advance(&mut self.lost, partition as usize, AlertKey::of(alert));
    }

    pub fn erase(&mut self, erasure: &Erasure) {
        for kept in &mut self.kept {
            let KeptAlert { ref alert, partition, key, .. } = **kept;
            if erasure.covers(alert.version, alert.processed_at_ms) && erasure.is_of(&alert.taxi_id) {
                let alert = Alert::default();
                *kept = Arc::new(KeptAlert { alert, partition, key, is_erased: true, json: OnceLock::new() });
            }
        }
    }

    pub fn end(&self) -> AlertProgress {
        AlertProgress { keys: self.newest.clone(), passed: self.dropped + self.kept.len() }
    }

    /// Returns the last `count` alerts that are wanted, oldest first.
    pub fn latest(&self, count: usize, wanted: impl Fn(&Alert) -> bool) -> Vec<Arc<KeptAlert>> {
        let mut latest: Vec<_> = self.kept.iter().filter(|kept| !kept.is_erased && wanted(&kept.alert)).collect();
        // The ring is not in order of time, because a backlog is read one partition after another.
        latest.sort_by_key(|kept| kept.alert.processed_at_ms);
        latest.drain(latest.len().saturating_sub(count)..).cloned().collect()
    }

    /// Moves the client past alerts that are no longer kept. Returns whether the client has missed any.
    pub fn skip_lost(&self, progress: &mut AlertProgress) -> bool {
        progress.passed = progress.passed.max(self.dropped);
        let mut gap = false;
        for (partition, &lost) in self.lost.iter().enumerate() {
            gap |= advance(&mut progress.keys, partition, lost);
        }
        gap
    }

    /// Returns up to `limit` wanted alerts that the client has not passed, and moves the client past them.
    pub fn take(
        &self,
        progress: &mut AlertProgress,
        limit: usize,
        wanted: impl Fn(&Alert) -> bool,
    ) -> Vec<Arc<KeptAlert>> {
        let mut taken = Vec::new();
        for kept in self.kept.iter().skip(progress.passed.saturating_sub(self.dropped)) {
            if taken.len() == limit {
                break;
            }
            progress.passed += 1;
            if advance(&mut progress.keys, kept.partition, kept.key) && !kept.is_erased && wanted(&kept.alert) {
                taken.push(kept.clone());
            }
        }
        taken
    }
}

/// Raises a partition's key to `key`. Returns whether the stored key was lower.
fn advance(keys: &mut Vec<AlertKey>, partition: usize, key: AlertKey) -> bool {
    if keys.len() <= partition {
        keys.resize(partition + 1, AlertKey::default());
    }
    let is_newer = key > keys[partition];
    if is_newer {
        keys[partition] = key;
    }
    is_newer
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ring(alerts: impl IntoIterator<Item = (u32, u64)>) -> AlertRing {
        let mut ring = AlertRing::default();
        for (partition, offset) in alerts {
            let version = Some(Version { epoch: 1, offset, place: 0 });
            ring.push(partition, Alert { id: format!("{partition}@{offset}"), version, ..Alert::default() });
        }
        ring
    }

    fn ids(ring: &AlertRing, progress: &mut AlertProgress) -> Vec<String> {
        ring.take(progress, usize::MAX, |_| true).iter().map(|kept| kept.alert.id.clone()).collect()
    }

    #[test]
    fn a_key_is_written_as_the_array_that_clients_already_hold() {
        let key = AlertKey { epoch: 1, offset: 2, index: 3, ordinal: 4, kind: 5 };
        assert_eq!(serde_json::to_string(&key).unwrap(), "[1,2,3,4,5]");
        assert_eq!(serde_json::from_str::<AlertKey>("[1,2,3,4,5]").unwrap(), key);
    }

    #[test]
    fn a_cursor_holds_on_a_gateway_that_read_the_partitions_in_another_order() {
        let keys = ring([(0, 1), (1, 1), (1, 2)]).end().keys;
        let other = ring([(1, 1), (0, 1), (0, 2), (0, 1), (0, 2), (1, 2), (1, 3)]);
        let mut progress = AlertProgress::after(keys);
        assert!(!other.skip_lost(&mut progress));
        assert_eq!(ids(&other, &mut progress), ["0@2", "1@3"]);
        assert!(ids(&other, &mut progress).is_empty());
    }

    #[test]
    fn a_call_for_help_is_new_to_a_client_after_a_slower_clock_and_on_a_new_topic() {
        let call = |id: &str, processed_at_ms| Alert { id: id.into(), processed_at_ms, ..Alert::default() };
        let mut ring = AlertRing::default();
        ring.push_sos(2, 40, call("first", 1000), false);
        let mut progress = AlertProgress::after(ring.end().keys);
        ring.push_sos(2, 41, call("slower clock", 900), false);
        assert_eq!(ids(&ring, &mut progress), ["slower clock"]);

        let mut restarted = AlertRing::default();
        restarted.push_sos(2, 0, call("new topic", 2000), false);
        assert_eq!(ids(&restarted, &mut AlertProgress::after(progress.keys)), ["new topic"]);
    }

    #[test]
    fn only_a_client_that_missed_a_dropped_alert_is_told_of_a_gap() {
        let full = ring((1..=AlertRing::CAPACITY as u64 + 2).map(|offset| (0, offset)));
        for (seen, gap) in [(1, true), (2, false)] {
            let mut progress = AlertProgress::after(ring([(0, seen)]).end().keys);
            assert_eq!(full.skip_lost(&mut progress), gap);
            assert_eq!(ids(&full, &mut progress).len(), AlertRing::CAPACITY);
            assert!(!full.skip_lost(&mut progress));
        }
    }
}
