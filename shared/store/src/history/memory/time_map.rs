//! A bounded map whose entries are ordered by time.

use std::collections::{BTreeMap, VecDeque};

use crate::{TimeRange, Written};

/// A map by time and key. When it is full, it drops the entry that was added first.
pub(super) struct TimeMap<K, V> {
    capacity: usize,
    entries: BTreeMap<(i64, K), V>,
    /// The times and keys of the entries, in the order in which they were added.
    arrivals: VecDeque<(i64, K)>,
}

/// The default key must be the lowest key.
impl<K: Ord + Clone + Default, V> TimeMap<K, V> {
    pub(super) fn new(capacity: usize) -> Self {
        Self { capacity: capacity.max(1), entries: BTreeMap::new(), arrivals: VecDeque::new() }
    }

    /// Adds or replaces an entry, and counts it in `written`.
    pub(super) fn insert(&mut self, time_ms: i64, key: K, value: V, written: &mut Written) {
        written.stored += 1;
        if self.entries.insert((time_ms, key.clone()), value).is_none() {
            self.arrivals.push_back((time_ms, key));
        }
        if self.arrivals.len() > self.capacity
            && let Some(oldest) = self.arrivals.pop_front()
        {
            self.entries.remove(&oldest);
            written.evicted += 1;
        }
    }

    /// Removes the entries that `keep` refuses.
    pub(super) fn retain(&mut self, keep: impl Fn(&K, &V) -> bool) {
        let known = self.entries.len();
        self.entries.retain(|(_, key), value| keep(key, value));
        if self.entries.len() < known {
            self.arrivals.retain(|arrival| self.entries.contains_key(arrival));
        }
    }

    pub(super) fn get_mut(&mut self, time_ms: i64, key: K) -> Option<&mut V> {
        self.entries.get_mut(&(time_ms, key))
    }

    /// Returns the values in the range, oldest first.
    pub(super) fn within(&self, range: TimeRange) -> impl DoubleEndedIterator<Item = &V> {
        let TimeRange { from_ms, to_ms } = range;
        self.entries.range((from_ms, K::default())..(to_ms.max(from_ms), K::default())).map(|(_, value)| value)
    }
}
