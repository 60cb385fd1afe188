//! Reads the runs of one day side by side, one taxi at a time. It holds one pack of each run in memory.

use rusqlite::Connection;

use super::{format::PackReader, table::PackRef};
use crate::history::folder::{failure::Result, item::Item};

pub struct RunMerge<'a> {
    database: &'a Connection,
    runs: Vec<RunReader<'a>>,
}

struct RunReader<'a> {
    current: PackReader,
    remaining: &'a [PackRef],
}

impl RunReader<'_> {
    /// Opens the next pack, if the current one has ended.
    fn refill(&mut self, database: &Connection) -> Result<()> {
        if self.current.taxi_id().is_none()
            && let Some(next) = self.remaining.split_off_first()
        {
            self.current = next.open(database)?;
        }
        Ok(())
    }
}

impl<'a> RunMerge<'a> {
    /// The packs must be ordered by run, and then by taxi.
    pub fn new(database: &'a Connection, packs: &'a [PackRef]) -> Result<Self> {
        let mut runs = Vec::new();
        for remaining in packs.chunk_by(|a, b| a.run == b.run) {
            let mut run = RunReader { current: PackReader::default(), remaining };
            run.refill(database)?;
            runs.push(run);
        }
        Ok(Self { database, runs })
    }

    /// Returns the first taxi that has not been read.
    pub fn next_taxi(&self) -> Option<&str> {
        self.runs.iter().filter_map(|run| run.current.taxi_id()).min()
    }

    /// Appends a taxi's items in the order of their writes. All taxis before it must have been read.
    pub fn read<I: Item>(&mut self, taxi_id: &str, items: &mut Vec<I>) -> Result<()> {
        for run in self.runs.iter_mut().filter(|run| run.current.taxi_id() == Some(taxi_id)) {
            run.current.read_items(items)?;
            run.current.advance()?;
            run.refill(self.database)?;
        }
        Ok(())
    }

    /// Passes each taxi with its folded items to `visit`.
    pub fn for_each<I: Item>(mut self, mut visit: impl FnMut(&str, Vec<I>) -> Result<()>) -> Result<()> {
        while let Some(taxi_id) = self.next_taxi().map(str::to_owned) {
            let mut items = Vec::new();
            self.read(&taxi_id, &mut items)?;
            I::fold(&mut items);
            visit(&taxi_id, items)?;
        }
        Ok(())
    }
}
