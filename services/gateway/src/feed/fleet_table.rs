//! Every taxi's newest row, and the most recent changes.
//!
//! Rows are applied to the table as they arrive. A **change set** holds the taxis that changed since the previous
//! change set, each once. Change sets are numbered in **sequence**. Clients that keep up share the change sets, and a
//! client that has fallen behind them scans the table itself.

use std::{
    collections::VecDeque,
    ops::Range,
    sync::{Arc, OnceLock},
    time::{Duration, Instant},
};

use bytestring::ByteString;
use serde_json::value::{RawValue, to_raw_value};
use taxiflow_proto::{Erasure, IdMap, Readings, Row, time::Tz};
use taxiflow_store::Taxi;

use crate::model;

/// The change sets that are kept hold at most this many changes in all.
const KEPT_CHANGES: usize = 20_000;
/// A change set is kept for at most this long.
const KEPT_FOR: Duration = Duration::from_secs(2);

#[derive(Default)]
pub struct FleetTable {
    /// A taxi keeps its index until `layout` changes.
    taxis: IdMap<Entry>,
    /// This number rises whenever taxis are removed, because the other taxis may then get new indices.
    layout: u64,
    /// The indices of the taxis for the next change set.
    changed: Vec<usize>,
    /// The sequence number of the last change set.
    sequence: u64,
    /// The most recent change sets, oldest first, with no gap up to `sequence`.
    kept: VecDeque<Arc<ChangeSet>>,
    kept_changes: usize,
    /// The most recent changes of the layout, oldest first, with no gap up to `layout`.
    removals: VecDeque<Removal>,
}

/// The removal of one taxi, which has changed the layout.
pub struct Removal {
    pub taxi_id: Box<str>,
    pub index: usize,
    /// The taxi with this index has moved to `index`.
    pub last_index: usize,
    removed_at: Instant,
}

struct Entry {
    /// The row has an empty id, because the id is the key of the map.
    row: Row<'static>,
    /// The box keeps the entry small if the device sends no readings.
    readings: Option<Box<Readings>>,
    /// The position from which the taxi last moved, which gives its heading.
    came_from: Option<Position>,
    /// The sequence number of the change set in which the row last changed.
    changed_in: u64,
}

impl Entry {
    #[inline]
    fn set_readings(&mut self, readings: &Readings) {
        if readings.is_empty() {
            self.readings = None;
        } else {
            **self.readings.get_or_insert_default() = *readings;
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
struct Position {
    latitude: f64,
    longitude: f64,
}

impl Position {
    fn of(row: &Row<'_>) -> Self {
        Self { latitude: row.latitude, longitude: row.longitude }
    }
}

/// A row as a scan of the table finds it.
pub struct StoredRow<'a> {
    pub index: usize,
    pub row: Row<'a>,
    /// The sequence number of the change set in which the row last changed.
    pub changed_in: u64,
    readings: Option<&'a Readings>,
}

impl StoredRow<'_> {
    pub fn to_taxi(&self) -> Taxi {
        Taxi::from(self.row).with_readings(self.readings.copied().unwrap_or_default())
    }
}

pub struct ChangeSet {
    pub changes: Vec<Change>,
    /// The frames for all clients that want every taxi. The first such client encodes the frames.
    pub frames: OnceLock<Vec<ByteString>>,
    closed_at: Instant,
}

/// A copy of one taxi's newest row, to be sent to clients.
pub struct Change {
    pub index: usize,
    pub taxi: Taxi,
    came_from: Option<Position>,
    json: OnceLock<Box<RawValue>>,
}

impl FleetTable {
    /// The most rows that a reader may look at before it releases the lock.
    pub const ROWS_PER_LOCK: usize = 20_000;

