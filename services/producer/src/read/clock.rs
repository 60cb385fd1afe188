//! The time of each row of one file: joins date and time, settles the order of day and month, and applies the zone.

use chrono::MappedLocalTime;
use chrono_tz::Tz;

use super::{
    Options, formats,
    rows::{Fields, Layout, Rows, Stop, quoted},
    source::Source,
    time::{self, DayOrder, LastDay, Problem, Stamp},
    zone::Zone,
};

pub enum Fault {
    /// The row is bad.
    Row(Problem),
    /// The clocks went forward over this time.
    Gap,
    File(Stop),
}

impl Fault {
    pub fn explain(&self, cell: &[u8], options: &Options) -> String {
        let why = match self {
            Self::Row(Problem::NoDate) => "has no date; name the date's column with --columns date=…, or give --date",
            Self::Row(Problem::NoTimeOfDay) => "has no time of day; name its column with --columns date=…,time=…",
            Self::Row(Problem::SmallNumber) => {
                "is too small for an epoch; give --time-format spreadsheet for a spreadsheet's days, or %s for seconds"
            }
            Self::Gap => "does not exist in this time zone, where the clocks went forward; check --timezone",
            _ if options.time_format.is_some() => "does not fit --time-format",
            _ => "is not in a form we know; if it is sound, describe it with --time-format",
        };
        format!("the time {} {why}", quoted(cell))
    }
}

pub struct Clock<'a> {
    source: &'a Source,
    options: &'a Options,
    zone: Zone,
    day_order: Option<DayOrder>,
    joined: Vec<u8>,
    last_day: LastDay,
    /// What had to be assumed, for the user to hear.
    pub assumed_day_first: bool,
    pub assumed_earlier_hour: bool,
}

impl<'a> Clock<'a> {
    pub fn new(source: &'a Source, options: &'a Options) -> Self {
        Self {
            source,
            options,
            zone: Zone::new(options.timezone),
            day_order: None,
            joined: Vec::new(),
            last_day: LastDay::default(),
            assumed_day_first: false,
            assumed_earlier_hour: false,
        }
    }

    pub fn set_utc(&mut self, utc: bool) {
        self.zone = Zone::new(if utc { Tz::UTC } else { self.options.timezone });
    }

    #[inline]
    pub fn time_ms(&mut self, date: Option<&[u8]>, time: &[u8]) -> Result<i64, Fault> {
        let text = join(date.or(self.options.date.as_deref().map(str::as_bytes)), time, &mut self.joined);
        let mut stamp = match &self.options.time_format {
            Some(format) => format.parse(text),
            None => self.last_day.parse(text, self.day_order),
        };
        if stamp == Err(Problem::NeedsDayOrder) {
            let shown = survey_day_order(self.source, self.options).map_err(Fault::File)?;
            // No country writes the month first with dots.
            self.assumed_day_first = shown.is_none() && text.iter().take(3).any(|byte| *byte == b'.');
            self.day_order = shown.or(self.assumed_day_first.then_some(DayOrder::DayFirst));
            if self.day_order.is_none() {
                return Err(Fault::File(Stop::Refuse(ambiguous(text))));
            }
            stamp = time::parse(text, self.day_order);
        }
        match stamp.map_err(Fault::Row)? {
            Stamp::Utc(time_ms) => Ok(time_ms),
            Stamp::Local(local_ms) => match self.zone.utc_ms(local_ms) {
                MappedLocalTime::Single(time_ms) => Ok(time_ms),
                MappedLocalTime::Ambiguous(earlier_ms, _) => {
                    self.assumed_earlier_hour = true;
                    Ok(earlier_ms)
                }
                MappedLocalTime::None => Err(Fault::Gap),
            },
        }
    }
}

/// The date and the time as one text, unless the time has a date of its own.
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

fn ambiguous(text: &[u8]) -> String {
    let mark = text.iter().find(|byte| !byte.is_ascii_digit()).map_or('/', |byte| char::from(*byte));
    let clock = if text.iter().filter(|byte| **byte == b':').count() > 1 { "%H:%M:%S" } else { "%H:%M" };
    format!(
        "day and month could be swapped in {}, and no other row settles it; \
         give --time-format '%d{mark}%m{mark}%Y {clock}' or '%m{mark}%d{mark}%Y {clock}'",
        quoted(text)
    )
}

/// Reads the whole file once more, for dates that allow only one order.
fn survey_day_order(source: &Source, options: &Options) -> Result<Option<DayOrder>, Stop> {
    let mut survey = Survey::default();
    formats::read(source, options, &mut survey)?;
    match (survey.day_first, survey.month_first) {
        (Some(day_first), Some(month_first)) => Err(Stop::Refuse(format!(
            "line {day_first} has the day first and line {month_first} the month; say which is right with --time-format"
        ))),
        (Some(_), None) => Ok(Some(DayOrder::DayFirst)),
        (None, Some(_)) => Ok(Some(DayOrder::MonthFirst)),
        (None, None) => Ok(None),
    }
}

/// The first line that shows each order.
#[derive(Default)]
struct Survey {
    day_first: Option<u64>,
    month_first: Option<u64>,
    joined: Vec<u8>,
}

impl Rows for Survey {
    fn row(&mut self, line: u64, fields: Fields<&[u8]>) -> Result<(), Stop> {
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
