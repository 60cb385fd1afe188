//! Finds the delimiter, the first row and the columns of delimited text, from its first lines.

use std::path::Path;

use taxiflow_proto::Reading;

use super::{
    cells::{Cells, DELIMITERS, Splitter},
    layout::{NO_ID_NOTE, layout_of},
};
use crate::read::{
    columns::{Columns, Role},
    numbers,
    options::Options,
    reading_columns::ReadingColumns,
    rows::{Axes, EarlyExit, Fields, Layout, Position},
    source::Source,
    time,
};

/// The header, or else the first good row, must be within this many lines.
pub const SEARCHED_LINES: usize = 50;
const GEOLIFE_HEADER_LINES: usize = 6;

pub struct TableFormat {
    pub delimiter: u8,
    /// How many lines come before the first row. The last of them is the header.
    pub skipped_lines: usize,
    pub fields: Fields<usize>,
    pub readings: ReadingColumns,
    /// In a row with more cells than this, the values have shifted to other columns and cannot be trusted.
    pub max_cells: usize,
    pub layout: Layout,
    pub notes: Vec<String>,
}

pub fn find(lines: &[&[u8]], source: &Source, options: &Options) -> Result<TableFormat, EarlyExit> {
    let search = Search { lines, source, options };
    if lines.first().is_some_and(|line| line.to_ascii_lowercase().starts_with(b"geolife trajectory")) {
        return search.geolife();
    }
    let mut splitters = DELIMITERS.map(Splitter::new);
    let mut first_error = None;
    for (index, line) in lines.iter().enumerate() {
        for (delimiter, splitter) in DELIMITERS.into_iter().zip(&mut splitters) {
            let cells = splitter.split(line);
            if cells.filled() < 2 {
                continue;
            }
            let found = search.first_row(index, delimiter, &cells).or_else(|| search.header(index, delimiter, &cells));
            match found {
                Some(Ok(TableFormat { readings: ReadingColumns { missing: Some(why), .. }, .. })) => {
                    return Err(EarlyExit::Refuse(format!("line {}: {why}", index + 1)));
                }
                Some(Ok(format)) => return Ok(format),
                // Prose and titles are full of spaces, and may well mention a latitude.
                Some(Err(why)) if delimiter != b' ' => {
                    first_error = first_error.or(Some(format!("line {}: {why}", index + 1)))
                }
                _ => {}
            }
        }
    }
    let unknown = "found neither a known header nor a known layout; \
                   if it holds fixes, name their columns, as in --columns id=1,time=2,lat=3,lon=4";
    Err(first_error.map_or_else(|| EarlyExit::Skip(unknown.into()), EarlyExit::Refuse))
}

struct Search<'a> {
    lines: &'a [&'a [u8]],
    source: &'a Source,
    options: &'a Options,
}

/// The result of trying a line. It is `None` if the line does not match at all, and an error if it nearly matches.
type Found = Option<Result<TableFormat, String>>;

