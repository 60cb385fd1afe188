//! The history store of the embedded system. When it is full, it drops what was written first.

mod positions;
mod segments;
mod time_map;

use std::collections::BTreeMap;

use async_trait::async_trait;
use parking_lot::RwLock;
use taxiflow_proto::{Alert, Day, FleetMetrics, Hotspot, Outcome, Segment};

use self::{positions::Positions, segments::Segments, time_map::TimeMap};
use super::{
    AlertCounts, AlertCursor, AlertQuery, FleetPoint, HistoryStore, HistoryWrite, Point, TimeRange, TrackQuery,
    TrendPoint, Written,
    buckets::{PublishedTotals, bucket_of, without_older_replays},
    days::current_days,
    track::TrackPage,
    write::positions_in,
};
use crate::{BoundingBox, Page, Result};

pub struct MemoryHistoryStore {
    positions: RwLock<Positions>,
    alerts: RwLock<TimeMap<String, Alert>>,
    fleet: RwLock<TimeMap<(), FleetMetrics>>,
    hotspots: RwLock<TimeMap<HotspotKey, Hotspot>>,
    segments: RwLock<Segments>,
    days: RwLock<TimeMap<DayKey, Day>>,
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
            alerts: RwLock::new(TimeMap::new(positions / 16)),
            fleet: RwLock::new(TimeMap::new(positions / 64)),
            hotspots: RwLock::new(TimeMap::new(positions / 64)),
            segments: RwLock::new(Segments::new(positions / 8)),
            days: RwLock::new(TimeMap::new(positions / 16)),
        }
    }
}

fn mean(values: impl Iterator<Item = f64>) -> Option<f64> {
    let (sum, count) = values.fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    (count > 0.0).then(|| sum / count)
}

fn summarise(time_ms: i64, points: &[Point]) -> Option<TrendPoint> {
    let last = points.last()?;
    Some(TrendPoint {
        time_ms,
        fixes: points.len() as u64,
        speed_kmh: mean(points.iter().map(|point| point.speed_kmh))?,
        max_speed_kmh: points.iter().map(|point| point.speed_kmh).fold(0.0, f64::max),
        avg_speed_kmh: last.avg_speed_kmh,
        distance_km: last.distance_km,
        latency_ms: mean(points.iter().filter_map(|point| point.latency_ms).map(f64::from)),
    })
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
        let points = self.positions.read().of(&query.taxi_id, query.range);
        let mut page = TrackPage::new(query);
        points.into_iter().for_each(|point| page.push(point));
        Ok(page.finish())
    }

    async fn trend(&self, taxi_id: &str, range: TimeRange, bucket_ms: i64) -> Result<Vec<TrendPoint>> {
        let mut points = self.positions.read().of(taxi_id, range);
        points.retain(|point| point.outcome == Outcome::Accepted);
        let bucket = |point: &Point| bucket_of(point.time_ms, bucket_ms);
        let buckets = points.chunk_by(|a, b| bucket(a) == bucket(b));
        Ok(buckets.filter_map(|points| summarise(bucket(points.first()?), points)).collect())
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
        let mut buckets: BTreeMap<i64, FleetMetrics> = BTreeMap::new();
        for fleet in self.fleet.read().within(range) {
            let held = buckets.entry(bucket_of(fleet.event_time_ms, bucket_ms)).or_insert(*fleet);
            if fleet.published_at_ms > held.published_at_ms {
                *held = *fleet;
            }
        }
        Ok(without_older_replays(buckets.into_iter().map(|(time_ms, fleet)| PublishedTotals {
            point: FleetPoint { time_ms, totals: fleet.totals.unwrap_or_default() },
            published_at_ms: fleet.published_at_ms,
        })))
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
        let found =
            self.days.read().within(range).filter(|day| taxi_id.is_none_or(|id| id == day.taxi_id)).cloned().collect();
        Ok(current_days(found))
    }

    async fn write(&self, write: &HistoryWrite) -> Result<Written> {
        let mut written = Written::default();
        for block in &write.rows {
            // The lock is released between the blocks, so that readers do not wait long.
            let mut positions = self.positions.write();
            let evicted = positions.evicted();
            positions_in(block).for_each(|(taxi_id, point)| {
                positions.push(taxi_id, point);
                written.stored += 1;
            });
            written.evicted += positions.evicted() - evicted;
        }
        for alert in &write.alerts {
            let unversioned = Alert { version: None, ..alert.clone() };
            self.alerts.write().insert(alert.time_ms, alert.id.clone(), unversioned, &mut written);
        }
        for (index, hotspot) in write.indexed_hotspots() {
            let key = HotspotKey { city: hotspot.city.clone(), index };
            self.hotspots.write().insert(hotspot.time_ms, key, hotspot.clone(), &mut written);
        }
        for segment in &write.segments {
            self.segments.write().insert(segment, &mut written);
        }
        for day in &write.days {
            let key = DayKey { taxi_id: day.taxi_id.clone(), open: day.open };
            self.days.write().insert(day.start_ms, key, day.clone(), &mut written);
        }
        for fleet in write.dated_totals() {
            self.fleet.write().insert(fleet.event_time_ms, (), *fleet, &mut written);
        }
        Ok(written)
    }
}
