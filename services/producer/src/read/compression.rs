//! Recognises gzip, bzip2, xz and Zstandard by their first bytes, and unpacks them.

use std::io::{self, Cursor, Read};

use liblzma::stream::{CONCATENATED, Error as XzError, Stream};

/// This is enough for a dictionary of 128 MiB, twice that of `xz -9`. Zstandard has the same limit by default.
const MAX_XZ_MEMORY_BYTES: u64 = 130 << 20;

pub type Reader<'a> = Box<dyn Read + 'a>;

/// The bytes of a file, of which the first have been read to tell what it is.
pub struct Content<'a> {
    pub head: Vec<u8>,
    pub rest: Reader<'a>,
}

impl<'a> Content<'a> {
    pub fn new(mut reader: Reader<'a>, head_bytes: usize) -> io::Result<Self> {
        let mut head = Vec::with_capacity(head_bytes);
        reader.by_ref().take(head_bytes as u64).read_to_end(&mut head)?;
        Ok(Self { head, rest: reader })
    }

    pub fn into_reader(self) -> Reader<'a> {
        Box::new(Cursor::new(self.head).chain(self.rest))
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Compression {
    Gzip,
    Bzip2,
    Xz,
    Zstandard,
}

impl Compression {
    pub fn of(head: &[u8]) -> Option<Self> {
        match head {
            [0x1f, 0x8b, ..] => Some(Self::Gzip),
            // A text may begin with `BZh` too, so the mark of the first block, or of the end, must follow.
            [b'B', b'Z', b'h', b'1'..=b'9', rest @ ..]
                if rest.starts_with(b"1AY&SY") || rest.starts_with(b"\x17rE8") =>
            {
                Some(Self::Bzip2)
            }
            [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => Some(Self::Xz),
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Some(Self::Zstandard),
            _ => None,
        }
    }

    /// Returns a reader of all streams in the file, of which parallel compressors and `cat` make several.
    pub fn unpack(self, packed: Reader<'_>) -> io::Result<Reader<'_>> {
        let decoder: Reader<'_> = match self {
            Self::Gzip => return Ok(Box::new(flate2::read::MultiGzDecoder::new(packed))),
            Self::Bzip2 => Box::new(bzip2::read::MultiBzDecoder::new(packed)),
            Self::Xz => {
                let stream = Stream::new_stream_decoder(MAX_XZ_MEMORY_BYTES, CONCATENATED)?;
                Box::new(liblzma::read::XzDecoder::new_stream(packed, stream))
            }
            Self::Zstandard => Box::new(zstd::Decoder::new(packed)?),
        };
        Ok(Box::new(Explained { compression: self, decoder }))
    }
}

/// A decoder whose errors name the compression. The libraries' own say no more than `premature eof`.
struct Explained<'a> {
    compression: Compression,
    decoder: Reader<'a>,
}

impl Read for Explained<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.decoder.read(buffer).map_err(|error| {
            let message = match error.get_ref().and_then(|cause| cause.downcast_ref()) {
                Some(XzError::MemLimit) => "its xz dictionary is larger than the limit of 128 MiB".into(),
                _ => format!("its {:?} data cannot be unpacked: {error}", self.compression),
            };
            io::Error::new(error.kind(), message)
        })
    }
}
