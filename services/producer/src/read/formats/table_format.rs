//! Finds the delimiter and the header of a table from its first lines, and has its columns judged.

use std::path::Path;

use foldhash::HashSet;

use super::{
    cells::{Cells, Splitter},
    row_shape::RowShape,
};
use crate::{
    coordinates::Coordinates,
    read::{
        columns::{Columns, Role},
        judge::{DataSet, Judge, Plan},
        numbers,
        reading_columns::ReadingColumns,
        rows::{EarlyExit, Fields, Layout, Position},
        sample::Sample,
        sections::{Sections, Title},
        time::{self, HeaderZone},
    },
};

/// The header, or else the first good row, must be within this many lines.
pub const SEARCHED_LINES: usize = 50;
const GEOLIFE_HEADER_LINES: usize = 6;
const UNKNOWN_LAYOUT: &str = "found neither a known header nor a known layout; \
                              if it holds fixes, name their columns, as in --columns id=1,time=2,lat=3,lon=4";

pub struct TableFormat {
    pub delimiter: u8,
    /// How many lines come before the first row. The last of them is the header.
    pub skipped_lines: usize,
    pub shape: RowShape,
    pub plan: Plan,
}

/// Where a table begins.
#[derive(Clone, Copy)]
pub struct Start {
    delimiter: u8,
    /// The index of the header's line, or else of the first good row's.
    line: usize,
    width: usize,
    kind: Kind,
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Header,
    NoHeader,
    DataSet(DataSet),
    /// The rows have T-Drive's columns, but the numbers may not be its longitude and latitude.
    LikeTDrive,
    GeoLife,
}

impl Start {
    /// Whether the format depends on more than the first lines.
    pub fn needs_sample(self) -> bool {
        !matches!(self.kind, Kind::DataSet(_) | Kind::GeoLife)
    }

    /// `is_whole` says whether the table ends with these lines.
    pub fn format(self, lines: &[&[u8]], is_whole: bool, judge: Judge<'_>) -> Result<TableFormat, EarlyExit> {
        let exact = RowShape::exact(self.width);
        let (skipped_lines, shape, plan) = match self.kind {
            Kind::GeoLife => (GEOLIFE_HEADER_LINES, exact, geolife(judge)?),
            Kind::DataSet(data_set) => (0, exact, judge.data_set(data_set)?),
            Kind::LikeTDrive => {
                let judged =
                    judge.table_with(&self.sample(lines, is_whole), Columns::of(&[(Role::Id, 0), (Role::Time, 1)]));
                let plan = match judged {
                    Ok(plan)
                        if plan.converted.is_none() && plan.fields.position == (Position::Apart { lat: 3, lon: 2 }) =>
                    {
                        judge.data_set(DataSet::TDrive)
                    }
                    Err(EarlyExit::Skip(_)) => judge.data_set(DataSet::TDrive),
                    judged => judged,
                };
                (0, exact, plan?)
            }
            Kind::NoHeader => {
                // The user's columns may lie in rows of any length.
                let shape = if judge.options.columns.has_position() { RowShape::exact(usize::MAX) } else { exact };
                (0, shape, judge.table(&self.sample(lines, is_whole)).map_err(|exit| self.explain(exit))?)
            }
            Kind::Header => {
                let sample = self.sample(lines, is_whole);
                let mut plan = judge.table(&sample).map_err(|exit| self.explain(exit))?;
                if lines[..self.line].iter().any(|line| !line.trim_ascii().is_empty()) {
                    let number = self.line + 1;
                    plan.notes.push(format!("the header is on line {number}, and the lines above it were passed over"));
                }
                if plan.layout.header_zone.is_none() && !plan.layout.utc {
                    let mut titles = lines[..self.line].iter().map(|line| String::from_utf8_lossy(line));
                    plan.layout.header_zone = titles.find_map(|title| HeaderZone::in_title(&title));
                }
                if plan.fields.id.is_some_and(|id| has_merged_cells(&sample, id)) {
                    plan.fill_ids_down();
                }
                if plan.fields.id.is_none() && !judge.options.columns.has_no_id {
                    plan.set_sections(self.sections(lines));
                }
                (self.line + 1, RowShape::below(&sample.header).with_fields(plan.fields), plan)
            }
        };
        match plan.readings.missing {
            Some(why) => Err(self.explain(EarlyExit::Refuse(why))),
            None => Ok(TableFormat { delimiter: self.delimiter, skipped_lines, shape, plan }),
        }
    }

