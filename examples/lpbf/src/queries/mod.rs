//! The three queries: saturated pixels, outliers over three layers, and clusters of those outliers.

mod clusters;
mod outliers;

use serde::{Deserialize, Serialize};

pub use self::{clusters::clusters, outliers::outliers};
use crate::Tile;

/// A pixel above this is saturated.
const SATURATED: u16 = 65_000;

/// A pixel's place. Points sort column by column.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Point {
    pub column: u16,
    pub row: u16,
}

/// The mean of a cluster's members.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Centroid {
    /// The row.
    pub x: f64,
    /// The column.
    pub y: f64,
    pub count: usize,
}

/// What the three queries say of one tile.
#[derive(Debug, Clone, PartialEq)]
pub struct Findings {
    pub saturated: u32,
    pub outliers: Vec<Point>,
    pub centroids: Vec<Centroid>,
}

/// The last two tiles of one place in one print.
#[derive(Debug, Default)]
pub struct Window {
    /// The older one first.
    pub(crate) tiles: Vec<Tile>,
}

impl Window {
    /// Answers the queries for the next layer's tile, and keeps it in place of the oldest.
    pub fn push(&mut self, tile: Tile) -> Findings {
        let saturated = tile.pixels().iter().map(|&pixel| u32::from(pixel > SATURATED)).sum();
        let outliers = match &self.tiles[..] {
            [oldest, previous] => outliers([&tile, previous, oldest]),
            _ => Vec::new(),
        };
        if self.is_full() {
            self.tiles.remove(0);
        }
        self.tiles.push(tile);
        Findings { saturated, centroids: clusters(&outliers), outliers }
    }

    /// Whether the next tile can have outliers.
    pub(crate) fn is_full(&self) -> bool {
        self.tiles.len() == 2
    }
}
