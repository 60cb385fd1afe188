//! Turns paths into a list of files to read. It walks folders, lists ZIP archives, and saves pipes to disk.
//!
//! A source can be read more than once, and holds no file open in between.

use std::{
    fs::{self, File},
    io::{self, Read, Seek, SeekFrom},
    path::{Path, PathBuf},
    sync::Arc,
};

use anyhow::Context;
use walkdir::WalkDir;
use zip::ZipArchive;

use super::{findings::Findings, limit::LimitedReader, options::Options, rows::EarlyExit, temp::TempFile};

pub struct Source {
    /// The path that messages show. For a file in an archive, it is the archive's path followed by the file's name.
    pub path: PathBuf,
    bytes: Bytes,
}

enum Bytes {
    Plain(Handle),
    Zipped { archive: ZipArchive<Handle>, index: usize },
}

impl Source {
    pub fn read<T>(
        &self,
        options: &Options,
        read: impl FnOnce(&mut dyn Read) -> Result<T, EarlyExit>,
    ) -> Result<T, EarlyExit> {
        match &self.bytes {
            Bytes::Plain(handle) => read(&mut handle.clone()),
            Bytes::Zipped { archive, index } => {
                let mut archive = archive.clone();
                let entry = archive.by_index(*index).map_err(io::Error::other)?;
                read(&mut LimitedReader::new(entry, options.max_unpacked_bytes))
            }
        }
    }

    /// Returns the file's name without its extension. For `7.csv.gz`, that is `7`.
    pub fn stem(&self) -> String {
        let path = if has_extension(&self.path, &["gz"]) { self.path.with_extension("") } else { self.path.clone() };
        path.file_stem().unwrap_or_default().to_string_lossy().into_owned()
    }
}

pub fn has_extension(path: &Path, extensions: &[&str]) -> bool {
    path.extension().is_some_and(|found| extensions.iter().any(|wanted| found.eq_ignore_ascii_case(wanted)))
}

/// Lists the sources under these paths, always in the same order. `-` is standard input.
pub fn list(paths: &[PathBuf], options: &Options, findings: &mut Findings) -> anyhow::Result<Vec<Source>> {
    let mut listing = Listing { sources: Vec::new(), options, findings };
    for path in paths {
        listing.add(path).with_context(|| format!("cannot read {}", path.display()))?;
    }
    Ok(listing.sources)
}

struct Listing<'a> {
    sources: Vec<Source>,
    options: &'a Options,
    findings: &'a mut Findings,
}

