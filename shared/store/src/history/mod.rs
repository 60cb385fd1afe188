//! The history store: positions, alerts and the fleet's totals, by event time.

mod diary;
mod influx;
mod memory;
mod query;
mod track;

use std::sync::Arc;

use async_trait::async_trait;
use taxiflow_proto::{Alert, Day, FleetMetrics, Hotspot, Outcome, RowBlock, Segment};

pub use self::{
    diary::timeline,
    influx::InfluxStore,
    memory::MemoryHistoryStore,
    query::{AlertCounts, AlertCursor, AlertQuery, FleetPoint, Point, TimeRange, TrackQuery, TrendPoint},
};
use crate::{BoundingBox, Page, Result};

pub type SharedHistoryStore = Arc<dyn HistoryStore>;

/// Buckets begin at multiples of `bucket_ms` since 1970. They come oldest first, and empty ones are left out.
#[async_trait]
pub trait HistoryStore: Send + Sync {
    /// Succeeds if the store answers.
    async fn ping(&self) -> Result<()>;

    /// From the oldest position to just after the newest, of one taxi or of all. `None` if there is none.
    async fn extent(&self, taxi_id: Option<&str>) -> Result<Option<TimeRange>>;

    /// Oldest first, one point for each time: an accepted fix hides a late one, and a late one a jump. The cursor is the
    /// `range.from_ms` of the next page.
    async fn track(&self, query: &TrackQuery) -> Result<Page<Point, i64>>;

    /// Means over a taxi's accepted fixes.
    async fn trend(&self, taxi_id: &str, range: TimeRange, bucket_ms: i64) -> Result<Vec<TrendPoint>>;

    /// Newest first, by event time and then by id. History keeps no versions, so these alerts have none.
    async fn alerts(&self, query: &AlertQuery) -> Result<Page<Alert, AlertCursor>>;

    /// Of one taxi or of all.
    async fn alert_counts(&self, taxi_id: Option<&str>, range: TimeRange, bucket_ms: i64) -> Result<Vec<AlertCounts>>;

    /// The last totals of each bucket. Where replays cover the same times, the newer one hides the older.
    async fn fleet_history(&self, range: TimeRange, bucket_ms: i64) -> Result<Vec<FleetPoint>>;

    /// The newest of those whose centre is within the box, newest first.
    async fn hotspots(&self, range: TimeRange, within: Option<BoundingBox>, limit: usize) -> Result<Vec<Hotspot>>;

    /// A taxi's segments that start in the range, by their start, with open ones that have since been completed.
    /// [`timeline`] makes a page of them.
    async fn segments(&self, taxi_id: &str, range: TimeRange, newest_first: bool, limit: usize)
    -> Result<Vec<Segment>>;

    /// The parts of days that start in the range, of one taxi or of all, by taxi and then by start.
    async fn days(&self, taxi_id: Option<&str>, range: TimeRange) -> Result<Vec<Day>>;

    /// A position replaces that of the same taxi, time and outcome, and an alert that of the same taxi, time and kind.
    /// An empty write checks that the store is ready for others.
    async fn write(&self, write: &HistoryWrite) -> Result<Written>;
}

#[derive(Debug, Default)]
pub struct HistoryWrite {
    /// Rows that only repeat a position are passed over.
    pub rows: Vec<RowBlock>,
    pub alerts: Vec<Alert>,
    pub fleet: Vec<FleetMetrics>,
    /// In the order in which they were published, as are the days.
    pub segments: Vec<Segment>,
    pub days: Vec<Day>,
    /// Each list is of one city and time. A hotspot replaces that with the same place in such a list.
    pub hotspots: Vec<Vec<Hotspot>>,
}

/// What became of a write's points: its positions, alerts and totals.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Written {
    pub stored: u64,
    /// The store will never take them: they are older than it keeps, or beyond one of its limits.
    pub refused: u64,
    /// Why, if any were refused.
    pub reason: Option<String>,
    /// Older points that had to make room.
    pub evicted: u64,
}

impl HistoryWrite {
    fn is_empty(&self) -> bool {
        self.rows.is_empty()
            && self.alerts.is_empty()
            && self.fleet.is_empty()
            && self.hotspots.is_empty()
            && self.segments.is_empty()
            && self.days.is_empty()
    }

    /// Each with its place in its list.
    fn placed_hotspots(&self) -> impl Iterator<Item = (usize, &Hotspot)> {
        self.hotspots.iter().flat_map(|list| list.iter().enumerate())
    }

    /// Totals from before the fleet's first accepted fix have no event time.
    fn dated_totals(&self) -> impl Iterator<Item = &FleetMetrics> {
        self.fleet.iter().filter(|fleet| fleet.event_time_ms != 0)
    }
}

/// Each new position, with its taxi.
fn positions_in(block: &RowBlock) -> impl Iterator<Item = (&str, Point)> {
    block.rows().filter(|row| row.outcome != Outcome::Repeat).map(|row| (row.taxi_id, Point::of(&row)))
}

fn bucket_of(time_ms: i64, bucket_ms: i64) -> i64 {
    time_ms.saturating_sub(time_ms.rem_euclid(bucket_ms.max(1)))
}

/// Takes each bucket's totals with the time when they were published, oldest bucket first. A bucket that was published
/// before an earlier one is left over from an older replay, and would make the totals zigzag.
fn without_older_replays(buckets: impl IntoIterator<Item = (FleetPoint, i64)>) -> Vec<FleetPoint> {
    let mut newest_ms = i64::MIN;
    let mut points = Vec::new();
    for (point, published_at_ms) in buckets {
        if published_at_ms >= newest_ms {
            newest_ms = published_at_ms;
            points.push(point);
        }
    }
    points
}
