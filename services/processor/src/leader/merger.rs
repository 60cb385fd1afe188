//! Adds the shards' totals up to the fleet's.

use std::collections::VecDeque;

use taxiflow_proto::{Changes, FORMAT, FleetMetrics, ShardTotals, Totals, Version};

/// The span over which the predecessor's `change_from_last_hour` is taken.
const CHANGE_SPAN_MS: i64 = 5_000;

pub(super) struct Merger {
    shards: Vec<Option<ShardTotals>>,
    /// Every change of the totals within the span, and the last change before it, each with its time.
    past: VecDeque<(i64, Totals)>,
    published: Option<FleetMetrics>,
}

impl Merger {
    /// `published` is the last message on the topic, and the merger never returns an older one.
    pub fn new(shards: u32, published: Option<FleetMetrics>) -> Self {
        Self { shards: vec![None; shards as usize], past: VecDeque::new(), published }
    }

    /// A restored shard may repeat older totals, and those are ignored.
    pub fn add(&mut self, report: ShardTotals) {
        if let Some(latest) = self.shards.get_mut(report.shard as usize)
            && latest.is_none_or(|latest| latest.version <= report.version)
        {
            *latest = Some(report);
        }
    }

    /// Returns the next message, if every shard has reported and there is something new to say.
    pub fn next(&mut self, now_ms: i64) -> Option<FleetMetrics> {
        let shards: Vec<ShardTotals> = self.shards.iter().copied().collect::<Option<_>>()?;
        let totals: Totals = shards.iter().filter_map(|shard| shard.totals).sum();
        let epoch = shards.iter().filter_map(|shard| shard.version).max()?.epoch;
        let version =
            Some(Version { epoch, offset: totals.fixes() + totals.ended_trips + totals.silent_alerts, place: 0 });
        if self.published.is_some_and(|published| published.version > version) {
            return None;
        }
        let (_, event_time_ms) = shards.iter().map(|shard| (shard.run_id, shard.event_time_ms)).max()?;
        let changes = Some(self.changes(totals, now_ms));
        let totals = Some(totals);
        if self.published.is_some_and(|published| (published.totals, published.changes) == (totals, changes)) {
            return None;
        }
        self.published =
            Some(FleetMetrics { format: FORMAT, totals, changes, version, event_time_ms, published_at_ms: now_ms });
        self.published
    }

    fn changes(&mut self, now: Totals, now_ms: i64) -> Changes {
        if self.past.back().is_none_or(|(_, last)| *last != now) {
            self.past.push_back((now_ms, now));
        }
        while self.past.get(1).is_some_and(|(at_ms, _)| now_ms - at_ms >= CHANGE_SPAN_MS) {
            self.past.pop_front();
        }
        let base = self.past.front().map_or(now, |(_, totals)| *totals);
        let percent = |of: fn(&Totals) -> u64| match of(&base) as f64 {
            0.0 => 0.0,
            base => (of(&now) as f64 - base) / base * 100.0,
        };
        Changes {
            active_taxis: percent(|totals| totals.active_taxis),
            inactive_taxis: percent(Totals::inactive_taxis),
            ended_trips: percent(|totals| totals.ended_trips),
            in_transit_taxis: percent(|totals| totals.in_transit_taxis),
            distance: percent(|totals| totals.distance_mm),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn report(shard: u32, offset: u64, active_taxis: u64) -> ShardTotals {
        let totals = Some(Totals { active_taxis, accepted: offset, ..Totals::default() });
        ShardTotals { shard, totals, version: Some(Version { epoch: 1, offset, place: 0 }), ..ShardTotals::default() }
    }

    #[test]
    fn nothing_is_published_until_every_shard_has_reported() {
        let mut merger = Merger::new(2, None);
        merger.add(report(0, 5, 3));
        assert_eq!(merger.next(0), None);
        merger.add(report(1, 5, 4));
        assert_eq!(merger.next(0).unwrap().totals.unwrap().active_taxis, 7);
        assert_eq!(merger.next(1), None);
    }

    #[test]
    fn totals_never_go_back_after_a_restore_or_a_hand_over() {
        let mut merger = Merger::new(1, None);
        merger.add(report(0, 9, 9));
        let published = merger.next(0);
        merger.add(report(0, 4, 4));
        assert_eq!(merger.next(1), None);

        let mut successor = Merger::new(1, published);
        successor.add(report(0, 4, 4));
        assert_eq!(successor.next(2), None);
        successor.add(report(0, 10, 10));
        assert_eq!(successor.next(3).unwrap().totals.unwrap().active_taxis, 10);
    }

    #[test]
    fn a_change_shows_for_five_seconds() {
        let mut merger = Merger::new(1, None);
        merger.add(report(0, 1, 100));
        merger.next(0);
        merger.add(report(0, 2, 110));
        assert_eq!(merger.next(60_000).unwrap().changes.unwrap().active_taxis, 10.0);
        assert_eq!(merger.next(64_999), None);
        assert_eq!(merger.next(65_000).unwrap().changes.unwrap().active_taxis, 0.0);
    }

    #[test]
    fn the_fleets_time_is_that_of_the_newest_run() {
        let mut merger = Merger::new(2, None);
        merger.add(ShardTotals { run_id: 1, event_time_ms: 2026, ..report(0, 1, 1) });
        merger.add(ShardTotals { run_id: 2, event_time_ms: 2008, ..report(1, 1, 1) });
        assert_eq!(merger.next(0).unwrap().event_time_ms, 2008);
    }
}
