//! The current content of the topics, in memory: every taxi, the recent alerts and rejects, the totals, the zones and
//! the run.
//!
//! One thread, the follower, writes all of it and never waits for a client. Each client's task reads at its own pace,
//! and holds a lock only to copy a bounded piece.

mod admission;
mod alerts;
mod fleet_table;
mod follower;
mod latency;
mod rejects;
mod zones;

use std::{
    collections::HashMap,
    sync::atomic::{AtomicBool, AtomicU64, Ordering},
    time::Instant,
};

use parking_lot::{Mutex, RwLock};
use taxiflow_proto::{Erasure, FleetMetrics, Run};
use taxiflow_service::settings::TaxiLimit;
use taxiflow_store::Taxi;
use taxiflow_stream::{Record, Topic, erasures::Erasures};
use tokio::sync::watch;

use self::admission::Admission;
pub use self::{
    alerts::{AlertKey, AlertProgress, AlertRing},
    fleet_table::{Change, ChangeSet, FleetTable, Removal, StoredRow},
    follower::follow,
    latency::{Latencies, LatencyWindow},
    rejects::{RejectKey, RejectList},
    zones::ZoneTable,
};

#[derive(Default)]
pub struct Feed {
    pub taxis: RwLock<FleetTable>,
    pub alerts: RwLock<AlertRing>,
    pub fleet: RwLock<FleetMetrics>,
    pub zones: RwLock<ZoneTable>,
    /// The offset up to which each shard has read its partition of the raw topic.
    pub shard_offsets: Mutex<HashMap<u32, u64>>,
    pub run: Mutex<Option<Run>>,
    pub rejects: Mutex<RejectList>,
    /// Lock this before any other part. What an erasure in here covers is in no other part.
    pub erasures: RwLock<Erasures>,
    pub latency: Mutex<LatencyWindow>,
    /// The number of records that the follower has not read yet.
    pub lag: AtomicU64,
    /// Lock this before `taxis`.
    admission: Mutex<Admission>,
    loaded: AtomicBool,
    changed: watch::Sender<()>,
}

impl Feed {
    pub fn is_loaded(&self) -> bool {
        self.loaded.load(Ordering::Acquire)
    }

    /// Returns a receiver that wakes when taxis, alerts or totals have changed.
    pub fn subscribe(&self) -> watch::Receiver<()> {
        self.changed.subscribe()
    }

    /// Returns whether the processor has this taxi, or has room for it.
    pub fn admit(&self, taxi_id: &str, raw: &Topic, limit: &TaxiLimit, now_ms: i64) -> bool {
        // The table keeps an ended taxi a little longer than the processor does.
        let kept_since_ms = now_ms - limit.keep_ended.as_ms();
        let is_kept = |stored: StoredRow<'_>| !stored.row.ended || stored.row.processed_at_ms >= kept_since_ms;
        let is_known = self.taxis.read().find(taxi_id).is_some_and(is_kept);
        is_known || self.admission.lock().admit(taxi_id, &self.taxis.read(), raw, limit, now_ms)
    }

    /// Applies a record of the erasures topic. Returns whether it has a new erasure.
    fn apply_erasure(&self, record: &Record) -> bool {
        let mut erasures = self.erasures.write();
        erasures.apply(record).inspect(|erasure| self.erase(erasure)).is_some()
    }

    fn erase(&self, erasure: &Erasure) {
        self.admission.lock().erase(erasure);
        self.taxis.write().erase(erasure, Instant::now());
        self.alerts.write().erase(erasure);
        self.rejects.lock().erase(erasure);
    }

    /// Visits the taxis whose id is wanted. It releases the lock at intervals, so that the follower can write.
    pub fn each_taxi(&self, wanted: impl Fn(&str) -> bool, mut visit: impl FnMut(Taxi)) {
        let mut start = 0;
        loop {
            let table = self.taxis.read();
            let end = table.len().min(start + FleetTable::ROWS_PER_LOCK);
            if start >= end {
                return;
            }
            for stored in table.rows(start..end).filter(|stored| wanted(stored.row.taxi_id)) {
                visit(stored.to_taxi());
            }
            start = end;
        }
    }
}
