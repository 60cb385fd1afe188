//! Chooses the next piece of maintenance, and does it.

use std::{
    ops::Range,
    sync::Arc,
    time::{Duration, Instant},
};

use parking_lot::Mutex;
use rusqlite::Connection;
use taxiflow_service::{Metrics, Transient};

use super::{
    archive::{self, ArchivedDay},
    backlog::{Backlog, DueDay},
    compaction, erasure,
    metrics::FolderMetrics,
    space,
};
use crate::history::folder::{
    failure::{Failure, Result},
    files::{catalogue, directory},
    packs::{self, Kind},
    retention::Retention,
    storage::Storage,
    utc_day::UtcDay,
};

/// Small days share a commit until their files have this size together.
const COMMIT_BYTES: i64 = 1 << 20;
/// How often the database is shrunk, or rebuilt after erasures, and how often retention is applied.
const TIDY_INTERVAL: Duration = Duration::from_secs(30);
/// While the store is open, the database keeps this many free pages for the next writes.
const KEPT_PAGES: i64 = 2048;
const PAUSE_AFTER_FAILURE: Duration = Duration::from_secs(10);
/// Only a person can mend a damaged file, so its day is tried seldom.
const PAUSE_AFTER_DAMAGE: Duration = Duration::from_secs(600);
/// Emptying the write-ahead log holds up the writes, so it waits only this long for readers.
const READER_WAIT: Duration = Duration::from_secs(1);

pub struct Worker {
    storage: Arc<Storage>,
    backlog: Arc<Mutex<Backlog>>,
    reader: Connection,
    retention: Retention,
    /// Retention has deleted everything before this day.
    first_day: UtcDay,
    file_numbers: Range<i64>,
    tidy_at: Instant,
    metrics: FolderMetrics,
}

impl Worker {
    /// Fills the backlog with what the previous process has left.
    pub fn new(
        storage: Arc<Storage>,
        backlog: Arc<Mutex<Backlog>>,
        retention: Retention,
        metrics: &Metrics,
    ) -> Result<Self> {
        let reader = storage.new_reader()?;
        reader.busy_timeout(READER_WAIT)?;
        for (kind, day, items) in packs::unmerged_days(&reader)? {
            backlog.lock().add_run(kind, day, items);
        }
        let worker = Self {
            storage,
            backlog,
            reader,
            retention,
            first_day: UtcDay::FIRST,
            file_numbers: 0..0,
            tidy_at: Instant::now(),
            metrics: FolderMetrics::new(metrics),
        };
        worker.queue_files_with_erased()?;
        worker.measure_files()?;
        Ok(worker)
    }

    /// Does one piece of the work that is due. Returns `false` if there was none.
    pub(super) fn step(&mut self) -> crate::Result<bool> {
        let began = Instant::now();
        let result = self.work();
        self.metrics.busy.inc_by(began.elapsed().as_secs_f64());
        self.metrics.failures.inc_by(result.is_err().into());
        self.metrics.waiting_positions.set(self.backlog.lock().waiting_positions());
        result
    }

    fn work(&mut self) -> crate::Result<bool> {
        if Instant::now() >= self.tidy_at {
            self.tidy_at = Instant::now() + TIDY_INTERVAL;
            self.expire().and_then(|()| self.tidy(KEPT_PAGES)).map_err(|failure| self.storage.error(failure))?;
            return Ok(true);
        }
        let new_runs = self.backlog.lock().take_new_runs();
        if let Some((kind, day, count)) = new_runs {
            let merged = compaction::merge_latest(&self.storage, &self.reader, kind, day, count);
            return merged.map(|()| true).map_err(|failure| self.storage.error(failure));
        }
        self.merge_due()
    }

    /// Puts all positions into Parquet, and completes every erasure. It goes on after a failure, and returns the first.
    pub fn finish(&mut self) -> crate::Result<()> {
        let mut result = self.expire().map_err(|failure| self.storage.error(failure));
        self.backlog.lock().hurry();
        loop {
            match self.merge_due() {
                Ok(true) => {}
                Ok(false) => break,
                // On a full disk, every other day would fail too.
                Err(error) if error.is_transient() => return Err(error),
                Err(error) => result = result.and(Err(error)),
            }
        }
        self.metrics.waiting_positions.set(self.backlog.lock().waiting_positions());
        let tidied = self.tidy(0).and_then(|()| self.storage.empty_log().map(drop));
        result.and(tidied.map_err(|failure| self.storage.error(failure)))
    }

