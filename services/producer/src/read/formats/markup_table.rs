//! Reads the tables of HTML and of Excel's XML format, which web portals often hand out under the name `.xls`.
//!
//! HTML need not close its cells and rows, so each of them also ends where the next begins.

use quick_xml::events::Event;

use super::{
    records::Records,
    sheets::{self, MAX_COLUMNS, MAX_SHEETS, Workbook},
    xml::{self, Tag},
};
use crate::read::{
    lines::{Lines, MAX_LINE_BYTES},
    options::Options,
    rows::{EarlyExit, RowSink},
    source::Source,
    text,
};

/// Each table is found by reading the file from its start, so their number needs a lower limit than that of sheets.
const MAX_TABLES: usize = MAX_SHEETS / 50;
/// The parser remembers each tag that is never closed.
const MAX_OPEN_TAGS: usize = 5_000_000;

pub fn is_root(name: &str) -> bool {
    matches!(name, "workbook" | "html" | "head" | "meta" | "style" | "body" | "div" | "table")
}

pub fn read(source: &Source, options: &Options, rows: &mut dyn RowSink) -> Result<(), EarlyExit> {
    let mut names = Vec::new();
    let mut sheet_name = String::new();
    let mut kind = "HTML";
    let listed = text::read_again(source, options, |lines| {
        walk(lines, |part| {
            match part {
                Part::Start("worksheet", tag) => {
                    sheet_name = tag.attribute("name");
                    kind = "Excel XML";
                }
                Part::Start("table", _) if names.len() == MAX_TABLES => {
                    return Err(EarlyExit::Refuse(format!("it has more than the limit of {MAX_TABLES} tables")));
                }
                Part::Start("table", _) if sheet_name.is_empty() => names.push(format!("table {}", names.len() + 1)),
                Part::Start("table", _) => names.push(std::mem::take(&mut sheet_name)),
                _ => {}
            }
            Ok(())
        })
    });
    match listed {
        // Any web page may lie in a folder of fixes.
        Ok(()) | Err(EarlyExit::Refuse(_)) if names.is_empty() => Err(EarlyExit::Skip("markup without a table".into())),
        listed => {
            listed.and_then(|()| sheets::read(&mut Tables { source, options, kind, names }, source, options, rows))
        }
    }
}

enum Part<'a> {
    Start(&'a str, Tag<'a>),
    End(&'a str),
    Text(&'a str),
}

fn walk(lines: Lines<'_>, mut each: impl FnMut(Part<'_>) -> Result<(), EarlyExit>) -> Result<(), EarlyExit> {
    let mut parser = xml::parser(lines, MAX_LINE_BYTES);
    parser.config_mut().check_end_names = false;
    parser.config_mut().allow_unmatched_ends = true;
    let mut buffer = Vec::new();
    let mut open_tags = 0_usize;
    loop {
        buffer.clear();
        let line = parser.get_mut().begin_event();
        match parser.read_event_into(&mut buffer).map_err(|error| xml::broken(line, &error.to_string()))? {
            Event::Start(_) if open_tags == MAX_OPEN_TAGS => return Err(xml::broken(line, "too many tags stay open")),
            Event::Start(element) => {
                open_tags += 1;
                each(Part::Start(&element.local_name().as_ref().to_ascii_lowercase(), Tag::new(line, &element)))?;
            }
            Event::End(element) => {
                open_tags = open_tags.saturating_sub(1);
                each(Part::End(&element.local_name().as_ref().to_ascii_lowercase()))?;
            }
            Event::Text(text) => each(Part::Text(&text))?,
            Event::CData(text) => each(Part::Text(&text))?,
            Event::GeneralRef(reference) => {
                let mut text = String::new();
                xml::push_reference(&reference, &mut text);
                each(Part::Text(&text))?;
            }
            Event::Eof => return Ok(()),
            _ => {}
        }
    }
}

struct Tables<'a> {
    source: &'a Source,
    options: &'a Options,
    kind: &'static str,
    names: Vec<String>,
}

