//! Works out the time of each row of one file.
//!
//! It joins the date and the time, finds the order of day and month, and applies the time zone.

use chrono::MappedLocalTime;
use chrono_tz::Tz;
use taxiflow_proto::RepeatedTime;

use super::{
    formats,
    options::Options,
    rows::{EarlyExit, Fields, Layout, ReadingCell, RowSink, quoted},
    source::Source,
    time::{self, DayOrder, ParseError, TimeParser, Timestamp},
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
    day_order: Option<DayOrder>,
    /// A buffer for a date and a time that come from two columns.
    joined: Vec<u8>,
    parser: TimeParser,
    /// Whether dates with dots were read with the day first, although no row showed the order.
    pub assumed_day_first: bool,
}

impl<'a> RowTimes<'a> {
    pub fn new(source: &'a Source, options: &'a Options) -> Self {
        Self {
            source,
            options,
            converter: UtcConverter::new(options.time_zone),
            offset_ms: 0,
            day_order: None,
            joined: Vec::new(),
            parser: TimeParser::default(),
            assumed_day_first: false,
        }
    }

    pub fn set_layout(&mut self, layout: &Layout) {
        self.offset_ms = layout.offset_ms;
        self.converter = UtcConverter::new(if layout.utc { Tz::UTC } else { self.options.time_zone });
    }

    #[inline]
    pub fn time(&mut self, date: Option<&[u8]>, time: &[u8]) -> Result<RowTime, TimeError> {
        let text = join(date.or(self.options.date.as_deref().map(str::as_bytes)), time, &mut self.joined);
        let mut timestamp = match &self.options.time_format {
            Some(format) => format.parse(text),
            None => self.parser.parse(text, self.day_order),
        };
        if timestamp == Err(ParseError::NeedsDayOrder) {
            let found_order = scan_day_order(self.source, self.options).map_err(TimeError::File)?;
            // No country writes the month first with dots.
            self.assumed_day_first = found_order.is_none() && text.iter().take(3).any(|byte| *byte == b'.');
            self.day_order = found_order.or(self.assumed_day_first.then_some(DayOrder::DayFirst));
            if self.day_order.is_none() {
                return Err(TimeError::File(EarlyExit::Refuse(ambiguous_date_message(text))));
            }
            timestamp = time::parse(text, self.day_order);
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
}

/// Returns the date and the time as one text. If the time has a date of its own, the time is returned as it is.
#[inline]
fn join<'a>(date: Option<&[u8]>, time: &'a [u8], joined: &'a mut Vec<u8>) -> &'a [u8] {
    let Some(date) = date.filter(|_| time.len() <= 6 || time::is_time_of_day(time)) else { return time };
    joined.clear();
    // A spreadsheet shows a date as its midnight.
    joined.extend(date.strip_suffix(b" 00:00:00").unwrap_or(date));
    joined.push(b' ');
    joined.extend(time);
    joined
}

/// Returns the message for a date whose day and month could be swapped.
fn ambiguous_date_message(text: &[u8]) -> String {
    let separator = text.iter().find(|byte| !byte.is_ascii_digit()).map_or('/', |byte| char::from(*byte));
    let clock = if text.iter().filter(|byte| **byte == b':').count() > 1 { "%H:%M:%S" } else { "%H:%M" };
    format!(
        "day and month could be swapped in {}, and no other row settles it; \
         give --time-format '%d{separator}%m{separator}%Y {clock}' or '%m{separator}%d{separator}%Y {clock}'",
        quoted(text)
    )
}

/// Reads the whole file once more, and looks for dates that allow only one order of day and month.
fn scan_day_order(source: &Source, options: &Options) -> Result<Option<DayOrder>, EarlyExit> {
    let mut scan = DayOrderScan::default();
    formats::read(source, options, &mut scan)?;
    match (scan.day_first, scan.month_first) {
        (Some(day_first), Some(month_first)) => Err(EarlyExit::Refuse(format!(
            "line {day_first} has the day first and line {month_first} the month; say which is right with --time-format"
        ))),
        (Some(_), None) => Ok(Some(DayOrder::DayFirst)),
        (None, Some(_)) => Ok(Some(DayOrder::MonthFirst)),
        (None, None) => Ok(None),
    }
}

/// Finds the first line that shows each order of day and month.
#[derive(Default)]
struct DayOrderScan {
    day_first: Option<u64>,
    month_first: Option<u64>,
    joined: Vec<u8>,
}

impl RowSink for DayOrderScan {
    fn row(&mut self, line: u64, fields: Fields<&[u8]>, _: &[ReadingCell<'_>]) -> Result<(), EarlyExit> {
        match time::day_order(join(fields.date, fields.time, &mut self.joined)) {
            Some(DayOrder::DayFirst) => self.day_first = self.day_first.or(Some(line)),
            Some(DayOrder::MonthFirst) => self.month_first = self.month_first.or(Some(line)),
            None => {}
        }
        Ok(())
    }

    fn layout(&mut self, _: Layout) {}

    fn bad_row(&mut self, _: u64, _: &dyn Fn() -> String) {}

    fn note(&mut self, _: String) {}
}
