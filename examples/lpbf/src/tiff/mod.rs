//! TIFF 6.0 files with one 16-bit grey channel: raw, deflate or LZW, in strips or blocks, in either byte order.

mod directory;
mod read;
mod write;

pub use self::{read::decode, write::encode};

/// The largest file that is looked at.
pub(crate) const MAX_FILE_BYTES: usize = 16 << 20;

/// The numbers of the tags.
mod tag {
    pub const WIDTH: u16 = 256;
    pub const HEIGHT: u16 = 257;
    pub const BITS_PER_SAMPLE: u16 = 258;
    pub const COMPRESSION: u16 = 259;
    pub const PHOTOMETRIC: u16 = 262;
    pub const STRIP_OFFSETS: u16 = 273;
    pub const SAMPLES_PER_PIXEL: u16 = 277;
    pub const ROWS_PER_STRIP: u16 = 278;
    pub const STRIP_BYTES: u16 = 279;
    pub const PREDICTOR: u16 = 317;
    pub const BLOCK_WIDTH: u16 = 322;
    pub const BLOCK_HEIGHT: u16 = 323;
    pub const BLOCK_OFFSETS: u16 = 324;
    pub const BLOCK_BYTES: u16 = 325;
    pub const SAMPLE_FORMAT: u16 = 339;
}
