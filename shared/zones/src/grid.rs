//! Finds the few zones that may contain a point, in a time that does not grow with the number of zones.
//!
//! There are several grids, each four times as coarse as the one before. A zone is entered in the finest grid in which it
//! spans only a few cells, and a look-up reads one cell in each grid that is in use.

use foldhash::HashMap;
use taxiflow_fleet::Point;

use crate::shape::Bounds;

/// Coordinates are integers here, with this many units to a degree.
const UNITS_PER_DEGREE: f64 = (1 << 22) as f64;
/// The finest cells are 2^14 units, or 430 m.
const FINEST_BITS: usize = 14;
const LEVELS: usize = 9;
const MAX_CELLS_ACROSS: u32 = 4;

#[derive(Debug, Default)]
pub(crate) struct Grid {
    levels: [HashMap<(u32, u32), Vec<Entry>>; LEVELS],
}

/// A box that does not cross the antimeridian, and the zone that it belongs to.
#[derive(Debug, Clone, Copy)]
struct Entry {
    west: u32,
    south: u32,
    east: u32,
    north: u32,
    slot: u32,
}

#[inline]
fn units(degrees: f64) -> u32 {
    ((degrees + 180.0) * UNITS_PER_DEGREE) as u32
}

impl Entry {
    /// Returns an entry for each side of the antimeridian. Each has a unit to spare, to allow for rounding.
    fn all(bounds: &Bounds, slot: u32) -> impl Iterator<Item = Self> {
        let south = units(bounds.south) - 1;
        let north = units(bounds.north) + 1;
        let beyond = (bounds.east >= 180.0).then_some((-180.0, bounds.east - 360.0));
        [(bounds.west, bounds.east.min(180.0))].into_iter().chain(beyond).map(move |(west, east)| Self {
            west: units(west).saturating_sub(1),
            south,
            east: units(east) + 1,
            north,
            slot,
        })
    }

    fn cells(self) -> (usize, impl Iterator<Item = (u32, u32)>) {
        let size = (self.east - self.west).max(self.north - self.south);
        let level = (0..LEVELS).find(|level| size >> bits(*level) < MAX_CELLS_ACROSS).unwrap_or(LEVELS - 1);
        let [west, south, east, north] = [self.west, self.south, self.east, self.north].map(|edge| edge >> bits(level));
        (level, (west..=east).flat_map(move |x| (south..=north).map(move |y| (x, y))))
    }
}

#[inline]
fn bits(level: usize) -> usize {
    FINEST_BITS + 2 * level
}

impl Grid {
    pub fn insert(&mut self, bounds: &Bounds, slot: u32) {
        for entry in Entry::all(bounds, slot) {
            let (level, cells) = entry.cells();
            cells.for_each(|cell| self.levels[level].entry(cell).or_default().push(entry));
        }
    }

    pub fn remove(&mut self, bounds: &Bounds, slot: u32) {
        for (level, cells) in Entry::all(bounds, slot).map(Entry::cells) {
            for cell in cells {
                let entries = self.levels[level].entry(cell).or_default();
                entries.retain(|entry| entry.slot != slot);
                if entries.is_empty() {
                    self.levels[level].remove(&cell);
                }
            }
        }
    }

    /// Calls `each` with the slot of every zone whose box holds the point. A zone with several parts may repeat.
    #[inline]
    pub fn for_each_near(&self, point: &Point, mut each: impl FnMut(u32)) {
        let x = units(point.longitude());
        let y = units(point.latitude());
        for (level, cells) in self.levels.iter().enumerate().filter(|(_, cells)| !cells.is_empty()) {
            for entry in cells.get(&(x >> bits(level), y >> bits(level))).into_iter().flatten() {
                if (entry.west <= x) & (x <= entry.east) & (entry.south <= y) & (y <= entry.north) {
                    each(entry.slot);
                }
            }
        }
    }

    /// Calls `each` with the slot of every zone whose box overlaps the box between two points. Slots may repeat.
    /// The work grows with that box's area, so the points should be at most a few kilometres apart.
    pub fn for_each_between(&self, from: &Point, to: &Point, mut each: impl FnMut(u32)) {
        let west = units(from.longitude().min(to.longitude()));
        let east = units(from.longitude().max(to.longitude()));
        let south = units(from.latitude().min(to.latitude()));
        let north = units(from.latitude().max(to.latitude()));
        for (level, cells) in self.levels.iter().enumerate().filter(|(_, cells)| !cells.is_empty()) {
            let rows = south >> bits(level)..=north >> bits(level);
            let keys = (west >> bits(level)..=east >> bits(level)).flat_map(|x| rows.clone().map(move |y| (x, y)));
            for entry in keys.filter_map(|key| cells.get(&key)).flatten() {
                if entry.west <= east && west <= entry.east && entry.south <= north && south <= entry.north {
                    each(entry.slot);
                }
            }
        }
    }
}
