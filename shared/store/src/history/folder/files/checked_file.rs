//! Reads a file, and refuses any part of it that is not as it was written.
//!
//! The `parquet` crate writes no checksums, so the database keeps one for each block of a file.

use std::{
    fs::File,
    io::{self, BufReader, Read},
    os::unix::fs::FileExt,
    sync::Arc,
};

use bytes::Bytes;
use parquet::file::reader::{ChunkReader, Length};
use xxhash_rust::xxh3::xxh3_64;

const BLOCK_BYTES: usize = 8 << 10;
const CHECKSUM_BYTES: usize = size_of::<u32>();
/// How much is read at once when much of a file is needed.
const BUFFER_BYTES: usize = 32 * BLOCK_BYTES;

fn checksum(block: &[u8]) -> [u8; CHECKSUM_BYTES] {
    (xxh3_64(block) as u32).to_le_bytes()
}

/// Returns the checksum of each block of the file, one after another.
pub(super) fn checksums_of(file: &File) -> io::Result<Vec<u8>> {
    let mut checksums = Vec::new();
    let mut buffer = Vec::with_capacity(BUFFER_BYTES);
    while file.take(BUFFER_BYTES as u64).read_to_end(&mut buffer)? > 0 {
        checksums.extend(buffer.chunks(BLOCK_BYTES).flat_map(checksum));
        buffer.clear();
    }
    Ok(checksums)
}

#[derive(Clone)]
pub(super) struct CheckedFile {
    file: Arc<File>,
    size: u64,
    checksums: Bytes,
}

impl CheckedFile {
    pub(super) fn new(file: File, size: u64, checksums: Vec<u8>) -> Self {
        Self { file: Arc::new(file), size, checksums: checksums.into() }
    }

    fn read(&self, start: u64, length: usize) -> io::Result<Bytes> {
        let block_bytes = BLOCK_BYTES as u64;
        let end = start.checked_add(length as u64).filter(|&end| end <= self.size);
        let end = end.ok_or(io::ErrorKind::UnexpectedEof)?;
        let first_block = start / block_bytes;
        let blocks_start = first_block * block_bytes;
        let mut blocks = vec![0; (end.next_multiple_of(block_bytes).min(self.size) - blocks_start) as usize];
        self.file.read_exact_at(&mut blocks, blocks_start)?;

        let (checksums, _) = self.checksums.as_chunks();
        for (index, block) in (first_block as usize..).zip(blocks.chunks(BLOCK_BYTES)) {
            if checksums.get(index) != Some(&checksum(block)) {
                let problem = format!("the block at byte {} has changed", index * BLOCK_BYTES);
                return Err(io::Error::new(io::ErrorKind::InvalidData, problem));
            }
        }
        let skipped = (start - blocks_start) as usize;
        Ok(Bytes::from(blocks).slice(skipped..skipped + length))
    }
}

impl Length for CheckedFile {
    fn len(&self) -> u64 {
        self.size
    }
}

impl ChunkReader for CheckedFile {
    type T = BufReader<CheckedStream>;

    fn get_read(&self, start: u64) -> parquet::errors::Result<Self::T> {
        Ok(BufReader::with_capacity(BUFFER_BYTES, CheckedStream { file: self.clone(), offset: start }))
    }

    fn get_bytes(&self, start: u64, length: usize) -> parquet::errors::Result<Bytes> {
        Ok(self.read(start, length)?)
    }
}

pub(super) struct CheckedStream {
    file: CheckedFile,
    offset: u64,
}

impl Read for CheckedStream {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.file.size.saturating_sub(self.offset).min(buffer.len() as u64) as usize;
        buffer[..length].copy_from_slice(&self.file.read(self.offset, length)?);
        self.offset += length as u64;
        Ok(length)
    }
}
