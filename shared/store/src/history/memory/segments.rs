//! Segments in memory. A replay writes millions of them and few are ever read, so there is no index: a query scans all.

use std::collections::{HashMap, VecDeque};

use taxiflow_proto::Segment;

use crate::{TimeRange, Written, history::timeline::is_speeding};

pub(super) struct Segments {
    capacity: usize,
    complete: VecDeque<Segment>,
    /// Each taxi's open segments. Slot 0 is for the drive, stop or gap, and slot 1 is for speeding.
    open: HashMap<String, [Option<Segment>; 2], foldhash::fast::RandomState>,
}

impl Segments {
    pub fn new(capacity: usize) -> Self {
        Self { capacity: capacity.max(1), complete: VecDeque::new(), open: HashMap::default() }
    }

    pub fn insert(&mut self, segment: &Segment, written: &mut Written) {
        let slot = usize::from(is_speeding(segment));
        written.stored += 1;
        if segment.open {
            self.open.entry(segment.taxi_id.clone()).or_default()[slot] = Some(segment.clone());
            return;
        }
        if let Some(slots) = self.open.get_mut(&segment.taxi_id) {
            slots[slot].take_if(|open| open.start_ms == segment.start_ms);
            if slots.iter().all(Option::is_none) {
                self.open.remove(&segment.taxi_id);
            }
        }
        if self.complete.len() >= self.capacity {
            self.complete.pop_front();
            written.evicted += 1;
        }
        self.complete.push_back(segment.clone());
    }

    /// Returns the segments of a taxi that start in the range. Of equal segments, the last that was written is
    /// returned.
    pub fn of(&self, taxi_id: &str, range: TimeRange, newest_first: bool, limit: usize) -> Vec<Segment> {
        let all = self.complete.iter().rev().chain(self.open.get(taxi_id).into_iter().flatten().flatten());
        let mut found: Vec<_> =
            all.filter(|segment| range.contains(segment.start_ms) && segment.taxi_id == taxi_id).collect();
        let key = |segment: &Segment| (segment.start_ms, is_speeding(segment), segment.open);
        found.sort_by_key(|segment| key(segment));
        found.dedup_by_key(|segment| key(segment));
        if newest_first {
            found.reverse();
        }
        found.into_iter().take(limit).cloned().collect()
    }
}
