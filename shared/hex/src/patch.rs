//! A flat piece of the grid, on which the sum over any disk takes eight lookups.
//!
//! Away from pentagons, cells have coordinates in which the neighbours are (±1, 0), (0, ±1) and ±(1, 1). A disk is then
//! a stack of rows, and the sum of a row is the difference of two running sums along it. The rows' ends lie on two
//! columns and two diagonals, so running sums of those running sums, down columns and down diagonals, give the whole.
//! They overflow freely, since only their differences matter.

use std::array;

use h3o::CellIndex;

use crate::{Grid, MAX_RING, RINGS, Sums, Windows};

/// The way in which H3 walks round a ring, after a step of (1, 0) out from the last cell of the ring before.
const SIDES: [(isize, isize); 6] = [(0, 1), (-1, 0), (-1, -1), (0, -1), (1, 0), (1, 1)];
/// Empty rows above and columns to the left, which the lookups of the outermost disks reach.
const PADDING: usize = 2;

pub(crate) struct Patch {
    width: usize,
    /// The place in the square and the number of each of the city's cells that lies on the patch.
    inputs: Vec<(u32, u32)>,
    /// Those of them whose sums this patch gives, row by row.
    outputs: Vec<(u32, u32)>,
}

/// The running sums of a patch. It is kept to save allocating it.
#[derive(Default)]
pub(crate) struct Scratch {
    columns: Vec<Windows>,
    diagonals: Vec<Windows>,
}

impl Patch {
    /// The patch around `origin` that serves as many of the `wanted` cells as it can, and takes them off that list.
    /// `None` if a pentagon is too near for a patch to be worth its while.
    pub fn around(origin: CellIndex, grid: &Grid, wanted: &mut [bool]) -> Option<Self> {
        let (cells, radius) = unfold(origin, grid);
        let served = radius.checked_sub(MAX_RING).filter(|&served| served >= 2)?;
        let (middle, width) = (radius as usize + PADDING, 2 * radius as usize + 1 + PADDING);
        let (mut inputs, mut outputs) = (Vec::new(), Vec::new());
        for Unfolded { x, y, ring, number } in cells.into_iter().filter(|cell| cell.ring <= radius) {
            let place = (middle.wrapping_add_signed(y) * width + middle.wrapping_add_signed(x)) as u32;
            inputs.push((place, number));
            if ring <= served && std::mem::take(&mut wanted[number as usize]) {
                outputs.push((place, number));
            }
        }
        inputs.sort_unstable();
        outputs.sort_unstable();
        Some(Self { width, inputs, outputs })
    }

    /// `counts` and `sums` go by the cells' numbers.
    pub fn smooth(&self, counts: &[Windows], scratch: &mut Scratch, sums: &mut [Sums]) {
        self.accumulate(counts, scratch);
        let (columns, diagonals, width) = (&scratch.columns[..], &scratch.diagonals[..], self.width);
        for &(place, number) in &self.outputs {
            let (place, above) = (place as usize, place as usize - width);
            for (sum, ring) in sums[number as usize].iter_mut().zip(RINGS.map(|ring| ring as usize)) {
                let (top, bottom) = (above - ring * width, place + ring * width);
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
        for &(place, number) in &self.inputs {
            columns[place as usize] = counts[number as usize];
        }
        for row in 1..width {
            let mut along = Windows::default();
            for place in row * width + 1..(row + 1) * width {
                along = plus(along, columns[place]);
                columns[place] = plus(along, columns[place - width]);
                diagonals[place] = plus(along, diagonals[place - width - 1]);
            }
        }
    }
}

struct Unfolded {
    x: isize,
    y: isize,
    ring: u32,
    number: u32,
}

/// Gives the city's cells coordinates, in a spiral from `origin`. It stops at a pentagon, or once every disk of the city
/// is inside. Returns the radius of the last whole ring too.
fn unfold(origin: CellIndex, grid: &Grid) -> (Vec<Unfolded>, u32) {
    // The spiral is made as it is read, so this only has to be wider than any city.
    let mut spiral = origin.grid_disk_fast(u16::MAX.into());
    let (mut cells, mut last_in_city, (mut x, mut y)) = (Vec::new(), 0, (0, 0));
    let mut visit = |x, y, ring| {
        let number = grid.number_of(spiral.next()??);
        cells.extend(number.map(|number| Unfolded { x, y, ring, number }));
        Some(number.is_some())
    };
    let mut radius = 0;
    if visit(0, 0, 0).is_some() {
        'rings: while radius < last_in_city + MAX_RING + 2 {
            x += 1;
            for (east, south) in SIDES.into_iter().flat_map(|side| std::iter::repeat_n(side, radius as usize + 1)) {
                (x, y) = (x + east, y + south);
                match visit(x, y, radius + 1) {
                    Some(true) => last_in_city = radius + 1,
                    Some(false) => {}
                    None => break 'rings,
                }
            }
            radius += 1;
        }
    }
    (cells, radius)
}

#[inline]
pub(crate) fn plus(a: Windows, b: Windows) -> Windows {
    array::from_fn(|window| a[window].wrapping_add(b[window]))
}

#[inline]
fn minus(a: Windows, b: Windows) -> Windows {
    array::from_fn(|window| a[window].wrapping_sub(b[window]))
}