    fn sections(self, lines: &[&[u8]]) -> Option<Sections> {
        let mut splitter = Splitter::new(self.delimiter);
        let mut title_of = |line: &&[u8]| {
            let cells = splitter.split(line);
            Title::in_row((0..cells.filled()).map(|column| cells.get(column)))
        };
        let first = lines[..self.line].iter().find_map(&mut title_of)?;
        Some(Sections::new(first, lines[self.line..].iter().filter_map(title_of)))
    }

    fn explain(self, exit: EarlyExit) -> EarlyExit {
        match exit {
            EarlyExit::Refuse(why) => EarlyExit::Refuse(format!("line {}: {why}", self.line + 1)),
            EarlyExit::Skip(why) if why.starts_with("found no column") => EarlyExit::Skip(UNKNOWN_LAYOUT.into()),
            other => other,
        }
    }

    fn sample(self, lines: &[&[u8]], is_whole: bool) -> Sample {
        let mut splitter = Splitter::new(self.delimiter);
        let has_header = self.kind == Kind::Header;
        let header = if has_header { splitter.split(lines[self.line]).names() } else { Vec::new() };
        let shape = if has_header { RowShape::below(&header) } else { RowShape::exact(usize::MAX) };
        let mut sample = Sample::new(header, self.width);
        let mut rows = lines[self.line..].iter().filter(|line| !has_header || **line != lines[self.line]);
        let has_room = rows.all(|line| {
            let cells = splitter.split(line);
            let filled = cells.filled();
            match shape.shift(&cells, filled).filter(|_| filled >= 2) {
                Some(shift) => sample.push(|column| cells.get(shift.of(column))),
                None => true,
            }
        });
        sample.is_whole = is_whole && has_room;
        sample
    }
}

/// Whether each value stands only in the first of its rows, which is how a spreadsheet keeps merged cells.
fn has_merged_cells(sample: &Sample, column: usize) -> bool {
    let mut seen = HashSet::default();
    sample.rows() > 0
        && !sample.cell(0, column).is_empty()
        && sample.values(column).all(|value| seen.insert(value))
        && seen.len() * 3 <= sample.rows()
}

/// Finds where the table begins. `lines` are its first lines.
pub fn find_start(lines: &[&[u8]], delimiters: &[u8], judge: Judge<'_>) -> Result<Start, EarlyExit> {
    if lines.first().is_some_and(|line| line.to_ascii_lowercase().starts_with(b"geolife trajectory")) {
        return Ok(Start { delimiter: b',', line: 0, width: 7, kind: Kind::GeoLife });
    }
    let search = Search { lines, judge };
    let mut splitters: Vec<_> = delimiters.iter().map(|delimiter| (*delimiter, Splitter::new(*delimiter))).collect();
    let mut partial_header = None;
    let mut likely_row = None;
    for (index, line) in lines.iter().enumerate() {
        for (delimiter, splitter) in &mut splitters {
            let cells = splitter.split(line);
            let here = Start { delimiter: *delimiter, line: index, width: cells.filled(), kind: Kind::NoHeader };
            if here.width < 2 {
                continue;
            }
            if let Some(kind) = search.known_row(&cells) {
                // Rows of an unknown layout stand above, and this one only happens to look like a known one.
                let other_layout =
                    likely_row.filter(|row: &Start| row.delimiter != here.delimiter && here.delimiter == b' ');
                return Ok(search.with_header(other_layout.unwrap_or(Start { kind, ..here })));
            }
            if search.may_be_row(&cells) {
                likely_row = likely_row.or(Some(here));
                continue;
            }
            // The words of `Unit No, Log Time, Lat, Lon` are not its columns.
            if *delimiter == b' ' && (0..here.width).filter(|column| cells.get(*column).ends_with(b",")).count() >= 2 {
                continue;
            }
            let header = Start { width: cells.count(), kind: Kind::Header, ..here };
            let sample = header.sample(lines, false);
            if judge.is_header(&sample) {
                return Ok(header);
            }
            // Prose and titles are full of spaces, and may well mention a latitude.
            if partial_header.is_none() && *delimiter != b' ' && judge.has_names_of_fixes(&sample) {
                partial_header = Some(header);
            }
        }
    }
    let start = likely_row.map(|row| search.with_header(row));
    start.or(partial_header).ok_or_else(|| EarlyExit::Skip(UNKNOWN_LAYOUT.into()))
}

struct Search<'a> {
    lines: &'a [&'a [u8]],
    judge: Judge<'a>,
}

