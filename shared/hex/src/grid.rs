//! The cells of a city, and the tiles in which they are published.

use std::ops::Range;

use foldhash::fast::RandomState;
use h3o::{CellIndex, LatLng, Resolution};
use indexmap::IndexSet;

/// Returns the cell that contains the position, or `None` if the coordinates are out of range.
pub fn cell_at(latitude: f64, longitude: f64, resolution: Resolution) -> Option<CellIndex> {
    let position = LatLng::new(latitude, longitude).ok().filter(|_| latitude.abs() <= 90.0 && longitude.abs() <= 180.0);
    position.map(|position| position.to_cell(resolution))
}

/// Returns the cell's ancestor two resolutions up, which up to 49 cells share.
pub fn tile_of(cell: CellIndex) -> CellIndex {
    let resolution = cell.resolution().pred().and_then(Resolution::pred).unwrap_or(Resolution::Zero);
    cell.parent(resolution).unwrap_or(cell)
}

/// Returns an upper bound for the distance from the centre of a cell to any of its points.
pub fn reach_km(resolution: Resolution) -> f64 {
    resolution.edge_length_km() * 1.25
}

/// The cells that a circle touches, and a few more around it. A cell's number is its index among them.
pub struct Grid {
    pub(crate) centre: CellIndex,
    /// The cells in ascending order, which keeps the cells of a tile together.
    pub(crate) cells: IndexSet<CellIndex, RandomState>,
}

/// A tile, with the numbers of its cells in a grid.
pub(crate) struct TileRange {
    pub ancestor: CellIndex,
    pub numbers: Range<usize>,
}

impl Grid {
    pub fn around(centre: LatLng, radius_km: f64, resolution: Resolution) -> Self {
        let is_inside = |cell: CellIndex| LatLng::from(cell).distance_km(centre) <= radius_km + reach_km(resolution);
        let centre = centre.to_cell(resolution);
        // A breadth-first search from the centre, in which the set is also the queue.
        let mut cells = IndexSet::<_, RandomState>::from_iter([centre]);
        let mut next = 0;
        while let Some(&cell) = cells.get_index(next) {
            next += 1;
            for neighbour in cell.grid_disk::<Vec<_>>(1) {
                if !cells.contains(&neighbour) && is_inside(neighbour) {
                    cells.insert(neighbour);
                }
            }
        }
        cells.sort_unstable_by_key(|&cell| u64::from(cell));
        Self { centre, cells }
    }

    pub fn cells(&self) -> impl ExactSizeIterator<Item = CellIndex> {
        self.cells.iter().copied()
    }

    /// Returns the cell's number, or `None` if the cell is not in the grid.
    #[inline]
    pub fn number_of(&self, cell: CellIndex) -> Option<u32> {
        self.cells.get_index_of(&cell).map(|number| number as u32)
    }

    /// Returns the tiles that have cells in the grid.
    pub(crate) fn tiles(&self) -> Vec<TileRange> {
        let mut tiles: Vec<TileRange> = Vec::new();
        for (number, ancestor) in self.cells().map(tile_of).enumerate() {
            match tiles.last_mut() {
                Some(last) if last.ancestor == ancestor => last.numbers.end += 1,
                _ => tiles.push(TileRange { ancestor, numbers: number..number + 1 }),
            }
        }
        tiles
    }
}
