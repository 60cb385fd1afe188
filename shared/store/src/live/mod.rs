//! The live store: each taxi's newest row, the recent alerts and the fleet's totals. It is a cache of the topics.

mod memory;
mod query;
mod redis;
mod taxi;
mod views;
mod write;

use std::sync::Arc;

use async_trait::async_trait;
use taxiflow_proto::{Alert, CityView, FleetMetrics};

pub use self::{
    memory::MemoryLiveStore,
    query::{BoundingBox, Nearby, Status, Statuses, TaxiQuery},
    redis::RedisStore,
    taxi::Taxi,
    write::LiveWrite,
};
use crate::{Page, Result};

pub type SharedLiveStore = Arc<dyn LiveStore>;

#[async_trait]
pub trait LiveStore: Send + Sync {
    /// Succeeds if the store answers.
    async fn ping(&self) -> Result<()>;

    async fn taxi(&self, id: &str) -> Result<Option<Taxi>>;

    /// In the order of their ids' bytes. The cursor is the last id of the page.
    async fn taxis(&self, query: &TaxiQuery) -> Result<Page<Taxi, String>>;

    /// The `k` nearest taxis that have one of these statuses, nearest first.
    async fn nearest(&self, latitude: f64, longitude: f64, k: usize, statuses: Statuses) -> Result<Vec<Nearby>>;

    async fn recent_alerts(&self, limit: usize) -> Result<RecentAlerts>;

    /// `None` until the processor has published its first totals.
    async fn fleet(&self) -> Result<Option<FleetMetrics>>;

    /// Those with these keys that have not expired, in the same order. See [`CityView::key`].
    async fn city_views(&self, keys: &[String]) -> Result<Vec<CityView>>;

    /// Everything, and where on the topics to go on from it.
    async fn snapshot(&self) -> Result<Snapshot>;

    /// How far the store has come in each partition that it knows.
    async fn offsets(&self) -> Result<Vec<Offset>>;

    /// Declares that these partitions are written from these offsets on, whatever the store held of them before.
    async fn begin(&self, offsets: &[Offset]) -> Result<()>;

    /// Keeps whatever has a higher version than the store's, and then moves the offsets.
    ///
    /// Returns `false` if the store lacks something from before this write, because it was emptied or went back to an
    /// older copy. The offsets of those partitions stay as they are until [`LiveStore::begin`].
    async fn write(&self, write: &LiveWrite, progress: &[Progress]) -> Result<bool>;

    /// Removes the taxis whose trip's end was processed before this time. Returns how many.
    async fn forget_ended(&self, before_ms: i64) -> Result<u64>;
}

/// The offset of the next record to read in a partition.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Offset {
    /// With its prefix.
    pub topic: String,
    pub partition: u32,
    pub offset: u64,
}

/// The stretch of a partition that a write covers.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Progress {
    pub from: Offset,
    pub to: u64,
}

#[derive(Debug, Clone, Default, PartialEq)]
pub struct RecentAlerts {
    /// All alerts that the fleet has raised, also those that have left the list.
    pub total: u64,
    /// Newest first, by when their fixes were sent, so that a replay of old data shows.
    pub alerts: Vec<Alert>,
}

/// Holds the effect of every record before `offsets`, and perhaps of some after them. A reader that goes on from there
/// and keeps the highest version of everything misses nothing.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Snapshot {
    /// In no order.
    pub taxis: Vec<Taxi>,
    /// Newest first.
    pub alerts: Vec<Alert>,
    pub fleet: Option<FleetMetrics>,
    /// Nothing is known of a partition that is missing here.
    pub offsets: Vec<Offset>,
}

impl RecentAlerts {
    /// The totals come by another topic than the alerts, and may be a moment behind the `listed` ones.
    fn new(alerts: Vec<Alert>, listed: usize, fleet: Option<&FleetMetrics>) -> Self {
        let raised =
            fleet.and_then(|fleet| fleet.totals).map_or(0, |totals| totals.speed_alerts + totals.geofence_alerts);
        Self { total: raised.max(listed as u64), alerts }
    }
}
