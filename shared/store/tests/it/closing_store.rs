//! History in a temporary folder, which is closed around its writes so that the contract also reads Parquet.

use async_trait::async_trait;
use taxiflow_proto::{Alert, Day, Hotspot, Segment};
use taxiflow_store::{
    AlertCounts, AlertCursor, AlertQuery, BoundingBox, FleetPoint, FolderHistoryStore, HistoryChanges, HistoryStore,
    HistoryWrite, Page, Point, PointWithReadings, Result, TimeRange, TrackQuery, TrendPoint, Written,
};

use crate::folder_files::TestFolder;

#[derive(PartialEq)]
pub enum Closing {
    Never,
    BeforeEachWrite,
    AfterEachWrite,
}

pub struct ClosingStore {
    store: FolderHistoryStore,
    closing: Closing,
    _folder: TestFolder,
}

impl ClosingStore {
    pub fn new(closing: Closing) -> Self {
        let folder = TestFolder::new();
        Self { store: folder.open(), closing, _folder: folder }
    }

    async fn change<T>(&self, change: impl Future<Output = Result<T>>) -> Result<T> {
        if self.closing == Closing::BeforeEachWrite {
            self.store.close().await?;
        }
        let result = change.await?;
        if self.closing == Closing::AfterEachWrite {
            self.store.close().await?;
        }
        Ok(result)
    }
}

#[async_trait]
impl HistoryStore for ClosingStore {
    async fn ping(&self) -> Result<()> {
        self.store.ping().await
    }

    async fn extent(&self, taxi_id: Option<&str>) -> Result<Option<TimeRange>> {
        self.store.extent(taxi_id).await
    }

    async fn track(&self, query: &TrackQuery) -> Result<Page<Point, i64>> {
        self.store.track(query).await
    }

    async fn track_with_readings(&self, query: &TrackQuery) -> Result<Page<PointWithReadings, i64>> {
        self.store.track_with_readings(query).await
    }

    async fn trend(&self, taxi_id: &str, range: TimeRange, bucket_ms: i64) -> Result<Vec<TrendPoint>> {
        self.store.trend(taxi_id, range, bucket_ms).await
    }

    async fn alerts(&self, query: &AlertQuery) -> Result<Page<Alert, AlertCursor>> {
        self.store.alerts(query).await
    }

    async fn alert_counts(&self, taxi_id: Option<&str>, range: TimeRange, bucket_ms: i64) -> Result<Vec<AlertCounts>> {
        self.store.alert_counts(taxi_id, range, bucket_ms).await
    }

    async fn fleet_history(&self, range: TimeRange, bucket_ms: i64) -> Result<Vec<FleetPoint>> {
        self.store.fleet_history(range, bucket_ms).await
    }

    async fn hotspots(&self, range: TimeRange, within: Option<BoundingBox>, limit: usize) -> Result<Vec<Hotspot>> {
        self.store.hotspots(range, within, limit).await
    }

    async fn segments(&self, id: &str, range: TimeRange, newest_first: bool, limit: usize) -> Result<Vec<Segment>> {
        self.store.segments(id, range, newest_first, limit).await
    }

    async fn days(&self, taxi_id: Option<&str>, range: TimeRange) -> Result<Vec<Day>> {
        self.store.days(taxi_id, range).await
    }

    async fn write(&self, write: &HistoryWrite) -> Result<Written> {
        self.change(self.store.write(write)).await
    }

    async fn write_with_changes(&self, write: &HistoryWrite, changes: &HistoryChanges) -> Result<Written> {
        self.change(self.store.write_with_changes(write, changes)).await
    }

    async fn erase(&self, taxi_id: &str) -> Result<()> {
        self.change(self.store.erase(taxi_id)).await
    }
}
