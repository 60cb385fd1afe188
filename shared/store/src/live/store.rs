//! The interface of the live store.

use std::sync::Arc;

use async_trait::async_trait;
use taxiflow_proto::{Alert, CityView, FleetMetrics, Version};

use super::{LiveWrite, Nearby, Statuses, Taxi, TaxiQuery};
use crate::{Error, Page, Result};

pub type SharedLiveStore = Arc<dyn LiveStore>;

#[async_trait]
pub trait LiveStore: Send + Sync {
    /// Succeeds if the store answers.
    async fn ping(&self) -> Result<()>;

    async fn taxi(&self, id: &str) -> Result<Option<Taxi>>;

    /// Returns the matching taxis, in the byte order of their ids. The cursor is the last id of the page.
    async fn taxis(&self, query: &TaxiQuery) -> Result<Page<Taxi, String>>;

    /// Returns the `k` nearest taxis that have one of these statuses, nearest first.
    async fn nearest(&self, latitude: f64, longitude: f64, k: usize, statuses: Statuses) -> Result<Vec<Nearby>>;

    async fn recent_alerts(&self, limit: usize) -> Result<RecentAlerts>;

    /// Returns the fleet's totals, or `None` until the processor has published its first totals.
    async fn fleet(&self) -> Result<Option<FleetMetrics>>;

    /// Returns the views with these keys that have not expired, in the order of the keys. See [`CityView::key`].
    async fn city_views(&self, keys: &[String]) -> Result<Vec<CityView>>;

    /// Returns the taxis, alerts and totals, with the offsets from which a reader of the topics can continue.
    async fn snapshot(&self) -> Result<Snapshot>;

    /// Returns the offset that the store has reached in each partition that it knows.
    async fn offsets(&self) -> Result<Vec<Offset>>;

    /// Sets the offsets from which these partitions will be written, whatever offsets the store had for them before.
    async fn begin(&self, offsets: &[Offset]) -> Result<()>;

    /// Stores every entry that has a higher version than the stored entry, and then advances the offsets.
    ///
    /// Returns `false` if the store lacks something from before this write, because it was emptied or went back to an
    /// older copy. The offsets of those partitions stay as they are until [`LiveStore::begin`].
    async fn write(&self, write: &LiveWrite, progress: &[Progress]) -> Result<bool>;

    /// Makes all earlier writes durable, in a store that buffers them. The sink calls it before it commits offsets.
    async fn sync(&self) -> Result<()> {
        Ok(())
    }

    /// Removes the taxis whose trip's end was processed before this time. Returns how many were removed.
    async fn forget_ended(&self, before_ms: i64) -> Result<u64>;

    /// Removes the taxi's row and its recent alerts, each only if its version is lower than `before`. An alert with no
    /// version is removed. The totals, the offsets and all other taxis stay as they are.
    ///
    /// The call may be repeated at any time, and succeeds for an unknown taxi. A store that outlives a crash has made
    /// the removal durable when this returns, and leaves no copy in its files. The store need not remember the
    /// erasure: the sink keeps older rows out of later writes.
    ///
    /// By default, it fails with [`Error::Unfit`].
    async fn erase(&self, _taxi_id: &str, _before: Version) -> Result<()> {
        Err(Error::permanent("this live store cannot erase a taxi"))
    }
}

/// The offset of the next record to read in a partition.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Offset {
    /// The topic's full name, with its prefix.
    pub topic: String,
    pub partition: u32,
    pub offset: u64,
}

/// The range of a partition's offsets that a write covers. `to` is the first offset after the write.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Progress {
    pub from: Offset,
    pub to: u64,
}

#[derive(Debug, Clone, Default, PartialEq)]
pub struct RecentAlerts {
    /// The number of alerts that the fleet has raised, including the alerts that have left the list.
    pub total: u64,
    /// The alerts, newest first. They are ordered by when their fixes were sent, so a replay of old data is listed too.
    pub alerts: Vec<Alert>,
}

/// The content of the store. It includes every record before `offsets`, and perhaps some later records. A reader that
/// continues from those offsets, and keeps the highest version of everything, misses nothing.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Snapshot {
    /// The taxis, in no particular order.
    pub taxis: Vec<Taxi>,
    /// The recent alerts, newest first.
    pub alerts: Vec<Alert>,
    pub fleet: Option<FleetMetrics>,
    /// The store knows nothing about a partition that is missing here.
    pub offsets: Vec<Offset>,
}

impl RecentAlerts {
    /// The totals and the alerts arrive on different topics, so the totals may briefly count fewer than `listed`
    /// alerts.
    pub(super) fn new(alerts: Vec<Alert>, listed: usize, fleet: Option<&FleetMetrics>) -> Self {
        let raised =
            fleet.and_then(|fleet| fleet.totals).map_or(0, |totals| totals.speed_alerts + totals.geofence_alerts);
        Self { total: raised.max(listed as u64), alerts }
    }
}
