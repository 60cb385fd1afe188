//! What one client knows of the taxis, and the frames that bring the client up to date.
//!
//! A client starts with a **scan** of the fleet table, a piece at a time, and then follows the change sets. If it falls
//! behind the change sets that are kept, it scans again for the taxis that changed meanwhile. In both cases the client
//! gets each taxi's newest position, and never an older position after that. A view needs only one bit for each taxi.

use std::sync::Arc;

use bytestring::ByteString;
use fixedbitset::FixedBitSet;
use parking_lot::{RwLock, RwLockReadGuard};
use taxiflow_proto::{Row, time::Tz};

use super::protocol::{Filter, MAX_ITEMS, ServerMessage};
use crate::feed::{Change, ChangeSet, FleetTable, Removal, StoredRow};

/// A client that needs more changes than this at once scans the table instead, which bounds its memory.
const MAX_MERGED: usize = 5 * MAX_ITEMS;

#[derive(Default)]
pub struct View {
    /// The layout of the table for which `shown` is valid. It is `None` before the first snapshot.
    layout: Option<u64>,
    /// The indices of the taxis that the client has.
    shown: FixedBitSet,
    /// The client has all changes up to the change set with this sequence number.
    sequence: u64,
    /// The client gets no changes until this change set is complete. A scan can see rows that are in no change set
    /// yet, and an earlier change set could move such a taxi backwards.
    resume_at: u64,
    scan: Option<Scan>,
}

#[derive(Clone, Copy)]
struct Scan {
    next_index: usize,
    /// The table's sequence number when the scan began.
    began_in: u64,
    purpose: Purpose,
}

#[derive(Clone, Copy)]
enum Purpose {
    Snapshot { first: bool },
    Changes,
}

impl View {
    /// Returns whether a scan is under way, so that `next_frames` should be called again at once.
    pub fn is_scanning(&self) -> bool {
        self.scan.is_some()
    }

    pub fn next_frames(&mut self, table: &RwLock<FleetTable>, filter: &Filter, time_zone: Tz) -> Vec<ByteString> {
        let table = table.read();
        let latest = table.sequence();
        let new_scan = |purpose| Scan { next_index: 0, began_in: latest, purpose };
        if self.layout != Some(table.layout()) {
            if let Some(removals) =
                self.layout.filter(|_| self.scan.is_none()).and_then(|old| table.removals_since(old))
            {
                self.layout = Some(table.layout());
                self.scan = Some(new_scan(Purpose::Changes));
                return self.remove(removals, filter);
            }
            *self = Self {
                layout: Some(table.layout()),
                scan: Some(new_scan(Purpose::Snapshot { first: true })),
                ..Self::default()
            };
        }
        self.shown.grow(table.len());
        if let Some(scan) = self.scan {
            return self.continue_scan(scan, table, filter, time_zone);
        }
        if latest == self.sequence || latest < self.resume_at {
            return Vec::new();
        }

        let change_sets = table.change_sets_after(self.sequence);
        drop(table);
        let frames = change_sets.and_then(|change_sets| self.follow(&change_sets, filter, time_zone));
        match frames {
            Some(_) => self.sequence = latest,
            None => self.scan = Some(new_scan(Purpose::Changes)),
        }
        frames.unwrap_or_default()
    }

