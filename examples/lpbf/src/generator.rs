//! Generates plausible tiles with planted defects. The same options always give the same tiles.
//!
//! A tile shows a round, warm part in cold powder, with sensor noise, the stripes of the laser's path, and a few
//! saturated sparks. A defect is a hot spot of 13 pixels that has the same position in every layer.

use std::{fs, path::Path};

use anyhow::{Context as _, Result};
use rand::{Rng, SeedableRng, rngs::SmallRng};

use crate::{Tile, tiff};

const PIXELS_PER_DEFECT: usize = 10_000;
const PIXELS_PER_SPARK: usize = 5000;

#[derive(Debug, Clone, clap::Args)]
pub struct Print {
    /// How many layers
    #[arg(long, default_value_t = 10)]
    pub layers: u64,
    /// Tiles in each layer
    #[arg(long, default_value_t = 16)]
    pub tiles: u64,
    /// Pixels along a tile's side
    #[arg(long, default_value_t = 500, value_parser = clap::value_parser!(u16).range(16..=Tile::MAX_SIDE as i64))]
    pub side: u16,
    /// Another seed gives another print
    #[arg(long, default_value_t = 1)]
    pub seed: u64,
}

impl Print {
    /// Writes every tile into a folder that is new or empty.
    pub fn write(&self, folder: &Path) -> Result<()> {
        fs::create_dir_all(folder).with_context(|| format!("cannot make {}", folder.display()))?;
        anyhow::ensure!(fs::read_dir(folder)?.next().is_none(), "{} is not empty", folder.display());
        for layer in 0..self.layers {
            for tile_id in 0..self.tiles {
                let path = folder.join(format!("{layer}_{tile_id}.tif"));
                let file = tiff::encode(&self.tile(layer, tile_id)?)?;
                fs::write(&path, file).with_context(|| format!("cannot write {}", path.display()))?;
            }
        }
        Ok(())
    }

    /// Returns the row and column of each defect of a tile. All defects are well inside the part.
    pub fn defects(&self, tile_id: u64) -> Vec<(usize, usize)> {
        let side = usize::from(self.side);
        let mut random = self.random(u64::MAX, tile_id);
        let mut inside = || random.random_range(side / 4..side * 3 / 4);
        (0..side.pow(2).div_ceil(PIXELS_PER_DEFECT)).map(|_| (inside(), inside())).collect()
    }

    pub fn tile(&self, layer: u64, tile_id: u64) -> Result<Tile> {
        let side = usize::from(self.side);
        let mut random = self.random(layer, tile_id);
        let mut pixels = Vec::with_capacity(side * side);
        for (row, column) in (0..side * side).map(|index| (index / side, index % side)) {
            let is_part = row.abs_diff(side / 2).pow(2) + column.abs_diff(side / 2).pow(2) < (side * 9 / 20).pow(2);
            let stripe = (if layer.is_multiple_of(2) { row } else { column } % 8) as u16 * 150;
            pixels.push(if is_part { 16_000 + stripe } else { 2500 } + random.random::<u16>() % 1024);
        }
        for _ in 0..pixels.len().div_ceil(PIXELS_PER_SPARK) {
            pixels[random.random_range(0..side * side)] = u16::MAX;
        }
        for (row, column) in self.defects(tile_id) {
            for spot_row in row - 2..=row + 2 {
                let half = 2 - spot_row.abs_diff(row);
                pixels[spot_row * side..][column - half..=column + half].fill(random.random_range(45_000..55_000));
            }
        }
        Tile::new(side, pixels).context("the side is out of range")
    }

    fn random(&self, layer: u64, tile_id: u64) -> SmallRng {
        SmallRng::seed_from_u64(self.seed.rotate_left(40) ^ layer.rotate_left(20) ^ tile_id)
    }
}
