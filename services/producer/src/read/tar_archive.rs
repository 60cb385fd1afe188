//! Recognises a tar archive, and finds where its files lie.

use std::{
    cell::Cell,
    io::{self, Read, Seek, SeekFrom},
    ops::Range,
};

use tar::{Archive, EntryType, Header};

use super::handle::Handle;

pub const HEADER_BYTES: usize = 512;
/// The library keeps a file's long name and its attributes in memory, so the bytes between two files need a limit.
const MAX_BYTES_BETWEEN_FILES: u64 = 4 << 20;

pub struct Member {
    pub name: String,
    /// Where the content lies. A link, a device and a sparse file have none that could be read in place.
    pub bytes: Option<Range<u64>>,
}

/// The oldest kind of tar has no mark, so the checksum of the first header counts as well.
pub fn is_tar(head: &[u8]) -> bool {
    let Some(block) = head.get(..HEADER_BYTES).filter(|block| block.contains(&0)) else { return false };
    let header = Header::from_byte_slice(block);
    let mut expected = header.clone();
    expected.set_cksum();
    block[257..].starts_with(b"ustar") || header.cksum().is_ok_and(|found| expected.cksum().ok() == Some(found))
}

/// Lists the files, in the archive's order. Archives that were joined with `cat` count as one.
pub fn members(handle: &Handle) -> io::Result<Vec<Member>> {
    let size = handle.size()?;
    let bytes_left = Cell::new(MAX_BYTES_BETWEEN_FILES);
    let mut archive = Archive::new(HeaderReader { handle: handle.clone(), bytes_left: &bytes_left });
    archive.set_ignore_zeros(true);
    let mut members = Vec::new();
    for entry in archive.entries_with_seek()? {
        let entry = entry?;
        bytes_left.set(MAX_BYTES_BETWEEN_FILES);
        let name = String::from_utf8_lossy(&entry.path_bytes()).into_owned();
        let start = entry.raw_file_position();
        let end = start.saturating_add(entry.size());
        match entry.header().entry_type() {
            EntryType::Directory | EntryType::XGlobalHeader => {}
            EntryType::Regular | EntryType::Continuous if end > size => {
                return Err(io::Error::other(format!("it ends within {name:?}")));
            }
            EntryType::Regular | EntryType::Continuous => members.push(Member { name, bytes: Some(start..end) }),
            _ => members.push(Member { name, bytes: None }),
        }
    }

    let mut last_block = Vec::new();
    handle.part(size.saturating_sub(HEADER_BYTES as u64)..size).read_to_end(&mut last_block)?;
    if last_block.iter().any(|byte| *byte != 0) {
        return Err(io::Error::other("it lacks the empty block that marks its end"));
    }
    Ok(members)
}

/// Counts the bytes that are read. The content of files is passed by seeking, and does not count.
struct HeaderReader<'a> {
    handle: Handle,
    bytes_left: &'a Cell<u64>,
}

impl Read for HeaderReader<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.handle.read(buffer)?;
        let too_long = || io::Error::other("the header of one file is longer than the limit of 4 MiB");
        self.bytes_left.set(self.bytes_left.get().checked_sub(count as u64).ok_or_else(too_long)?);
        Ok(count)
    }
}

impl Seek for HeaderReader<'_> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.handle.seek(to)
    }
}
