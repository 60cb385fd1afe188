//! The recent alerts, each once, and a client's place among them.
//!
//! Within a partition, alerts come in the order of their versions. So the highest version of each partition is a place
//! that means the same on every gateway, and an alert at or below it is a redelivery.

use std::{
    collections::VecDeque,
    sync::{Arc, OnceLock},
};

use serde::{Deserialize, Serialize};
use serde_json::value::{RawValue, to_raw_value};
use taxiflow_proto::{Alert, Version, time::Tz};

use crate::model;

/// An alert's version and then its ordinal and kind, since one fix can raise several.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct AlertKey(u64, u64, u32, u32, i32);

impl AlertKey {
    fn of(alert: &Alert) -> Self {
        let Version { epoch, offset, place } = alert.version.unwrap_or_default();
        Self(epoch, offset, place, alert.ordinal, alert.kind)
    }
}

pub struct KeptAlert {
    pub alert: Alert,
    partition: usize,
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
    /// How many have left the ring.
    dropped: usize,
    /// For each partition, the newest alert, and the newest that is no longer kept.
    newest: Vec<AlertKey>,
    lost: Vec<AlertKey>,
}

/// How far a client has come.
#[derive(Debug, Default)]
pub struct AlertProgress {
    /// The client's cursor: the newest alert of each partition that it has passed.
    pub marks: Vec<AlertKey>,
    /// How many of this ring's alerts it has passed.
    passed: usize,
}

impl AlertProgress {
    pub fn after(marks: Vec<AlertKey>) -> Self {
        Self { marks, passed: 0 }
    }
}

impl AlertRing {
    pub const CAPACITY: usize = 10_000;

    pub fn push(&mut self, partition: u32, alert: Alert) {
        let partition = partition as usize;
        if !advance(&mut self.newest, partition, AlertKey::of(&alert)) {
            return;
        }
        self.kept.push_back(Arc::new(KeptAlert { alert, partition, json: OnceLock::new() }));
        if self.kept.len() > Self::CAPACITY
            && let Some(oldest) = self.kept.pop_front()
        {
            self.dropped += 1;
            advance(&mut self.lost, oldest.partition, AlertKey::of(&oldest.alert));
        }
    }

    /// Notes that the ring begins after this alert, and that the partition has older ones.
    pub fn begin_after(&mut self, partition: u32, alert: &Alert) {
        advance(&mut self.newest, partition as usize, AlertKey::of(alert));
        advance(&mut self.lost, partition as usize, AlertKey::of(alert));
    }

    pub fn end(&self) -> AlertProgress {
        AlertProgress { marks: self.newest.clone(), passed: self.dropped + self.kept.len() }
    }

    /// The last `count` alerts that are wanted, oldest first.
    pub fn latest(&self, count: usize, wanted: impl Fn(&Alert) -> bool) -> Vec<Arc<KeptAlert>> {
        let mut latest: Vec<_> = self.kept.iter().filter(|kept| wanted(&kept.alert)).collect();
        // A backlog is read one partition after another.
        latest.sort_by_key(|kept| kept.alert.processed_at_ms);
        latest.drain(latest.len().saturating_sub(count)..).cloned().collect()
    }

    /// Moves the place past alerts that are no longer kept. Says whether there were any.
    pub fn skip_lost(&self, place: &mut AlertProgress) -> bool {
        place.passed = place.passed.max(self.dropped);
        let mut gap = false;
        for (partition, &lost) in self.lost.iter().enumerate() {
            gap |= advance(&mut place.marks, partition, lost);
        }
        gap
    }

    /// Up to `limit` alerts after the place, which it moves on.
    pub fn take(
        &self,
        place: &mut AlertProgress,
        limit: usize,
        wanted: impl Fn(&Alert) -> bool,
    ) -> Vec<Arc<KeptAlert>> {
        let mut taken = Vec::new();
        for kept in self.kept.iter().skip(place.passed.saturating_sub(self.dropped)) {
            if taken.len() == limit {
                break;
            }
            place.passed += 1;
            if advance(&mut place.marks, kept.partition, AlertKey::of(&kept.alert)) && wanted(&kept.alert) {
                taken.push(kept.clone());
            }
        }
        taken
    }
}

/// Raises a partition's mark. Says whether it was lower.
fn advance(marks: &mut Vec<AlertKey>, partition: usize, mark: AlertKey) -> bool {
    if marks.len() <= partition {
        marks.resize(partition + 1, AlertKey::default());
    }
    let is_newer = mark > marks[partition];
    if is_newer {
        marks[partition] = mark;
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

    fn ids(ring: &AlertRing, place: &mut AlertProgress) -> Vec<String> {
        ring.take(place, usize::MAX, |_| true).iter().map(|kept| kept.alert.id.clone()).collect()
    }

    #[test]
    fn a_cursor_holds_on_a_gateway_that_read_the_partitions_in_another_order() {
        let marks = ring([(0, 1), (1, 1), (1, 2)]).end().marks;
        let other = ring([(1, 1), (0, 1), (0, 2), (0, 1), (0, 2), (1, 2), (1, 3)]);
        let mut place = AlertProgress::after(marks);
        assert!(!other.skip_lost(&mut place));
        assert_eq!(ids(&other, &mut place), ["0@2", "1@3"]);
        assert!(ids(&other, &mut place).is_empty());
    }

    #[test]
    fn only_a_client_that_missed_a_dropped_alert_is_told_of_a_gap() {
        let full = ring((1..=AlertRing::CAPACITY as u64 + 2).map(|offset| (0, offset)));
        for (seen, gap) in [(1, true), (2, false)] {
            let mut place = AlertProgress::after(ring([(0, seen)]).end().marks);
            assert_eq!(full.skip_lost(&mut place), gap);
            assert_eq!(ids(&full, &mut place).len(), AlertRing::CAPACITY);
            assert!(!full.skip_lost(&mut place));
        }
    }
}
