//! Reads each sheet of a workbook as a table of its own.

use super::records::Records;
use crate::read::{
    judge::NO_ID_NOTE,
    names,
    options::Options,
    rows::{EarlyExit, Fields, Layout, ReadingCell, RowSink, quoted},
    source::Source,
};

/// A sheet may have cells in this many columns.
pub const MAX_COLUMNS: usize = 1024;
pub const MAX_SHEETS: usize = 10_000;

/// A workbook in any format.
pub trait Workbook {
    /// The format's name for the user.
    fn kind(&self) -> &'static str;
    fn sheet_names(&self) -> Vec<String>;
    /// Passes on the rows of the sheet with this index. It may be called for a sheet more than once.
    fn read_sheet(&mut self, index: usize, records: &mut Records<'_>) -> Result<(), EarlyExit>;
}

/// If several sheets have fixes but no column for the id, each is a taxi that is named after its sheet. That does not
/// hold for sheets that are named by date, or as `Sheet1`.
pub fn read(
    workbook: &mut dyn Workbook,
    source: &Source,
    options: &Options,
    rows: &mut dyn RowSink,
) -> Result<(), EarlyExit> {
    let names = workbook.sheet_names();
    if names.len() > MAX_SHEETS {
        return Err(EarlyExit::Refuse(format!("it has more than the limit of {MAX_SHEETS} sheets")));
    }
    let mut read_sheet = |index: usize, rows: &mut dyn RowSink| {
        let mut records = Records::new(workbook.kind(), source, options, rows);
        workbook.read_sheet(index, &mut records)?;
        records.finish()
    };
    if names.len() == 1 {
        return read_sheet(0, rows);
    }

    let mut with_fixes = Vec::new();
    let mut passed_over = Vec::new();
    for (index, name) in names.iter().enumerate() {
        match read_sheet(index, &mut FirstRow) {
            Err(EarlyExit::Enough) => with_fixes.push((index, name)),
            Ok(()) => {}
            Err(exit) => passed_over.push((name, exit)),
        }
    }
    for (name, exit) in passed_over {
        match exit {
            // A list of depots or a summary of trips may have some of the columns of fixes, so it stops nothing.
            EarlyExit::Refuse(why) if with_fixes.is_empty() || !why.contains("found no column") => {
                return Err(in_sheet(name, EarlyExit::Refuse(why)));
            }
            EarlyExit::Skip(why) | EarlyExit::Refuse(why) => rows.note(format!("skipped {}: {why}", label(name))),
            other => return Err(other),
        }
    }
    let mut notes = Vec::new();
    for (index, name) in &with_fixes {
        let names_taxi = with_fixes.len() > 1 && !names::is_anonymous(name);
        let mut sheet =
            SheetRows { rows, notes: &mut notes, name, names_taxi: names_taxi && !options.columns.of_pick_ups };
        read_sheet(*index, &mut sheet).map_err(|exit| in_sheet(name, exit))?;
    }
    Ok(())
}

pub fn too_wide() -> EarlyExit {
    EarlyExit::Refuse(format!("a sheet has a value beyond the limit of {MAX_COLUMNS} columns"))
}

fn label(name: &str) -> String {
    format!("the sheet {}", quoted(name.as_bytes()))
}

fn in_sheet(name: &str, exit: EarlyExit) -> EarlyExit {
    match exit {
        EarlyExit::Refuse(why) | EarlyExit::Skip(why) => EarlyExit::Refuse(format!("{}: {why}", label(name))),
        other => other,
    }
}

/// Stops a sheet at its first row of fixes.
struct FirstRow;

impl RowSink for FirstRow {
    fn layout(&mut self, _: Layout) {}

    fn row(&mut self, _: u64, _: Fields<&[u8]>, _: &[ReadingCell<'_>]) -> Result<(), EarlyExit> {
        Err(EarlyExit::Enough)
    }

    fn bad_row(&mut self, _: u64, _: &dyn Fn() -> String) {}

    fn note(&mut self, _: String) {}
}

/// Adds the sheet's name to its bad rows, and perhaps gives it to its rows as their id.
struct SheetRows<'a> {
    rows: &'a mut dyn RowSink,
    /// The notes that the workbook has had.
    notes: &'a mut Vec<String>,
    name: &'a str,
    names_taxi: bool,
}

impl RowSink for SheetRows<'_> {
    fn layout(&mut self, layout: Layout) {
        self.rows.layout(layout);
    }

    fn row(&mut self, line: u64, fields: Fields<&[u8]>, readings: &[ReadingCell<'_>]) -> Result<(), EarlyExit> {
        let id = fields.id.or(self.names_taxi.then_some(self.name.trim().as_bytes()));
        self.rows.row(line, Fields { id, ..fields }, readings)
    }

    fn bad_row(&mut self, line: u64, why: &dyn Fn() -> String) {
        self.rows.bad_row(line, &|| format!("in {}, {}", label(self.name), why()));
    }

    fn note(&mut self, note: String) {
        if self.notes.contains(&note) {
            return;
        }
        self.notes.push(note.clone());
        let is_replaced = self.names_taxi && note == NO_ID_NOTE;
        self.rows.note(if is_replaced { note.replace("the file's name", "each sheet's name") } else { note });
    }
}
