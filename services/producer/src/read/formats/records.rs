//! The entry point for every format that has rows of cells: spreadsheets, Parquet and flattened JSON.
//!
//! A format only finds names and cells. Which column holds what is judged here, in the same way as for delimited text.
//!
//! ```text
//! let mut records = Records::new("Parquet", source, options, rows);
//! records.header(&["device.id", "time", "position.lat", "position.lon"]);
//! records.row(1, &["A1", "2024-03-15T08:00:00Z", "39.9", "116.38"])?;
//! records.finish()
//! ```

use super::{
    keyed_records::KeyedRecords,
    table_format::{self, SEARCHED_LINES},
};
use crate::read::{
    judge::{Judge, Plan},
    options::Options,
    rows::{EarlyExit, RowSink},
    sample::{MAX_SAMPLE_BYTES, MAX_SAMPLE_ROWS},
    source::Source,
};

/// Takes the rows of one table, and passes their fields on. It may hold rows back until [`Records::finish`].
pub struct Records<'a> {
    judge: Judge<'a>,
    rows: &'a mut dyn RowSink,
    /// The rows, if the format names their cells.
    keyed: Option<KeyedRecords<'a>>,
    /// The first rows of a sheet, with their lines.
    held: Vec<(u64, Vec<String>)>,
    held_bytes: usize,
    /// How a sheet is read, and its header if it has one.
    sheet: Option<(Plan, Vec<String>)>,
}

impl<'a> Records<'a> {
    /// `kind` names the format for the user, as in `JSON` or `XLSX`.
    pub fn new(kind: &'a str, source: &'a Source, options: &'a Options, rows: &'a mut dyn RowSink) -> Self {
        Self { judge: Judge { kind, source, options }, rows, keyed: None, held: Vec::new(), held_bytes: 0, sheet: None }
    }

    /// Names the cells of the rows that follow. Nested keys are joined with dots, as in `position.lat`.
    ///
    /// A format whose records differ in their keys calls this before every row, which is cheap if nothing changed. A
    /// spreadsheet never calls it: its header is then looked for among the first rows, and it may have none.
    pub fn header(&mut self, names: &[impl AsRef<str>]) {
        self.keyed.get_or_insert_with(|| KeyedRecords::new(self.judge)).header(names);
    }

    /// Takes a row. `line` is the number that messages show for it.
    ///
    /// A missing value is an empty cell. A time is best given as `2024-03-15 16:00:00.250`, with a `Z` if it is in UTC.
    /// Two coordinates may share a cell, as `[116.38,39.9]` under a name such as `geometry.coordinates`.
    pub fn row(&mut self, line: u64, cells: &[impl AsRef<str>]) -> Result<(), EarlyExit> {
        if let Some(keyed) = &mut self.keyed {
            return keyed.row(line, cells, self.rows);
        }
        let texts = || cells.iter().map(|cell| cell.as_ref().trim());
        let Some((plan, header)) = &mut self.sheet else {
            self.held_bytes += texts().map(|text| text.len() + 1).sum::<usize>();
            self.held.push((line, texts().map(str::to_owned).collect()));
            let is_full = self.held.len() >= MAX_SAMPLE_ROWS || self.held_bytes >= MAX_SAMPLE_BYTES;
            return if is_full { self.judge_sheet(false) } else { Ok(()) };
        };
        if texts().all(str::is_empty)
            || texts().eq(header.iter().map(String::as_str))
            || plan.take_title(texts().map(str::as_bytes))
        {
            return Ok(());
        }
        plan.pass(line, |column| cells.get(column).map_or("", |cell| cell.as_ref().trim()).as_bytes(), self.rows)
    }

    /// Returns the receiver of the rows, for a format's own notes and bad rows.
    pub fn sink(&mut self) -> &mut dyn RowSink {
        self.rows
    }

    /// Passes on the rows that were held back. Like [`Records::row`], it fails with [`EarlyExit::Skip`] if the table
    /// holds no fixes, and with [`EarlyExit::Refuse`] if its columns are in doubt.
    pub fn finish(mut self) -> Result<(), EarlyExit> {
        match self.keyed.take() {
            Some(keyed) => keyed.finish(self.rows),
            None if self.held.is_empty() => Ok(()),
            None => self.judge_sheet(true),
        }
    }

    /// Writes the first rows as CSV, in which the header is then found as in any delimited text.
    fn judge_sheet(&mut self, is_whole: bool) -> Result<(), EarlyExit> {
        let held = std::mem::take(&mut self.held);
        let width = held.iter().take(SEARCHED_LINES).map(|(_, cells)| cells.len()).max().unwrap_or(0);
        let as_line = |(index, (_, cells)): (usize, &(u64, Vec<String>))| {
            let quote = |cell: &String| {
                if cell.is_empty() { String::new() } else { format!("\"{}\"", cell.replace('"', "\"\"")) }
            };
            // A column may have values and no name.
            let padding = if index < SEARCHED_LINES { width - cells.len() } else { 0 };
            cells.iter().map(quote).collect::<Vec<_>>().join(",") + &",".repeat(padding)
        };
        let lines: Vec<_> = held.iter().enumerate().map(as_line).collect();
        let lines: Vec<_> = lines.iter().map(String::as_bytes).collect();
        let start = table_format::find_start(&lines[..lines.len().min(SEARCHED_LINES)], b",", self.judge)?;
        let format = start.format(&lines, is_whole, self.judge)?;
        format.plan.announce(self.rows);
        let header = held.iter().take(format.skipped_lines).next_back().map(|(_, cells)| cells.clone());
        self.sheet = Some((format.plan, header.unwrap_or_default()));
        held.iter().skip(format.skipped_lines).try_for_each(|(line, cells)| self.row(*line, cells))
    }
}
