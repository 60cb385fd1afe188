//! Sums counts over the disks of every cell of a city.
//!
//! One [`FlatRegion`] serves a whole city, unless one of H3's twelve pentagons is in it or near. Then smaller regions
//! surround the pentagon, and the disks that the pentagon distorts are summed cell by cell.

use foldhash::HashMap;

use crate::{
    dimensions::{DiskSizes, MAX_RING, RINGS, Sums, USUAL_DISK_SIZES, Windows},
    flat_region::{FlatRegion, Scratch, plus},
    grid::Grid,
};

pub(crate) struct Smoother {
    regions: Vec<FlatRegion>,
    /// The disks of the cells that no region serves, by cell number.
    listed: HashMap<usize, ListedDisks>,
    scratch: Scratch,
}

struct ListedDisks {
    sizes: DiskSizes,
    /// For each ring, the city's cells that its disk has and the next smaller disk lacks.
    added: [Vec<u32>; RINGS.len()],
}

impl Smoother {
    pub fn new(grid: &Grid) -> Self {
        let mut wanted = vec![true; grid.cells.len()];
        let mut regions = Vec::from_iter(FlatRegion::around(grid.centre, grid, &mut wanted));
        let mut listed = HashMap::default();
        for (number, cell) in grid.cells().enumerate() {
            if !wanted[number] {
                continue;
            }
            if let Some(region) = FlatRegion::around(cell, grid, &mut wanted) {
                regions.push(region);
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
        Self { regions, listed, scratch: Scratch::default() }
    }

    /// Sums the counts over the disks of every cell. Both slices are indexed by cell number.
    pub fn smooth(&mut self, counts: &[Windows], sums: &mut [Sums]) {
        for region in &self.regions {
            region.smooth(counts, &mut self.scratch, sums);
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
        self.listed.get(&number).map_or(&USUAL_DISK_SIZES, |disks| &disks.sizes)
    }
}