    /// Stores a row with its readings if it is live, and newer than the taxi's stored row.
    #[inline]
    pub fn apply(&mut self, row: &Row<'_>, readings: &Readings) {
        if !row.outcome.is_live() {
            return;
        }
        let next_sequence = self.sequence + 1;
        let Some(index) = self.taxis.index_of(row.taxi_id) else {
            let mut entry = Entry { row: row.with_id(""), readings: None, came_from: None, changed_in: next_sequence };
            entry.set_readings(readings);
            let index = self.taxis.push(row.taxi_id, entry);
            self.changed.push(index);
            return;
        };
        let entry = &mut self.taxis.values_mut()[index];
        if row.version <= entry.row.version {
            return;
        }
        let previous = Position::of(&entry.row);
        if row.time_ms < entry.row.time_ms {
            // The taxi went back in time, after a misdated fix or for a new replay, so it did not drive this leg.
            entry.came_from = None;
        } else if row.speed_kmh > 0.0 && previous != Position::of(row) {
            entry.came_from = Some(previous);
        }
        entry.row = row.with_id("");
        entry.set_readings(readings);
        if std::mem::replace(&mut entry.changed_in, next_sequence) != next_sequence {
            self.changed.push(index);
        }
    }

    /// Completes the next change set, and drops old ones. The changes are copied only if a client is watching.
    pub fn close_change_set(&mut self, watched: bool, now: Instant) {
        if !self.changed.is_empty() {
            self.sequence += 1;
            if watched && self.changed.len() <= KEPT_CHANGES {
                let changes = self.changed.iter().filter_map(|&index| self.change(index)).collect();
                self.kept.push_back(Arc::new(ChangeSet { changes, frames: OnceLock::new(), closed_at: now }));
                self.kept_changes += self.changed.len();
            } else {
                self.drop_change_sets();
            }
            self.changed.clear();
        }
        while let Some(oldest) = self.kept.front()
            && (self.kept_changes > KEPT_CHANGES || now.duration_since(oldest.closed_at) > KEPT_FOR)
        {
            self.kept_changes -= oldest.changes.len();
            self.kept.pop_front();
        }
        self.removals.retain(|removal| now.duration_since(removal.removed_at) <= KEPT_FOR);
    }

    /// Removes the taxis whose trip's end was processed before this time. Removing any changes the layout.
    pub fn forget_ended(&mut self, before_ms: i64) {
        let known = self.taxis.len();
        self.taxis.retain(|entry| !entry.row.ended || entry.row.processed_at_ms >= before_ms);
        if self.taxis.len() < known {
            self.removals.clear();
            self.change_layout();
        }
    }

    /// Removes the erasure's taxi, unless its row is newer than the erasure.
    pub fn erase(&mut self, erasure: &Erasure, now: Instant) {
        let Some(index) = self.taxis.ids().iter().position(|id| erasure.is_of(id)) else { return };
        let entry = &mut self.taxis.values_mut()[index];
        if !erasure.covers(Some(entry.row.version), entry.row.processed_at_ms) {
            entry.came_from = None;
            return;
        }
        let taxi_id = self.taxis.swap_remove(index).0.as_str().into();
        self.removals.push_back(Removal { taxi_id, index, last_index: self.taxis.len(), removed_at: now });
        self.change_layout();
    }

    /// The change sets have the old indices, so clients scan the table for the changes that they lack.
    fn change_layout(&mut self) {
        self.layout += 1;
        self.sequence += 1;
        self.changed.clear();
        self.drop_change_sets();
    }

    /// Returns the removals that lead from an earlier layout to the present one, or `None` if they are not all known.
    pub fn removals_since(&self, layout: u64) -> Option<impl Iterator<Item = &Removal>> {
        let first = self.removals.len().checked_sub(usize::try_from(self.layout - layout).ok()?)?;
        Some(self.removals.range(first..))
    }

    fn drop_change_sets(&mut self) {
        self.kept.clear();
        self.kept_changes = 0;
    }

    pub fn len(&self) -> usize {
        self.taxis.len()
    }

    pub fn layout(&self) -> u64 {
        self.layout
    }

