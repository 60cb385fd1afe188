//! The features of every cell of a city, at the end of one minute.

use crate::{
    dimensions::{Sums, WINDOWS, Windows},
    features::{Speed, pack},
    grid::{Grid, TileRange},
    hotspots::LAYER_MINUTES,
    minute::{ByCell, Minute, speeds_in},
    smoother::Smoother,
};

/// Computes the features of a city. It reuses its buffers, but keeps no data from one minute to the next.
pub struct Snapshot {
    smoother: Smoother,
    tiles: Vec<TileRange>,
    counts: Vec<Windows>,
    supply: Vec<Sums>,
    demand: Vec<Sums>,
    speeds: Vec<Option<Speed>>,
}

/// The records of those cells of a tile whose features are not all 0. [`crate::Features::unpack`] reads a record.
#[derive(Debug, Default)]
pub struct Tile {
    pub ancestor: u64,
    pub cells: Vec<u64>,
    pub records: Vec<u8>,
    pub record_lengths: Vec<u32>,
}

impl Snapshot {
    pub fn new(grid: &Grid) -> Self {
        let cells = grid.cells.len();
        Self {
            smoother: Smoother::new(grid),
            tiles: grid.tiles(),
            counts: vec![Windows::default(); cells],
            supply: vec![Sums::default(); cells],
            demand: vec![Sums::default(); cells],
            speeds: vec![None; cells],
        }
    }

    /// Calls `each` with every tile of the grid, for each of the products in turn.
    ///
    /// The empty product stands for all riders, and every taxi is supply for every product. `minutes` begins with the
    /// newest minute, and has `None` for an empty minute.
    pub fn take(
        &mut self,
        grid: &Grid,
        minutes: &[Option<&Minute>],
        products: &[&str],
        mut each: impl FnMut(&str, Tile),
    ) {
        count(minutes, |minute| Some(&minute.taxis), |taxis| taxis.count, &mut self.counts);
        self.smoother.smooth(&self.counts, &mut self.supply);
        self.speeds.fill(None);
        for (cell, speeds) in speeds_in(minutes.iter().take(LAYER_MINUTES)) {
            let tenths_kmh = (speeds.sum / u64::from(speeds.samples)) as u32;
            self.speeds[cell as usize] = Some(Speed { tenths_kmh, samples: speeds.samples });
        }
        for &product in products {
            count(minutes, |minute| minute.riders.get(product), |&riders| riders, &mut self.counts);
            self.smoother.smooth(&self.counts, &mut self.demand);
            for range in &self.tiles {
                each(product, self.tile(grid, range));
            }
        }
    }

    fn tile(&self, grid: &Grid, range: &TileRange) -> Tile {
        let records = Vec::with_capacity(range.numbers.len() * 192);
        let mut tile = Tile { ancestor: range.ancestor.into(), records, ..Tile::default() };
        for number in range.numbers.clone() {
            let before = tile.records.len();
            let sizes = self.smoother.disk_sizes(number);
            pack(&self.supply[number], &self.demand[number], sizes, self.speeds[number], &mut tile.records);
            if tile.records.len() > before {
                tile.cells.push(grid.cells[number].into());
                tile.record_lengths.push((tile.records.len() - before) as u32);
            }
        }
        tile
    }
}

/// Adds up each cell's minutes for every window. A minute is added to the shortest window that contains it, and then
/// each window is added to the next longer window.
fn count<T>(
    minutes: &[Option<&Minute>],
    cells_of: impl Fn(&Minute) -> Option<&ByCell<T>>,
    count_of: impl Fn(&T) -> u32,
    counts: &mut [Windows],
) {
    counts.fill(Windows::default());
    for (age, minute) in (0..WINDOWS[WINDOWS.len() - 1]).zip(minutes) {
        let window = WINDOWS.partition_point(|&window| window <= age);
        for (&cell, value) in minute.and_then(&cells_of).into_iter().flatten() {
            counts[cell as usize][window] += count_of(value);
        }
    }
    for windows in counts {
        (1..WINDOWS.len()).for_each(|window| windows[window] += windows[window - 1]);
    }
}
