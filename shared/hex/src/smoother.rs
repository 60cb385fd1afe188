//! Sums counts over the disks of every cell of a city.
//!
//! One [`Patch`] serves a whole city, unless one of H3's twelve pentagons is in it or near. Then smaller ones surround
//! the pentagon, and the cells whose disks it bends are summed one by one.

use foldhash::HashMap;

use crate::{
    DiskSizes, Grid, MAX_RING, RINGS, Sums, Windows,
    patch::{Patch, Scratch, plus},
};

pub(crate) struct Smoother {
    patches: Vec<Patch>,
    /// By the cell's number.
    listed: HashMap<usize, ListedDisks>,
    scratch: Scratch,
}

struct ListedDisks {
    sizes: DiskSizes,
    /// For each ring, the city's cells that its disk adds to the one before.
    added: [Vec<u32>; RINGS.len()],
}

impl Smoother {
    pub fn new(grid: &Grid) -> Self {
        let mut wanted = vec![true; grid.cells.len()];
        let mut patches = Vec::from_iter(Patch::around(grid.centre, grid, &mut wanted));
        let mut listed = HashMap::default();
        for (number, cell) in grid.cells().enumerate() {
            if !wanted[number] {
                continue;
            }
            if let Some(patch) = Patch::around(cell, grid, &mut wanted) {
                patches.push(patch);
                continue;
            }
            let mut disks = ListedDisks { sizes: DiskSizes::default(), added: Default::default() };
            for (other, distance) in cell.grid_disk_distances_safe(MAX_RING) {
                let ring = RINGS.partition_point(|&ring| ring < distance);
                disks.sizes[ring..].iter_mut().for_each(|size| *size += 1);
                disks.added[ring].extend(grid.number_of(other));
            }
            wanted[number] = false;
            listed.insert(number, disks);
        }
        Self { patches, listed, scratch: Scratch::default() }
    }

    /// `counts` and `sums` go by the cells' numbers.
    pub fn smooth(&mut self, counts: &[Windows], sums: &mut [Sums]) {
        for patch in &self.patches {
            patch.smooth(counts, &mut self.scratch, sums);
        }
        for (&number, disks) in &self.listed {
            let mut total = Windows::default();
            for (sum, added) in sums[number].iter_mut().zip(&disks.added) {
                total = added.iter().fold(total, |total, &other| plus(total, counts[other as usize]));
                *sum = total;
            }
        }
    }

    pub fn disk_sizes(&self, number: usize) -> &DiskSizes {
        self.listed.get(&number).map_or(&crate::USUAL_DISK_SIZES, |disks| &disks.sizes)
    }
}
