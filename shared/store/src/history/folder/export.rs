//! Reads the positions of a data folder from outside the process that writes it.

use std::{
    collections::BTreeMap,
    io::Write,
    iter,
    path::{Path, PathBuf},
};

use taxiflow_folder::{Database, POSITIONS, Snapshot};

use super::{
    day_positions::DayPositions,
    failure::{self, Failure},
    files::{PositionWriter, catalogue},
    item::Item,
    packs::{self, Kind, PackFilter, PackRef},
    position::Position,
    queries,
    utc_day::UtcDay,
    view::View,
};
use crate::{Error, PointWithReadings, Result, TimeRange};

/// Some of the positions of a snapshot, whether or not they are in Parquet yet.
///
/// They are ordered by day, taxi and time. If taxis are chosen, they are ordered by taxi and time.
pub struct PositionExport<'a> {
    snapshot: &'a Snapshot,
    directory: PathBuf,
    /// The ids are sorted. No ids mean all taxis.
    taxi_ids: Vec<&'a str>,
    range: TimeRange,
}

/// Positions in the order of their taxis and times. Each item has those of one taxi and day.
type SortedPart<'a> = dyn Iterator<Item = failure::Result<(String, Vec<Position>)>> + 'a;

impl<'a> PositionExport<'a> {
    /// Selects the positions of these taxis, or of all taxis if there are no ids.
    pub fn new(snapshot: &'a Snapshot, taxi_ids: &'a [String], range: TimeRange) -> Self {
        let mut taxi_ids: Vec<_> = taxi_ids.iter().map(String::as_str).collect();
        taxi_ids.sort_unstable();
        taxi_ids.dedup();
        Self { snapshot, directory: snapshot.files_path().join(POSITIONS), taxi_ids, range }
    }

    /// Passes each position to `visit`, with the id of its taxi. Returns the number of positions.
    pub fn for_each<E: From<Error>>(
        &self,
        mut visit: impl FnMut(&str, PointWithReadings) -> std::result::Result<(), E>,
    ) -> std::result::Result<u64, E> {
        let mut count = 0;
        self.for_each_part(|part| {
            for item in part {
                let (taxi_id, positions) = item.map_err(|failure| self.error(failure))?;
                count += positions.len() as u64;
                positions.iter().try_for_each(|position| visit(&taxi_id, position.with_readings()))?;
            }
            Ok::<_, E>(())
        })?;
        Ok(count)
    }

    /// Writes one file with the columns of the folder's own files. Returns the number of positions. The path only names
    /// the output in errors.
    pub fn write_parquet(&self, output: impl Write + Send, path: &Path) -> Result<u64> {
        let mut writer = PositionWriter::new(output, path).map_err(|failure| self.error(failure))?;
        let mut count = 0;
        self.for_each_part(|part| {
            count += write_part(part, &mut writer).map_err(|failure| self.error(failure))?;
            Ok::<_, Error>(())
        })?;
        writer.finish().map_err(|failure| self.error(failure))?;
        Ok(count)
    }

    /// Each of the chosen taxis is a part. If none is chosen, each day is a part.
    fn for_each_part<E: From<Error>>(
        &self,
        mut visit: impl FnMut(&mut SortedPart<'_>) -> std::result::Result<(), E>,
    ) -> std::result::Result<(), E> {
        let view = View { database: self.snapshot.history(), directory: &self.directory };
        let error = |failure| self.error(failure);
        if !has_tables(view).map_err(error)? {
            return Ok(());
        }
        if !self.taxi_ids.is_empty() {
            return self.taxi_ids.iter().try_for_each(|&taxi_id| {
                let days = queries::positions::by_day(view, taxi_id, self.range).map_err(error)?;
                visit(&mut days.map(|positions| Ok((taxi_id.to_owned(), positions?))))
            });
        }
        for (day, packs) in days_with_packs(view, self.range).map_err(error)? {
            let mut taxis = DayPositions::open(view, day, &packs).map_err(error)?;
            visit(&mut iter::from_fn(|| {
                let mut positions = Vec::new();
                let taxi_id = taxis.read_next(&mut positions).transpose()?;
                positions.retain(|position| self.range.contains(position.time_ms()));
                Some(taxi_id.map(|taxi_id| (taxi_id, positions)))
            }))?;
        }
        Ok(())
    }

    /// An error names a file of the folder, and not the snapshot's link to it.
    fn error(&self, failure: Failure) -> Error {
        let links = self.snapshot.files_path().display().to_string();
        let in_folder = |text: String| text.replace(&links, &self.snapshot.path().display().to_string());
        match failure.into_error(&self.snapshot.path().join(Database::History.file_name())) {
            Error::Unavailable(text) => Error::Unavailable(in_folder(text)),
            Error::Unfit(text) => Error::Unfit(in_folder(text)),
        }
    }
}

/// A folder has no tables until its history has been opened once.
fn has_tables(view: View<'_>) -> failure::Result<bool> {
    Ok(view.database.table_exists(None, "packs")?)
}

/// Returns each day that has positions, with those of its packs that overlap the range.
fn days_with_packs(view: View<'_>, range: TimeRange) -> failure::Result<BTreeMap<UtcDay, Vec<PackRef>>> {
    let mut days = packs::find(view.database, PackFilter::new(Kind::Positions, None, range))?;
    for day in catalogue::days(view.database, range)? {
        days.entry(day).or_default();
    }
    Ok(days)
}

/// Returns the number of positions.
fn write_part(part: &mut SortedPart<'_>, writer: &mut PositionWriter<impl Write + Send>) -> failure::Result<u64> {
    let mut remaining = part.filter(|item| !item.as_ref().is_ok_and(|(_, positions)| positions.is_empty())).peekable();
    let mut count = 0;
    while remaining.peek().is_some() {
        writer.write_group(|group| {
            while !group.is_full()
                && let Some((taxi_id, positions)) = remaining.next().transpose()?
            {
                count += u64::from(group.push(&taxi_id, &positions)?.count);
            }
            Ok(())
        })?;
    }
    Ok(count)
}