impl Search<'_> {
    /// Tries the line as a header.
    fn header(&self, index: usize, delimiter: u8, cells: &Cells<'_>) -> Found {
        let names = cells.names();
        let named = Columns::named(&names, &self.options.columns);
        let columns = named.overridden(&self.options.columns, &names);
        // Numbers given with `--columns` fit any line, so only a name shows that this line is the header.
        let has_given_name =
            self.options.columns.names().any(|given| names.iter().any(|name| name.eq_ignore_ascii_case(given)));
        (named.look_like_fixes() || has_given_name).then(|| self.below_header(index, delimiter, columns?, &names))
    }

    fn below_header(
        &self,
        index: usize,
        delimiter: u8,
        columns: Columns,
        names: &[String],
    ) -> Result<TableFormat, String> {
        let fields = columns.complete()?;
        columns.check_unique(&self.options.columns, names)?;
        if fields.width() > names.len() {
            return Err(format!("--columns names column {}, but there are only {}", fields.width(), names.len()));
        }
        let mut notes = Vec::new();
        if self.lines[..index].iter().any(|line| !line.trim_ascii().is_empty()) {
            notes.push(format!("the header is on line {}, and the lines above it were passed over", index + 1));
        }
        if fields.id.is_none() {
            notes.push(NO_ID_NOTE.into());
        }
        let readings = ReadingColumns::find(names, fields, &[], self.options);
        let layout = layout_of("delimited text", fields, &readings, names, self.source, self.options);
        Ok(TableFormat { delimiter, skipped_lines: index + 1, fields, readings, max_cells: names.len(), layout, notes })
    }

    /// Tries the line as a row of a published data set, or as a row that fits `--columns`.
    fn first_row(&self, index: usize, delimiter: u8, cells: &Cells<'_>) -> Found {
        let data_set = self.data_set(cells);
        let columns = data_set.map(|known| Columns::of(known.columns())).unwrap_or_default();
        let columns = columns.overridden(&self.options.columns, &[]).ok()?;
        let fields = columns.complete().ok().filter(|fields| self.fits(fields.map(|column| cells.get(column))))?;

        // The line above may be a header whose names we do not know.
        let mut splitter = Splitter::new(delimiter);
        let above = self.lines[..index].iter().rposition(|line| !line.trim_ascii().is_empty());
        if let Some(above) = above.filter(|_| data_set.is_none()) {
            let header = splitter.split(self.lines[above]);
            if header.count() >= cells.filled() && !self.is_time(header.get(fields.time)) {
                let names = header.names();
                let columns = Columns::named(&names, &self.options.columns).overridden(&self.options.columns, &names);
                return Some(columns.and_then(|columns| self.below_header(above, delimiter, columns, &names)));
            }
        }

        let kind = data_set.map_or("delimited text", DataSet::name);
        let readings = ReadingColumns::find(&[], fields, data_set.map_or(&[], DataSet::readings), self.options);
        let mut layout = layout_of(kind, fields, &readings, &[], self.source, self.options);
        if let (Some(DataSet::Rome | DataSet::Cabspotting), Axes::Assumed(options)) = (data_set, &layout.axes) {
            layout.axes = Axes::Named(options.clone());
        }
        if let (Some(DataSet::Cabspotting), Some(cab)) = (data_set, layout.taxi.strip_prefix("new_")) {
            layout.taxi = cab.to_owned();
        }
        let max_cells = if data_set.is_some() { cells.filled() } else { usize::MAX };
        let notes = (data_set.is_none() && fields.id.is_none()).then(|| NO_ID_NOTE.into()).into_iter().collect();
        Some(Ok(TableFormat { delimiter, skipped_lines: 0, fields, readings, max_cells, layout, notes }))
    }

    fn data_set(&self, cells: &Cells<'_>) -> Option<DataSet> {
        let is_number = |column| numbers::degrees(cells.get(column)).is_some();
        match cells.filled() {
            4 if self.is_time(cells.get(1)) && is_number(2) && is_number(3) => Some(DataSet::TDrive),
            4 if is_number(0) && is_number(1) && matches!(cells.get(2), b"0" | b"1") => Some(DataSet::Cabspotting),
            3 if cells.get(2).to_ascii_uppercase().starts_with(b"POINT") => Some(DataSet::Rome),
            _ => None,
        }
    }

    fn fits(&self, row: Fields<&[u8]>) -> bool {
        let has_position = match row.position {
            Position::Apart { lat, lon } => numbers::degrees(lat).and(numbers::degrees(lon)).is_some(),
            Position::LatLon(cell) | Position::LonLat(cell) => numbers::pair(cell).is_some(),
            Position::Polyline(cell) => numbers::polyline(cell).is_some(),
        };
        // Once the user has named the time's column, a time that we cannot read deserves a message of its own.
        has_position && (self.is_time(row.time) || self.options.columns.has(Role::Time))
    }

    fn is_time(&self, cell: &[u8]) -> bool {
        time::looks_like_time(cell)
            || self.options.time_format.as_ref().is_some_and(|format| format.parse(cell).is_ok())
    }

    /// GeoLife has files named `Data/<user>/Trajectory/<start>.plt`. Its rows are `lat,lon,0,altitude,days,date,time`,
    /// in UTC.
    fn geolife(&self) -> Result<TableFormat, EarlyExit> {
        let fields = Fields { id: None, date: Some(5), time: 6, position: Position::Apart { lat: 0, lon: 1 } };
        let path = std::path::absolute(&self.source.path)?;
        let mut folders = path.ancestors().skip(1).filter_map(Path::file_name);
        let user = folders.find(|name| !name.eq_ignore_ascii_case("trajectory"));
        let layout = Layout {
            description: format!("GeoLife ({}, the folder's name as id)", fields.describe(&[])),
            taxi: user.map_or_else(|| self.source.stem(), |name| name.to_string_lossy().into_owned()),
            utc: true,
            ..Layout::default()
        };
        Ok(TableFormat {
            delimiter: b',',
            skipped_lines: GEOLIFE_HEADER_LINES,
            fields,
            readings: ReadingColumns::default(),
            max_cells: fields.width(),
            layout,
            notes: Vec::new(),
        })
    }
}

/// The public data sets that have no header.
#[derive(Debug, Clone, Copy)]
enum DataSet {
    TDrive,
    Cabspotting,
    Rome,
}

impl DataSet {
    fn name(self) -> &'static str {
        match self {
            Self::TDrive => "T-Drive",
            Self::Cabspotting => "cabspotting",
            Self::Rome => "Rome",
        }
    }

    fn readings(self) -> &'static [(Reading, usize)] {
        match self {
            Self::Cabspotting => &[(Reading::Hired, 2)],
            Self::TDrive | Self::Rome => &[],
        }
    }

    fn columns(self) -> &'static [(Role, usize)] {
        match self {
            Self::TDrive => &[(Role::Id, 0), (Role::Time, 1), (Role::Lon, 2), (Role::Lat, 3)],
            Self::Cabspotting => &[(Role::Lat, 0), (Role::Lon, 1), (Role::Time, 3)],
            Self::Rome => &[(Role::Id, 0), (Role::Time, 1), (Role::LatLon, 2)],
        }
    }
}
