//! Turns the text of each row into a fix, and at the end checks the file as a whole.

use std::borrow::Cow;

use taxiflow_proto::{MAX_ID_BYTES, RepeatedTime, from_spreadsheet_text, time::RANGE_MS};

use super::{
    findings::Findings,
    judge::NO_ID_NOTE,
    numbers,
    options::Options,
    position_stats::PositionStats,
    reading_cells,
    repeated_hour::RepeatedHours,
    row_time::{RowTime, RowTimes, TimeError},
    rows::{EarlyExit, Fields, Layout, Position, ReadingCell, RowSink, quoted},
    source::Source,
    text,
    time::ParseError,
};
use crate::{
    coordinates::Coordinates,
    fix::{Measurement, PackedReadings},
};

/// The time between the points of a polyline, as the Porto data set defines it.
const POLYLINE_STEP_MS: i64 = 15_000;

/// The id of the rows in a file of pick-ups that names no riders.
pub const ANONYMOUS: &str = "\0";

/// Receives the fixes of a file, in the order of its rows.
pub trait FixSink {
    fn push(&mut self, id: &str, measurement: Measurement, readings: Option<&PackedReadings>) -> Result<(), EarlyExit>;
}

/// Turns the rows of one file into fixes.
pub struct RowReader<'a, F> {
    source: &'a Source,
    options: &'a Options,
    fixes: &'a mut F,
    findings: &'a mut Findings,
    layout: Layout,
    times: RowTimes<'a>,
    positions: PositionStats,
    /// This is filled in at the first time that occurs twice.
    repeated_hours: Option<RepeatedHours>,
    /// Whether a time that occurs twice was read as the earlier of the two, with nothing to show that this is right.
    assumed_earlier_hour: bool,
    /// How many rows the format has passed on.
    rows: u64,
    good_rows: u64,
    bad_rows: u64,
    /// The message for the first row that had only a date or only a time of day.
    incomplete_time: Option<String>,
    /// The encoding of ids that are not UTF-8, in a file whose head looked like UTF-8.
    guessed_encoding: Option<&'static encoding_rs::Encoding>,
}

/// What the fixes of one row share.
struct Row<'a> {
    line: u64,
    id: Option<&'a str>,
    position: Position<&'a [u8]>,
    readings: &'a [ReadingCell<'a>],
}

impl<'a, F: FixSink> RowReader<'a, F> {
    pub fn new(source: &'a Source, options: &'a Options, fixes: &'a mut F, findings: &'a mut Findings) -> Self {
        Self {
            source,
            options,
            fixes,
            findings,
            layout: Layout::default(),
            times: RowTimes::new(source, options),
            positions: PositionStats::default(),
            repeated_hours: None,
            assumed_earlier_hour: false,
            rows: 0,
            good_rows: 0,
            bad_rows: 0,
            incomplete_time: None,
            guessed_encoding: None,
        }
    }

    /// Checks the file as a whole, and records what had to be assumed.
    pub fn finish(mut self) -> Result<(), EarlyExit> {
        if self.good_rows == 0 {
            return match self.incomplete_time {
                Some(why) => Err(EarlyExit::Refuse(why)),
                None if self.bad_rows == 0 => Err(EarlyExit::Skip("no rows".into())),
                None => Ok(()),
            };
        }
        if let Some(doubt) = self.positions.check_axes(&self.layout.axes)? {
            self.findings.doubt_about_axes(&self.source.path, doubt);
        }
        let notes = [
            self.guessed_encoding.map(text::guessed_note),
            self.assumed_earlier_hour.then(|| {
                "some times occur twice, as the clocks went back, and were read as the earlier; check --timezone".into()
            }),
        ];
        notes.into_iter().flatten().chain(std::mem::take(&mut self.times.notes)).for_each(|note| self.note(note));
        self.findings.positions.add_file(&self.positions);
        self.findings.add_alternatives(self.layout.alternatives.map(|found| (self.source.path.clone(), found)));
        self.findings.layout(&self.source.path, self.layout.description);
        Ok(())
    }