impl Listing<'_> {
    fn add(&mut self, path: &Path) -> anyhow::Result<()> {
        if path == Path::new("-") {
            return self.add_pipe(Path::new("stdin"), &mut io::stdin().lock());
        }
        let metadata = fs::metadata(path)?;
        if metadata.is_dir() {
            self.add_folder(path)
        } else if !metadata.is_file() {
            self.add_pipe(path, &mut File::open(path)?)
        } else if is_readme(path) {
            // A README is skipped even when it is named, because a shell expands `data/*` to include it.
            self.note_ignored(path);
            Ok(())
        } else {
            self.add_file_or_archive(path, Handle::on_disk(path))
        }
    }

    fn add_pipe(&mut self, path: &Path, pipe: &mut dyn Read) -> anyhow::Result<()> {
        let mut saved = TempFile::new(&self.options.temp_dir)?;
        io::copy(&mut LimitedReader::new(pipe, self.options.max_unpacked_bytes), &mut saved)?;
        self.add_file_or_archive(path, Handle::Saved { file: Arc::new(saved), offset: 0 })
    }

    fn add_folder(&mut self, folder: &Path) -> anyhow::Result<()> {
        let mut walk = WalkDir::new(folder).follow_links(true).sort_by_file_name().min_depth(1).into_iter();
        while let Some(entry) = walk.next() {
            let entry = match entry {
                Ok(entry) => entry,
                Err(error) if error.loop_ancestor().is_some() => {
                    self.findings.note(error.path().unwrap_or(folder), "skipped: a link to a folder above it".into());
                    continue;
                }
                // Editors leave their locks as hidden links that lead nowhere.
                Err(error) if error.path().is_some_and(is_ignored) => continue,
                Err(error) => return Err(error.into()),
            };
            let path = entry.path();
            let kind = entry.file_type();
            if is_ignored(path) || !(kind.is_dir() || kind.is_file()) {
                self.note_ignored(path);
                if kind.is_dir() {
                    walk.skip_current_dir();
                }
            } else if kind.is_file() && has_extension(path, &["zip"]) {
                self.add_file_or_archive(path, Handle::on_disk(path)).with_context(|| path.display().to_string())?;
            } else if kind.is_file() {
                self.sources.push(Source { path: path.to_owned(), bytes: Bytes::Plain(Handle::on_disk(path)) });
            }
        }
        Ok(())
    }

    fn add_file_or_archive(&mut self, path: &Path, handle: Handle) -> anyhow::Result<()> {
        let mut magic = Vec::new();
        handle.clone().take(4).read_to_end(&mut magic)?;
        if magic == b"PK\x03\x04" {
            let archive = ZipArchive::new(handle.clone()).context("the ZIP archive is damaged or incomplete")?;
            // Office documents are ZIP archives too. They stay whole, so that the reader can say what they are.
            let is_document =
                archive.file_names().flatten().any(|name| matches!(&*name, "[Content_Types].xml" | "mimetype"));
            if !is_document {
                return self.add_entries(path, &archive);
            }
        }
        self.sources.push(Source { path: path.to_owned(), bytes: Bytes::Plain(handle) });
        Ok(())
    }

    fn add_entries(&mut self, path: &Path, archive: &ZipArchive<Handle>) -> anyhow::Result<()> {
        let mut entries = Vec::new();
        for (index, name) in archive.file_names().enumerate() {
            let name = name.context("a name in the ZIP archive cannot be read")?.replace('\\', "/");
            if !name.ends_with('/') {
                entries.push((name, index));
            }
        }
        entries.sort();
        for (name, index) in entries {
            let path = path.join(name.trim_start_matches('/'));
            if Path::new(&name).ancestors().any(is_ignored) {
                self.note_ignored(&path);
            } else {
                self.sources.push(Source { path, bytes: Bytes::Zipped { archive: archive.clone(), index } });
            }
        }
        Ok(())
    }

    fn note_ignored(&mut self, path: &Path) {
        self.findings.note(path, "skipped: a README, or a hidden or system file".into());
    }
}

fn is_readme(path: &Path) -> bool {
    let stem = path.file_prefix().unwrap_or_default();
    ["readme", "license", "licence"].into_iter().any(|name| stem.eq_ignore_ascii_case(name))
}

/// Whether the file is a README, or a hidden or system file.
fn is_ignored(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    name.starts_with('.')
        || name.starts_with("~$")
        || is_readme(path)
        || matches!(name.as_str(), "__macosx" | "thumbs.db" | "desktop.ini" | "lost+found")
}

/// A reader of a file. A clone starts at the beginning, and opens the file only when it is first used.
enum Handle {
    OnDisk {
        path: Arc<Path>,
        open: Option<File>,
    },
    /// A pipe that was saved to a temporary file.
    Saved {
        file: Arc<TempFile>,
        offset: u64,
    },
}

impl Handle {
    fn on_disk(path: &Path) -> Self {
        Self::OnDisk { path: path.into(), open: None }
    }
}

impl Clone for Handle {
    fn clone(&self) -> Self {
        match self {
            Self::OnDisk { path, .. } => Self::OnDisk { path: path.clone(), open: None },
            Self::Saved { file, .. } => Self::Saved { file: file.clone(), offset: 0 },
        }
    }
}

fn open_once<'a>(path: &Path, open: &'a mut Option<File>) -> io::Result<&'a mut File> {
    match open {
        Some(file) => Ok(file),
        None => Ok(open.insert(File::open(path)?)),
    }
}

impl Read for Handle {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self {
            Self::OnDisk { path, open } => open_once(path, open)?.read(buffer),
            Self::Saved { file, offset } => {
                let count = file.read_at(*offset, buffer)?;
                *offset += count as u64;
                Ok(count)
            }
        }
    }
}

impl Seek for Handle {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        match self {
            Self::OnDisk { path, open } => open_once(path, open)?.seek(to),
            Self::Saved { file, offset } => {
                let target = match to {
                    SeekFrom::Start(target) => Some(target),
                    SeekFrom::Current(step) => offset.checked_add_signed(step),
                    SeekFrom::End(step) => file.size()?.checked_add_signed(step),
                };
                *offset = target.ok_or(io::ErrorKind::InvalidInput)?;
                Ok(*offset)
            }
        }
    }
}
