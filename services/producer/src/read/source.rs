//! A file to read, which may be compressed and may lie in an archive.
//!
//! A source can be read more than once, and holds no file open in between.

use std::{
    io::{self, Read},
    path::{Path, PathBuf},
    sync::Arc,
};

use zip::ZipArchive;

use super::{
    compression::{Compression, Content, Reader},
    handle::Handle,
    limit::{self, Budget, LimitedReader},
    names,
    options::Options,
    temp::TempFile,
};

/// A file may be compressed this many times over.
const MAX_LAYERS: usize = 3;
/// This many bytes show every kind of compression.
const MAGIC_BYTES: usize = 16;

pub struct Source {
    /// The path that messages show. For a file in an archive, it is the archive's path followed by the file's name.
    pub path: PathBuf,
    /// The taxi's id as the file's folder gives it, if the file's own name gives none.
    pub folder_id: Option<FolderId>,
    bytes: Bytes,
    /// For a file in an archive, its part of what the archive may unpack to.
    share: Option<u64>,
    /// How many archives are around the file.
    depth: usize,
}

pub struct FolderId {
    pub id: String,
    /// Whether other folders of the input name other taxis.
    pub is_one_of_several: bool,
}

pub enum Bytes {
    Plain(Handle),
    Zipped { archive: ZipArchive<Handle>, index: usize },
}

impl Source {
    pub fn new(path: &Path, handle: Handle) -> Self {
        Self { path: path.to_owned(), folder_id: None, bytes: Bytes::Plain(handle), share: None, depth: 0 }
    }

    /// Returns a file of this archive, which may unpack to `share` bytes.
    pub fn member(&self, name: &str, bytes: Bytes, share: u64) -> Self {
        let path = self.path.join(name.trim_start_matches('/'));
        Self { path, folder_id: None, bytes, share: Some(share), depth: self.depth + 1 }
    }

    pub fn depth(&self) -> usize {
        self.depth
    }

    /// Passes the unpacked content to `read`, with a head of `head_bytes`.
    pub fn read<T, E: From<io::Error>>(
        &self,
        options: &Options,
        head_bytes: usize,
        read: impl FnOnce(Content<'_>) -> Result<T, E>,
    ) -> Result<T, E> {
        match &self.bytes {
            Bytes::Plain(handle) => {
                let bytes = options.progress.follow(handle.clone(), || handle.size().unwrap_or(0));
                read(self.unpack(Box::new(bytes), options, head_bytes)?)
            }
            Bytes::Zipped { archive, index } => {
                let mut archive = archive.clone();
                let entry = archive.by_index(*index).map_err(io::Error::other)?;
                let size = entry.size();
                let entry = LimitedReader::new(
                    options.progress.follow(entry, || size),
                    self.budget_for(Compression::Gzip, options)?,
                );
                read(self.unpack(Box::new(entry), options, head_bytes)?)
            }
        }
    }

    fn unpack<'a>(&self, bytes: Reader<'a>, options: &Options, head_bytes: usize) -> io::Result<Content<'a>> {
        let mut content = Content::new(bytes, head_bytes)?;
        for layer in 0..=MAX_LAYERS {
            let Some(compression) = Compression::of(&content.head) else { return Ok(content) };
            let budget = if layer == 0 { self.budget_for(compression, options) } else { self.budget(options) }?;
            let unpacked = LimitedReader::new(compression.unpack(content.into_reader())?, budget);
            content = Content::new(Box::new(unpacked), head_bytes)?;
        }
        Err(io::Error::other(format!("it is compressed more than {MAX_LAYERS} times over")))
    }

    /// Returns a reader that can seek in the unpacked content. A packed file is first unpacked into the temporary file
    /// that `temp` gives.
    pub fn seekable(&self, options: &Options, temp: impl FnOnce() -> io::Result<Arc<TempFile>>) -> io::Result<Handle> {
        if let Bytes::Plain(handle) = &self.bytes {
            let mut magic = Vec::new();
            handle.clone().take(MAGIC_BYTES as u64).read_to_end(&mut magic)?;
            if Compression::of(&magic).is_none() {
                return Ok(handle.clone());
            }
        }
        self.read(options, MAGIC_BYTES, |content| {
            Handle::saved(&mut LimitedReader::new(content.into_reader(), self.budget(options)?), &temp()?)
        })
    }

    /// Returns how many bytes the file may unpack to, before it counts as a decompression bomb.
    pub fn allowance(&self) -> io::Result<u64> {
        match (&self.bytes, self.share) {
            (Bytes::Plain(handle), None) => Ok(limit::allowance(handle.size()?)),
            (_, share) => Ok(share.unwrap_or_default()),
        }
    }

    pub fn budget(&self, options: &Options) -> io::Result<Budget> {
        Ok(Budget::new(options.max_unpacked_bytes, self.allowance()?))
    }

    /// Deflate, the method of gzip and ZIP, cannot pack much better than the allowed ratio. It is therefore held only
    /// to the configured limit, unless archives are nested.
    fn budget_for(&self, compression: Compression, options: &Options) -> io::Result<Budget> {
        let is_nested = self.depth > usize::from(matches!(self.bytes, Bytes::Zipped { .. }));
        if compression == Compression::Gzip && !is_nested {
            return Ok(Budget::new(options.max_unpacked_bytes, u64::MAX));
        }
        self.budget(options)
    }

    /// Returns the id for rows that have none. It is the folder's id, or else the file's name without its extensions.
    pub fn stem(&self) -> String {
        self.folder_id.as_ref().map_or_else(|| names::file_stem(&self.path), |folder| folder.id.clone())
    }
}
