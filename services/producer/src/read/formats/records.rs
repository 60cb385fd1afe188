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

use std::rc::Rc;

use super::{
    layout::{NO_ID_NOTE, layout_of},
    table_format::{self, SEARCHED_LINES},
};
use crate::read::{
    columns::Columns,
    options::Options,
    reading_columns::ReadingColumns,
    rows::{EarlyExit, Fields, RowSink},
    source::Source,
};

/// Every record may have other keys, so the notes on them need a limit.
const MAX_NOTES: usize = 10;

/// Takes the rows of one table, and passes their fields on. It may hold rows back until [`Records::finish`].
pub struct Records<'a> {
    kind: &'a str,
    source: &'a Source,
    options: &'a Options,
    rows: &'a mut dyn RowSink,
    header: Option<Rc<[String]>>,
    /// The first rows of a table whose header has yet to be found.
    held: Vec<(u64, Vec<String>)>,
    /// The columns under the current header, or why it is not the header of fixes.
    fields: Option<Result<Fields<usize>, String>>,
    readings: ReadingColumns,
    notes: Vec<String>,
    has_given_readings: bool,
    /// Whether the first fix had an id.
    has_id: Option<bool>,
    /// The message for the first header that had only some columns of a fix.
    incomplete: Option<String>,
}

impl<'a> Records<'a> {
    /// `kind` names the format for the user, as in `JSON` or `XLSX`.
    pub fn new(kind: &'a str, source: &'a Source, options: &'a Options, rows: &'a mut dyn RowSink) -> Self {
        Self {
            kind,
            source,
            options,
            rows,
            header: None,
            held: Vec::new(),
            fields: None,
            readings: ReadingColumns::default(),
            notes: Vec::new(),
            has_given_readings: false,
            has_id: None,
            incomplete: None,
        }
    }

    /// Names the cells of the rows that follow. Nested keys are joined with dots, as in `position.lat`.
    ///
    /// A format whose records differ in their keys calls this before every row, which is cheap if nothing changed. A
    /// spreadsheet never calls it: its header is then looked for among the first rows, and it may have none.
    pub fn header(&mut self, names: &[impl AsRef<str>]) {
        let names = || names.iter().map(AsRef::as_ref);
        if !self.header.as_ref().is_some_and(|header| header.iter().map(String::as_str).eq(names())) {
            self.header = Some(names().map(str::to_owned).collect());
            self.fields = None;
        }
    }

    /// Takes a row. `line` is the number that messages show for it.
    ///
    /// A missing value is an empty cell. A time is best given as `2024-03-15 16:00:00.250`, with a `Z` if it is in UTC.
    /// Two coordinates may share a cell, as `[116.38,39.9]` under a name such as `geometry.coordinates`.
    pub fn row(&mut self, line: u64, cells: &[impl AsRef<str>]) -> Result<(), EarlyExit> {
        if self.fields.is_none() {
            let Some(header) = self.header.clone() else {
                self.held.push((line, cells.iter().map(|cell| cell.as_ref().to_owned()).collect()));
                return if self.held.len() < SEARCHED_LINES { Ok(()) } else { self.find_header() };
            };
            self.fields = Some(self.recognise(line, &header));
        }
        let text_of = |column: usize| cells.get(column).map_or("", |cell| cell.as_ref().trim()).as_bytes();
        match &self.fields {
            _ if self.header.is_none() && (0..cells.len()).all(|column| text_of(column).is_empty()) => {}
            Some(Ok(fields)) => self.rows.row(line, fields.map(text_of), &self.readings.cells(text_of))?,
            Some(Err(why)) => self.rows.bad_row(line, &|| why.clone()),
            None => {}
        }
        Ok(())
    }

    /// Returns the receiver of the rows, for a format's own notes and bad rows.
    pub fn sink(&mut self) -> &mut dyn RowSink {
        self.rows
    }

    /// Passes on the rows that were held back. Like [`Records::row`], it fails with [`EarlyExit::Skip`] if the table
    /// holds no fixes, and with [`EarlyExit::Refuse`] if its columns are in doubt.
    pub fn finish(mut self) -> Result<(), EarlyExit> {
        if !self.held.is_empty() {
            self.find_header()?;
        }
        if let Some(why) = self.readings.missing.filter(|_| !self.has_given_readings) {
            self.rows.note(why);
        }
        self.incomplete.filter(|_| self.has_id.is_none()).map_or(Ok(()), |why| Err(EarlyExit::Refuse(why)))
    }

    fn find_header(&mut self) -> Result<(), EarlyExit> {
        let held = std::mem::take(&mut self.held);
        let as_line = |cells: &[String]| {
            let quoted: Vec<_> = cells.iter().map(|cell| format!("\"{}\"", cell.replace('"', "\"\""))).collect();
            quoted.join(",")
        };
        let lines: Vec<_> = held.iter().map(|(_, cells)| as_line(cells)).collect();
        let lines: Vec<_> = lines.iter().map(String::as_bytes).collect();
        let mut format = table_format::find(&lines, self.source, self.options)?;
        format.layout.description = format.layout.description.replacen("delimited text", self.kind, 1);
        format.notes.iter().chain(&format.readings.notes).cloned().for_each(|note| self.rows.note(note));
        self.rows.layout(format.layout);
        self.fields = Some(Ok(format.fields));
        self.readings = format.readings;
        held.iter().skip(format.skipped_lines).try_for_each(|(line, cells)| self.row(*line, cells))
    }

    fn recognise(&mut self, line: u64, header: &[String]) -> Result<Fields<usize>, String> {
        let named = Columns::named(header, &self.options.columns);
        let fields = named.overridden(&self.options.columns, header).and_then(|columns| columns.complete());
        let fields = fields.inspect_err(|why| {
            if named.look_like_fixes() {
                self.incomplete.get_or_insert_with(|| format!("line {line}: {why}"));
            }
        })?;
        self.readings = ReadingColumns::find(header, fields, &[], self.options);
        self.has_given_readings |= self.readings.missing.is_none();
        for note in &self.readings.notes {
            if self.notes.len() < MAX_NOTES && !self.notes.contains(note) {
                self.notes.push(note.clone());
                self.rows.note(note.clone());
            }
        }
        match self.has_id {
            Some(true) if fields.id.is_none() => return Err("no taxi id".into()),
            Some(_) => return Ok(fields),
            None if fields.id.is_none() => self.rows.note(NO_ID_NOTE.into()),
            None => {}
        }
        self.rows.layout(layout_of(self.kind, fields, &self.readings, header, self.source, self.options));
        self.has_id = Some(fields.id.is_some());
        Ok(fields)
    }
}
