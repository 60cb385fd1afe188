//! Tests of the TIFF reader.
//!
//! The fixtures were written by Pillow, and `blocks.tif` by tifffile. Each is 37 × 23, with the pixels of `expected`.

use std::{fs, path::Path};

use lpbf::{Tile, tiff};
use proptest::prelude::*;

const READABLE: [&str; 8] =
    ["raw", "big-endian", "deflate", "lzw", "lzw-predictor", "deflate-strips", "blocks", "packbits"];

pub fn fixture(name: &str) -> Vec<u8> {
    fs::read(Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("tests/fixtures/{name}.tif"))).unwrap()
}

fn expected() -> Tile {
    Tile::new(37, (0..37 * 23_u32).map(|index| (index * index * 31) as u16).collect()).unwrap()
}

fn reason(file: &[u8]) -> String {
    format!("{:#}", tiff::decode(file).unwrap_err())
}

#[test]
fn raw_deflate_and_lzw_files_give_the_same_pixels() {
    for name in READABLE {
        assert_eq!(tiff::decode(&fixture(name)).unwrap(), expected(), "{name}");
    }
    assert_eq!(tiff::decode(&tiff::encode(&expected()).unwrap()).unwrap(), expected());
}

#[test]
fn pixels_keep_their_values_when_zero_is_shown_as_white() {
    let mut file = fixture("raw");
    let black_is_zero = [6, 1, 3, 0, 1, 0, 0, 0, 1];
    let tag = file.windows(9).position(|bytes| bytes == black_is_zero).unwrap();
    file[tag + 8] = 0;
    assert_eq!(tiff::decode(&file).unwrap(), expected());
}

#[test]
fn other_images_are_rejected_with_the_reason() {
    assert_eq!(reason(&fixture("8-bit")), "it is 8-bit, and must be 16-bit");
    assert_eq!(reason(&fixture("colour")), "it must have one grey channel");
    assert_eq!(reason(b""), "it is not a TIFF file");
    assert_eq!(reason(b"\x89PNG\r\n\x1a\n"), "it is not a TIFF file");
    assert_eq!(reason(&fixture("raw")[..900]), "it is cut short");

    let mut flipped = fixture("deflate");
    flipped[200] ^= 1;
    assert!(reason(&flipped).starts_with("it is damaged"), "{}", reason(&flipped));

    // The width is the first tag.
    let mut wide = fixture("raw");
    wide[18..22].copy_from_slice(&u32::MAX.to_le_bytes());
    assert_eq!(reason(&wide), "it is too large: 4294967295 × 23 pixels, and a side may have 2048");
}

#[test]
fn a_file_cut_anywhere_never_gives_other_pixels() {
    for file in READABLE.map(fixture) {
        for length in (0..file.len()).step_by(7) {
            assert!(tiff::decode(&file[..length]).ok().is_none_or(|tile| tile == expected()));
        }
    }
}

proptest! {
    /// The damage is near the start or the end of the file, because the tags are there.
    #[test]
    fn damage_gives_a_tile_or_a_reason(
        name in proptest::sample::select(READABLE.to_vec()),
        damage in proptest::collection::vec((-200..200_isize, any::<u8>()), 1..6),
    ) {
        let mut file = fixture(name);
        for (index, byte) in damage {
            let index = index.rem_euclid(file.len() as isize) as usize;
            file[index] = byte;
        }
        if let Err(reason) = tiff::decode(&file) {
            prop_assert!(reason.to_string().starts_with("it"), "{}", reason);
        }
    }
}
