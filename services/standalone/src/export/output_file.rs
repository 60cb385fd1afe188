//! Where an export goes. A file gets its name only when it is complete, so a failed export replaces nothing.

use std::{
    fs::{File, Permissions},
    io::{self, ErrorKind, Write},
    os::unix::fs::PermissionsExt,
    path::{Path, PathBuf},
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
};

use anyhow::{Context as _, bail, ensure};
use signal_hook::{
    consts::{SIGINT, SIGTERM},
    flag,
};
use taxiflow_service::Stopped;
use tempfile::NamedTempFile;

pub struct OutputFile {
    name: PathBuf,
    target: Target,
    /// A signal makes the next write fail. The export then ends in order, and removes its draft and its snapshot.
    is_interrupted: Arc<AtomicBool>,
    has_lost_reader: bool,
}

enum Target {
    Draft(NamedTempFile),
    /// Standard output, a pipe or a device.
    Stream(Box<dyn Write + Send>),
}

impl OutputFile {
    /// `None` means standard output.
    pub fn create(path: Option<&Path>, data_folder: &Path) -> anyhow::Result<Self> {
        let target = match path {
            Some(path) => Target::at(path, data_folder).with_context(|| format!("cannot write {}", path.display()))?,
            None => Target::Stream(Box::new(io::stdout())),
        };
        let is_interrupted = Arc::new(AtomicBool::new(false));
        for signal in [SIGINT, SIGTERM] {
            // A second signal ends the process at once, in case a write is blocked.
            flag::register_conditional_shutdown(signal, 1, is_interrupted.clone())?;
            flag::register(signal, is_interrupted.clone())?;
        }
        let name = path.unwrap_or(Path::new("standard output")).to_owned();
        Ok(Self { name, target, is_interrupted, has_lost_reader: false })
    }

    pub fn name(&self) -> &Path {
        &self.name
    }

    /// Completes the output, if writing it has succeeded.
    pub fn finish<T>(mut self, written: anyhow::Result<T>) -> anyhow::Result<T> {
        let flushed = self.flush();
        if self.is_interrupted.load(Ordering::Relaxed) {
            bail!("the export was interrupted");
        }
        // The reader of a pipe has all that it wants, as `head` does.
        if self.has_lost_reader {
            return Err(Stopped.into());
        }
        let result = written?;
        let stored = flushed.and_then(|()| match self.target {
            Target::Draft(draft) => {
                draft.as_file().sync_all().and_then(|()| Ok(draft.persist(&self.name).map(drop)?))
            }
            Target::Stream(_) => Ok(()),
        });
        stored.with_context(|| format!("cannot write {}", self.name.display()))?;
        Ok(result)
    }

    fn attempt<T>(&mut self, operation: impl FnOnce(&mut dyn Write) -> io::Result<T>) -> io::Result<T> {
        if self.is_interrupted.load(Ordering::Relaxed) {
            return Err(io::Error::other("interrupted"));
        }
        let result = match &mut self.target {
            Target::Draft(draft) => operation(draft.as_file_mut()),
            Target::Stream(stream) => operation(stream),
        };
        self.has_lost_reader |= result.as_ref().is_err_and(|error| error.kind() == ErrorKind::BrokenPipe);
        result
    }
}

impl Target {
    fn at(path: &Path, data_folder: &Path) -> anyhow::Result<Self> {
        // A link such as /dev/stdout is written through, and not replaced.
        if path.symlink_metadata().is_ok_and(|metadata| !metadata.is_file()) {
            return Ok(Self::Stream(Box::new(File::create(path)?)));
        }
        let parent = std::path::absolute(path)?.parent().context("it is not a file")?.canonicalize()?;
        let data_folder = data_folder.canonicalize()?;
        let is_inside = parent.starts_with(&data_folder) && (parent != data_folder || path.exists());
        ensure!(!is_inside, "it is among the files of the data folder, so choose another place");
        // The umask narrows these permissions, as it does for any new file.
        let mut builder = tempfile::Builder::new();
        Ok(Self::Draft(builder.prefix(".export-").permissions(Permissions::from_mode(0o666)).tempfile_in(parent)?))
    }
}

impl Write for OutputFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.attempt(|target| target.write(bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.attempt(|target| target.flush())
    }
}