    /// Moves the view to the layout after the removals, and returns the frames that tell the client of them.
    fn remove<'a>(&mut self, removals: impl Iterator<Item = &'a Removal>, filter: &Filter) -> Vec<ByteString> {
        let mut removed = Vec::new();
        for Removal { taxi_id, index, last_index, .. } in removals {
            self.shown.grow(last_index + 1);
            // A client that gets the shared frames does not keep `shown` current.
            if filter.passes_all() || self.shown.contains(*index) {
                removed.push(&**taxi_id);
            }
            self.shown.copy_bit(*last_index, *index);
            self.shown.remove(*last_index);
        }
        let frame = |ids: &[&str]| ServerMessage::Taxis { taxis: Vec::new(), removed: ids.to_vec() }.encode();
        removed.chunks(MAX_ITEMS).map(frame).collect()
    }

    /// Returns the frames for the change sets, or `None` if they hold too many changes for this client.
    fn follow(&mut self, change_sets: &[Arc<ChangeSet>], filter: &Filter, time_zone: Tz) -> Option<Vec<ByteString>> {
        if let [change_set] = change_sets
            && filter.passes_all()
        {
            let encode = || self.frames(&change_set.changes.iter().collect::<Vec<_>>(), filter, time_zone);
            return Some(change_set.frames.get_or_init(encode).clone());
        }
        let mut newest = Vec::new();
        let mut seen = FixedBitSet::with_capacity(if change_sets.len() > 1 { self.shown.len() } else { 0 });
        for change in change_sets.iter().rev().flat_map(|change_set| &change_set.changes) {
            let is_outdated = change_sets.len() > 1 && seen.put(change.index);
            if !is_outdated && self.is_relevant(change.index, &change.taxi.row(), filter) {
                newest.push(change);
            }
        }
        (newest.len() <= MAX_MERGED).then(|| self.frames(&newest, filter, time_zone))
    }

    fn continue_scan(
        &mut self,
        mut scan: Scan,
        table: RwLockReadGuard<'_, FleetTable>,
        filter: &Filter,
        time_zone: Tz,
    ) -> Vec<ByteString> {
        let mut changes = Vec::new();
        let indices = scan.next_index..table.len().min(scan.next_index + FleetTable::ROWS_PER_LOCK);
        for StoredRow { index, row, changed_in, .. } in table.rows(indices) {
            if changes.len() == MAX_ITEMS {
                break;
            }
            scan.next_index = index + 1;
            if changed_in > self.sequence && self.is_relevant(index, &row, filter) {
                changes.extend(table.change(index));
            }
        }
        let last = scan.next_index == table.len();
        if last {
            self.sequence = scan.began_in;
            self.resume_at = table.covering_sequence();
        }
        drop(table);

        let frames = match scan.purpose {
            Purpose::Changes => self.frames(&changes.iter().collect::<Vec<_>>(), filter, time_zone),
            Purpose::Snapshot { .. } if changes.is_empty() && !last => Vec::new(),
            Purpose::Snapshot { first } => {
                scan.purpose = Purpose::Snapshot { first: false };
                self.shown.extend(changes.iter().map(|change| change.index));
                let taxis = changes.iter().map(|change| change.json(time_zone)).collect();
                vec![ServerMessage::Snapshot { first, last, taxis }.encode()]
            }
        };
        self.scan = (!last).then_some(scan);
        frames
    }

    /// A taxi outside the filter still matters if the client has it, because the client must be told to remove it.
    #[inline]
    fn is_relevant(&self, index: usize, row: &Row<'_>, filter: &Filter) -> bool {
        passes(filter, row) || self.shown.contains(index)
    }

    fn frames(&mut self, changes: &[&Change], filter: &Filter, time_zone: Tz) -> Vec<ByteString> {
        let frame = |changes: &[&Change]| {
            let mut taxis = Vec::new();
            let mut removed = Vec::new();
            for change in changes {
                let is_shown = passes(filter, &change.taxi.row());
                self.shown.set(change.index, is_shown);
                if is_shown { taxis.push(change.json(time_zone)) } else { removed.push(change.taxi.id()) }
            }
            ServerMessage::Taxis { taxis, removed }.encode()
        };
        changes.chunks(MAX_ITEMS).map(frame).collect()
    }
}

#[inline]
fn passes(filter: &Filter, row: &Row<'_>) -> bool {
    filter.passes(row.taxi_id, row.latitude, row.longitude)
}

#[cfg(test)]
mod tests;