    pub fn sequence(&self) -> u64 {
        self.sequence
    }

    /// Returns the sequence number by which every row that is now in the table has been in a change set.
    pub fn covering_sequence(&self) -> u64 {
        self.sequence + u64::from(!self.changed.is_empty())
    }

    /// Returns the change sets after a sequence number, oldest first, or `None` if some of them were dropped.
    pub fn change_sets_after(&self, sequence: u64) -> Option<Vec<Arc<ChangeSet>>> {
        let first = self.kept.len().checked_sub(usize::try_from(self.sequence - sequence).ok()?)?;
        Some(self.kept.range(first..).cloned().collect())
    }

    pub fn rows(&self, indices: Range<usize>) -> impl Iterator<Item = StoredRow<'_>> {
        let entries = self.taxis.ids().iter().zip(self.taxis.values()).skip(indices.start);
        indices.zip(entries).map(|(index, (id, entry))| StoredRow {
            index,
            row: entry.row.with_id(id),
            changed_in: entry.changed_in,
            readings: entry.readings.as_deref(),
        })
    }

    pub fn find(&self, taxi_id: &str) -> Option<StoredRow<'_>> {
        let index = self.taxis.index_of(taxi_id)?;
        self.rows(index..index + 1).next()
    }

    /// Returns the ids of the taxis from this index on.
    pub fn ids_from(&self, index: usize) -> impl Iterator<Item = &str> {
        self.taxis.ids()[index..].iter().map(|id| id.as_str())
    }

    pub fn change(&self, index: usize) -> Option<Change> {
        let taxi = self.rows(index..index + 1).next()?.to_taxi();
        Some(Change { index, taxi, came_from: self.taxis.values()[index].came_from, json: OnceLock::new() })
    }
}

impl Change {
    /// Returns the taxi as JSON. It is encoded once, when the first client asks for it.
    pub fn json(&self, time_zone: Tz) -> &RawValue {
        self.json.get_or_init(|| {
            let mut taxi = model::Taxi::new(&self.taxi, time_zone);
            taxi.heading = taxi.heading.or_else(|| Some(heading(self.came_from?, Position::of(&self.taxi.row()))));
            to_raw_value(&taxi).unwrap_or_default()
        })
    }
}

/// Returns whole degrees clockwise from north. A leg is short enough to treat the earth as flat.
fn heading(from: Position, to: Position) -> u16 {
    let east = ((to.longitude - from.longitude + 540.0) % 360.0 - 180.0) * to.latitude.to_radians().cos();
    let north = to.latitude - from.latitude;
    east.atan2(north).to_degrees().round().rem_euclid(360.0) as u16
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn heading_is_clockwise_from_north_and_takes_the_short_way_round() {
        let at = |latitude, longitude| Position { latitude, longitude };
        assert_eq!(heading(at(39.9, 116.4), at(40.0, 116.4)), 0);
        assert_eq!(heading(at(39.9, 116.4), at(39.9, 116.3)), 270);
        assert_eq!(heading(at(60.0, 10.0), at(59.99, 10.02)), 135);
        assert_eq!(heading(at(0.0, 179.99), at(0.0, -179.99)), 90);
    }

    #[test]
    fn only_a_bounded_number_of_changes_is_kept() {
        let mut table = FleetTable::default();
        let now = Instant::now();
        for sequence in 0..3 {
            for id in 0..KEPT_CHANGES / 2 {
                table.apply(&Row::default().with_id(&format!("{sequence}-{id}")), &Readings::default());
            }
            table.close_change_set(true, now);
        }
        assert!(table.change_sets_after(0).is_none());
        assert_eq!(table.change_sets_after(1).unwrap().len(), 2);
        table.close_change_set(true, now + 2 * KEPT_FOR);
        assert!(table.change_sets_after(2).is_none());
        assert!(table.change_sets_after(3).unwrap().is_empty());
    }
}
