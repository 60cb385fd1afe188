//! The live store in a data folder. It answers from memory, and keeps a copy in SQLite for the next start.
//!
//! A write changes only memory. [`LiveStore::sync`] saves what has changed, together with the offsets, so the copy is
//! always complete up to its offsets. The sink syncs before it lets the log trim a record.

mod tables;

use async_trait::async_trait;
use compact_str::CompactString;
use taxiflow_folder::Folder;
use taxiflow_proto::{CityView, FleetMetrics, Version, time::now_ms};
use tokio::sync::Mutex;

use self::tables::{Content, ExpiringView, Tables};
use super::{
    LiveStore, LiveWrite, MemoryLiveStore, Nearby, Offset, Progress, RecentAlerts, Snapshot, Statuses, Taxi, TaxiQuery,
    views::keep_ms,
};
use crate::{Page, Result};

pub struct FolderLiveStore {
    memory: MemoryLiveStore,
    /// Only the sink calls the methods that take this lock, so a slow disk never delays a query.
    writer: Mutex<Writer>,
}

struct Writer {
    tables: Tables,
    unsaved: Unsaved,
    /// The write-ahead log may still have an erased taxi.
    has_old_pages: bool,
}

/// What may differ between memory and the database.
#[derive(Default)]
struct Unsaved {
    taxi_ids: foldhash::HashSet<CompactString>,
    has_removed_taxis: bool,
    has_alerts: bool,
    /// The time at which each view expires, by its key.
    views: foldhash::HashMap<String, i64>,
}

impl FolderLiveStore {
    /// Loads the store of a folder. It lists this many recent alerts.
    pub fn open(folder: &Folder, recent_alerts: usize) -> Result<Self> {
        let tables = Tables::open(folder)?;
        let Content { taxis, alerts, fleet, views, offsets } = tables.load()?;
        let mut write = LiveWrite::new(recent_alerts);
        taxis.iter().for_each(|taxi| write.add_row_with(&taxi.row(), &taxi.readings()));
        alerts.into_iter().flatten().for_each(|alert| write.add_alert(alert));
        fleet.into_iter().for_each(|fleet| write.add_fleet(fleet));
        let now_ms = now_ms();
        for ExpiringView { view, expires_at_ms } in views.into_iter().filter(|held| held.expires_at_ms > now_ms) {
            write.add_view(CityView { keep_ms: expires_at_ms - now_ms, ..view });
        }
        let memory = MemoryLiveStore::with_content(recent_alerts, &write, &offsets);
        Ok(Self { memory, writer: Mutex::new(Writer { tables, unsaved: Unsaved::default(), has_old_pages: false }) })
    }

    async fn save(&self, writer: &mut Writer) -> Result<()> {
        let Writer { tables, unsaved, has_old_pages } = writer;
        let mut content =
            Content { fleet: self.memory.fleet().await?, offsets: self.memory.offsets().await?, ..Content::default() };
        for id in &unsaved.taxi_ids {
            content.taxis.extend(self.memory.taxi(id).await?);
        }
        if unsaved.has_alerts {
            content.alerts = Some(self.memory.recent_alerts(usize::MAX).await?.alerts);
        }
        for (key, &expires_at_ms) in &unsaved.views {
            let views = self.memory.city_views(std::slice::from_ref(key)).await?;
            content.views.extend(views.into_iter().map(|view| ExpiringView { view, expires_at_ms }));
        }
        let mut removed_taxis = Vec::new();
        for id in if unsaved.has_removed_taxis { tables.taxi_ids()? } else { Vec::new() } {
            if self.memory.taxi(&id).await?.is_none() {
                removed_taxis.push(id);
            }
        }
        tables.save(&content, &removed_taxis, now_ms())?;
        *unsaved = Unsaved::default();
        *has_old_pages = *has_old_pages && !tables.discard_old_pages()?;
        Ok(())
    }
}

#[async_trait]
impl LiveStore for FolderLiveStore {
    async fn ping(&self) -> Result<()> {
        self.memory.ping().await
    }

    async fn taxi(&self, id: &str) -> Result<Option<Taxi>> {
        self.memory.taxi(id).await
    }

    async fn taxis(&self, query: &TaxiQuery) -> Result<Page<Taxi, String>> {
        self.memory.taxis(query).await
    }

    async fn nearest(&self, latitude: f64, longitude: f64, k: usize, statuses: Statuses) -> Result<Vec<Nearby>> {
        self.memory.nearest(latitude, longitude, k, statuses).await
    }

    async fn recent_alerts(&self, limit: usize) -> Result<RecentAlerts> {
        self.memory.recent_alerts(limit).await
    }

    async fn fleet(&self) -> Result<Option<FleetMetrics>> {
        self.memory.fleet().await
    }

    async fn city_views(&self, keys: &[String]) -> Result<Vec<CityView>> {
        self.memory.city_views(keys).await
    }

    async fn snapshot(&self) -> Result<Snapshot> {
        self.memory.snapshot().await
    }

    async fn offsets(&self) -> Result<Vec<Offset>> {
        self.memory.offsets().await
    }

    async fn begin(&self, offsets: &[Offset]) -> Result<()> {
        let _writer = self.writer.lock().await;
        self.memory.begin(offsets).await
    }

    async fn write(&self, write: &LiveWrite, progress: &[Progress]) -> Result<bool> {
        let unsaved = &mut self.writer.lock().await.unsaved;
        unsaved.taxi_ids.extend(write.taxis.ids().map(CompactString::from));
        unsaved.has_alerts |= write.alerts.len() > 0;
        unsaved.views.extend(write.views.iter().map(|view| (view.key(), now_ms() + keep_ms(view).cast_signed())));
        self.memory.write(write, progress).await
    }

    async fn forget_ended(&self, before_ms: i64) -> Result<u64> {
        let unsaved = &mut self.writer.lock().await.unsaved;
        let forgotten = self.memory.forget_ended(before_ms).await?;
        unsaved.has_removed_taxis |= forgotten > 0;
        Ok(forgotten)
    }

    async fn erase(&self, taxi_id: &str, before: Version) -> Result<()> {
        let mut writer = self.writer.lock().await;
        self.memory.erase(taxi_id, before).await?;
        writer.unsaved.has_removed_taxis = true;
        writer.unsaved.has_alerts = true;
        writer.has_old_pages = true;
        self.save(&mut writer).await
    }

    async fn sync(&self) -> Result<()> {
        self.save(&mut *self.writer.lock().await).await
    }
}
