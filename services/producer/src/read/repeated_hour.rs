//! Tells which hour a local time means when the clocks go back, from the order of each taxi's rows in one file.
//!
//! A file that has such a time is read once more, because the answer may lie in later rows. Only a few numbers are kept
//! for each taxi. The file may list a taxi's rows oldest first or newest first, and a few rows may be out of order.

use foldhash::HashMap;
use taxiflow_proto::{MAX_ID_BYTES, RepeatedTime};

use super::{
    formats,
    options::{MAX_TAXIS, Options},
    row_time::{RowTime, RowTimes, TimeError},
    rows::{EarlyExit, Fields, Layout, ReadingCell, RowSink},
    source::Source,
    time::DAY_MS,
};

/// What the rows of one file show about each taxi, by the text of its id.
pub struct RepeatedHours(HashMap<Vec<u8>, TaxiRows>);

impl RepeatedHours {
    pub fn scan(source: &Source, options: &Options) -> Result<Self, EarlyExit> {
        let mut scan = Scan { times: RowTimes::new(source, options), rows: 0, taxis: HashMap::default() };
        formats::read(source, options, &mut scan)?;
        Ok(Self(scan.taxis))
    }

    /// Returns the moment that a row means, or `None` if the order does not tell. Rows are counted from 1.
    pub fn resolve(&self, id: Option<&[u8]>, row: u64, time: RepeatedTime) -> Option<i64> {
        let taxi = self.0.get(id.unwrap_or_default())?;
        let hour = taxi.hours.iter().find(|hour| hour.contains(time))?;
        let is_later = if taxi.is_oldest_first()? {
            hour.largest_step_back.map(|change| row >= change.row)
        } else {
            hour.largest_step_ahead.map(|change| row < change.row)
        };
        // If the clocks never went back between two rows, all lie in one hour. That is the hour that other rows adjoin.
        let is_later = is_later.or((hour.adjoins_before != hour.adjoins_after).then_some(hour.adjoins_after))?;
        Some(if is_later { time.later_ms } else { time.earlier_ms })
    }
}

/// A taxi's rows are in order if this many times as many steps go in one direction as in the other.
const MIN_ORDER_RATIO: u64 = 4;

/// How often the time rose from one row to the next, and how often it fell.
#[derive(Default)]
struct StepCounts {
    ahead: u64,
    back: u64,
}

impl StepCounts {
    fn add(&mut self, step_ms: i64) {
        self.ahead += u64::from(step_ms > 0);
        self.back += u64::from(step_ms < 0);
    }

    /// Returns `None` if the steps show no order.
    fn is_oldest_first(&self) -> Option<bool> {
        let is_ordered = self.ahead.max(self.back) >= (MIN_ORDER_RATIO * self.ahead.min(self.back)).max(1);
        is_ordered.then_some(self.ahead > self.back)
    }
}

#[derive(Default)]
struct TaxiRows {
    previous: Option<RowTime>,
    certain_steps: StepCounts,
    /// These also include the steps within a repeated hour, whose direction is a guess.
    likely_steps: StepCounts,
    hours: Vec<Hour>,
}

/// The rows of one taxi in one repeated hour.
struct Hour {
    /// Any time in this hour.
    sample_ms: i64,
    /// Where the clocks went back, if the rows are oldest first.
    largest_step_back: Option<Step>,
    /// Where the clocks went back, if the rows are newest first.
    largest_step_ahead: Option<Step>,
    /// Whether a row from shortly before the first of the two hours stands next to one of these rows.
    adjoins_before: bool,
    /// Whether a row from shortly after the second hour does.
    adjoins_after: bool,
}

/// A step of the local time that is too large for rows that are merely out of order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Step {
    size_ms: i64,
    /// The row after the step.
    row: u64,
}

impl Hour {
    fn contains(&self, time: RepeatedTime) -> bool {
        (self.sample_ms - time.earlier_ms).abs() < DAY_MS
    }
}

impl TaxiRows {
    /// Returns `None` if the rows have no order.
    fn is_oldest_first(&self) -> Option<bool> {
        // Rows that lie far apart within the two hours show no direction, and most files list the oldest row first.
        let shows_nothing = self.likely_steps.ahead + self.likely_steps.back == 0;
        self.certain_steps.is_oldest_first().or(self.likely_steps.is_oldest_first()).or(shows_nothing.then_some(true))
    }

