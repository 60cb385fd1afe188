//! From paths to sorted fixes.
//!
//! `source` lists the files, and threads take them one at a time. For each, `text` finds the encoding, `formats`
//! the rows, and `file` the fixes in them. `gather` and `sort` put all fixes in order, in bounded memory.

mod clock;
mod columns;
mod file;
mod findings;
mod fleet;
mod formats;
mod gather;
mod geography;
mod lines;
mod numbers;
mod options;
mod rows;
mod sort;
mod source;
mod temp;
mod text;
mod time;
mod zone;

use std::{
    panic::resume_unwind,
    path::PathBuf,
    sync::atomic::{AtomicUsize, Ordering::Relaxed},
    thread,
};

use anyhow::anyhow;
use parking_lot::Mutex;
use taxiflow_service::{Settings, Shutdown, Stopped};

pub use self::{
    file::ANONYMOUS,
    fleet::{Fleet, Lane},
    sort::Order,
};
use self::{
    file::Fixes,
    findings::Findings,
    gather::{Gatherer, Ids},
    options::Options,
    rows::Stop,
    sort::Sorter,
    source::Source,
};
use crate::progress;

/// Each thread holds a few chunks of fixes, so this bounds memory on a large machine.
const MAX_THREADS: usize = 8;

pub fn threads() -> usize {
    thread::available_parallelism().map_or(1, usize::from).min(MAX_THREADS)
}

/// Runs `work` on each item, each on a thread of its own.
pub fn in_parallel<T: Send, R: Send>(items: impl IntoIterator<Item = T>, work: impl Fn(T) -> R + Sync) -> Vec<R> {
    thread::scope(|scope| {
        let threads: Vec<_> = items.into_iter().map(|item| scope.spawn(|| work(item))).collect();
        threads.into_iter().map(|thread| thread.join().unwrap_or_else(|panic| resume_unwind(panic))).collect()
    })
}

/// The files under `input.paths`, of which at least one has a usable row.
pub struct Files {
    sources: Vec<Source>,
    options: Options,
    listing: Findings,
}

impl Files {
    /// Lists the files, and reads the start of the first that has fixes, so that most mistakes show at once.
    pub fn open(settings: &Settings) -> anyhow::Result<Self> {
        Self::open_paths(&settings.input.paths, Options::new(settings)?)
    }

    /// The same for `input.requests`, whose "taxis" are riders. The options that say how one set of files is laid out
    /// apply to these only if there are no files of fixes.
    pub fn open_pick_ups(settings: &Settings) -> anyhow::Result<Self> {
        let mut options = Options { max_taxis: usize::MAX, ..Options::new(settings)? };
        if !settings.input.paths.is_empty() {
            (options.columns, options.time_format, options.encoding) = Default::default();
        }
        options.columns.of_pick_ups = true;
        Self::open_paths(&settings.input.requests, options)
    }

    fn open_paths(paths: &[PathBuf], options: Options) -> anyhow::Result<Self> {
        let mut listing = Findings::default();
        let sources = source::list(paths, &options, &mut listing)?;
        let (mut sample, mut findings) = (Sample(0), listing.clone());
        for source in &sources {
            file::read(source, &options, &mut sample, &mut findings)?;
            if sample.0 > 0 {
                return Ok(Self { sources, options, listing });
            }
        }
        let paths: Vec<_> = paths.iter().map(|path| findings::shown(path)).collect();
        let reasons: String = findings.warnings().iter().take(10).map(|line| format!("\n  {line}")).collect();
        Err(anyhow!("no usable row in {}{reasons}", paths.join(", ")))
    }

    /// Refuses bad options, even if there is no file to use them on.
    pub fn check_options(settings: &Settings) -> anyhow::Result<()> {
        Options::new(settings).map(drop)
    }

    pub fn count(&self) -> usize {
        self.sources.len()
    }

    /// Reads and sorts everything. Fails with [`Stopped`] on a shutdown.
    pub fn read(&self, order: Order, shutdown: &Shutdown) -> anyhow::Result<Fleet> {
        let sorter = Sorter::new(order, self.options.sort_memory_bytes, self.options.temp_dir.clone());
        let (ids, next_file) = (Mutex::new(Ids::default()), AtomicUsize::new(0));
        let bar = progress::bar("Reading", self.count() as u64, "files");

        let read_some = |_| {
            let (mut gatherer, mut findings) =
                (Gatherer::new(&ids, &sorter, order.lanes(), shutdown), Findings::default());
            while !shutdown.is_requested() {
                let index = next_file.fetch_add(1, Relaxed);
                let Some(source) = self.sources.get(index) else { break };
                gatherer.begin_file(index);
                if let Err(error) = file::read(source, &self.options, &mut gatherer, &mut findings) {
                    // The other threads need not go on.
                    next_file.store(self.count(), Relaxed);
                    return Err(error);
                }
                bar.inc(1);
            }
            Ok((gatherer.finish()?, findings))
        };
        let results = in_parallel(0..threads().min(self.count()), read_some);
        if shutdown.is_requested() {
            return Err(Stopped.into());
        }

        let (mut censuses, mut findings) = (Vec::new(), self.listing.clone());
        for result in results {
            let (census, found) = result?;
            censuses.push(census);
            findings.merge(found);
        }
        Ok(Fleet::new(ids.into_inner(), &censuses, sorter, &findings, &self.options)?)
    }
}

/// Counts fixes, and stops a file once there are enough to judge it by.
struct Sample(u32);

impl Fixes for Sample {
    fn push(&mut self, _: &str, _: i64, _: f64, _: f64) -> Result<(), Stop> {
        self.0 += 1;
        if self.0 < 10_000 { Ok(()) } else { Err(Stop::Enough) }
    }
}
