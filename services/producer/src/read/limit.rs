//! Limits how much is read from a pipe or unpacked from a file.

use std::io::{self, Read};

/// A file may unpack to this many times its size, plus [`FREE_BYTES`]. Real fixes stay far below that.
const MAX_RATIO: u64 = 500;
const FREE_BYTES: u64 = 64 << 20;

/// Returns how many bytes a file of this size may unpack to, before it counts as a decompression bomb.
pub fn allowance(file_bytes: u64) -> u64 {
    file_bytes.saturating_mul(MAX_RATIO).saturating_add(FREE_BYTES)
}

/// The bytes that may still be unpacked.
#[derive(Debug, Clone, Copy)]
pub struct Budget {
    /// What is left of `input.max_unpacked_mb`.
    configured: u64,
    /// What is left of the file's [`allowance`].
    allowance: u64,
}

impl Budget {
    pub fn new(configured: u64, allowance: u64) -> Self {
        Self { configured, allowance }
    }

    pub fn spend(&mut self, bytes: u64) -> io::Result<()> {
        let too_large = || io::Error::other("it is larger than input.max_unpacked_mb; raise that if this is expected");
        let bomb =
            || io::Error::other(format!("it unpacks to more than {MAX_RATIO} times its size, which is the limit"));
        self.configured = self.configured.checked_sub(bytes).ok_or_else(too_large)?;
        self.allowance = self.allowance.checked_sub(bytes).ok_or_else(bomb)?;
        Ok(())
    }
}

/// A reader that fails when its input exceeds a budget. `Read::take` would end quietly there, and lose fixes.
pub struct LimitedReader<R> {
    reader: R,
    budget: Budget,
}

impl<R> LimitedReader<R> {
    pub fn new(reader: R, budget: Budget) -> Self {
        Self { reader, budget }
    }
}

impl<R: Read> Read for LimitedReader<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.reader.read(buffer)?;
        self.budget.spend(count as u64)?;
        Ok(count)
    }
}
