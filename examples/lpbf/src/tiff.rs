//! Reads and writes TIFF files with one 16-bit grey channel.
//!
//! Sizes are checked before anything is allocated or unpacked.

use std::io::{Cursor, ErrorKind};

use anyhow::{Context as _, Result, anyhow, bail, ensure};
use tiff::{
    ColorType, TiffError, TiffFormatError,
    decoder::{Decoder, DecodingResult},
    encoder::{TiffEncoder, colortype::Gray16},
    tags::{PhotometricInterpretation::WhiteIsZero, Tag},
};

use crate::Tile;

/// The size of the largest file that is decoded.
pub(crate) const MAX_FILE_BYTES: usize = 16 << 20;

/// Decodes the file's first image. An error gives the reason why the file is rejected.
pub fn decode(file: &[u8]) -> Result<Tile> {
    ensure!(file.len() <= MAX_FILE_BYTES, "it is too large: a file may have {MAX_FILE_BYTES} bytes");
    let mut image = Decoder::new(Cursor::new(file)).map_err(reason)?;
    match image.colortype().map_err(reason)? {
        ColorType::Gray(16) => {}
        ColorType::Gray(bits) => bail!("it is {bits}-bit, and must be 16-bit"),
        _ => bail!("it must have one grey channel"),
    }
    let (columns, rows) = image.dimensions().map_err(reason)?;
    check_size(columns, rows)?;
    // A small image may claim to be cut into huge pieces.
    let (piece_columns, piece_rows) = image.chunk_dimensions();
    check_size(piece_columns, piece_rows.min(rows))?;
    let DecodingResult::U16(mut pixels) = image.read_image().map_err(reason)? else {
        bail!("its pixels are not unsigned integers")
    };
    // The library inverts an image whose zero is white. The temperature is the number in the file, so this undoes that.
    if image.get_tag_unsigned(Tag::PhotometricInterpretation).ok() == Some(WhiteIsZero.to_u16()) {
        pixels.iter_mut().for_each(|pixel| *pixel = !*pixel);
    }
    Tile::new(columns as usize, pixels).context("it is not a tile")
}

/// Encodes a tile without compression.
pub fn encode(tile: &Tile) -> Result<Vec<u8>> {
    let mut file = Cursor::new(Vec::new());
    TiffEncoder::new(&mut file)?.write_image::<Gray16>(tile.columns() as u32, tile.rows() as u32, tile.pixels())?;
    Ok(file.into_inner())
}

fn check_size(columns: u32, rows: u32) -> Result<()> {
    let max_side = Tile::MAX_SIDE;
    let fits = columns.max(rows) as usize <= max_side;
    ensure!(fits, "it is too large: {columns} × {rows} pixels, and a side may have {max_side}");
    Ok(())
}

fn reason(error: TiffError) -> anyhow::Error {
    use TiffFormatError::{TiffSignatureInvalid, TiffSignatureNotFound};
    match error {
        TiffError::FormatError(TiffSignatureNotFound | TiffSignatureInvalid) => anyhow!("it is not a TIFF file"),
        TiffError::IoError(error) if error.kind() == ErrorKind::UnexpectedEof => anyhow!("it is cut short"),
        TiffError::UnsupportedError(what) => anyhow!("it is a kind of TIFF that is not read: {what}"),
        other => anyhow!("it is damaged: {other}"),
    }
}
