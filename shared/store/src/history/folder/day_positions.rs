//! All positions of one day, from its file and its packs, one taxi at a time.

use std::{collections::VecDeque, io::Write};

use super::{
    failure::Result,
    files::{
        DayFile, PositionWriter,
        catalogue::{self, TaxiRows},
    },
    packs::{PackRef, RunMerge},
    position::{Position, keep_current},
    utc_day::UtcDay,
    view::View,
};

pub(super) struct DayPositions<'a> {
    file: Option<DayFile>,
    /// The taxis of the file that have not been read.
    file_taxis: VecDeque<(String, TaxiRows)>,
    runs: RunMerge<'a>,
}

impl<'a> DayPositions<'a> {
    pub(super) fn open(view: View<'a>, day: UtcDay, packs: &'a [PackRef]) -> Result<Self> {
        let file_taxis = VecDeque::from(catalogue::taxis(view.database, day)?);
        let file = if file_taxis.is_empty() { None } else { Some(view.open_file(day)?) };
        Ok(Self { file, file_taxis, runs: RunMerge::new(view.database, packs)? })
    }

    fn next_taxi(&self) -> Option<&str> {
        self.file_taxis.front().map(|(taxi_id, _)| taxi_id.as_str()).into_iter().chain(self.runs.next_taxi()).min()
    }

    pub(super) fn is_empty(&self) -> bool {
        self.next_taxi().is_none()
    }

    /// Replaces the positions with those of the next taxi, and returns its id.
    pub(super) fn read_next(&mut self, positions: &mut Vec<Position>) -> Result<Option<String>> {
        positions.clear();
        let Some(taxi_id) = self.next_taxi().map(str::to_owned) else { return Ok(None) };
        if let Some(file) = &mut self.file
            && let Some((_, rows)) = self.file_taxis.pop_front_if(|(next, _)| *next == taxi_id)
        {
            file.read(rows, positions)?;
        }
        self.runs.read(&taxi_id, positions)?;
        keep_current(positions);
        Ok(Some(taxi_id))
    }

    /// Returns how many taxis the file's next row group has, if it comes next and has nothing to add or to erase.
    fn unchanged_group(&self) -> Option<usize> {
        let (_, first) = self.file_taxis.front().filter(|(_, first)| first.first_row == 0)?;
        let group = || self.file_taxis.iter().take_while(|(_, rows)| rows.row_group == first.row_group);
        let first_in_packs = self.runs.next_taxi();
        let has_news = group().any(|(taxi_id, _)| first_in_packs.is_some_and(|first| first <= taxi_id.as_str()));
        let listed_rows = || group().map(|(_, rows)| i64::from(rows.count)).sum::<i64>();
        (!has_news && self.file.as_ref()?.rows_in_group(first.row_group)? == listed_rows()).then(|| group().count())
    }

    /// Writes the day, and returns where each taxi is in the new file. A late fix or an erasure changes one row group,
    /// so the others are copied as they are.
    pub(super) fn write(mut self, writer: &mut PositionWriter<impl Write + Send>) -> Result<Vec<(String, TaxiRows)>> {
        let mut written = Vec::new();
        let mut positions = Vec::new();
        while !self.is_empty() {
            if let Some((taxis, file)) = self.unchanged_group().zip(self.file.as_ref()) {
                let row_group = writer.copy_group(file, self.file_taxis[0].1.row_group)?;
                let copied = self.file_taxis.drain(..taxis);
                written.extend(copied.map(|(taxi_id, rows)| (taxi_id, TaxiRows { row_group, ..rows })));
                continue;
            }
            writer.write_group(|group| {
                while let Some(taxi_id) = self.read_next(&mut positions)? {
                    let rows = group.push(&taxi_id, &positions)?;
                    written.push((taxi_id, rows));
                    if group.is_full() || self.unchanged_group().is_some() {
                        break;
                    }
                }
                Ok(())
            })?;
        }
        Ok(written)
    }
}
