//! The live store of the embedded system.

use std::collections::{BTreeMap, BinaryHeap};

use async_trait::async_trait;
use parking_lot::RwLock;
use taxiflow_proto::{Alert, CityView, FleetMetrics, Version};

use super::{
    LiveStore, LiveWrite, Nearby, Offset, Progress, RecentAlerts, Snapshot, Status, Statuses, Taxi, TaxiQuery,
    query::KM_PER_DEGREE,
    taxi::Taxis,
    views::Views,
    write::{AlertList, keep_newer_fleet},
};
use crate::{Page, Result};

pub struct MemoryLiveStore {
    state: RwLock<State>,
}

#[derive(Default)]
struct State {
    /// A taxi has the same index in `taxis` and in `search_entries`.
    taxis: Taxis,
    search_entries: Vec<SearchEntry>,
    alerts: AlertList,
    fleet: Option<FleetMetrics>,
    views: Views,
    offsets: BTreeMap<(String, u32), u64>,
}

/// The fields of a taxi that a search reads. They are so small that scanning all taxis costs less than an index would.
#[derive(Clone, Copy)]
struct SearchEntry {
    latitude: f64,
    longitude: f64,
    status: Status,
}

impl MemoryLiveStore {
    /// Returns a store that lists this many recent alerts.
    pub fn new(recent_alerts: usize) -> Self {
        Self { state: RwLock::new(State { alerts: AlertList::new(recent_alerts), ..State::default() }) }
    }

    /// Returns a store that has been given these offsets and this write.
    pub(super) fn with_content(recent_alerts: usize, write: &LiveWrite, offsets: &[Offset]) -> Self {
        let store = Self::new(recent_alerts);
        store.put(write);
        store.state.write().set_offsets(offsets);
        store
    }

    fn put(&self, write: &LiveWrite) {
        // The lock is released between the parts of a large write, so that readers do not wait long.
        for taxis in write.taxis.chunks(4096) {
            let mut state = self.state.write();
            taxis.iter().for_each(|taxi| state.put_taxi(taxi));
        }
        let mut state = self.state.write();
        write.alerts.newest_first().for_each(|alert| state.alerts.add(alert.clone()));
        write.fleet.into_iter().for_each(|fleet| keep_newer_fleet(&mut state.fleet, fleet));
        state.views.put(&write.views);
    }
}

impl SearchEntry {
    fn of(taxi: &Taxi) -> Self {
        let row = taxi.row();
        Self { latitude: row.latitude, longitude: row.longitude, status: taxi.status() }
    }
}

impl State {
    fn put_taxi(&mut self, taxi: &Taxi) {
        let index = self.taxis.add(&taxi.row(), &taxi.readings());
        let entry = SearchEntry::of(&self.taxis[index]);
        match self.search_entries.get_mut(index) {
            Some(held) => *held = entry,
            None => self.search_entries.push(entry),
        }
    }

    fn set_offsets(&mut self, offsets: &[Offset]) {
        self.offsets.extend(offsets.iter().map(|at| ((at.topic.clone(), at.partition), at.offset)));
    }

    /// Advances a partition's offset. Returns `false` if the stored offset has not reached the start of the write.
    fn advance(&mut self, progress: &Progress) -> bool {
        let Progress { from, to } = progress;
        match self.offsets.get_mut(&(from.topic.clone(), from.partition)) {
            Some(stored) if *stored >= from.offset => {
                *stored = (*stored).max(*to);
                true
            }
            _ => false,
        }
    }

    fn newest_alerts(&self, limit: usize) -> Vec<Alert> {
        self.alerts.newest_first().take(limit).cloned().collect()
    }

    fn offsets(&self) -> Vec<Offset> {
        let offsets = self.offsets.iter();
        offsets
            .map(|((topic, partition), &offset)| Offset { topic: topic.clone(), partition: *partition, offset })
            .collect()
    }
}

#[async_trait]
impl LiveStore for MemoryLiveStore {
    async fn ping(&self) -> Result<()> {
        Ok(())
    }

    async fn taxi(&self, id: &str) -> Result<Option<Taxi>> {
        Ok(self.state.read().taxis.find(id).cloned())
    }

