//! Segments in memory. A replay writes millions and few are ever read, so they are only indexed by reading them all.

use std::collections::{HashMap, VecDeque};

use taxiflow_proto::Segment;

use crate::{TimeRange, Written, history::diary::is_speeding};

pub(super) struct Segments {
    capacity: usize,
    complete: VecDeque<Segment>,
    /// A taxi has at most one of the trip under way, and one of speeding.
    open: HashMap<String, [Option<Segment>; 2], foldhash::fast::RandomState>,
}

impl Segments {
    pub fn new(capacity: usize) -> Self {
        Self { capacity: capacity.max(1), complete: VecDeque::new(), open: HashMap::default() }
    }

    pub fn insert(&mut self, segment: &Segment, written: &mut Written) {
        let lane = usize::from(is_speeding(segment));
        written.stored += 1;
        if segment.open {
            self.open.entry(segment.taxi_id.clone()).or_default()[lane] = Some(segment.clone());
            return;
        }
        if let Some(lanes) = self.open.get_mut(&segment.taxi_id) {
            lanes[lane].take_if(|open| open.start_ms == segment.start_ms);
            if lanes.iter().all(Option::is_none) {
                self.open.remove(&segment.taxi_id);
            }
        }
        if self.complete.len() >= self.capacity {
            self.complete.pop_front();
            written.evicted += 1;
        }
        self.complete.push_back(segment.clone());
    }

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
