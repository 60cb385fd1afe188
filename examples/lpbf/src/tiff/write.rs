//! From a tile to a file's bytes.

use super::tag;
use crate::Tile;

const TAGS: u16 = 8;
/// After the header, the count of tags, the tags, and the offset of the next image.
const PIXELS_AT: usize = 8 + 2 + TAGS as usize * 12 + 4;

/// A little-endian TIFF with one raw strip.
pub fn encode(tile: &Tile) -> Vec<u8> {
    let (short, long) = (3_u16, 4_u16);
    let tags: [_; TAGS as usize] = [
        (tag::WIDTH, long, tile.columns()),
        (tag::HEIGHT, long, tile.rows()),
        (tag::BITS_PER_SAMPLE, short, 16),
        (tag::COMPRESSION, short, 1),
        (tag::PHOTOMETRIC, short, 1),
        (tag::STRIP_OFFSETS, long, PIXELS_AT),
        (tag::ROWS_PER_STRIP, long, tile.rows()),
        (tag::STRIP_BYTES, long, tile.pixels().len() * 2),
    ];
    let mut file = b"II*\0\x08\0\0\0".to_vec();
    file.extend(TAGS.to_le_bytes());
    for (tag, kind, value) in tags {
        file.extend([tag, kind].into_iter().flat_map(u16::to_le_bytes));
        file.extend([1, value as u32].into_iter().flat_map(u32::to_le_bytes));
    }
    file.resize(PIXELS_AT, 0);
    tile.write_pixels(&mut file);
    file
}
