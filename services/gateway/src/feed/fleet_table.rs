//! Every taxi's newest row, and the last rounds of changes.
//!
//! Rows are folded into the table as they come. A **round** is the taxis that changed since the round before, each once.
//! Clients that keep up share the rounds, and one that has fallen behind them reads the table itself.

use std::{
    collections::VecDeque,
    ops::Range,
    sync::{Arc, OnceLock},
    time::{Duration, Instant},
};

use bytestring::ByteString;
use serde_json::value::{RawValue, to_raw_value};
use taxiflow_proto::{IdMap, Row, time::Tz};
use taxiflow_store::Taxi;

use crate::model;

/// The rounds that are kept hold at most this many changes, from at most this long ago.
const KEPT_CHANGES: usize = 20_000;
const KEPT_FOR: Duration = Duration::from_secs(2);

#[derive(Default)]
pub struct FleetTable {
    /// A taxi's index here is its slot, which holds until the layout changes.
    taxis: IdMap<Entry>,
    layout: u64,
    /// The slots of the round to come.
    changed: Vec<usize>,
    /// The number of the last round.
    round: u64,
    /// The last rounds, oldest first, with no gap up to `round`.
    kept: VecDeque<Arc<ChangeSet>>,
    kept_changes: usize,
}

struct Entry {
    /// With an empty id.
    row: Row<'static>,
    /// The latitude and longitude from which it last moved.
    came_from: Option<(f64, f64)>,
    changed_in: u64,
}

pub struct ChangeSet {
    pub changes: Vec<Change>,
    /// The frames for all clients that want every taxi, which the first of them makes.
    pub frames: OnceLock<Vec<ByteString>>,
    closed_at: Instant,
}

/// A taxi as a client is told of it.
pub struct Change {
    pub slot: usize,
    pub taxi: Taxi,
    came_from: Option<(f64, f64)>,
    json: OnceLock<Box<RawValue>>,
}

impl FleetTable {
    /// How many slots a reader may look at before it lets go of the lock.
    pub const SLOTS_PER_LOCK: usize = 20_000;

    /// Takes a row, if it moves the taxi and is newer than the table's.
    #[inline]
    pub fn apply(&mut self, row: &Row<'_>) {
        if !row.outcome.is_live() {
            return;
        }
        let next_round = self.round + 1;
        let Some(slot) = self.taxis.index_of(row.taxi_id) else {
            let entry = Entry { row: row.with_id(""), came_from: None, changed_in: next_round };
            return self.changed.push(self.taxis.push(row.taxi_id, entry));
        };
        let entry = &mut self.taxis.values_mut()[slot];
        if row.version <= entry.row.version {
            return;
        }
        let was_at = (entry.row.latitude, entry.row.longitude);
        if row.speed_kmh > 0.0 && was_at != (row.latitude, row.longitude) {
            entry.came_from = Some(was_at);
        }
        entry.row = row.with_id("");
        if std::mem::replace(&mut entry.changed_in, next_round) != next_round {
            self.changed.push(slot);
        }
    }

    /// Ends the round. Its changes are copied only if somebody is watching.
    pub fn close_round(&mut self, watched: bool, now: Instant) {
        if !self.changed.is_empty() {
            self.round += 1;
            if watched && self.changed.len() <= KEPT_CHANGES {
                let changes = self.changed.iter().filter_map(|&slot| self.change(slot)).collect();
                self.kept.push_back(Arc::new(ChangeSet { changes, frames: OnceLock::new(), closed_at: now }));
                self.kept_changes += self.changed.len();
            } else {
                self.drop_rounds();
            }
            self.changed.clear();
        }
        while let Some(oldest) = self.kept.front()
            && (self.kept_changes > KEPT_CHANGES || now.duration_since(oldest.closed_at) > KEPT_FOR)
        {
            self.kept_changes -= oldest.changes.len();
            self.kept.pop_front();
        }
    }

