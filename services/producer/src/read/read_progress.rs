//! Shows on a terminal how far the reading has got, also within one large file.

use std::{
    io::{self, Read},
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
};

use indicatif::{HumanCount, ProgressBar};

use crate::progress;

/// Each file is an equal part of the bar, with this many steps.
const STEPS_PER_FILE: u64 = 1000;

#[derive(Debug, Clone)]
pub struct ReadProgress {
    bar: ProgressBar,
    fixes: Arc<AtomicU64>,
}

impl Default for ReadProgress {
    fn default() -> Self {
        Self { bar: ProgressBar::hidden(), fixes: Arc::default() }
    }
}

impl ReadProgress {
    pub fn start(files: usize) -> Self {
        let unit = if files == 1 { "file" } else { "files" };
        let activity = format!("Reading {} {unit}", HumanCount(files as u64));
        Self { bar: progress::percent_bar(&activity, files as u64 * STEPS_PER_FILE), fixes: Arc::default() }
    }

    pub fn finish_file(&self) {
        self.bar.inc(STEPS_PER_FILE);
    }

    /// Counts fixes. The count also moves while a format is read that does not go through its file from start to end.
    pub fn add_fixes(&self, added: usize) {
        let count = self.fixes.fetch_add(added as u64, Relaxed) + added as u64;
        self.bar.set_message(format!("{} fixes", HumanCount(count)));
    }

    /// Moves the bar while the reader is read. `size` is only called if the bar is shown.
    pub fn follow<R>(&self, reader: R, size: impl FnOnce() -> u64) -> FollowedReader<R> {
        let size = if self.bar.is_hidden() { 0 } else { size() };
        FollowedReader { reader, bar: self.bar.clone(), size, bytes_read: 0, steps: 0 }
    }
}

pub struct FollowedReader<R> {
    reader: R,
    bar: ProgressBar,
    size: u64,
    bytes_read: u64,
    steps: u64,
}

impl<R: Read> Read for FollowedReader<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.reader.read(buffer)?;
        self.bytes_read += count as u64;
        if let Some(steps) = self.bytes_read.min(self.size).saturating_mul(STEPS_PER_FILE).checked_div(self.size) {
            self.bar.inc(steps - self.steps);
            self.steps = steps;
        }
        Ok(count)
    }
}

/// A file may be read more than once, so it only counts for good with [`ReadProgress::finish_file`].
impl<R> Drop for FollowedReader<R> {
    fn drop(&mut self) {
        if self.steps > 0 {
            self.bar.dec(self.steps);
        }
    }
}
