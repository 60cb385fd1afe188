//! The tags of a file's first image. Every offset and count in them is checked against the file.

use anyhow::{Context as _, Result, bail};

const ENTRY_BYTES: usize = 12;
const SHORT: usize = 3;
const LONG: usize = 4;

pub(super) struct Directory<'a> {
    file: &'a [u8],
    entries: &'a [u8],
    pub is_big_endian: bool,
}

impl<'a> Directory<'a> {
    pub fn first(file: &'a [u8]) -> Result<Self> {
        let is_big_endian = match file.get(..4) {
            Some(b"II*\0") => false,
            Some(b"MM\0*") => true,
            Some(b"II+\0" | b"MM\0+") => bail!("it is a BigTIFF; save it as a plain TIFF"),
            _ => bail!("it is not a TIFF file"),
        };
        let mut directory = Self { file, entries: &[], is_big_endian };
        let start = directory.number(directory.bytes(4, 4)?);
        let count = directory.number(directory.bytes(start, 2)?);
        directory.entries = directory.bytes(start + 2, count * ENTRY_BYTES)?;
        Ok(directory)
    }

    pub fn bytes(&self, start: usize, length: usize) -> Result<&'a [u8]> {
        self.file.get(start..).and_then(|rest| rest.get(..length)).context("it is cut short")
    }

    /// A tag's value at an index, or `None` if the image lacks the tag.
    pub fn value(&self, tag: u16, index: usize) -> Result<Option<usize>> {
        let mut entries = self.entries.chunks_exact(ENTRY_BYTES);
        let Some(entry) = entries.find(|entry| self.number(&entry[..2]) == usize::from(tag)) else { return Ok(None) };
        let (count, field) = (self.number(&entry[4..8]), &entry[8..]);
        let size = match self.number(&entry[2..4]) {
            SHORT if index < count => 2,
            LONG if index < count => 4,
            _ => bail!("its tag {tag} is damaged"),
        };
        let values = if count * size <= field.len() { field } else { self.bytes(self.number(field), count * size)? };
        Ok(Some(self.number(&values[index * size..][..size])))
    }

    pub fn required(&self, tag: u16, index: usize) -> Result<usize> {
        self.value(tag, index)?.with_context(|| format!("it lacks the tag {tag}"))
    }

    pub fn value_or(&self, tag: u16, default: usize) -> Result<usize> {
        Ok(self.value(tag, 0)?.unwrap_or(default))
    }

    fn number(&self, bytes: &[u8]) -> usize {
        let append = |number: usize, byte: &u8| number << 8 | usize::from(*byte);
        if self.is_big_endian { bytes.iter().fold(0, append) } else { bytes.iter().rev().fold(0, append) }
    }
}
