//! Alerts in memory.

use taxiflow_proto::Alert;

use super::time_map::TimeMap;
use crate::{TimeRange, Written, history::changes::Change};

pub(super) struct Alerts(TimeMap<Key, Entry>);

#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Key {
    id: String,
    ordinal: u32,
}

struct Entry {
    alert: Alert,
    /// A withdrawn alert keeps its entry, so that it stays withdrawn if it arrives afterwards.
    is_withdrawn: bool,
    /// The entry comes from the history topic, so an alert from an alerts topic does not replace it.
    is_revised: bool,
}

impl Alerts {
    pub(super) fn new(capacity: usize) -> Self {
        Self(TimeMap::new(capacity))
    }

    /// Adds an alert from an alerts topic.
    pub(super) fn insert(&mut self, alert: &Alert, written: &mut Written) {
        let key = Key { id: alert.id.clone(), ordinal: alert.ordinal };
        if self.0.get_mut(alert.time_ms, key.clone()).is_some_and(|entry| entry.is_revised) {
            written.stored += 1;
            return;
        }
        let entry = Entry { alert: unversioned(alert), is_withdrawn: false, is_revised: false };
        self.0.insert(alert.time_ms, key, entry, written);
    }

    /// Applies a change from the history topic.
    pub(super) fn revise(&mut self, change: Change<&Alert>, written: &mut Written) {
        let (Change::Put(alert) | Change::Withdraw(alert)) = change;
        let key = Key { id: derived_id(alert), ordinal: alert.ordinal };
        let kept = Alert { id: key.id.clone(), ..unversioned(alert) };
        let is_withdrawn = matches!(change, Change::Withdraw(_));
        self.0.insert(alert.time_ms, key, Entry { alert: kept, is_withdrawn, is_revised: true }, written);
    }

    pub(super) fn erase(&mut self, taxi_id: &str) {
        self.0.retain(|_, entry| entry.alert.taxi_id != taxi_id);
    }

    /// Returns the alerts in the range, ordered by time and then by id.
    pub(super) fn within(&self, range: TimeRange) -> impl DoubleEndedIterator<Item = &Alert> {
        self.0.within(range).filter(|entry| !entry.is_withdrawn).map(|entry| &entry.alert)
    }
}

fn unversioned(alert: &Alert) -> Alert {
    Alert { version: None, ..alert.clone() }
}

/// Returns the id that follows from the alert's other fields. A withdrawn alert need not carry its id.
fn derived_id(alert: &Alert) -> String {
    let id = Alert::id_for(&alert.taxi_id, alert.kind(), alert.time_ms);
    Alert { id, ..alert.clone() }.in_zone(&alert.zone_id, "").id
}
