//! Turns paths into a list of files to read. It walks folders, opens archives, and saves pipes to disk.

use std::{
    fs::{self, File},
    io::{self, Read},
    path::{Path, PathBuf},
    sync::Arc,
};

use anyhow::{Context, anyhow, ensure};
use walkdir::WalkDir;
use zip::ZipArchive;

use super::{
    findings::{Findings, printable},
    handle::Handle,
    limit::{Budget, LimitedReader},
    naming,
    options::Options,
    parallel::{in_parallel, thread_count},
    source::{Bytes, Source},
    tar_archive,
    temp::TempFile,
};

/// Archives may lie this deep in each other.
const MAX_DEPTH: usize = 3;
const MAX_FILES_IN_ARCHIVES: usize = 2_000_000;
/// Fewer files than this are not worth a thread.
const MIN_FILES_PER_THREAD: usize = 16;

/// Lists the sources under these paths, always in the same order. `-` is standard input.
pub fn list(paths: &[PathBuf], options: &Options, findings: &mut Findings) -> anyhow::Result<Vec<Source>> {
    let mut listing = Listing { sources: Vec::new(), files_in_archives: 0, temp: None, options, findings };
    for path in paths {
        listing.add(path).with_context(|| format!("cannot read {}", path.display()))?;
    }
    let mut sources = listing.sources;
    naming::name_by_folder(&mut sources, paths);
    Ok(sources)
}

struct Listing<'a> {
    sources: Vec<Source>,
    files_in_archives: usize,
    /// All pipes and unpacked archives share one file, so that their number is not limited by that of open files.
    temp: Option<Arc<TempFile>>,
    options: &'a Options,
    findings: &'a mut Findings,
}

#[derive(Clone, Copy)]
enum Archive {
    Zip,
    Tar,
}

/// A file of an archive.
struct Member {
    name: String,
    bytes: Bytes,
    packed_bytes: u64,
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
            self.add_named(Source::new(path, Handle::on_disk(path)))
        }
    }

    fn temp(&mut self) -> io::Result<Arc<TempFile>> {
        match &self.temp {
            Some(file) => Ok(file.clone()),
            None => Ok(self.temp.insert(Arc::new(TempFile::new(&self.options.temp_dir)?)).clone()),
        }
    }

    fn add_pipe(&mut self, path: &Path, pipe: &mut dyn Read) -> anyhow::Result<()> {
        let budget = Budget::new(self.options.max_unpacked_bytes, u64::MAX);
        let saved = Handle::saved(&mut LimitedReader::new(pipe, budget), &self.temp()?)?;
        self.add_named(Source::new(path, saved))
    }

    fn add_folder(&mut self, folder: &Path) -> anyhow::Result<()> {
        let mut found = Vec::new();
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
            } else if kind.is_file() {
                found.push(Source::new(path, Handle::on_disk(path)));
            }
        }
        self.add_found(found)
    }

    /// Adds a file that the user has named.
    fn add_named(&mut self, source: Source) -> anyhow::Result<()> {
        let archive = archive_kind(&source, self.options);
        self.add_file_or_archive(source, archive)
    }

    /// Adds the files of a folder or an archive.
    fn add_found(&mut self, sources: Vec<Source>) -> anyhow::Result<()> {
        let options = self.options;
        let chunks = sources.chunks(sources.len().div_ceil(thread_count()).max(MIN_FILES_PER_THREAD));
        let kinds =
            in_parallel(chunks, |chunk| chunk.iter().map(|source| archive_kind(source, options)).collect::<Vec<_>>());
        for (source, archive) in sources.into_iter().zip(kinds.into_iter().flatten()) {
            let path = archive.map(|_| printable(&source.path));
            self.add_file_or_archive(source, archive).with_context(|| path.unwrap_or_default())?;
        }
        Ok(())
    }

    fn add_file_or_archive(&mut self, source: Source, archive: Option<Archive>) -> anyhow::Result<()> {
        if let Some(archive) = archive {
            let handle = source.seekable(self.options, || self.temp())?;
            let members = match archive {
                Archive::Zip => zip_members(handle)?,
                Archive::Tar => Some(self.tar_members(&source, &handle)?),
            };
            if let Some(members) = members {
                return self.add_members(&source, members);
            }
        }
        self.sources.push(source);
        Ok(())
    }

    fn tar_members(&mut self, archive: &Source, handle: &Handle) -> anyhow::Result<Vec<Member>> {
        let listed = tar_archive::members(handle).map_err(|error| {
            anyhow!("the tar archive is damaged or incomplete: {}", error.to_string().replace(char::is_control, " "))
        })?;
        let mut members = Vec::new();
        for tar_archive::Member { name, bytes } in listed {
            let Some(range) = bytes else {
                let path = archive.path.join(name.trim_start_matches('/'));
                self.findings.note(&path, "skipped: a link or a special file; unpack the archive to read it".into());
                continue;
            };
            let packed_bytes = range.end - range.start;
            members.push(Member { name, bytes: Bytes::Plain(handle.part(range)), packed_bytes });
        }
        Ok(members)
    }

    fn add_members(&mut self, archive: &Source, mut members: Vec<Member>) -> anyhow::Result<()> {
        ensure!(archive.depth() < MAX_DEPTH, "archives are nested more than {MAX_DEPTH} deep");
        self.files_in_archives += members.len();
        ensure!(self.files_in_archives <= MAX_FILES_IN_ARCHIVES, "more than {MAX_FILES_IN_ARCHIVES} files in archives");

        members.sort_by(|one, other| one.name.cmp(&other.name));
        let allowance = u128::from(archive.allowance()?);
        let all_bytes = members.iter().map(|member| u128::from(member.packed_bytes)).sum::<u128>().max(1);
        let mut found = Vec::new();
        for Member { name, bytes, packed_bytes } in members.into_iter().filter(|member| !member.name.ends_with('/')) {
            let share = (allowance * u128::from(packed_bytes) / all_bytes) as u64;
            let source = archive.member(name.trim_start_matches("./"), bytes, share);
            if Path::new(&name).ancestors().any(is_ignored) {
                self.note_ignored(&source.path);
            } else {
                found.push(source);
            }
        }
        self.add_found(found)
    }

    fn note_ignored(&mut self, path: &Path) {
        self.findings.note(path, "skipped: a README, or a hidden or system file".into());
    }
}

