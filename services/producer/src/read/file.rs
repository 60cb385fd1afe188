//! Reads one file: turns the text of its rows into fixes, and judges the file as a whole.

use std::borrow::Cow;

use anyhow::{anyhow, bail};
use taxiflow_proto::{MAX_ID_BYTES, time::RANGE_MS};

use super::{
    Options,
    clock::{Clock, Fault},
    findings::{Findings, shown},
    formats,
    geography::Geography,
    numbers,
    rows::{Fields, Layout, Place, Rows, Stop, quoted},
    source::Source,
    text,
    time::Problem,
};

/// The time between the points of a polyline, as the Porto data set defines it.
const POLYLINE_STEP_MS: i64 = 15_000;

/// The id of the rows in a file of pick-ups that names no riders.
pub const ANONYMOUS: &str = "\0";

/// Takes a fix: taxi id, time, latitude and longitude.
pub trait Fixes {
    fn push(&mut self, id: &str, time_ms: i64, lat: f64, lon: f64) -> Result<(), Stop>;
}

pub fn read(source: &Source, options: &Options, fixes: &mut impl Fixes, findings: &mut Findings) -> anyhow::Result<()> {
    let mut file = FileReader {
        source,
        options,
        fixes,
        findings,
        layout: Layout::default(),
        clock: Clock::new(source, options),
        geography: Geography::default(),
        good_rows: 0,
        bad_rows: 0,
        incomplete_time: None,
        guessed_encoding: None,
    };
    let outcome = match formats::read(source, options, &mut file) {
        Ok(()) | Err(Stop::Enough) => file.finish(),
        stopped => stopped,
    };
    match outcome {
        Ok(()) | Err(Stop::Enough) => {}
        Err(Stop::Skip(why)) => findings.note(&source.path, format!("skipped: {why}")),
        Err(Stop::Refuse(why)) => bail!("{}: {why}", shown(&source.path)),
        Err(Stop::Io(error)) => return Err(anyhow!(error).context(format!("cannot read {}", shown(&source.path)))),
    }
    Ok(())
}

struct FileReader<'a, F> {
    source: &'a Source,
    options: &'a Options,
    fixes: &'a mut F,
    findings: &'a mut Findings,
    layout: Layout,
    clock: Clock<'a>,
    geography: Geography,
    good_rows: u64,
    bad_rows: u64,
    /// About the first row that had only a date or only a time of day.
    incomplete_time: Option<String>,
    /// For ids that are not UTF-8, in a file whose head was.
    guessed_encoding: Option<&'static encoding_rs::Encoding>,
}

impl<F: Fixes> FileReader<'_, F> {
    fn finish(mut self) -> Result<(), Stop> {
        if self.good_rows == 0 {
            return match self.incomplete_time {
                Some(why) => Err(Stop::Refuse(why)),
                None if self.bad_rows == 0 => Err(Stop::Skip("no rows".into())),
                None => Ok(()),
            };
        }
        if let Some(doubt) = self.geography.check_axes(&self.layout.axes)? {
            self.findings.doubt_about_axes(&self.source.path, doubt);
        }
        let notes = [
            self.guessed_encoding.map(text::guessed_note),
            (self.clock.assumed_day_first)
                .then(|| "dates with dots were read as day.month.year; give --time-format if that is wrong".into()),
            self.clock.assumed_earlier_hour.then(|| {
                "some times occur twice, as the clocks went back, and were read as the earlier; check --timezone".into()
            }),
        ];
        notes.into_iter().flatten().for_each(|note| self.note(note));
        self.findings.geography.add_file(&self.geography);
        self.findings.layout(&self.source.path, self.layout.description);
        Ok(())
    }

    fn id<'a>(&mut self, cell: &'a [u8]) -> Cow<'a, str> {
        match str::from_utf8(cell) {
            Ok(id) => id.into(),
            Err(_) => {
                self.guessed_encoding.get_or_insert_with(|| text::guess(cell)).decode_without_bom_handling(cell).0
            }
        }
    }

    fn bad_time(&mut self, line: u64, fields: &Fields<&[u8]>, fault: Fault) -> Result<(), Stop> {
        let options = self.options;
        let cell = &fields.date.map_or_else(|| fields.time.to_vec(), |date| [date, fields.time].join(&b' '));
        match fault {
            Fault::File(stop) => return Err(stop),
            Fault::Row(Problem::NoDate | Problem::NoTimeOfDay) if self.incomplete_time.is_none() => {
                self.incomplete_time = Some(format!("line {line}: {}", fault.explain(cell, options)));
            }
            _ => {}
        }
        self.skip(line, &|| fault.explain(cell, options))
    }

    fn skip(&mut self, line: u64, why: &dyn Fn() -> String) -> Result<(), Stop> {
        self.bad_row(line, why);
        Ok(())
    }

    #[inline]
    fn push(&mut self, id: Option<&str>, time_ms: i64, lat: f64, lon: f64) -> Result<(), Stop> {
        self.good_rows += 1;
        self.geography.add(lat, lon, self.options.centre);
        self.fixes.push(id.unwrap_or(&self.layout.taxi), time_ms, lat, lon)
    }
}

