//! Q3: the clusters among the outliers, as `docs/writing-a-stage.md` defines them.
//!
//! The points are bits in a bitmap, so a point's disc is 41 words however many points are in it. That keeps a tile that
//! is all outliers linear in time and memory.

use taxiflow_cluster::{Neighbourhood, dbscan};

use super::{Centroid, Point};

const EPS: usize = 20;
const MIN_POINTS: usize = 5;

/// For each column of a disc, how far it reaches above and below the centre's row.
const HALF_HEIGHTS: [usize; 2 * EPS + 1] = {
    let (mut heights, mut column) = ([0; 2 * EPS + 1], 0);
    while column < heights.len() {
        heights[column] = (EPS.pow(2) - column.abs_diff(EPS).pow(2)).isqrt();
        column += 1;
    }
    heights
};

/// The centroids of the clusters. The points must be distinct and sorted.
pub fn clusters(points: &[Point]) -> Vec<Centroid> {
    let centroid = |members: &Vec<usize>| {
        let mean = |axis: fn(Point) -> u16| {
            members.iter().map(|&member| f64::from(axis(points[member]))).sum::<f64>() / members.len() as f64
        };
        Centroid { x: mean(|point| point.row), y: mean(|point| point.column), count: members.len() }
    };
    dbscan(&mut Pixels::new(points), MIN_POINTS).iter().map(centroid).collect()
}

/// Bitmaps run column by column, with a margin of [`EPS`] all round, so no disc crosses an edge.
struct Pixels {
    column_bits: usize,
    /// Each point's bit, in rising order.
    places: Vec<usize>,
    all: Bitmap,
    unclaimed: Bitmap,
}

impl Pixels {
    fn new(points: &[Point]) -> Self {
        let extent = |axis: fn(&Point) -> u16| usize::from(points.iter().map(axis).max().unwrap_or(0)) + 1 + 2 * EPS;
        let (column_bits, columns) = (extent(|point| point.row), extent(|point| point.column));
        let place = |point: &Point| (usize::from(point.column) + EPS) * column_bits + usize::from(point.row) + EPS;
        let places: Vec<usize> = points.iter().map(place).collect();
        let mut all = Bitmap(vec![0; columns * column_bits / 64 + 2]);
        places.iter().for_each(|&place| all.flip(place));
        Self { column_bits, places, unclaimed: all.clone(), all }
    }

    /// The disc around a point, as the first bit and the length of each of its columns.
    fn disc(&self, point: usize) -> impl Iterator<Item = (usize, usize)> + use<> {
        let (leftmost, column_bits) = (self.places[point] - EPS * self.column_bits, self.column_bits);
        HALF_HEIGHTS
            .iter()
            .enumerate()
            .map(move |(column, half)| (leftmost + column * column_bits - half, 2 * half + 1))
    }
}

impl Neighbourhood for Pixels {
    fn count(&self) -> usize {
        self.places.len()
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
                let place = first + bits.trailing_zeros() as usize;
                self.unclaimed.flip(place);
                claimed.push(self.places.partition_point(|&other| other < place));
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

    /// Fewer than 64 bits, the first one lowest.
    fn bits(&self, first: usize, length: usize) -> u64 {
        let pair = u128::from(self.0[first / 64]) | u128::from(self.0[first / 64 + 1]) << 64;
        (pair >> (first % 64)) as u64 & ((1 << length) - 1)
    }
}