    fn id<'c>(&mut self, cell: &'c [u8]) -> Cow<'c, str> {
        match str::from_utf8(cell) {
            Ok(id) if self.layout.has_guarded_ids => from_spreadsheet_text(id).into(),
            Ok(id) => id.into(),
            Err(_) => {
                self.guessed_encoding.get_or_insert_with(|| text::guess(cell)).decode_without_bom_handling(cell).0
            }
        }
    }

    fn bad_time(&mut self, line: u64, fields: &Fields<&[u8]>, error: TimeError) -> Result<(), EarlyExit> {
        let options = self.options;
        let cell = &fields.date.map_or_else(|| fields.time.to_vec(), |date| [date, fields.time].join(&b' '));
        match error {
            TimeError::File(exit) => return Err(exit),
            TimeError::Row(ParseError::NoDate | ParseError::NoTimeOfDay) if self.incomplete_time.is_none() => {
                self.incomplete_time = Some(format!("line {line}: {}", error.explain(cell, options)));
            }
            _ => {}
        }
        self.skip(line, &|| error.explain(cell, options))
    }

    /// Returns the moment that the current row means by a time that occurs twice.
    #[cold]
    fn resolve(&mut self, id: Option<&[u8]>, time: RepeatedTime) -> Result<i64, EarlyExit> {
        if self.options.resolves_repeated_hour && self.repeated_hours.is_none() {
            self.repeated_hours = Some(RepeatedHours::scan(self.source, self.options)?);
        }
        let resolved_ms = self.repeated_hours.as_ref().and_then(|hours| hours.resolve(id, self.rows, time));
        self.assumed_earlier_hour |= resolved_ms.is_none();
        Ok(resolved_ms.unwrap_or(time.earlier_ms))
    }

    fn readings(&mut self, row: &Row<'_>) -> Option<PackedReadings> {
        let has_comma = matches!(row.position, Position::Apart { lat, .. } if lat.contains(&b','));
        let decimal_mark = if has_comma { b',' } else { b'.' };
        let mut count =
            |reading, text: &[u8]| self.findings.unreadable_reading(&self.source.path, row.line, reading, text);
        PackedReadings::new(&reading_cells::parse(row.readings, decimal_mark, &mut count))
    }

    fn skip(&mut self, line: u64, why: &dyn Fn() -> String) -> Result<(), EarlyExit> {
        self.bad_row(line, why);
        Ok(())
    }

    /// Builds a fix and passes it on. The fixes of all formats are built here.
    #[inline]
    fn push(&mut self, row: &Row<'_>, time_ms: i64, coordinates: Coordinates) -> Result<(), EarlyExit> {
        let readings = if row.readings.is_empty() { None } else { self.readings(row) };
        self.good_rows += 1;
        self.positions.add(coordinates, self.options.centre);
        let Coordinates { latitude, longitude } = coordinates;
        let measurement = Measurement { time_ms, latitude, longitude };
        self.fixes.push(row.id.unwrap_or(&self.layout.taxi), measurement, readings.as_ref())
    }
}

impl<F: FixSink> RowSink for RowReader<'_, F> {
    fn layout(&mut self, layout: Layout) {
        self.times.set_layout(&layout);
        self.layout = layout;
        if self.options.columns.of_pick_ups {
            self.layout.taxi = ANONYMOUS.to_owned();
        }
    }

    fn row(&mut self, line: u64, fields: Fields<&[u8]>, readings: &[ReadingCell<'_>]) -> Result<(), EarlyExit> {
        self.rows += 1;
        let id = fields.id.map(|cell| self.id(cell));
        let id = id.as_deref();
        match id.unwrap_or(&self.layout.taxi).len() {
            0 => return self.skip(line, &|| "the taxi id is empty".into()),
            1..=MAX_ID_BYTES => {}
            _ => return self.skip(line, &|| format!("the taxi id is longer than {MAX_ID_BYTES} bytes")),
        }
        let time_ms = match self.times.time(fields.date, fields.time) {
            Ok(RowTime::Certain(time_ms)) => time_ms,
            Ok(RowTime::Repeated(time)) => self.resolve(fields.id, time)?,
            Err(error) => return self.bad_time(line, &fields, error),
        };
        if !RANGE_MS.contains(&time_ms) {
            return self.skip(line, &|| format!("the time {} is not from 1970 to 9999", quoted(fields.time)));
        }
        let row = &Row { line, id, position: fields.position, readings };
        match fields.position {
            Position::Apart { lat, lon } => match (numbers::degrees(lat), numbers::degrees(lon)) {
                (Some(latitude), Some(longitude)) => self.push(row, time_ms, Coordinates { latitude, longitude }),
                (None, _) => self.skip(line, &|| format!("the latitude {} is not a number", quoted(lat))),
                (_, None) => self.skip(line, &|| format!("the longitude {} is not a number", quoted(lon))),
            },
            Position::LatLon(cell) | Position::LonLat(cell) => match (numbers::pair(cell), fields.position) {
                (Some(pair), Position::LatLon(_)) => self.push(row, time_ms, pair),
                (Some(pair), _) => self.push(row, time_ms, pair.swapped()),
                (None, _) => self.skip(line, &|| format!("the position {} is not two numbers", quoted(cell))),
            },
            Position::Polyline(cell) => match numbers::polyline(cell) {
                Some(points) => (0..)
                    .zip(points)
                    .try_for_each(|(index, point)| self.push(row, time_ms + index * POLYLINE_STEP_MS, point)),
                None => self.skip(line, &|| format!("the polyline {} is not a list of [lon,lat]", quoted(cell))),
            },
        }
    }

    fn bad_row(&mut self, line: u64, why: &dyn Fn() -> String) {
        self.bad_rows += 1;
        self.findings.bad_row(&self.source.path, line, why);
    }

    fn note(&mut self, mut note: String) {
        if note == NO_ID_NOTE && self.options.columns.of_pick_ups {
            return;
        }
        if note == NO_ID_NOTE && self.source.folder_id.is_some() {
            note = note.replace("the file's name", "the folder's name");
        }
        self.findings.note(&self.source.path, note);
    }

    fn leave_out(&mut self, what: &'static str, count: u64) {
        self.findings.leave_out(&self.source.path, what, count);
    }
}