impl<F: Fixes> Rows for FileReader<'_, F> {
    fn layout(&mut self, layout: Layout) {
        self.clock.set_utc(layout.utc);
        self.layout = layout;
        if self.options.columns.of_pick_ups {
            self.layout.taxi = ANONYMOUS.to_owned();
        }
    }

    fn row(&mut self, line: u64, fields: Fields<&[u8]>) -> Result<(), Stop> {
        let id = fields.id.map(|cell| self.id(cell));
        let id = id.as_deref();
        match id.unwrap_or(&self.layout.taxi).len() {
            0 => return self.skip(line, &|| "the taxi id is empty".into()),
            1..=MAX_ID_BYTES => {}
            _ => return self.skip(line, &|| format!("the taxi id is longer than {MAX_ID_BYTES} bytes")),
        }
        let time_ms = match self.clock.time_ms(fields.date, fields.time) {
            Ok(time_ms) if RANGE_MS.contains(&time_ms) => time_ms,
            Ok(_) => return self.skip(line, &|| format!("the time {} is not from 1970 to 9999", quoted(fields.time))),
            Err(fault) => return self.bad_time(line, &fields, fault),
        };
        match fields.place {
            Place::Apart { lat, lon } => match (numbers::degrees(lat), numbers::degrees(lon)) {
                (Some(lat), Some(lon)) => self.push(id, time_ms, lat, lon),
                (None, _) => self.skip(line, &|| format!("the latitude {} is not a number", quoted(lat))),
                (_, None) => self.skip(line, &|| format!("the longitude {} is not a number", quoted(lon))),
            },
            Place::LatLon(cell) | Place::LonLat(cell) => match (numbers::pair(cell), fields.place) {
                (Some((lat, lon)), Place::LatLon(_)) | (Some((lon, lat)), _) => self.push(id, time_ms, lat, lon),
                (None, _) => self.skip(line, &|| format!("the position {} is not two numbers", quoted(cell))),
            },
            Place::Polyline(cell) => match numbers::polyline(cell) {
                Some(points) => (0..)
                    .zip(points)
                    .try_for_each(|(step, (lon, lat))| self.push(id, time_ms + step * POLYLINE_STEP_MS, lat, lon)),
                None => self.skip(line, &|| format!("the polyline {} is not a list of [lon,lat]", quoted(cell))),
            },
        }
    }

    fn bad_row(&mut self, line: u64, why: &dyn Fn() -> String) {
        self.bad_rows += 1;
        self.findings.bad_row(&self.source.path, line, why);
    }

    fn note(&mut self, note: String) {
        if !(self.options.columns.of_pick_ups && note == formats::NO_ID_NOTE) {
            self.findings.note(&self.source.path, note);
        }
    }
}
