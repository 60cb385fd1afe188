//! A temporary file that threads can share. It has no name, so even a killed process leaves nothing behind.

use std::{
    fs::File,
    io::{self, Read, Seek, SeekFrom, Write},
    path::{Path, PathBuf},
};

use parking_lot::Mutex;

pub struct TempFile {
    file: Mutex<File>,
    folder: PathBuf,
}

impl TempFile {
    pub fn new(folder: &Path) -> io::Result<Self> {
        let file = tempfile::tempfile_in(folder).map_err(|error| explain(folder, &error))?;
        Ok(Self { file: Mutex::new(file), folder: folder.to_owned() })
    }

    /// Writes the bytes at the end of the file, and returns the offset at which they begin.
    pub fn append(&self, bytes: &[u8]) -> io::Result<u64> {
        let mut file = self.file.lock();
        let offset = file.seek(SeekFrom::End(0))?;
        file.write_all(bytes).map_err(|error| explain(&self.folder, &error))?;
        Ok(offset)
    }

    /// Fills the buffer, unless the file ends first. Returns how many bytes were read.
    pub fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<usize> {
        let left = self.size()?.saturating_sub(offset);
        let count = left.min(buffer.len() as u64) as usize;
        let mut file = self.file.lock();
        file.seek(SeekFrom::Start(offset))?;
        file.read_exact(&mut buffer[..count])?;
        Ok(count)
    }

    pub fn size(&self) -> io::Result<u64> {
        self.file.lock().seek(SeekFrom::End(0))
    }
}

fn explain(folder: &Path, error: &io::Error) -> io::Error {
    let folder = folder.display();
    io::Error::other(format!(
        "cannot write a temporary file in {folder}: {error}; set input.temp_dir to another folder"
    ))
}
