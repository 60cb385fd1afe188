//! Reads the cells of XLSX and XLS workbooks. The size that a sheet declares is never used.

use std::io::BufReader;

use calamine::{Data, ExcelDateTime, Reader, SheetType, Xls, XlsOptions, Xlsx};
use chrono::NaiveTime;

use super::{
    cell_text,
    excel_limits::{check_xls, check_xlsx},
    guard::guarded,
    records::Records,
    sheets::{self, MAX_COLUMNS, Workbook},
};
use crate::read::{
    handle::Handle,
    limit::Budget,
    options::Options,
    rows::{EarlyExit, RowSink},
    source::Source,
};

pub const WHAT: &str = "workbook";
/// An XLS sheet is held as a full rectangle. All of them may have this many cells, and one more for each byte of the file.
const FREE_XLS_CELLS: u64 = 1 << 20;

pub fn read_xlsx(handle: Handle, source: &Source, options: &Options, rows: &mut dyn RowSink) -> Result<(), EarlyExit> {
    let budget = source.budget(options)?;
    check_xlsx(&handle, budget)?;
    let file = guarded(WHAT, || Xlsx::new(BufReader::new(handle)))?;
    sheets::read(&mut XlsxFile { names: worksheets(&file), file, budget }, source, options, rows)
}

pub fn read_xls(handle: Handle, source: &Source, options: &Options, rows: &mut dyn RowSink) -> Result<(), EarlyExit> {
    let budget = source.budget(options)?;
    check_xls(&handle, budget)?;
    let mut limits = XlsOptions::default();
    limits.max_cells = (FREE_XLS_CELLS + handle.size()?) as usize;
    let file = guarded(WHAT, || Xls::new_with_options(BufReader::new(handle), limits))?;
    sheets::read(&mut XlsFile { names: worksheets(&file), file, budget }, source, options, rows)
}

fn worksheets(file: &impl Reader<BufReader<Handle>>) -> Vec<String> {
    let sheets = file.sheets_metadata().iter().filter(|sheet| sheet.typ == SheetType::WorkSheet);
    sheets.map(|sheet| sheet.name.clone()).collect()
}

struct XlsxFile {
    file: Xlsx<BufReader<Handle>>,
    names: Vec<String>,
    budget: Budget,
}

impl Workbook for XlsxFile {
    fn kind(&self) -> &'static str {
        "XLSX"
    }

    fn sheet_names(&self) -> Vec<String> {
        self.names.clone()
    }

    fn read_sheet(&mut self, index: usize, records: &mut Records<'_>) -> Result<(), EarlyExit> {
        let mut cells = guarded(WHAT, || self.file.worksheet_cells_reader(&self.names[index]))?;
        let mut rows = RowBuilder::new(&mut self.budget);
        while let Some(cell) = guarded(WHAT, || cells.next_cell())? {
            let (row, column) = cell.get_position();
            rows.cell(u64::from(row), column as usize, &cell.get_value().clone().into(), records)?;
        }
        rows.end_row(records)
    }
}

struct XlsFile {
    file: Xls<BufReader<Handle>>,
    names: Vec<String>,
    budget: Budget,
}

impl Workbook for XlsFile {
    fn kind(&self) -> &'static str {
        "XLS"
    }

    fn sheet_names(&self) -> Vec<String> {
        self.names.clone()
    }

    fn read_sheet(&mut self, index: usize, records: &mut Records<'_>) -> Result<(), EarlyExit> {
        let range = guarded(WHAT, || self.file.worksheet_range(&self.names[index]))?;
        let (first_row, first_column) = range.start().unwrap_or_default();
        let mut rows = RowBuilder::new(&mut self.budget);
        for (row, column, value) in range.used_cells() {
            rows.cell(u64::from(first_row) + row as u64, first_column as usize + column, value, records)?;
        }
        rows.end_row(records)
    }
}

/// Gathers cells, which come row by row, into rows of text.
struct RowBuilder<'a> {
    row: u64,
    cells: Vec<String>,
    /// Cells can share a text, so a small file can have any amount of it.
    budget: &'a mut Budget,
}

impl<'a> RowBuilder<'a> {
    fn new(budget: &'a mut Budget) -> Self {
        Self { row: 0, cells: Vec::new(), budget }
    }

    fn cell(&mut self, row: u64, column: usize, value: &Data, records: &mut Records<'_>) -> Result<(), EarlyExit> {
        let text = text_of(value);
        if text.is_empty() {
            return Ok(());
        }
        if column >= MAX_COLUMNS {
            return Err(sheets::too_wide());
        }
        if row != self.row {
            self.end_row(records)?;
            self.row = row;
        }
        self.budget.spend((text.len() + column.saturating_sub(self.cells.len())) as u64)?;
        self.cells.resize(self.cells.len().max(column + 1), String::new());
        self.cells[column] = text;
        Ok(())
    }

    fn end_row(&mut self, records: &mut Records<'_>) -> Result<(), EarlyExit> {
        if !self.cells.is_empty() {
            records.row(self.row + 1, &self.cells)?;
            self.cells.clear();
        }
        Ok(())
    }
}

fn text_of(value: &Data) -> String {
    match value {
        Data::Float(number) => {
            let mut text = String::new();
            cell_text::write_number(*number, &mut text);
            text
        }
        Data::DateTime(cell) => time_text(cell).unwrap_or_else(|| cell.as_f64().to_string()),
        other => other.to_string(),
    }
}

/// A cell counts days, so a value below 1 is a time of day. A date alone cannot be told from its midnight.
fn time_text(cell: &ExcelDateTime) -> Option<String> {
    const LAST_DAY: f64 = 2_958_465.0;
    let days = Some(cell.as_f64()).filter(|days| (0.0..LAST_DAY).contains(days))?;
    if days < 1.0 {
        return Some((NaiveTime::MIN + cell.as_duration()?).to_string());
    }
    cell.as_datetime().filter(|_| cell.is_datetime()).map(|moment| moment.to_string())
}
