//! Works out the time of each row of one file.
//!
//! It joins the date and the time, finds the order of day and month, and applies the time zone.

use chrono::MappedLocalTime;
use taxiflow_proto::RepeatedTime;

use super::{
    formats,
    options::Options,
    rows::{EarlyExit, Fields, Layout, ReadingCell, RowSink, quoted},
    source::Source,
    time::{self, DateEvidence, DateStyle, Decision, HeaderZone, ParseError, TimeParser, Timestamp, join},
    time_zone::UtcConverter,
};

/// The time of a row, in milliseconds since 1970.
#[derive(Clone, Copy)]
pub enum RowTime {
    Certain(i64),
    /// The local time occurs twice, because the clocks went back.
    Repeated(RepeatedTime),
}

/// Why a row has no time.
pub enum TimeError {
    /// The text cannot be parsed, so the row is bad.
    Row(ParseError),
    /// The time does not exist, because the clocks went forward over it.
    Gap,
    /// The rest of the file cannot be read either.
    File(EarlyExit),
}

impl TimeError {
    pub fn explain(&self, cell: &[u8], options: &Options) -> String {
        let why = match self {
            Self::Row(ParseError::NoDate) => {
                "has no date; name the date's column with --columns date=…, or give --date"
            }
            Self::Row(ParseError::NoTimeOfDay) => "has no time of day; name its column with --columns date=…,time=…",
            Self::Row(ParseError::SmallNumber) => {
                "is too small for an epoch; give --time-format spreadsheet for a spreadsheet's days, or %s for seconds"
            }
            Self::Gap => "does not exist in this time zone, where the clocks went forward; check --timezone",
            _ if options.time_format.is_some() => "does not fit --time-format",
            _ => "is not in a form we know; if it is sound, describe it with --time-format",
        };
        format!("the time {} {why}", quoted(cell))
    }
}

pub struct RowTimes<'a> {
    source: &'a Source,
    options: &'a Options,
    converter: UtcConverter,
    offset_ms: i64,
    style: DateStyle,
    /// A buffer for a date and a time that come from two columns.
    joined: Vec<u8>,
    parser: TimeParser,
    /// What had to be assumed about the order of day, month and year.
    pub notes: Vec<String>,
}

impl<'a> RowTimes<'a> {
    pub fn new(source: &'a Source, options: &'a Options) -> Self {
        Self {
            source,
            options,
            converter: UtcConverter::new(options.time_zone),
            offset_ms: 0,
            style: DateStyle::default(),
            joined: Vec::new(),
            parser: TimeParser::default(),
            notes: Vec::new(),
        }
    }

    pub fn set_layout(&mut self, layout: &Layout) {
        let zone = layout.header_zone.or(layout.utc.then_some(HeaderZone::UTC));
        self.offset_ms = zone.map_or(0, |zone| zone.offset_ms);
        self.converter = UtcConverter::new(zone.map_or(self.options.time_zone, |zone| zone.zone));
    }

    #[inline]
    pub fn time(&mut self, date: Option<&[u8]>, time: &[u8]) -> Result<RowTime, TimeError> {
        let text = join(date.or(self.options.date.as_deref().map(str::as_bytes)), time, &mut self.joined);
        let mut timestamp = match &self.options.time_format {
            Some(format) => format.parse(text),
            None => self.parser.parse(text, self.style),
        };
        if let Err(need @ (ParseError::NeedsDayOrder | ParseError::NeedsYearOrder)) = timestamp {
            let text = text.to_vec();
            self.settle_order(need, &text).map_err(TimeError::File)?;
            timestamp = time::parse(&text, self.style);
        }
        match timestamp.map_err(TimeError::Row)? {
            Timestamp::Utc(time_ms) => Ok(RowTime::Certain(time_ms)),
            Timestamp::Local(local_ms) => match self.converter.utc_ms(local_ms - self.offset_ms) {
                MappedLocalTime::Single(time_ms) => Ok(RowTime::Certain(time_ms)),
                MappedLocalTime::Ambiguous(earlier_ms, later_ms) => {
                    Ok(RowTime::Repeated(RepeatedTime { earlier_ms, later_ms }))
                }
                MappedLocalTime::None => Err(TimeError::Gap),
            },
        }
    }

    /// Reads the whole file once more, and decides on the order of the dates that are like `example`.
    #[cold]
    fn settle_order(&mut self, need: ParseError, example: &[u8]) -> Result<(), EarlyExit> {
        let mut scan = DateScan::default();
        formats::read(self.source, self.options, &mut scan)?;
        if need == ParseError::NeedsDayOrder {
            let Decision { order, note } = scan.evidence.day_order(example).map_err(EarlyExit::Refuse)?;
            self.style.year_last = Some(order);
            self.notes.extend(note);
        } else {
            let Decision { order, note } = scan.evidence.year_order(example).map_err(EarlyExit::Refuse)?;
            self.style.short_year = Some(order);
            self.notes.extend(note);
        }
        Ok(())
    }
}

#[derive(Default)]
struct DateScan {
    evidence: DateEvidence,
    joined: Vec<u8>,
}

impl RowSink for DateScan {
    fn row(&mut self, line: u64, fields: Fields<&[u8]>, _: &[ReadingCell<'_>]) -> Result<(), EarlyExit> {
        self.evidence.add(line, join(fields.date, fields.time, &mut self.joined));
        Ok(())
    }

    fn layout(&mut self, _: Layout) {}

    fn bad_row(&mut self, _: u64, _: &dyn Fn() -> String) {}

    fn note(&mut self, _: String) {}
}
