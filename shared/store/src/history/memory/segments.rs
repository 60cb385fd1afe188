//! Segments in memory. A replay writes millions of them and few are ever read, so there is no index: a query scans all.

use std::collections::{HashMap, HashSet, VecDeque};

use taxiflow_proto::Segment;

use crate::{
    TimeRange, Written,
    history::{changes::Change, timeline::is_speeding},
};

pub(super) struct Segments {
    capacity: usize,
    /// The segments and withdrawals in the order in which they were written, except for the segments in `open`.
    log: VecDeque<Change<Segment>>,
    /// Each taxi's latest open segments, which are written again and again. Slot 0 is for the drive, stop or gap, and
    /// slot 1 is for speeding.
    open: HashMap<String, [Option<Segment>; 2], foldhash::fast::RandomState>,
}

impl Segments {
    pub fn new(capacity: usize) -> Self {
        Self { capacity: capacity.max(1), log: VecDeque::new(), open: HashMap::default() }
    }

    pub fn apply(&mut self, change: Change<&Segment>, written: &mut Written) {
        written.stored += 1;
        let logged = match change {
            Change::Put(segment) if segment.open => self.replace_open(segment).map(Change::Put),
            Change::Put(segment) => {
                self.remove_open(segment);
                Some(Change::Put(segment.clone()))
            }
            Change::Withdraw(segment) => {
                self.remove_open(segment);
                Some(Change::Withdraw(segment.clone()))
            }
        };
        let Some(logged) = logged else { return };
        if self.log.len() >= self.capacity {
            self.log.pop_front();
            written.evicted += 1;
        }
        self.log.push_back(logged);
    }

    pub fn erase(&mut self, taxi_id: &str) {
        self.open.remove(taxi_id);
        self.log.retain(|(Change::Put(segment) | Change::Withdraw(segment))| segment.taxi_id != taxi_id);
    }

    /// Puts an open segment in its slot. Returns the segment that was there, if that has another start.
    fn replace_open(&mut self, segment: &Segment) -> Option<Segment> {
        let slots = self.open.entry(segment.taxi_id.clone()).or_default();
        let replaced = slots[usize::from(is_speeding(segment))].replace(segment.clone());
        replaced.filter(|replaced| replaced.start_ms != segment.start_ms)
    }

    /// Removes the open segment that has the same start as this segment.
    fn remove_open(&mut self, segment: &Segment) {
        if let Some(slots) = self.open.get_mut(&segment.taxi_id) {
            slots[usize::from(is_speeding(segment))].take_if(|open| open.start_ms == segment.start_ms);
            if slots.iter().all(Option::is_none) {
                self.open.remove(&segment.taxi_id);
            }
        }
    }

    /// Returns the segments of a taxi that start in the range. Of equal segments, the last that was written is
    /// returned, unless it was withdrawn afterwards.
    pub fn of(&self, taxi_id: &str, range: TimeRange, newest_first: bool, limit: usize) -> Vec<Segment> {
        let open = self.open.get(taxi_id).into_iter().flatten().flatten().map(Change::Put);
        let mut withdrawn = HashSet::new();
        let mut found = Vec::new();
        for change in open.chain(self.log.iter().rev().map(Change::as_ref)) {
            let (Change::Put(segment) | Change::Withdraw(segment)) = change;
            if !range.contains(segment.start_ms) || segment.taxi_id != taxi_id {
                continue;
            }
            let identity = (segment.start_ms, is_speeding(segment));
            if matches!(change, Change::Withdraw(_)) {
                withdrawn.insert(identity);
            } else if !withdrawn.contains(&identity) {
                found.push(segment);
            }
        }
        let key = |segment: &Segment| (segment.start_ms, is_speeding(segment), segment.open);
        found.sort_by_key(|segment| key(segment));
        found.dedup_by_key(|segment| key(segment));
        if newest_first {
            found.reverse();
        }
        found.into_iter().take(limit).cloned().collect()
    }
}
