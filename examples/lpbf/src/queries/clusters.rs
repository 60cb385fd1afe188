//! Q3: the clusters among the outliers, as `docs/writing-a-stage.md` defines them.
//!
//! The points are bits in a bitmap, so a point's disc is 41 words however many points are in it. So time and memory
//! stay linear even for a tile in which every pixel is an outlier.

use taxiflow_cluster::{Neighbourhood, dbscan};

use super::findings::{Centroid, Point};

/// The distance in pixels within which two points are neighbours.
const EPS: usize = 20;
const MIN_POINTS: usize = 5;

/// For each column of a disc, how far it reaches above and below the centre's row.
const HALF_HEIGHTS: [usize; 2 * EPS + 1] = {
    let mut heights = [0; 2 * EPS + 1];
    let mut column = 0;
    while column < heights.len() {
        heights[column] = (EPS.pow(2) - column.abs_diff(EPS).pow(2)).isqrt();
        column += 1;
    }
    heights
};

/// Returns the centroids of the clusters. The points must be distinct and sorted.
pub fn clusters(points: &[Point]) -> Vec<Centroid> {
    let centroid = |members: &Vec<usize>| {
        let mean = |axis: fn(Point) -> u16| {
            members.iter().map(|&member| f64::from(axis(points[member]))).sum::<f64>() / members.len() as f64
        };
        Centroid { x: mean(|point| point.row), y: mean(|point| point.column), count: members.len() }
    };
    dbscan(&mut Pixels::new(points), MIN_POINTS).iter().map(centroid).collect()
}

/// The points as bitmaps, which run column by column. They have a margin of [`EPS`], so no disc crosses an edge.
struct Pixels {
    column_bits: usize,
    /// The index of each point's bit, in ascending order.
    point_bits: Vec<usize>,
    all: Bitmap,
    unclaimed: Bitmap,
}

impl Pixels {
    fn new(points: &[Point]) -> Self {
        let extent = |axis: fn(&Point) -> u16| usize::from(points.iter().map(axis).max().unwrap_or(0)) + 1 + 2 * EPS;
        let column_bits = extent(|point| point.row);
        let columns = extent(|point| point.column);
        let bit_of = |point: &Point| (usize::from(point.column) + EPS) * column_bits + usize::from(point.row) + EPS;
        let point_bits: Vec<usize> = points.iter().map(bit_of).collect();
        let mut all = Bitmap(vec![0; columns * column_bits / 64 + 2]);
        point_bits.iter().for_each(|&bit| all.flip(bit));
        Self { column_bits, point_bits, unclaimed: all.clone(), all }
    }

    /// Returns the disc around a point, as the first bit and the length of each of its columns.
    fn disc(&self, point: usize) -> impl Iterator<Item = (usize, usize)> + use<> {
        let column_bits = self.column_bits;
        let leftmost = self.point_bits[point] - EPS * column_bits;
        HALF_HEIGHTS
            .iter()
            .enumerate()
            .map(move |(column, half)| (leftmost + column * column_bits - half, 2 * half + 1))
    }
}

impl Neighbourhood for Pixels {
    fn count(&self) -> usize {
        self.point_bits.len()
    }

    fn is_core(&self, point: usize, min_points: usize) -> bool {
        let mut found = 0;
        self.disc(point).any(|(first, length)| {
            found += self.all.bits(first, length).count_ones() as usize;
            found >= min_points
        })
    }

    fn claim(&mut self, point: usize, claimed: &mut Vec<usize>) {
        for (first, length) in self.disc(point) {
            let mut bits = self.unclaimed.bits(first, length);
            while bits != 0 {
                let bit = first + bits.trailing_zeros() as usize;
                self.unclaimed.flip(bit);
                claimed.push(self.point_bits.partition_point(|&other| other < bit));
                bits &= bits - 1;
            }
        }
    }
}

#[derive(Clone)]
struct Bitmap(Vec<u64>);

impl Bitmap {
    fn flip(&mut self, bit: usize) {
        self.0[bit / 64] ^= 1 << (bit % 64);
    }

    /// Returns a range of fewer than 64 bits, with the first bit in the lowest position.
    fn bits(&self, first: usize, length: usize) -> u64 {
        let pair = u128::from(self.0[first / 64]) | u128::from(self.0[first / 64 + 1]) << 64;
        (pair >> (first % 64)) as u64 & ((1 << length) - 1)
    }
}
