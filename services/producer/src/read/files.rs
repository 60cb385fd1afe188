//! A checked list of input files, and the threads that read them.

use std::{
    path::PathBuf,
    sync::atomic::{AtomicUsize, Ordering::Relaxed},
};

use anyhow::anyhow;
use parking_lot::Mutex;
use taxiflow_place::Sample as PlaceSample;
use taxiflow_service::{Settings, Shutdown, Stopped};

use super::{
    collect::{Collector, Ids},
    columns::ColumnOverrides,
    file,
    findings::{self, Findings},
    last_check, listing,
    options::Options,
    parallel::{in_parallel, thread_count},
    place_samples,
    read_progress::ReadProgress,
    row_reader::FixSink,
    rows::EarlyExit,
    sort::{Order, Sorter},
    sorted::SortedInput,
    source::Source,
};
use crate::{
    fix::{Measurement, PackedReadings},
    progress,
};

/// This many fixes are enough to judge whether a file is read correctly.
const SAMPLE_FIXES: u32 = 10_000;

/// The files under some paths. At least one of the files has a usable row.
pub struct Files {
    sources: Vec<Source>,
    options: Options,
    /// What was found while the files were listed.
    listing: Findings,
}

impl Files {
    /// Lists the files of `input.paths`. It also reads the start of the first file that has fixes, so that most
    /// mistakes show at once.
    pub fn open(settings: &Settings) -> anyhow::Result<Self> {
        Self::open_paths(&settings.input.paths, Options::new(settings)?)
    }

    /// Like [`Files::open`], but for `input.requests`. In these files, riders take the role of the taxis.
    ///
    /// The options for columns, time format and encoding apply to these files only if there are no files of fixes.
    pub fn open_pick_ups(settings: &Settings) -> anyhow::Result<Self> {
        let mut options = Options { max_taxis: usize::MAX, ..Options::new(settings)? };
        if !settings.input.paths.is_empty() {
            options.columns = ColumnOverrides::default();
            options.time_format = None;
            options.encoding = None;
        }
        options.columns.of_pick_ups = true;
        Self::open_paths(&settings.input.requests, options)
    }

    fn open_paths(paths: &[PathBuf], mut options: Options) -> anyhow::Result<Self> {
        let _opening = progress::opening(paths);
        let mut listing = Findings::default();
        let sources = listing::list(paths, &options, &mut listing)?;
        options.has_several_files = sources.len() > 1;
        let mut sample = Sample { fixes: 0 };
        let mut findings = listing.clone();
        for source in &sources {
            file::read(source, &options, &mut sample, &mut findings)?;
            if sample.fixes > 0 {
                return Ok(Self { sources, options, listing });
            }
        }
        let paths: Vec<_> = paths.iter().map(|path| findings::printable(path)).collect();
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

    /// Returns the first good fixes, which say where the fleet is.
    pub fn place_samples(&self, settings: &Settings) -> Vec<PlaceSample> {
        let _finding = progress::spinner("Finding where the fleet is");
        place_samples::read(&self.sources, &self.options, &settings.clean_rules())
    }

    /// Takes over the time zone of settings whose place has been decided since the files were opened.
    pub fn follow_place(&mut self, settings: &Settings) {
        self.options.follow_place(settings);
    }

    /// Reads and sorts all fixes. Fails with [`Stopped`] on a shutdown.
    pub fn read(&self, order: Order, shutdown: &Shutdown) -> anyhow::Result<SortedInput> {
        let sorter = Sorter::new(order, self.options.sort_memory_bytes, self.options.temp_dir.clone());
        let ids = Mutex::new(Ids::default());
        let next_file = AtomicUsize::new(0);
        let options = Options { progress: ReadProgress::start(self.count()), ..self.options.clone() };

        let read_in_thread = |_| {
            let mut collector = Collector::new(&ids, &sorter, order.streams(), shutdown, &options.progress);
            let mut findings = Findings::default();
            while !shutdown.is_requested() {
                let index = next_file.fetch_add(1, Relaxed);
                let Some(source) = self.sources.get(index) else { break };
                collector.begin_file(index);
                if let Err(error) = file::read(source, &options, &mut collector, &mut findings) {
                    // This stops the other threads after their current files.
                    next_file.store(self.count(), Relaxed);
                    return Err(error);
                }
                options.progress.finish_file();
            }
            Ok((collector.finish()?, findings))
        };
        let results = in_parallel(0..thread_count().min(self.count()), read_in_thread);
        drop(options);
        let _sorting = progress::spinner("Checking and sorting the fixes");
        if shutdown.is_requested() {
            return Err(Stopped.into());
        }

        let mut thread_stats = Vec::new();
        let mut findings = self.listing.clone();
        for result in results {
            let (stats, thread_findings) = result?;
            thread_stats.push(stats);
            findings.merge(thread_findings);
        }
        last_check::check(&self.sources, &self.options, &thread_stats, &mut findings)?;
        Ok(SortedInput::new(ids.into_inner(), &thread_stats, sorter, &findings, &self.options)?)
    }
}

/// Counts fixes, and stops the reading at [`SAMPLE_FIXES`].
struct Sample {
    fixes: u32,
}

impl FixSink for Sample {
    fn push(&mut self, _: &str, _: Measurement, _: Option<&PackedReadings>) -> Result<(), EarlyExit> {
        self.fixes += 1;
        if self.fixes < SAMPLE_FIXES { Ok(()) } else { Err(EarlyExit::Enough) }
    }
}
