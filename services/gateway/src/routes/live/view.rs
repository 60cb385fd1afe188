//! What one client knows of the taxis, and the frames that bring it up to date.
//!
//! A client starts with a **walk** over the table, a piece at a time, and then follows the rounds. If it falls behind the
//! rounds that are kept, it walks again, for the taxis that changed meanwhile. Either way it gets each taxi's newest
//! position and never an older one after it, and all that is remembered of it is a bit for each taxi.

use std::sync::Arc;

use bytestring::ByteString;
use fixedbitset::FixedBitSet;
use parking_lot::{RwLock, RwLockReadGuard};
use taxiflow_proto::{Row, time::Tz};

use super::protocol::{Filter, MAX_ITEMS, ServerMessage};
use crate::feed::{Change, ChangeSet, FleetTable};

/// A client that needs more changes than this at once walks, so that it never holds more.
const MAX_MERGED: usize = 5 * MAX_ITEMS;

#[derive(Default)]
pub struct View {
    /// The table's layout for which `shown` holds. `None` before the first snapshot.
    layout: Option<u64>,
    /// The slots of the taxis that the client has.
    shown: FixedBitSet,
    /// The client has all changes up to this round.
    round: u64,
    /// A walk can see rows that are in no round yet. Rounds before this one could take such a taxi backwards.
    resume_at: u64,
    walk: Option<Scan>,
}

#[derive(Clone, Copy)]
struct Scan {
    next_slot: usize,
    began_in: u64,
    purpose: Purpose,
}

#[derive(Clone, Copy)]
enum Purpose {
    Snapshot { first: bool },
    Changes,
}

impl View {
    /// Whether more frames are to be had at once.
    pub fn is_walking(&self) -> bool {
        self.walk.is_some()
    }

    pub fn next_frames(&mut self, table: &RwLock<FleetTable>, filter: &Filter, time_zone: Tz) -> Vec<ByteString> {
        let table = table.read();
        let now = table.round();
        let walk = |purpose| Scan { next_slot: 0, began_in: now, purpose };
        if self.layout != Some(table.layout()) {
            *self = Self {
                layout: Some(table.layout()),
                walk: Some(walk(Purpose::Snapshot { first: true })),
                ..Self::default()
            };
        }
        self.shown.grow(table.len());
        if let Some(walk) = self.walk {
            return self.walk_on(walk, table, filter, time_zone);
        }
        if now == self.round || now < self.resume_at {
            return Vec::new();
        }

        let rounds = table.rounds_after(self.round);
        drop(table);
        let frames = rounds.and_then(|rounds| self.follow(&rounds, filter, time_zone));
        match frames {
            Some(_) => self.round = now,
            None => self.walk = Some(walk(Purpose::Changes)),
        }
        frames.unwrap_or_default()
    }

    /// `None` if the rounds hold too much for this client.
    fn follow(&mut self, rounds: &[Arc<ChangeSet>], filter: &Filter, time_zone: Tz) -> Option<Vec<ByteString>> {
        if let ([round], true) = (rounds, filter.passes_all()) {
            let encode = || self.frames(&round.changes.iter().collect::<Vec<_>>(), filter, time_zone);
            return Some(round.frames.get_or_init(encode).clone());
        }
        let mut newest = Vec::new();
        let mut met = FixedBitSet::with_capacity(if rounds.len() > 1 { self.shown.len() } else { 0 });
        for change in rounds.iter().rev().flat_map(|round| &round.changes) {
            let is_outdated = rounds.len() > 1 && met.put(change.slot);
            if !is_outdated && self.cares(change.slot, &change.taxi.row(), filter) {
                newest.push(change);
            }
        }
        (newest.len() <= MAX_MERGED).then(|| self.frames(&newest, filter, time_zone))
    }

    fn walk_on(
        &mut self,
        mut walk: Scan,
        table: RwLockReadGuard<'_, FleetTable>,
        filter: &Filter,
        time_zone: Tz,
    ) -> Vec<ByteString> {
        let mut changes = Vec::new();
        let slots = walk.next_slot..table.len().min(walk.next_slot + FleetTable::SLOTS_PER_LOCK);
        for (slot, row, changed_in) in table.rows(slots) {
            if changes.len() == MAX_ITEMS {
                break;
            }
            walk.next_slot = slot + 1;
            if changed_in > self.round && self.cares(slot, &row, filter) {
                changes.extend(table.change(slot));
            }
        }
        let last = walk.next_slot == table.len();
        if last {
            (self.round, self.resume_at) = (walk.began_in, table.covering_round());
        }
        drop(table);

        let frames = match walk.purpose {
            Purpose::Changes => self.frames(&changes.iter().collect::<Vec<_>>(), filter, time_zone),
            Purpose::Snapshot { .. } if changes.is_empty() && !last => Vec::new(),
            Purpose::Snapshot { first } => {
                walk.purpose = Purpose::Snapshot { first: false };
                self.shown.extend(changes.iter().map(|change| change.slot));
                let taxis = changes.iter().map(|change| change.json(time_zone)).collect();
                vec![ServerMessage::Snapshot { first, last, taxis }.encode()]
            }
        };
        self.walk = (!last).then_some(walk);
        frames
    }

    /// A taxi outside the filter still matters if the client has it, since it must be told to remove it.
    #[inline]
    fn cares(&self, slot: usize, row: &Row<'_>, filter: &Filter) -> bool {
        passes(filter, row) || self.shown.contains(slot)
    }

    fn frames(&mut self, changes: &[&Change], filter: &Filter, time_zone: Tz) -> Vec<ByteString> {
        let frame = |changes: &[&Change]| {
            let (mut taxis, mut removed) = (Vec::new(), Vec::new());
            for change in changes {
                let is_shown = passes(filter, &change.taxi.row());
                self.shown.set(change.slot, is_shown);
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
