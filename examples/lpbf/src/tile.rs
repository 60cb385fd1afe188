//! A thermal image of one part of one layer.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

/// Identifies one tile of one layer of a print.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct TileId {
    pub batch_id: u64,
    pub print_id: String,
    pub tile_id: u64,
    pub layer: u64,
}

/// Temperatures, row by row. A tile has at least one pixel, and no side above [`Tile::MAX_SIDE`].
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Tile {
    columns: usize,
    pixels: Vec<u16>,
}

impl Tile {
    /// The longest side in pixels. It bounds the memory and the time that one tile can take.
    pub const MAX_SIDE: usize = 2048;

    /// Returns `None` unless the pixels make whole rows and the tile has an allowed size.
    pub fn new(columns: usize, pixels: Vec<u16>) -> Option<Self> {
        let fits = |side| (1..=Self::MAX_SIDE).contains(&side);
        (fits(columns) && pixels.len().is_multiple_of(columns) && fits(pixels.len() / columns))
            .then_some(Self { columns, pixels })
    }

    pub fn rows(&self) -> usize {
        self.pixels.len() / self.columns
    }

    pub fn columns(&self) -> usize {
        self.columns
    }

    pub fn pixels(&self) -> &[u16] {
        &self.pixels
    }

    pub(crate) fn row(&self, row: usize) -> Option<&[u16]> {
        self.pixels.get(row * self.columns..)?.get(..self.columns)
    }

    /// Returns the tile, padded with zeros on the right if it has fewer columns than `columns`.
    pub(crate) fn widened(&self, columns: usize) -> Cow<'_, Self> {
        if self.columns >= columns {
            return Cow::Borrowed(self);
        }
        let mut pixels = vec![0; self.rows() * columns];
        for (wide, row) in pixels.chunks_exact_mut(columns).zip(self.pixels.chunks_exact(self.columns)) {
            wide[..row.len()].copy_from_slice(row);
        }
        Cow::Owned(Self { columns, pixels })
    }

    /// Appends the pixels, each with its low byte first.
    pub(crate) fn write_pixels(&self, out: &mut Vec<u8>) {
        let start = out.len();
        out.resize(start + size_of_val(self.pixels()), 0);
        for (bytes, pixel) in out[start..].as_chunks_mut().0.iter_mut().zip(&self.pixels) {
            *bytes = pixel.to_le_bytes();
        }
    }
}
