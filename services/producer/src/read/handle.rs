//! Reads a file, or a part of one, from any position.

use std::{
    fs::{self, File},
    io::{self, Read, Seek, SeekFrom},
    ops::Range,
    path::Path,
    sync::Arc,
};

use super::temp::TempFile;

/// A reader of stored bytes. A clone starts at the beginning, and opens the file only when it is first used.
pub struct Handle {
    store: Store,
    /// Where the bytes begin in the store.
    start: u64,
    /// How many bytes there are, if they end before the store does.
    length: Option<u64>,
    position: u64,
    /// The open file, and the offset at which it stands.
    open: Option<(File, u64)>,
}

#[derive(Clone)]
enum Store {
    OnDisk(Arc<Path>),
    Temporary(Arc<TempFile>),
}

impl Handle {
    pub fn on_disk(path: &Path) -> Self {
        Self { store: Store::OnDisk(path.into()), start: 0, length: None, position: 0, open: None }
    }

    /// Appends all of the reader's bytes to a temporary file, which nobody else may be writing to.
    pub fn saved(reader: &mut dyn Read, file: &Arc<TempFile>) -> io::Result<Self> {
        const BLOCK_BYTES: u64 = 256 * 1024;
        let start = file.size()?;
        let mut block = Vec::new();
        // A short block is the last. To read on would make a terminal wait for a second Ctrl-D.
        let mut is_full = true;
        while is_full {
            is_full = reader.take(BLOCK_BYTES).read_to_end(&mut block)? as u64 == BLOCK_BYTES;
            file.append(&block)?;
            block.clear();
        }
        let length = Some(file.size()? - start);
        Ok(Self { store: Store::Temporary(file.clone()), start, length, position: 0, open: None })
    }

    /// Returns a reader of a range of these bytes.
    pub fn part(&self, range: Range<u64>) -> Self {
        Self { start: self.start + range.start, length: Some(range.end - range.start), ..self.clone() }
    }

    pub fn size(&self) -> io::Result<u64> {
        match (self.length, &self.store) {
            (Some(length), _) => Ok(length),
            (None, Store::OnDisk(path)) => Ok(fs::metadata(path)?.len()),
            (None, Store::Temporary(file)) => file.size(),
        }
    }
}

impl Clone for Handle {
    fn clone(&self) -> Self {
        Self { store: self.store.clone(), start: self.start, length: self.length, position: 0, open: None }
    }
}

impl Read for Handle {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let left = self.length.map_or(u64::MAX, |length| length.saturating_sub(self.position));
        let wanted = left.min(buffer.len() as u64) as usize;
        if wanted == 0 {
            return Ok(0);
        }
        let buffer = &mut buffer[..wanted];
        let offset = self.start + self.position;
        let count = match &self.store {
            Store::Temporary(file) => file.read_at(offset, buffer)?,
            Store::OnDisk(path) => {
                let (file, stands_at) = match &mut self.open {
                    Some(open) => open,
                    closed => closed.insert((File::open(path)?, 0)),
                };
                if *stands_at != offset {
                    *stands_at = file.seek(SeekFrom::Start(offset))?;
                }
                let count = file.read(buffer)?;
                *stands_at += count as u64;
                count
            }
        };
        self.position += count as u64;
        Ok(count)
    }
}

impl Seek for Handle {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let target = match to {
            SeekFrom::Start(target) => Some(target),
            SeekFrom::Current(step) => self.position.checked_add_signed(step),
            SeekFrom::End(step) => self.size()?.checked_add_signed(step),
        };
        self.position = target.ok_or(io::ErrorKind::InvalidInput)?;
        Ok(self.position)
    }
}
