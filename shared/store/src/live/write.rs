//! The content of one write to the live store. Like the store, a write keeps only the newest row of each taxi, so its
//! cost depends on the number of taxis and not on the number of fixes.

use std::collections::BTreeMap;

use taxiflow_proto::{Alert, CityView, FleetMetrics, Readings, Row, RowBlock, Version};

use super::taxi::Taxis;

#[derive(Debug)]
pub struct LiveWrite {
    pub(super) taxis: Taxis,
    pub(super) alerts: AlertList,
    pub(super) fleet: Option<FleetMetrics>,
    pub(super) views: Vec<CityView>,
}

impl LiveWrite {
    /// Returns an empty write for a store that lists this many recent alerts.
    pub fn new(recent_alerts: usize) -> Self {
        Self { taxis: Taxis::default(), alerts: AlertList::new(recent_alerts), fleet: None, views: Vec::new() }
    }

    /// Adds the rows of the block with their readings, except for jumps and late fixes.
    pub fn add_rows(&mut self, block: &RowBlock) {
        for (row, readings) in block.rows().zip(block.readings()) {
            self.add_row_with(&row, &readings);
        }
    }

    #[inline]
    pub fn add_row(&mut self, row: &Row<'_>) {
        self.add_row_with(row, &Readings::default());
    }

    #[inline]
    pub fn add_row_with(&mut self, row: &Row<'_>, readings: &Readings) {
        if row.outcome.is_live() {
            self.taxis.add(row, readings);
        }
    }

    pub fn add_view(&mut self, view: CityView) {
        self.views.push(view);
    }

    pub fn add_alert(&mut self, alert: Alert) {
        self.alerts.add(alert);
    }

    pub fn add_fleet(&mut self, fleet: FleetMetrics) {
        keep_newer_fleet(&mut self.fleet, fleet);
    }

    /// Takes out of the write what [`LiveStore::erase`](super::LiveStore::erase) would remove from a store.
    pub fn erase(&mut self, taxi_id: &str, before: Version) {
        self.taxis.erase(taxi_id, before);
        self.alerts.erase(taxi_id, before);
    }

    pub fn taxi_count(&self) -> usize {
        self.taxis.len()
    }
}

/// Keeps the newer totals. Totals of the same version differ only in their changes, and the later message wins.
pub(super) fn keep_newer_fleet(held: &mut Option<FleetMetrics>, fleet: FleetMetrics) {
    if held.is_none_or(|held| (fleet.version, fleet.published_at_ms) >= (held.version, held.published_at_ms)) {
        *held = Some(fleet);
    }
}

/// Returns the time by which recent alerts are ordered. It is the sending time, which stays the same on a redelivery,
/// unless the sender's clock was ahead of ours.
pub(super) fn recency_ms(alert: &Alert) -> i64 {
    alert.sent_at_ms.min(alert.processed_at_ms)
}

/// Returns whether the alert is of this taxi, and has a lower version than `before`.
pub(super) fn is_erased(alert: &Alert, taxi_id: &str, before: Version) -> bool {
    alert.taxi_id == taxi_id && alert.version.unwrap_or_default() < before
}

/// The most recent alerts. Each id occurs once, with its highest version.
#[derive(Debug, Default)]
pub(super) struct AlertList {
    limit: usize,
    alerts: BTreeMap<Rank, Alert>,
    ranks: foldhash::HashMap<String, Rank>,
}

/// The sort key of an alert. The fields are compared in this order.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Rank {
    recency_ms: i64,
    time_ms: i64,
    id: String,
}

impl AlertList {
    pub(super) fn new(limit: usize) -> Self {
        Self { limit, ..Self::default() }
    }

    pub(super) fn add(&mut self, alert: Alert) {
        if let Some(rank) = self.ranks.get(&alert.id) {
            if self.alerts.get(rank).is_some_and(|held| held.version >= alert.version) {
                return;
            }
            self.alerts.remove(rank);
        }
        let rank = Rank { recency_ms: recency_ms(&alert), time_ms: alert.time_ms, id: alert.id.clone() };
        self.ranks.insert(alert.id.clone(), rank.clone());
        self.alerts.insert(rank, alert);
        if self.alerts.len() > self.limit
            && let Some((_, oldest)) = self.alerts.pop_first()
        {
            self.ranks.remove(&oldest.id);
        }
    }

    /// Removes the taxi's alerts that have a lower version than `before`.
    pub(super) fn erase(&mut self, taxi_id: &str, before: Version) {
        for (_, alert) in self.alerts.extract_if(.., |_, alert| is_erased(alert, taxi_id, before)) {
            self.ranks.remove(&alert.id);
        }
    }

    pub(super) fn len(&self) -> usize {
        self.alerts.len()
    }

    pub(super) fn newest_first(&self) -> impl Iterator<Item = &Alert> {
        self.alerts.values().rev()
    }
}
