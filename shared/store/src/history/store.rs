//! The interface of the history store.

use std::sync::Arc;

use async_trait::async_trait;
use taxiflow_proto::{Alert, Day, Hotspot, Readings, Segment};

use super::{
    AlertCounts, AlertCursor, AlertQuery, FleetPoint, HistoryChanges, HistoryWrite, Point, PointWithReadings,
    TimeRange, TrackQuery, TrendPoint, Written,
};
use crate::{BoundingBox, Error, Page, Result};

pub type SharedHistoryStore = Arc<dyn HistoryStore>;

/// Some queries group their results into buckets of time, which begin at multiples of `bucket_ms` since 1970. Buckets
/// are returned oldest first, and empty buckets are left out.
#[async_trait]
pub trait HistoryStore: Send + Sync {
    /// Succeeds if the store answers.
    async fn ping(&self) -> Result<()>;

    /// Returns the time from the oldest position to just after the newest, of one taxi or of all taxis. Returns `None`
    /// if there is no position.
    async fn extent(&self, taxi_id: Option<&str>) -> Result<Option<TimeRange>>;

    /// Returns a taxi's positions, oldest first, with one point for each time: an accepted fix hides a late fix, and a
    /// late fix hides a jump. A fix that was set aside is a jump. The cursor is the `range.from_ms` of the next page.
    async fn track(&self, query: &TrackQuery) -> Result<Page<Point, i64>>;

    /// Returns the same page as [`Self::track`], with the readings of each position. By default there are none.
    async fn track_with_readings(&self, query: &TrackQuery) -> Result<Page<PointWithReadings, i64>> {
        Ok(self.track(query).await?.map(|point| PointWithReadings {
            point,
            readings: Readings::default(),
            reason: None,
        }))
    }

    /// Summarises a taxi's accepted fixes in each bucket, without those that were set aside.
    async fn trend(&self, taxi_id: &str, range: TimeRange, bucket_ms: i64) -> Result<Vec<TrendPoint>>;

    /// Returns alerts newest first, by event time and then by id. History keeps no versions, so these alerts have none.
    async fn alerts(&self, query: &AlertQuery) -> Result<Page<Alert, AlertCursor>>;

    /// Counts the alerts in each bucket, of one taxi or of all taxis.
    async fn alert_counts(&self, taxi_id: Option<&str>, range: TimeRange, bucket_ms: i64) -> Result<Vec<AlertCounts>>;

    /// Returns the last totals of each bucket: the sum of the shards' totals, or where no shard has a sample, the totals
    /// of [`HistoryWrite::fleet`]. Where replays cover the same times, the newer replay hides the older.
    async fn fleet_history(&self, range: TimeRange, bucket_ms: i64) -> Result<Vec<FleetPoint>>;

    /// Returns the newest hotspots whose centre is within the box, newest first.
    async fn hotspots(&self, range: TimeRange, within: Option<BoundingBox>, limit: usize) -> Result<Vec<Hotspot>>;

    /// Returns a taxi's segments that start in the range, ordered by their start. The result may include open segments
    /// that have since been completed. [`crate::timeline`] removes those, and makes a page.
    async fn segments(&self, taxi_id: &str, range: TimeRange, newest_first: bool, limit: usize)
    -> Result<Vec<Segment>>;

    /// Returns the parts of days that start in the range, of one taxi or of all taxis, ordered by taxi and then by
    /// start.
    async fn days(&self, taxi_id: Option<&str>, range: TimeRange) -> Result<Vec<Day>>;

    /// Stores the points. A position replaces the position with the same taxi, time and outcome, and an alert replaces
    /// the alert with the same taxi, time and kind. An empty write checks that the store is ready for writes.
    async fn write(&self, write: &HistoryWrite) -> Result<Written>;

    /// Removes everything that has been written of a taxi, at any event time and whether or not it was synced: its
    /// positions, alerts, segments and days, and its corrections, so that none of them hides what is written later.
    /// Other taxis, the fleet's totals and the hotspots stay. The extent of all taxis may still include its times.
    ///
    /// When this returns, no query shows the taxi, and the removal would survive a crash. A store that owns its files
    /// leaves no copy in them. It succeeds for an unknown taxi, and is called again after a failure or a crash.
    ///
    /// The store need not remember the erasure. The sink calls this between two writes, never again once it has written
    /// newer data of the taxi, and keeps the older data out of later writes. Whatever is written afterwards is stored.
    ///
    /// [`Error::Unfit`] means that the store cannot erase, so the sink reports that and goes on. That is the default.
    async fn erase(&self, _taxi_id: &str) -> Result<()> {
        Err(Error::permanent("this history store cannot erase a taxi"))
    }

    /// Puts the store's files in their final form. It is called at a clean stop, after the last write.
    async fn close(&self) -> Result<()> {
        Ok(())
    }

    /// Stores the points as [`Self::write`] does, and then applies the changes in their order. The schema of
    /// [`taxiflow_proto::Corrections`] says what each correction means.
    ///
    /// By default, the batches among the changes are stored, and the corrections are counted as refused. The
    /// shards' totals are left out, so the fleet's history is that of [`HistoryWrite::fleet`].
    async fn write_with_changes(&self, write: &HistoryWrite, changes: &HistoryChanges) -> Result<Written> {
        let mut written = self.write(write).await?;
        let (batches, corrections) = changes.without_corrections();
        if !batches.is_empty() {
            written.add(self.write(&batches).await?);
        }
        if corrections > 0 {
            let reason = Some("this store does not take corrections".to_owned());
            written.add(Written { refused: corrections as u64, reason, ..Written::default() });
        }
        Ok(written)
    }
}
