//! The cells of a city, and the tiles in which they are published.

use std::ops::Range;

use foldhash::fast::RandomState;
use h3o::{CellIndex, LatLng, Resolution};
use indexmap::IndexSet;

/// `None` for what is no place on Earth.
pub fn cell_at(latitude: f64, longitude: f64, resolution: Resolution) -> Option<CellIndex> {
    let place = LatLng::new(latitude, longitude).ok().filter(|_| latitude.abs() <= 90.0 && longitude.abs() <= 180.0);
    place.map(|place| place.to_cell(resolution))
}

/// The ancestor two resolutions up, which up to 49 cells share.
pub fn tile_of(cell: CellIndex) -> CellIndex {
    let resolution = cell.resolution().pred().and_then(Resolution::pred).unwrap_or(Resolution::Zero);
    cell.parent(resolution).unwrap_or(cell)
}

/// No point of a cell is further than this from its centre.
pub fn reach_km(resolution: Resolution) -> f64 {
    resolution.edge_length_km() * 1.25
}

/// The cells that a circle touches, and a few more around it. A cell's number is its place among them.
pub struct Grid {
    pub(crate) centre: CellIndex,
    /// Rising, which keeps a tile's cells together.
    pub(crate) cells: IndexSet<CellIndex, RandomState>,
}

impl Grid {
    pub fn around(centre: LatLng, radius_km: f64, resolution: Resolution) -> Self {
        let is_inside = |cell: CellIndex| LatLng::from(cell).distance_km(centre) <= radius_km + reach_km(resolution);
        let centre = centre.to_cell(resolution);
        let (mut cells, mut next) = (IndexSet::<_, RandomState>::from_iter([centre]), 0);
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

    #[inline]
    pub fn number_of(&self, cell: CellIndex) -> Option<u32> {
        self.cells.get_index_of(&cell).map(|number| number as u32)
    }

    /// Each tile, with the numbers of its cells.
    pub(crate) fn tiles(&self) -> Vec<(CellIndex, Range<usize>)> {
        let mut tiles: Vec<(CellIndex, Range<usize>)> = Vec::new();
        for (number, tile) in self.cells().map(tile_of).enumerate() {
            match tiles.last_mut() {
                Some((last, numbers)) if *last == tile => numbers.end += 1,
                _ => tiles.push((tile, number..number + 1)),
            }
        }
        tiles
    }
}
