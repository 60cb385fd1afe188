//! Runs the three queries over successive layers.

use super::{
    clusters::clusters,
    findings::Findings,
    outliers::{SATURATED, outliers},
};
use crate::Tile;

/// The last two layers of one tile of one print.
#[derive(Debug, Default)]
pub struct Window {
    /// At most two tiles, the older one first.
    pub(crate) tiles: Vec<Tile>,
}

impl Window {
    /// Answers the queries for the next layer's tile, and keeps that tile instead of the oldest one.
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

    /// Returns whether the window has two layers, which the next tile needs to have outliers.
    pub(crate) fn is_full(&self) -> bool {
        self.tiles.len() == 2
    }
}
