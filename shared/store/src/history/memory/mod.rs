//! The history store of the embedded system. When it is full, it drops what was written first.

mod alerts;
mod fleet;
mod positions;
mod segments;
mod time_map;

use std::collections::BTreeMap;

use async_trait::async_trait;
use parking_lot::RwLock;
use taxiflow_proto::{Alert, Day, Hotspot, Segment};

use self::{alerts::Alerts, fleet::Fleet, positions::Positions, segments::Segments, time_map::TimeMap};
use super::{
    AlertCounts, AlertCursor, AlertQuery, FleetPoint, HistoryChanges, HistoryStore, HistoryWrite, Point,
    PointWithReadings, TimeRange, TrackQuery, TrendPoint, Written,
    buckets::bucket_of,
    changes::{Change, in_order},
    days::current_days,
    set_aside::set_aside_in,
    track::TrackPage,
    trend::Trend,
    write::positions_in,
};
use crate::{BoundingBox, Page, Result};

pub struct MemoryHistoryStore {
    positions: RwLock<Positions>,
    alerts: RwLock<Alerts>,
    fleet: RwLock<Fleet>,
    hotspots: RwLock<TimeMap<HotspotKey, Hotspot>>,
    segments: RwLock<Segments>,
    /// A withdrawn day keeps its entry, with no day.
    days: RwLock<TimeMap<DayKey, Option<Day>>>,
}

#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord)]
struct HotspotKey {
    city: String,
    /// The hotspot's index among the hotspots of its city and time.
    index: usize,
}

#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord)]
struct DayKey {
    taxi_id: String,
    open: bool,
}

impl MemoryHistoryStore {
    /// Returns a store for this many positions, an eighth as many segments, a sixteenth as many alerts and days, and a
    /// sixty-fourth as many totals and hotspots.
    pub fn new(positions: usize) -> Self {
        Self {
            positions: RwLock::new(Positions::new(positions)),
            alerts: RwLock::new(Alerts::new(positions / 16)),
            fleet: RwLock::new(Fleet::new(positions / 64)),
            hotspots: RwLock::new(TimeMap::new(positions / 64)),
            segments: RwLock::new(Segments::new(positions / 8)),
            days: RwLock::new(TimeMap::new(positions / 16)),
        }
    }

    /// Adds the positions of one block. The lock is released between blocks, so that readers do not wait long.
    fn add_positions<'a>(
        &self,
        block: impl Iterator<Item = (&'a str, PointWithReadings)>,
        is_set_aside: bool,
        written: &mut Written,
    ) {
        let mut positions = self.positions.write();
        let evicted = positions.evicted();
        for (taxi_id, position) in block {
            positions.push(taxi_id, position, is_set_aside);
            written.stored += 1;
        }
        written.evicted += positions.evicted() - evicted;
    }

    fn change_day(&self, change: Change<&Day>, written: &mut Written) {
        let mut days = self.days.write();
        let key = |day: &Day, open| DayKey { taxi_id: day.taxi_id.clone(), open };
        match change {
            Change::Put(day) => days.insert(day.start_ms, key(day, day.open), Some(day.clone()), written),
            Change::Withdraw(day) => {
                written.stored += 1;
                for open in [true, false] {
                    if let Some(stored) = days.get_mut(day.start_ms, key(day, open)) {
                        *stored = None;
                    }
                }
            }
        }
    }
}

#[async_trait]
impl HistoryStore for MemoryHistoryStore {
    async fn ping(&self) -> Result<()> {
        Ok(())
    }

    async fn extent(&self, taxi_id: Option<&str>) -> Result<Option<TimeRange>> {
        Ok(self.positions.read().extent(taxi_id))
    }

    async fn track(&self, query: &TrackQuery) -> Result<Page<Point, i64>> {
        Ok(self.track_with_readings(query).await?.map(|position| position.point))
    }

    async fn track_with_readings(&self, query: &TrackQuery) -> Result<Page<PointWithReadings, i64>> {
        let positions = self.positions.read().of(&query.taxi_id, query.range);
        let mut page = TrackPage::new(query);
        positions.into_iter().for_each(|position| page.push(position));
        Ok(page.finish())
    }