    fn add(&mut self, row: u64, time: RowTime) {
        let step_ms = match (self.previous.replace(time), time) {
            (None, _) => return,
            (Some(RowTime::Certain(from_ms)), RowTime::Certain(to_ms)) => to_ms.saturating_sub(from_ms),
            (Some(RowTime::Certain(from_ms)), RowTime::Repeated(to)) => {
                self.add_neighbour(to, from_ms);
                to.earlier_ms.saturating_sub(from_ms)
            }
            (Some(RowTime::Repeated(from)), RowTime::Certain(to_ms)) => {
                self.add_neighbour(from, to_ms);
                to_ms.saturating_sub(from.earlier_ms)
            }
            (Some(RowTime::Repeated(from)), RowTime::Repeated(to)) => {
                let step_ms = self.add_step(row, from, to);
                return self.likely_steps.add(step_ms);
            }
        };
        self.certain_steps.add(step_ms);
        self.likely_steps.add(step_ms);
    }

    fn add_neighbour(&mut self, time: RepeatedTime, neighbour_ms: i64) {
        let near = 0..=RepeatedTime::MAX_DISORDER_MS;
        let hour = self.hour(time);
        hour.adjoins_before |= near.contains(&time.earlier_ms.saturating_sub(neighbour_ms));
        hour.adjoins_after |= near.contains(&neighbour_ms.saturating_sub(time.later_ms));
    }

    /// Returns the step in time that is most likely, or 0 if either direction would need a long pause.
    fn add_step(&mut self, row: u64, from: RepeatedTime, to: RepeatedTime) -> i64 {
        let local_step_ms = to.earlier_ms - from.earlier_ms;
        let hour = self.hour(to);
        if !hour.contains(from) {
            return local_step_ms;
        }
        let step = Some(Step { size_ms: local_step_ms.abs(), row });
        if to.after(from.earlier_ms) == to.later_ms {
            hour.largest_step_back = hour.largest_step_back.max(step);
        } else if from.after(to.earlier_ms) == from.later_ms {
            hour.largest_step_ahead = hour.largest_step_ahead.max(step);
        }
        let candidates = [local_step_ms, to.later_ms - from.earlier_ms, to.earlier_ms - from.later_ms];
        candidates.into_iter().find(|step_ms| step_ms.abs() <= RepeatedTime::MAX_DISORDER_MS).unwrap_or(0)
    }

    fn hour(&mut self, time: RepeatedTime) -> &mut Hour {
        let index = self.hours.iter().rposition(|hour| hour.contains(time)).unwrap_or_else(|| {
            self.hours.push(Hour {
                sample_ms: time.earlier_ms,
                largest_step_back: None,
                largest_step_ahead: None,
                adjoins_before: false,
                adjoins_after: false,
            });
            self.hours.len() - 1
        });
        &mut self.hours[index]
    }
}

struct Scan<'a> {
    times: RowTimes<'a>,
    rows: u64,
    taxis: HashMap<Vec<u8>, TaxiRows>,
}

impl RowSink for Scan<'_> {
    fn layout(&mut self, layout: Layout) {
        self.times.set_layout(&layout);
    }

    fn row(&mut self, _: u64, fields: Fields<&[u8]>, _: &[ReadingCell<'_>]) -> Result<(), EarlyExit> {
        self.rows += 1;
        let time = match self.times.time(fields.date, fields.time) {
            Ok(time) => time,
            Err(TimeError::File(exit)) => return Err(exit),
            Err(_) => return Ok(()),
        };
        let id = fields.id.unwrap_or_default();
        if let Some(taxi) = self.taxis.get_mut(id) {
            taxi.add(self.rows, time);
        } else if id.len() <= MAX_ID_BYTES && self.taxis.len() < MAX_TAXIS {
            self.taxis.entry(id.to_vec()).or_default().add(self.rows, time);
        }
        Ok(())
    }

    fn bad_row(&mut self, _: u64, _: &dyn Fn() -> String) {}

    fn note(&mut self, _: String) {}
}