impl Search<'_> {
    /// Tries the line as a row of a public data set, or as a row that fits `--columns`.
    fn known_row(&self, cells: &Cells<'_>) -> Option<Kind> {
        let given = &self.judge.options.columns;
        // Once the user has named the time's column, a time that we cannot read deserves a message of its own.
        let is_time = |cell: &[u8]| given.has(Role::Time) || self.is_time(cell);
        let data_set = DataSet::of_row(cells.filled(), |column| cells.get(column), |cell| self.is_time(cell));
        let columns = data_set.map(DataSet::columns).unwrap_or_default().overridden(given, &[]).ok()?;
        let row = columns.complete().ok()?.map(|column| cells.get(column));
        let position = match row.position {
            Position::Apart { lat, lon } => {
                Coordinates { latitude: numbers::degrees(lat)?, longitude: numbers::degrees(lon)? }
            }
            Position::LatLon(cell) | Position::LonLat(cell) => numbers::pair(cell)?,
            Position::Polyline(cell) => numbers::polyline(cell).map(|_| self.judge.options.centre)?,
        };
        is_time(row.time).then_some(match data_set {
            Some(DataSet::TDrive) if !position.is_inhabited() || given.notation.is_some() => Kind::LikeTDrive,
            Some(data_set) => Kind::DataSet(data_set),
            None => Kind::NoHeader,
        })
    }

    fn is_time(&self, cell: &[u8]) -> bool {
        let format = self.judge.options.time_format.as_ref();
        time::looks_like_time(cell) || format.is_some_and(|format| format.parse(cell).is_ok())
    }

    /// Whether the line has a time, and numbers that could be a position.
    fn may_be_row(&self, cells: &Cells<'_>) -> bool {
        let all = || (0..cells.filled()).map(|column| cells.get(column));
        let is_coordinate =
            |cell: &&[u8]| numbers::degrees(cell).is_some_and(|value| value.fract() != 0.0 || value.abs() > 1e5);
        let is_pair = |cell: &[u8]| {
            numbers::decimals(cell) > 0 && numbers::degrees(cell).is_none() && numbers::pair(cell).is_some()
        };
        all().any(|cell| self.is_time(cell)) && (all().filter(is_coordinate).count() >= 2 || all().any(is_pair))
    }

    /// Returns the start at the nearest line above this row that has names and no values. Such a header may be unknown,
    /// but it shows that the rows are not those of a public data set.
    fn with_header(&self, row: Start) -> Start {
        let mut splitter = Splitter::new(row.delimiter);
        // A title has as many words as cabspotting has columns.
        let lines_above =
            if row.kind == Kind::DataSet(DataSet::Cabspotting) && row.delimiter == b' ' { 0 } else { row.line };
        let header = (0..lines_above).rev().find_map(|line| {
            let cells = splitter.split(self.lines[line]);
            let names = cells.names();
            let is_value = |name: &String| numbers::degrees(name.as_bytes()).is_some() || self.is_time(name.as_bytes());
            // This is what pandas writes for columns that have no names.
            let is_numbered =
                names.iter().filter(|name| !name.is_empty()).zip(0..).all(|(name, index)| *name == index.to_string());
            let is_wide = cells.count() >= row.width && cells.filled() + 1 >= row.width;
            (is_wide && (is_numbered || !names.iter().any(is_value))).then_some(Start {
                line,
                width: cells.count(),
                kind: Kind::Header,
                ..row
            })
        });
        // The last cells of the first row may be empty.
        let width = if row.kind == Kind::NoHeader { splitter.split(self.lines[row.line]).count() } else { row.width };
        header.unwrap_or(Start { width, ..row })
    }
}

/// GeoLife has files named `Data/<user>/Trajectory/<start>.plt`. Its rows are `lat,lon,0,altitude,days,date,time`, in UTC.
fn geolife(judge: Judge<'_>) -> Result<Plan, EarlyExit> {
    let fields = Fields { id: None, date: Some(5), time: 6, position: Position::Apart { lat: 0, lon: 1 } };
    let path = std::path::absolute(&judge.source.path)?;
    let mut folders = path.ancestors().skip(1).filter_map(Path::file_name);
    let user = folders.find(|name| !name.eq_ignore_ascii_case("trajectory"));
    let layout = Layout {
        description: format!("GeoLife ({}, the folder's name as id)", fields.describe(&[])),
        taxi: user.map_or_else(|| judge.source.stem(), |name| name.to_string_lossy().into_owned()),
        utc: true,
        ..Layout::default()
    };
    Ok(Plan::new(fields, ReadingColumns::default(), layout))
}