    async fn trend(&self, taxi_id: &str, range: TimeRange, bucket_ms: i64) -> Result<Vec<TrendPoint>> {
        let positions = self.positions.read().of(taxi_id, range);
        let mut trend = Trend::new(bucket_ms);
        positions.into_iter().for_each(|position| trend.push(position.point));
        Ok(trend.finish())
    }

    async fn alerts(&self, query: &AlertQuery) -> Result<Page<Alert, AlertCursor>> {
        let wanted = |alert: &&Alert| {
            query.taxi_id.as_ref().is_none_or(|id| *id == alert.taxi_id)
                && query.kind.is_none_or(|kind| kind == alert.kind())
                && query.is_past_cursor(alert)
        };
        let alerts = self.alerts.read();
        let found = alerts.within(query.remaining()).rev().filter(wanted).take(query.limit.saturating_add(1));
        Ok(Page::cut(found.cloned().collect(), query.limit, AlertCursor::of))
    }

    async fn alert_counts(&self, taxi_id: Option<&str>, range: TimeRange, bucket_ms: i64) -> Result<Vec<AlertCounts>> {
        let mut counts = BTreeMap::new();
        for alert in self.alerts.read().within(range).filter(|alert| taxi_id.is_none_or(|id| id == alert.taxi_id)) {
            *counts.entry((bucket_of(alert.time_ms, bucket_ms), alert.kind())).or_default() += 1;
        }
        Ok(counts.into_iter().map(|((time_ms, kind), count)| AlertCounts { time_ms, kind, count }).collect())
    }

    async fn fleet_history(&self, range: TimeRange, bucket_ms: i64) -> Result<Vec<FleetPoint>> {
        Ok(self.fleet.read().history(range, bucket_ms))
    }

    async fn hotspots(&self, range: TimeRange, within: Option<BoundingBox>, limit: usize) -> Result<Vec<Hotspot>> {
        let wanted = |hotspot: &&Hotspot| within.is_none_or(|area| area.contains(hotspot.latitude, hotspot.longitude));
        Ok(self.hotspots.read().within(range).rev().filter(wanted).take(limit).cloned().collect())
    }

    async fn segments(
        &self,
        taxi_id: &str,
        range: TimeRange,
        newest_first: bool,
        limit: usize,
    ) -> Result<Vec<Segment>> {
        Ok(self.segments.read().of(taxi_id, range, newest_first, limit))
    }

    async fn days(&self, taxi_id: Option<&str>, range: TimeRange) -> Result<Vec<Day>> {
        let days = self.days.read();
        let found =
            days.within(range).flatten().filter(|day| taxi_id.is_none_or(|id| id == day.taxi_id)).cloned().collect();
        Ok(current_days(found))
    }

    async fn write(&self, write: &HistoryWrite) -> Result<Written> {
        self.write_with_changes(write, &HistoryChanges::default()).await
    }

    async fn write_with_changes(&self, write: &HistoryWrite, changes: &HistoryChanges) -> Result<Written> {
        let mut written = Written::default();
        for block in write.rows.iter().chain(&changes.rows) {
            self.add_positions(positions_in(block), false, &mut written);
        }
        for block in &changes.set_aside {
            self.add_positions(set_aside_in(block), true, &mut written);
        }
        for alert in &write.alerts {
            self.alerts.write().insert(alert, &mut written);
        }
        for change in &changes.alerts {
            self.alerts.write().revise(change.as_ref(), &mut written);
        }
        for (index, hotspot) in write.indexed_hotspots() {
            let key = HotspotKey { city: hotspot.city.clone(), index };
            self.hotspots.write().insert(hotspot.time_ms, key, hotspot.clone(), &mut written);
        }
        for change in in_order(&write.segments, &changes.segments) {
            self.segments.write().apply(change, &mut written);
        }
        for change in in_order(&write.days, &changes.days) {
            self.change_day(change, &mut written);
        }
        for fleet in write.dated_totals() {
            self.fleet.write().insert_totals(fleet, &mut written);
        }
        for &sample in &changes.shard_samples {
            self.fleet.write().insert_sample(sample, &mut written);
        }
        Ok(written)
    }

    async fn erase(&self, taxi_id: &str) -> Result<()> {
        self.positions.write().erase(taxi_id);
        self.alerts.write().erase(taxi_id);
        self.segments.write().erase(taxi_id);
        self.days.write().retain(|key, _| key.taxi_id != taxi_id);
        Ok(())
    }
}