    async fn taxis(&self, query: &TaxiQuery) -> Result<Page<Taxi, String>> {
        let state = self.state.read();
        // The heap holds the matches with the lowest ids so far. The highest of those ids is on top.
        let mut found = BinaryHeap::new();
        for (index, (entry, id)) in state.search_entries.iter().zip(state.taxis.ids()).enumerate() {
            if query.within.is_none_or(|within| within.contains(entry.latitude, entry.longitude))
                && (found.len() <= query.limit || found.peek().is_some_and(|&(highest, _)| id < highest))
                && query.is_past_cursor(id)
                && query.matches(&state.taxis[index])
            {
                if found.len() > query.limit {
                    found.pop();
                }
                found.push((id, index));
            }
        }
        let taxis = found.into_sorted_vec().into_iter().map(|(_, index)| state.taxis[index].clone()).collect();
        Ok(Page::cut(taxis, query.limit, |taxi| taxi.id().to_owned()))
    }

    async fn nearest(&self, latitude: f64, longitude: f64, k: usize, statuses: Statuses) -> Result<Vec<Nearby>> {
        let state = self.state.read();
        let mut found = Vec::new();
        let mut bound_km = f64::INFINITY;
        for (entry, taxi) in state.search_entries.iter().zip(state.taxis.iter()) {
            // The difference in latitude alone rules out nearly all taxis, with no trigonometry.
            if (entry.latitude - latitude).abs() * KM_PER_DEGREE > bound_km
                || !statuses.contains(entry.status)
                || taxiflow_fleet::distance_km((latitude, longitude), (entry.latitude, entry.longitude)) > bound_km
            {
                continue;
            }
            found.push(Nearby::new(taxi.clone(), latitude, longitude));
            if found.len() / 2 >= k {
                Nearby::keep_nearest(&mut found, k);
                bound_km = found.last().map_or(0.0, |farthest| farthest.distance_km);
            }
        }
        Nearby::keep_nearest(&mut found, k);
        Ok(found)
    }

    async fn recent_alerts(&self, limit: usize) -> Result<RecentAlerts> {
        let state = self.state.read();
        Ok(RecentAlerts::new(state.newest_alerts(limit), state.alerts.len(), state.fleet.as_ref()))
    }

    async fn fleet(&self) -> Result<Option<FleetMetrics>> {
        Ok(self.state.read().fleet)
    }

    async fn city_views(&self, keys: &[String]) -> Result<Vec<CityView>> {
        let state = self.state.read();
        Ok(keys.iter().filter_map(|key| state.views.get(key)).cloned().collect())
    }

    async fn snapshot(&self) -> Result<Snapshot> {
        let state = self.state.read();
        let taxis = state.taxis.to_vec();
        let alerts = state.newest_alerts(usize::MAX);
        Ok(Snapshot { taxis, alerts, fleet: state.fleet, offsets: state.offsets() })
    }

    async fn offsets(&self) -> Result<Vec<Offset>> {
        Ok(self.state.read().offsets())
    }

    async fn begin(&self, offsets: &[Offset]) -> Result<()> {
        self.state.write().set_offsets(offsets);
        Ok(())
    }

    async fn write(&self, write: &LiveWrite, progress: &[Progress]) -> Result<bool> {
        self.put(write);
        let mut state = self.state.write();
        let behind = progress.iter().filter(|progress| !state.advance(progress)).count();
        Ok(behind == 0)
    }

    async fn forget_ended(&self, before_ms: i64) -> Result<u64> {
        let mut state = self.state.write();
        let mut forgotten = 0;
        for index in (0..state.taxis.len()).rev() {
            if state.search_entries[index].status == Status::Ended
                && state.taxis[index].row().processed_at_ms < before_ms
            {
                state.taxis.swap_remove(index);
                state.search_entries.swap_remove(index);
                forgotten += 1;
            }
        }
        Ok(forgotten)
    }

    async fn erase(&self, taxi_id: &str, before: Version) -> Result<()> {
        let mut state = self.state.write();
        if let Some(index) = state.taxis.erase(taxi_id, before) {
            state.search_entries.swap_remove(index);
        }
        state.alerts.erase(taxi_id, before);
        Ok(())
    }
}