    /// Removes the taxis whose trip's end was processed before this time. If there are any, the layout changes.
    pub fn forget_ended(&mut self, before_ms: i64) {
        let known = self.taxis.len();
        self.taxis.retain(|entry| !entry.row.ended || entry.row.processed_at_ms >= before_ms);
        if self.taxis.len() < known {
            self.layout += 1;
            self.round += 1;
            self.changed.clear();
            self.drop_rounds();
        }
    }

    fn drop_rounds(&mut self) {
        self.kept.clear();
        self.kept_changes = 0;
    }

    pub fn len(&self) -> usize {
        self.taxis.len()
    }

    pub fn layout(&self) -> u64 {
        self.layout
    }

    pub fn round(&self) -> u64 {
        self.round
    }

    /// The first round by which all that is on the table now will have been in a round.
    pub fn covering_round(&self) -> u64 {
        self.round + u64::from(!self.changed.is_empty())
    }

    /// The rounds after this one, oldest first, if they are all still kept.
    pub fn rounds_after(&self, round: u64) -> Option<Vec<Arc<ChangeSet>>> {
        let first = self.kept.len().checked_sub(usize::try_from(self.round - round).ok()?)?;
        Some(self.kept.range(first..).cloned().collect())
    }

    /// Each slot with its row and the round in which that came.
    pub fn rows(&self, slots: Range<usize>) -> impl Iterator<Item = (usize, Row<'_>, u64)> {
        let entries = self.taxis.ids().iter().zip(self.taxis.values()).skip(slots.start);
        slots.zip(entries).map(|(slot, (id, entry))| (slot, entry.row.with_id(id), entry.changed_in))
    }

    pub fn change(&self, slot: usize) -> Option<Change> {
        let (id, entry) = (self.taxis.ids().get(slot)?, &self.taxis.values()[slot]);
        Some(Change { slot, taxi: entry.row.with_id(id).into(), came_from: entry.came_from, json: OnceLock::new() })
    }
}

impl Change {
    /// Encoded by the first client that wants it, and never if none does.
    pub fn json(&self, time_zone: Tz) -> &RawValue {
        self.json.get_or_init(|| {
            let mut taxi = model::Taxi::new(&self.taxi, time_zone);
            let row = self.taxi.row();
            taxi.heading = self.came_from.map(|from| heading(from, (row.latitude, row.longitude)));
            to_raw_value(&taxi).unwrap_or_default()
        })
    }
}

/// Whole degrees clockwise from north. A leg is short enough to be taken as flat.
fn heading(from: (f64, f64), to: (f64, f64)) -> u16 {
    let east = ((to.1 - from.1 + 540.0) % 360.0 - 180.0) * to.0.to_radians().cos();
    east.atan2(to.0 - from.0).to_degrees().round().rem_euclid(360.0) as u16
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn heading_is_clockwise_from_north_and_takes_the_short_way_round() {
        assert_eq!(heading((39.9, 116.4), (40.0, 116.4)), 0);
        assert_eq!(heading((39.9, 116.4), (39.9, 116.3)), 270);
        assert_eq!(heading((60.0, 10.0), (59.99, 10.02)), 135);
        assert_eq!(heading((0.0, 179.99), (0.0, -179.99)), 90);
    }

    #[test]
    fn only_a_bounded_number_of_changes_is_kept() {
        let (mut table, now) = (FleetTable::default(), Instant::now());
        for round in 0..3 {
            (0..KEPT_CHANGES / 2).for_each(|id| table.apply(&Row::default().with_id(&format!("{round}-{id}"))));
            table.close_round(true, now);
        }
        assert!(table.rounds_after(0).is_none());
        assert_eq!(table.rounds_after(1).unwrap().len(), 2);
        table.close_round(true, now + 2 * KEPT_FOR);
        assert!(table.rounds_after(2).is_none());
        assert!(table.rounds_after(3).unwrap().is_empty());
    }
}
