//! Limits how much is read from a pipe or unpacked from an archive.

use std::io::{self, Read};

/// A reader that fails when its input exceeds a limit. `Read::take` would end quietly there, and lose fixes.
pub struct LimitedReader<R> {
    reader: R,
    bytes_left: u64,
}

impl<R> LimitedReader<R> {
    pub fn new(reader: R, limit: u64) -> Self {
        Self { reader, bytes_left: limit }
    }
}

impl<R: Read> Read for LimitedReader<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.reader.read(buffer)?;
        let too_large = || io::Error::other("it is larger than input.max_unpacked_mb; raise that if this is expected");
        self.bytes_left = self.bytes_left.checked_sub(count as u64).ok_or_else(too_large)?;
        Ok(count)
    }
}
