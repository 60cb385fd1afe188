//! From a file's bytes to a tile. Sizes are checked before anything is allocated or unpacked.

use std::{borrow::Cow, io::Read};

use anyhow::{Context as _, Result, bail, ensure};
use weezl::{BitOrder, LzwStatus};

use super::{MAX_FILE_BYTES, directory::Directory, tag};
use crate::Tile;

/// The file's first image. An error is the reason to reject it.
pub fn decode(file: &[u8]) -> Result<Tile> {
    ensure!(file.len() <= MAX_FILE_BYTES, "it is too large: a file may have {MAX_FILE_BYTES} bytes");
    let image = Directory::first(file)?;
    check_samples(&image)?;
    let (columns, rows) = checked_size(image.required(tag::WIDTH, 0)?, image.required(tag::HEIGHT, 0)?)?;
    // A strip is a block as wide as the image. What TIFF calls a tile is a block here.
    let (offsets, lengths, (width, height)) = match image.value(tag::BLOCK_WIDTH, 0)? {
        Some(width) => (tag::BLOCK_OFFSETS, tag::BLOCK_BYTES, (width, image.required(tag::BLOCK_HEIGHT, 0)?)),
        None => (tag::STRIP_OFFSETS, tag::STRIP_BYTES, (columns, image.value_or(tag::ROWS_PER_STRIP, rows)?.min(rows))),
    };
    checked_size(width, height)?;
    let across = columns.div_ceil(width);
    let blocks = across * rows.div_ceil(height);
    ensure!(blocks <= 1 << 14, "it is cut into too many blocks: {blocks}");
    let (compression, predictor) = (image.value_or(tag::COMPRESSION, 1)?, image.value_or(tag::PREDICTOR, 1)?);
    ensure!(matches!(predictor, 1 | 2), "it has predictor {predictor}; only 1 and 2 are read");

    let mut pixels = vec![0; rows * columns];
    for block in 0..blocks {
        let (top, left) = (block / across * height, block % across * width);
        let packed = image.bytes(image.required(offsets, block)?, image.required(lengths, block)?)?;
        let bytes = unpack(packed, compression, height.min(rows - top) * width * 2)?;
        for (row, bytes) in pixels[top * columns..].chunks_exact_mut(columns).zip(bytes.chunks_exact(width * 2)) {
            read_row(&mut row[left..columns.min(left + width)], bytes, image.is_big_endian, predictor == 2);
        }
    }
    Tile::new(columns, pixels).context("it is not a tile")
}

fn check_samples(image: &Directory<'_>) -> Result<()> {
    let (channels, bits) = (image.value_or(tag::SAMPLES_PER_PIXEL, 1)?, image.value_or(tag::BITS_PER_SAMPLE, 1)?);
    ensure!(channels == 1, "it has {channels} channels, and must have one");
    ensure!(bits == 16, "it is {bits}-bit, and must be 16-bit");
    ensure!(image.value_or(tag::SAMPLE_FORMAT, 1)? == 1, "its pixels are not unsigned integers");
    ensure!(image.value_or(tag::PHOTOMETRIC, 1)? <= 1, "it is not a grey image");
    Ok(())
}

fn checked_size(columns: usize, rows: usize) -> Result<(usize, usize)> {
    let most = Tile::MAX_SIDE;
    ensure!(columns.min(rows) > 0, "it has no pixels");
    ensure!(columns.max(rows) <= most, "it is too large: {columns} × {rows} pixels, and a side may have {most}");
    Ok((columns, rows))
}

/// The first `size` bytes of what was packed.
fn unpack(packed: &[u8], compression: usize, size: usize) -> Result<Cow<'_, [u8]>> {
    match compression {
        1 => packed.get(..size).map(Cow::Borrowed).context("it is cut short"),
        5 => unpack_lzw(packed, size).map(Cow::Owned).context("its LZW data is damaged"),
        8 | 32946 => inflate(packed, size).map(Cow::Owned).context("its deflate data is damaged"),
        other => bail!("it has compression {other}; only raw, deflate and LZW are read"),
    }
}

fn inflate(packed: &[u8], size: usize) -> Option<Vec<u8>> {
    let (mut decoder, mut bytes) = (flate2::bufread::ZlibDecoder::new(packed), vec![0; size]);
    decoder.read_exact(&mut bytes).ok()?;
    // Reading on reaches the checksum, unless the block has padding.
    decoder.read(&mut [0]).ok().map(|_| bytes)
}

fn unpack_lzw(mut packed: &[u8], size: usize) -> Option<Vec<u8>> {
    let mut decoder = weezl::decode::Decoder::with_tiff_size_switch(BitOrder::Msb, 8);
    let (mut bytes, mut filled) = (vec![0; size], 0);
    loop {
        let step = decoder.decode_bytes(packed, &mut bytes[filled..]);
        (packed, filled) = (&packed[step.consumed_in..], filled + step.consumed_out);
        if filled == size || !matches!(step.status, Ok(LzwStatus::Ok)) {
            return (filled == size).then_some(bytes);
        }
    }
}

fn read_row(row: &mut [u16], bytes: &[u8], is_big_endian: bool, has_differences: bool) {
    for (pixel, &pair) in row.iter_mut().zip(bytes.as_chunks().0) {
        *pixel = if is_big_endian { u16::from_be_bytes(pair) } else { u16::from_le_bytes(pair) };
    }
    if has_differences {
        for column in 1..row.len() {
            row[column] = row[column].wrapping_add(row[column - 1]);
        }
    }
}
