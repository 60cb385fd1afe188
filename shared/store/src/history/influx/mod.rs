//! The history store in InfluxDB 1.x, 2.x, or 3.7 and later.
//!
//! A taxi's id reaches a query only as the bound parameter `$taxi`. Everything else in a query is our own text, or a
//! number.

mod alerts;
mod bodies;
mod client;
mod days;
mod erase;
mod fleet;
mod fold;
mod hotspots;
mod lines;
mod positions;
mod retry_after;
mod schema;
mod segments;
mod select;
mod stored_alert;
mod trend;
mod upload;

use async_trait::async_trait;
use taxiflow_proto::{Alert, Day, Hotspot, Segment};
use taxiflow_service::settings::InfluxSettings;

use self::{bodies::Bodies, client::Client, schema::EXTENT, upload::Uploader};
use super::{
    AlertCounts, AlertCursor, AlertQuery, FleetPoint, HistoryChanges, HistoryStore, HistoryWrite, Point,
    PointWithReadings, TimeRange, TrackQuery, TrendPoint, Written,
};
use crate::{BoundingBox, Page, Result};

pub struct InfluxStore {
    client: Client,
    uploader: Uploader,
}

impl InfluxStore {
    pub fn new(settings: &InfluxSettings) -> Result<Self> {
        Ok(Self { client: Client::new(settings)?, uploader: Uploader::new(settings.writers) })
    }
}

#[async_trait]
impl HistoryStore for InfluxStore {
    /// Runs a query, because `/ping` also succeeds with wrong credentials or a missing database. The query has a
    /// parameter, so it also fails on a version that cannot answer the queries about a taxi.
    async fn ping(&self) -> Result<()> {
        self.client
            .query(&format!("SELECT edge FROM {EXTENT} WHERE time = 0 AND taxi = $taxi"), Some("0"))
            .await
            .map(drop)
    }

    async fn extent(&self, taxi_id: Option<&str>) -> Result<Option<TimeRange>> {
        positions::extent(&self.client, taxi_id).await
    }

    async fn track(&self, query: &TrackQuery) -> Result<Page<Point, i64>> {
        Ok(self.track_with_readings(query).await?.map(|position| position.point))
    }

    async fn track_with_readings(&self, query: &TrackQuery) -> Result<Page<PointWithReadings, i64>> {
        positions::track(&self.client, query).await
    }

    async fn trend(&self, taxi_id: &str, range: TimeRange, bucket_ms: i64) -> Result<Vec<TrendPoint>> {
        trend::read(&self.client, taxi_id, range, bucket_ms).await
    }

    async fn alerts(&self, query: &AlertQuery) -> Result<Page<Alert, AlertCursor>> {
        alerts::page(&self.client, query).await
    }

    async fn alert_counts(&self, taxi_id: Option<&str>, range: TimeRange, bucket_ms: i64) -> Result<Vec<AlertCounts>> {
        alerts::counts(&self.client, taxi_id, range, bucket_ms).await
    }

    async fn fleet_history(&self, range: TimeRange, bucket_ms: i64) -> Result<Vec<FleetPoint>> {
        fleet::history(&self.client, range, bucket_ms).await
    }

    async fn hotspots(&self, range: TimeRange, within: Option<BoundingBox>, limit: usize) -> Result<Vec<Hotspot>> {
        hotspots::newest(&self.client, range, within, limit).await
    }

    async fn segments(
        &self,
        taxi_id: &str,
        range: TimeRange,
        newest_first: bool,
        limit: usize,
    ) -> Result<Vec<Segment>> {
        segments::read(&self.client, taxi_id, range, newest_first, limit).await
    }

    async fn days(&self, taxi_id: Option<&str>, range: TimeRange) -> Result<Vec<Day>> {
        days::read(&self.client, taxi_id, range).await
    }

    async fn write(&self, write: &HistoryWrite) -> Result<Written> {
        self.write_with_changes(write, &HistoryChanges::default()).await
    }

    async fn write_with_changes(&self, write: &HistoryWrite, changes: &HistoryChanges) -> Result<Written> {
        if write.is_empty() && changes.is_empty() {
            return self.client.with_database(|| self.ping()).await.map(|()| Written::default());
        }
        let send_all = || async {
            let mut bodies = Bodies::of(write, changes);
            let extent = bodies.extent.take();
            let points = bodies.points;
            let invalid = bodies.invalid;
            let refusals = self.uploader.send(&self.client, extent, bodies).await?;
            let dropped = refusals.iter().map(|refusal| refusal.points).sum::<u64>().min(points);
            let reason = refusals.into_iter().next().map(|refusal| refusal.reason);
            let reason =
                reason.or_else(|| (invalid > 0).then(|| "a time, a number or an id is beyond its range".to_owned()));
            Ok(Written { stored: points - dropped, refused: invalid + dropped, reason, evicted: 0 })
        };
        self.client.with_database(send_all).await
    }

    async fn erase(&self, taxi_id: &str) -> Result<()> {
        self.client.with_database(|| erase::taxi(&self.client, taxi_id)).await
    }
}
