//! A region of the grid with flat coordinates, on which the sum over any disk takes eight lookups.
//!
//! Away from pentagons, cells have coordinates in which the neighbours are (±1, 0), (0, ±1) and ±(1, 1). A disk is then
//! a stack of rows, and the sum of a row is the difference of two running sums along it. The rows' ends lie on two
//! columns and two diagonals, so running sums of those running sums, down columns and down diagonals, give the sum
//! of the disk. The running sums may wrap around, since only their differences matter.

use std::array;

use h3o::CellIndex;

use crate::{
    dimensions::{MAX_RING, RINGS, Sums, Windows},
    grid::Grid,
};

/// The directions of a ring's six sides, in H3's order. A ring begins with a step of (1, 0) from the ring before.
const SIDES: [(isize, isize); 6] = [(0, 1), (-1, 0), (-1, -1), (0, -1), (1, 0), (1, 1)];
/// The number of empty rows above and empty columns to the left, which the lookups of the outermost disks need.
const PADDING: usize = 2;

pub(crate) struct FlatRegion {
    /// The side of the square array that holds the region.
    width: usize,
    /// The cells of the city that lie in the region.
    inputs: Vec<MappedCell>,
    /// The cells whose sums this region computes, row by row.
    outputs: Vec<MappedCell>,
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct MappedCell {
    /// The cell's index in the square array.
    index: u32,
    /// The cell's number in the grid.
    number: u32,
}

/// The running sums of a region. The buffers are reused, to avoid allocating them for each minute.
#[derive(Default)]
pub(crate) struct Scratch {
    columns: Vec<Windows>,
    diagonals: Vec<Windows>,
}

impl FlatRegion {
    /// Builds the region around `origin` that serves as many of the `wanted` cells as possible, and clears their flags.
    /// Returns `None` if a pentagon is so near that the region would serve too few cells.
    pub fn around(origin: CellIndex, grid: &Grid, wanted: &mut [bool]) -> Option<Self> {
        let Spiral { cells, radius } = unfold(origin, grid);
        let served = radius.checked_sub(MAX_RING).filter(|&served| served >= 2)?;
        let middle = radius as usize + PADDING;
        let width = 2 * radius as usize + 1 + PADDING;
        let mut inputs = Vec::new();
        let mut outputs = Vec::new();
        for FlatCell { x, y, ring, number } in cells.into_iter().filter(|cell| cell.ring <= radius) {
            let index = (middle.wrapping_add_signed(y) * width + middle.wrapping_add_signed(x)) as u32;
            inputs.push(MappedCell { index, number });
            if ring <= served && std::mem::take(&mut wanted[number as usize]) {
                outputs.push(MappedCell { index, number });
            }
        }
        inputs.sort_unstable();
        outputs.sort_unstable();
        Some(Self { width, inputs, outputs })
    }

    /// Sums the counts over the disks of the cells that this region serves. Both slices are indexed by cell number.
    pub fn smooth(&self, counts: &[Windows], scratch: &mut Scratch, sums: &mut [Sums]) {
        self.accumulate(counts, scratch);
        let columns = &scratch.columns[..];
        let diagonals = &scratch.diagonals[..];
        let width = self.width;
        for &MappedCell { index, number } in &self.outputs {
            let index = index as usize;
            let above = index - width;
            for (sum, ring) in sums[number as usize].iter_mut().zip(RINGS.map(|ring| ring as usize)) {
                let top = above - ring * width;
                let bottom = index + ring * width;
                let upper_right = minus(diagonals[above + ring - 1], diagonals[top - 1]);
                let lower_right = minus(columns[bottom + ring], columns[above + ring]);
                let upper_left = minus(columns[above - ring - 1], columns[top - ring - 1]);
                let lower_left = minus(diagonals[bottom - 1], diagonals[above - ring - 2]);
                *sum = minus(plus(upper_right, lower_right), plus(upper_left, lower_left));
            }
        }
    }

    fn accumulate(&self, counts: &[Windows], Scratch { columns, diagonals }: &mut Scratch) {
        let width = self.width;
        for running in [&mut *columns, &mut *diagonals] {
            running.clear();
            running.resize(width * width, Windows::default());
        }
        for &MappedCell { index, number } in &self.inputs {
            columns[index as usize] = counts[number as usize];
        }
        for row in 1..width {
            let mut along = Windows::default();
            for index in row * width + 1..(row + 1) * width {
                along = plus(along, columns[index]);
                columns[index] = plus(along, columns[index - width]);
                diagonals[index] = plus(along, diagonals[index - width - 1]);
            }
        }
    }
}

struct Spiral {
    cells: Vec<FlatCell>,
    /// The radius of the last complete ring.
    radius: u32,
}

/// A cell of the city, with its flat coordinates.
struct FlatCell {
    x: isize,
    y: isize,
    ring: u32,
    number: u32,
}

/// Gives the city's cells coordinates, in a spiral from `origin`. The spiral stops at a pentagon, or when it contains
/// every disk of the city.
fn unfold(origin: CellIndex, grid: &Grid) -> Spiral {
    // The iterator is lazy, so this radius costs nothing. It only has to be larger than any city.
    let mut spiral = origin.grid_disk_fast(u16::MAX.into());
    let mut cells = Vec::new();
    // Records the spiral's next cell. Returns whether the cell is in the city, or `None` at a pentagon.
    let mut visit = |x, y, ring| {
        let number = grid.number_of(spiral.next()??);
        cells.extend(number.map(|number| FlatCell { x, y, ring, number }));
        Some(number.is_some())
    };
    let mut radius = 0;
    let mut last_ring_in_city = 0;
    let mut x = 0;
    let mut y = 0;
    if visit(0, 0, 0).is_some() {
        'rings: while radius < last_ring_in_city + MAX_RING + 2 {
            x += 1;
            for (east, south) in SIDES.into_iter().flat_map(|side| std::iter::repeat_n(side, radius as usize + 1)) {
                x += east;
                y += south;
                match visit(x, y, radius + 1) {
                    Some(true) => last_ring_in_city = radius + 1,
                    Some(false) => {}
                    None => break 'rings,
                }
            }
            radius += 1;
        }
    }
    Spiral { cells, radius }
}

#[inline]
pub(crate) fn plus(a: Windows, b: Windows) -> Windows {
    array::from_fn(|window| a[window].wrapping_add(b[window]))
}

#[inline]
fn minus(a: Windows, b: Windows) -> Windows {
    array::from_fn(|window| a[window].wrapping_sub(b[window]))
}