    /// Hides the taxi from all queries. Later steps remove it from the files.
    pub fn erase(&mut self, taxi_id: &str) -> Result<()> {
        self.storage.write(|database| erasure::unlist(database, taxi_id))?;
        self.queue_files_with_erased()
    }

    fn queue_files_with_erased(&self) -> Result<()> {
        catalogue::days_with_erased(&self.reader)?.into_iter().for_each(|day| self.backlog.lock().add_urgent_file(day));
        Ok(())
    }

    /// Merges the next day that is due. Returns `false` if there is none.
    fn merge_due(&mut self) -> crate::Result<bool> {
        let Some(first) = self.backlog.lock().take_due(None) else { return Ok(false) };
        if first.kind == Kind::Positions {
            self.archive_from(first)?;
        } else {
            compaction::merge_from(&self.storage, &self.reader, first.kind, first.day, i64::MIN)
                .map_err(|failure| self.put_back(&[first], failure))?;
        }
        Ok(true)
    }

    /// Writes the file of this day, and those of further days that are due while the files are small.
    fn archive_from(&mut self, first: DueDay) -> crate::Result<()> {
        let mut taken = Vec::new();
        let mut archived = Vec::new();
        let mut bytes = 0;
        let mut result = Ok(());
        let mut next = Some(first);
        while let Some(due) = next {
            match self.write_file(due.day) {
                Ok(day) => {
                    bytes += day.bytes();
                    archived.push(day);
                    taken.push(due);
                }
                Err(failure) => result = Err(self.put_back(&[due], failure)),
            }
            next = if result.is_ok() && bytes < COMMIT_BYTES { self.backlog.lock().take_due(Some(due)) } else { None };
        }
        archive::commit(&self.storage, &archived).map_err(|failure| self.put_back(&taken, failure))?;
        result.and(self.measure_files().map_err(|failure| self.storage.error(failure)))
    }

    fn write_file(&mut self, day: UtcDay) -> Result<ArchivedDay> {
        if self.file_numbers.is_empty() {
            self.file_numbers = self.storage.write(directory::reserve_numbers)?;
        }
        let number = self.file_numbers.start;
        self.file_numbers.start += 1;
        ArchivedDay::write(&self.storage, &self.reader, day, number)
    }

    fn put_back(&self, days: &[DueDay], failure: Failure) -> crate::Error {
        let error = self.storage.error(failure);
        let pause = if error.is_transient() { PAUSE_AFTER_FAILURE } else { PAUSE_AFTER_DAMAGE };
        days.iter().for_each(|&due| self.backlog.lock().put_back(due, pause));
        error
    }

    fn expire(&mut self) -> Result<()> {
        let first_day = self.retention.first_day();
        if first_day <= self.first_day {
            return Ok(());
        }
        let files = space::delete_days_before(&self.storage, first_day)?;
        self.first_day = first_day;
        self.backlog.lock().forget_days_before(first_day);
        self.metrics.expired_files.inc_by(files as u64);
        if files > 0 {
            tracing::info!(files, %first_day, "deleted the days that are beyond history.retention");
        }
        Ok(())
    }

    fn tidy(&self, kept_pages: i64) -> Result<()> {
        if erasure::needs_scrub(&self.reader)? {
            erasure::scrub(&self.storage, &self.reader)?;
        }
        space::shrink(&self.storage, &self.reader, kept_pages)?;
        self.measure_files()
    }

    fn measure_files(&self) -> Result<()> {
        let [files, bytes] = catalogue::totals(&self.reader)?;
        self.metrics.files.set(files);
        self.metrics.file_bytes.set(bytes);
        self.metrics.database_bytes.set(space::database_bytes(&self.reader)?);
        Ok(())
    }
}