impl Workbook for Tables<'_> {
    fn kind(&self) -> &'static str {
        self.kind
    }

    fn sheet_names(&self) -> Vec<String> {
        self.names.clone()
    }

    fn read_sheet(&mut self, index: usize, records: &mut Records<'_>) -> Result<(), EarlyExit> {
        let mut table = Table::default();
        let mut tables_seen = 0;
        // How many tables are open, counting from the wanted one. The cells of a table within it are not its own.
        let mut depth = 0;
        let mut is_closed = false;
        let mut read_part = |part: Part<'_>| {
            match part {
                Part::Start("table", _) => {
                    depth += usize::from(depth > 0 || tables_seen == index);
                    tables_seen += 1;
                }
                Part::End("table") if depth == 1 => {
                    table.end_row(records)?;
                    is_closed = true;
                    return Err(EarlyExit::Enough);
                }
                Part::End("table") => depth = depth.saturating_sub(1),
                part if depth == 1 => table.add(part, records)?,
                _ => {}
            }
            Ok(())
        };
        match text::read_again(self.source, self.options, |lines| walk(lines, &mut read_part)) {
            Err(EarlyExit::Enough) if is_closed => Ok(()),
            Ok(()) => Err(EarlyExit::Refuse("it ends within a table".into())),
            failed => failed,
        }
    }
}

#[derive(Default)]
struct Table {
    line: u64,
    cells: Vec<String>,
    /// For each column, how many rows its last cell covers from the current one on. It keeps its text for them.
    rows_covered: Vec<usize>,
    /// The column of the open cell, and the first column after that cell.
    open_cell: Option<usize>,
    next_column: usize,
}

impl Table {
    fn add(&mut self, part: Part<'_>, records: &mut Records<'_>) -> Result<(), EarlyExit> {
        match part {
            Part::Start("tr" | "row", tag) => {
                self.end_row(records)?;
                self.line = tag.line;
            }
            Part::Start("td" | "th" | "cell", tag) => self.begin_cell(&tag)?,
            Part::End("td" | "th" | "cell") | Part::Start("comment" | "style" | "script", _) => self.open_cell = None,
            Part::Start("br", _) => self.add(Part::Text(" "), records)?,
            Part::Text(text) => {
                let cell = self.open_cell.map(|column| &mut self.cells[column]);
                cell.filter(|cell| cell.len() <= MAX_LINE_BYTES).into_iter().for_each(|cell| cell.push_str(text));
            }
            _ => {}
        }
        Ok(())
    }

    fn begin_cell(&mut self, tag: &Tag<'_>) -> Result<(), EarlyExit> {
        let number = |name| tag.attribute(name).trim().parse::<u16>().ok().map(usize::from);
        let span = |html, excel| number(html).or(number(excel).map(|more| more + 1)).unwrap_or(1).max(1);
        let is_free = |column: &usize| self.rows_covered.get(*column).is_none_or(|rows| *rows == 0);
        let next_free = (self.next_column..).find(is_free).unwrap_or_default();
        let column = number("index").map_or(next_free, |index| index.saturating_sub(1));
        self.next_column = column + span("colspan", "mergeacross");
        if self.next_column > MAX_COLUMNS {
            return Err(sheets::too_wide());
        }
        self.cells.resize(self.cells.len().max(self.next_column), String::new());
        self.rows_covered.resize(self.cells.len(), 0);
        self.rows_covered[column..self.next_column].fill(span("rowspan", "mergedown"));
        self.open_cell = Some(column);
        Ok(())
    }

    fn end_row(&mut self, records: &mut Records<'_>) -> Result<(), EarlyExit> {
        let width = self.cells.iter().rposition(|cell| !cell.trim().is_empty()).map_or(0, |last| last + 1);
        if width > 0 && self.next_column > 0 {
            records.row(self.line, &self.cells[..width].iter().map(|cell| cell.trim()).collect::<Vec<_>>())?;
        }
        for (cell, rows) in self.cells.iter_mut().zip(&mut self.rows_covered) {
            *rows = rows.saturating_sub(1);
            if *rows == 0 {
                cell.clear();
            }
        }
        self.open_cell = None;
        self.next_column = 0;
        Ok(())
    }
}
