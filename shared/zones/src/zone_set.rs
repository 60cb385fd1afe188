//! The zones in force, and how many taxis are in each.

use foldhash::HashMap;
use taxiflow_fleet::Point;

use crate::{grid::Grid, zone::Zone};

#[derive(Debug, Default)]
pub struct ZoneSet {
    slots: Vec<Option<Zone>>,
    free_slots: Vec<u32>,
    slot_by_key: HashMap<u64, u32>,
    grid: Grid,
    /// The number of taxis in each zone. Empty zones are left out.
    occupancy: HashMap<u64, u32>,
    occupancy_changed: bool,
}

impl ZoneSet {
    /// Adds a zone, or replaces the zone with the same id. Its taxis stay in it until their fixes say otherwise.
    pub fn insert(&mut self, zone: Zone) {
        self.remove(zone.key);
        let slot = self.free_slots.pop().unwrap_or_else(|| {
            self.slots.push(None);
            self.slots.len() as u32 - 1
        });
        zone.shape.bounds().iter().for_each(|bounds| self.grid.insert(bounds, slot));
        self.slot_by_key.insert(zone.key, slot);
        self.slots[slot as usize] = Some(zone);
    }

    /// Removes a zone. Afterwards, call [`crate::Visits::forget_removed`] for the taxis that were in the zone.
    pub fn remove(&mut self, key: u64) {
        let Some(slot) = self.slot_by_key.remove(&key) else { return };
        let bounds = self.slots[slot as usize].take().map(|zone| zone.shape.bounds());
        bounds.iter().flatten().for_each(|bounds| self.grid.remove(bounds, slot));
        self.free_slots.push(slot);
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.slot_by_key.is_empty()
    }

    pub fn len(&self) -> usize {
        self.slot_by_key.len()
    }

    pub fn get(&self, key: u64) -> Option<&Zone> {
        self.slots[*self.slot_by_key.get(&key)? as usize].as_ref()
    }

    /// Calls `each` with every zone that contains the point, in no fixed order, and perhaps more than once.
    #[inline]
    pub fn for_each_containing<'a>(&'a self, point: &Point, mut each: impl FnMut(&'a Zone)) {
        self.grid.for_each_near(point, |slot| {
            if let Some(zone) = self.slots[slot as usize].as_ref().filter(|zone| zone.shape.contains(point)) {
                each(zone);
            }
        });
    }

    /// Calls `each` with every zone that may touch the straight line between two points, perhaps more than once.
    pub(crate) fn for_each_along<'a>(&'a self, from: &Point, to: &Point, mut each: impl FnMut(&'a Zone)) {
        self.grid.for_each_between(from, to, |slot| self.slots[slot as usize].iter().for_each(&mut each));
    }

    /// Returns the key and the number of taxis of each occupied zone.
    pub fn occupancy(&self) -> impl Iterator<Item = (u64, u32)> {
        self.occupancy.iter().map(|(&key, &taxis)| (key, taxis))
    }

    /// Returns whether the occupancy has changed since the last call.
    pub fn take_occupancy_changed(&mut self) -> bool {
        std::mem::take(&mut self.occupancy_changed)
    }

    /// Changes the number of taxis in a zone.
    pub fn occupy(&mut self, key: u64, change: i32) {
        let taxis = self.occupancy.entry(key).or_default();
        *taxis = taxis.saturating_add_signed(change);
        if *taxis == 0 {
            self.occupancy.remove(&key);
        }
        self.occupancy_changed = true;
    }
}
