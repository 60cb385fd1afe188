//! The implementation of [`HistoryStore`].

use std::sync::Arc;

use async_trait::async_trait;
use parking_lot::Mutex;
use taxiflow_folder::{Database, Folder};
use taxiflow_proto::{Alert, Day, Hotspot, Segment};
use taxiflow_service::{Metrics, settings::HistorySettings};
use tokio::sync::Semaphore;

use super::{
    batch::Batch,
    failure, hotspots,
    maintenance::{Backlog, Worker, WorkerThread},
    queries::{entries, positions},
    retention::Retention,
    storage::Storage,
    totals,
    view::View,
};
use crate::{
    AlertCounts, AlertCursor, AlertQuery, BoundingBox, Error, FleetPoint, HistoryChanges, HistoryStore, HistoryWrite,
    Page, Point, PointWithReadings, Result, TimeRange, TrackQuery, TrendPoint, Written,
};

/// Each running query has a thread and a connection. Further queries wait.
const PARALLEL_QUERIES: usize = 4;

/// History in a data folder.
///
/// Queries run on Tokio's blocking threads. `write`, `erase` and `close` block the thread that calls them, which is the
/// sink's own. A write is on the disk when it returns.
pub struct FolderHistoryStore {
    maintenance: WorkerThread,
    storage: Arc<Storage>,
    backlog: Arc<Mutex<Backlog>>,
    retention: Retention,
    query_permits: Arc<Semaphore>,
}

impl FolderHistoryStore {
    /// Checks the Parquet files, and starts the thread that maintains them. A folder must have only one such store.
    pub fn open(folder: &Folder, settings: &HistorySettings, metrics: &Metrics) -> Result<Self> {
        let storage =
            Storage::open(folder).map_err(|failure| failure.into_error(&folder.path_of(Database::History)))?;
        let storage = Arc::new(storage);
        let backlog = Arc::<Mutex<Backlog>>::default();
        let retention = Retention(settings.retention);
        let worker = Worker::new(storage.clone(), backlog.clone(), retention, metrics);
        let maintenance = WorkerThread::start(worker.map_err(|failure| storage.error(failure))?)
            .map_err(|error| Error::Unavailable(format!("cannot start a thread for history: {error}")))?;
        Ok(Self { maintenance, storage, backlog, retention, query_permits: Arc::new(Semaphore::new(PARALLEL_QUERIES)) })
    }

    async fn query<T: Send + 'static>(
        &self,
        query: impl Fn(View<'_>) -> failure::Result<T> + Send + 'static,
    ) -> Result<T> {
        let permit = self.query_permits.clone().acquire_owned().await;
        let storage = self.storage.clone();
        let answer = tokio::task::spawn_blocking(move || {
            // The permit is held here, because the query goes on if its caller gives up.
            let _permit = permit;
            storage.read(query).map_err(|failure| storage.error(failure))
        });
        answer.await.map_err(|error| Error::Unavailable(format!("a query of history did not finish: {error}")))?
    }

    fn store(&self, write: &HistoryWrite, changes: &HistoryChanges) -> failure::Result<Written> {
        let batch = Batch::new(write, changes, self.retention.first_day())?;
        if batch.written.stored > 0 {
            self.storage.write(|database| batch.insert(database))?;
        }
        let mut backlog = self.backlog.lock();
        batch.runs.iter().for_each(|run| backlog.add_run(run.kind, run.day, run.items));
        Ok(batch.written)
    }
}

#[async_trait]
impl HistoryStore for FolderHistoryStore {
    /// The store is in this process, and a full disk does not keep it from answering queries.
    async fn ping(&self) -> Result<()> {
        Ok(())
    }

    async fn extent(&self, taxi_id: Option<&str>) -> Result<Option<TimeRange>> {
        let taxi_id = taxi_id.map(str::to_owned);
        self.query(move |view| positions::extent(view, taxi_id.as_deref())).await
    }

    async fn track(&self, query: &TrackQuery) -> Result<Page<Point, i64>> {
        Ok(self.track_with_readings(query).await?.map(|position| position.point))
    }

    async fn track_with_readings(&self, query: &TrackQuery) -> Result<Page<PointWithReadings, i64>> {
        let query = query.clone();
        self.query(move |view| positions::track(view, &query)).await
    }

    async fn trend(&self, taxi_id: &str, range: TimeRange, bucket_ms: i64) -> Result<Vec<TrendPoint>> {
        let taxi_id = taxi_id.to_owned();
        self.query(move |view| positions::trend(view, &taxi_id, range, bucket_ms)).await
    }

    async fn alerts(&self, query: &AlertQuery) -> Result<Page<Alert, AlertCursor>> {
        let query = query.clone();
        self.query(move |view| entries::alerts(view.database, &query)).await
    }

    async fn alert_counts(&self, taxi_id: Option<&str>, range: TimeRange, bucket_ms: i64) -> Result<Vec<AlertCounts>> {
        let taxi_id = taxi_id.map(str::to_owned);
        self.query(move |view| entries::alert_counts(view.database, taxi_id.as_deref(), range, bucket_ms)).await
    }

    async fn fleet_history(&self, range: TimeRange, bucket_ms: i64) -> Result<Vec<FleetPoint>> {
        self.query(move |view| totals::history(view.database, range, bucket_ms)).await
    }

    async fn hotspots(&self, range: TimeRange, within: Option<BoundingBox>, limit: usize) -> Result<Vec<Hotspot>> {
        self.query(move |view| hotspots::newest(view.database, range, within, limit)).await
    }

    async fn segments(
        &self,
        taxi_id: &str,
        range: TimeRange,
        newest_first: bool,
        limit: usize,
    ) -> Result<Vec<Segment>> {
        let taxi_id = taxi_id.to_owned();
        self.query(move |view| entries::segments(view.database, &taxi_id, range, newest_first, limit)).await
    }

    async fn days(&self, taxi_id: Option<&str>, range: TimeRange) -> Result<Vec<Day>> {
        let taxi_id = taxi_id.map(str::to_owned);
        self.query(move |view| entries::days(view.database, taxi_id.as_deref(), range)).await
    }

    async fn write(&self, write: &HistoryWrite) -> Result<Written> {
        self.write_with_changes(write, &HistoryChanges::default()).await
    }

    async fn write_with_changes(&self, write: &HistoryWrite, changes: &HistoryChanges) -> Result<Written> {
        self.store(write, changes).map_err(|failure| self.storage.error(failure))
    }

    async fn erase(&self, taxi_id: &str) -> Result<()> {
        self.maintenance.pause().erase(taxi_id).map_err(|failure| self.storage.error(failure))
    }

    async fn close(&self) -> Result<()> {
        self.maintenance.pause().finish()
    }
}