/// Looks at a file's first bytes. If they cannot be read, that is reported later, when the file is read.
fn archive_kind(source: &Source, options: &Options) -> Option<Archive> {
    let head = source.read(options, tar_archive::HEADER_BYTES, |content| io::Result::Ok(content.head)).ok()?;
    if head.starts_with(b"PK\x03\x04") {
        Some(Archive::Zip)
    } else {
        tar_archive::is_tar(&head).then_some(Archive::Tar)
    }
}

/// Returns `None` for an office document, which is a ZIP archive too but is read as a whole.
fn zip_members(handle: Handle) -> anyhow::Result<Option<Vec<Member>>> {
    let archive = ZipArchive::new(handle).context("the ZIP archive is damaged or incomplete")?;
    let mut members = Vec::new();
    for (index, name) in archive.file_names().enumerate() {
        let name = name.context("a name in the ZIP archive cannot be read")?.replace('\\', "/");
        if matches!(name.as_str(), "[Content_Types].xml" | "mimetype") {
            return Ok(None);
        }
        let packed_bytes = archive.by_index_data(index)?.compressed_size();
        members.push(Member { name, bytes: Bytes::Zipped { archive: archive.clone(), index }, packed_bytes });
    }
    Ok(Some(members))
}

fn is_readme(path: &Path) -> bool {
    let stem = path.file_prefix().unwrap_or_default();
    ["readme", "license", "licence"].into_iter().any(|name| stem.eq_ignore_ascii_case(name))
}

/// Whether the file is a README, a hidden or system file, or what Spark keeps beside its tables.
fn is_ignored(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    name.starts_with('.')
        || name.starts_with("~$")
        || is_readme(path)
        || matches!(name.as_str(), "__macosx" | "thumbs.db" | "desktop.ini" | "lost+found")
        || matches!(name.as_str(), "_success" | "_metadata" | "_common_metadata" | "_temporary" | "_delta_log")
}
