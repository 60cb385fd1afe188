//! Joins the sentences of one receiver into fixes, and gives each fix its date.
//!
//! Sentences with the same time of day are one fix. Only RMC and ZDA have a date, so any other fix takes it from the
//! nearer of the dated fixes before and after it. That is right across midnight, and where a log resumes days later.

use chrono::{NaiveDate, NaiveDateTime, NaiveTime, TimeDelta};

use super::sentence::Report;
use crate::coordinates::Coordinates;

/// This many fixes wait for the next date. In a log that has fewer dates than that, they go by the last one.
const MAX_WAITING: usize = 20_000;

/// The sentences of one instant.
pub struct Instant {
    pub line: u64,
    pub report: Report,
    /// The logger's own time, in an unknown time zone.
    pub logged: Option<NaiveDateTime>,
}

pub struct Fix {
    pub line: u64,
    /// In UTC. It is `None` if the log has no date.
    pub time: Option<NaiveDateTime>,
    pub position: Coordinates,
    pub knots: Option<f32>,
    pub course: Option<f32>,
}

#[derive(Default)]
pub struct Receiver {
    current: Option<Instant>,
    waiting: Vec<Instant>,
    last: Option<NaiveDateTime>,
    /// The fixes that are ready, for the caller to take.
    pub fixes: Vec<Fix>,
    pub void_fixes: u64,
    pub used_logged_time: bool,
}

impl Receiver {
    /// `first_date` is the date of the first fix, for a log that has none.
    pub fn add(&mut self, next: Instant, first_date: Option<NaiveDate>) {
        let Some(current) = self.current.as_mut().filter(|current| is_same_instant(&current.report, &next.report))
        else {
            self.end_instant(first_date);
            self.current = Some(next);
            return;
        };
        let earlier = current.report;
        // A receiver for several systems of satellites may have a fix in one of them alone.
        let is_better = next.report.position.is_some() && !next.report.is_void && earlier.position.is_none();
        current.report = Report {
            time: earlier.time,
            date: earlier.date.or(next.report.date),
            position: earlier.position.or(next.report.position),
            is_void: (earlier.is_void && !is_better) || (next.report.is_void && next.report.position.is_some()),
            knots: earlier.knots.or(next.report.knots),
            course: earlier.course.or(next.report.course),
        };
    }

    pub fn finish(&mut self, first_date: Option<NaiveDate>) {
        self.end_instant(first_date);
        self.date_waiting(None, first_date);
    }

    fn end_instant(&mut self, first_date: Option<NaiveDate>) {
        let Some(instant) = self.current.take() else { return };
        let Report { time, date, position, is_void, .. } = instant.report;
        // Without a fix, a receiver's clock may be anywhere, so its date is not used.
        if is_void || (position.is_some() && time.is_none()) {
            self.void_fixes += 1;
        } else if let Some((date, time)) = date.zip(time) {
            self.date_waiting(Some(date.and_time(time)), first_date);
            self.push(&instant, Some(date.and_time(time)));
        } else if position.is_some() {
            self.waiting.push(instant);
            if self.waiting.len() == MAX_WAITING {
                self.date_waiting(None, first_date);
            }
        }
    }

    fn date_waiting(&mut self, next: Option<NaiveDateTime>, first_date: Option<NaiveDate>) {
        let waiting = std::mem::take(&mut self.waiting);
        let times: Vec<_> = waiting.iter().map(|instant| instant.report.time.unwrap_or_default()).collect();
        // The fixes after the longest pause belong to the next date, and those before it to the last.
        let chain: Vec<_> = self.last.map(|last| last.time()).into_iter().chain(times.iter().copied()).collect();
        let first_of_next = match (self.last, next) {
            (_, None) => waiting.len(),
            (None, Some(_)) => 0,
            (Some(_), Some(next)) => {
                let ends = chain.iter().skip(1).copied().chain([next.time()]);
                let pauses = chain.iter().zip(ends).map(|(start, end)| step(*start, end).abs());
                pauses.enumerate().max_by_key(|(_, pause)| *pause).map_or(0, |(index, _)| index)
            }
        };
        for (instant, time) in waiting.iter().zip(&times).take(first_of_next) {
            let logged =
                instant.logged.filter(|_| first_date.is_none() && (self.last.is_none() || self.used_logged_time));
            self.used_logged_time |= logged.is_some();
            let by_logger = logged.map(|logged| nearest(logged, *time));
            let by_last = self.last.map(|last| last + step(last.time(), *time));
            self.push(instant, by_logger.or(by_last).or(first_date.map(|date| date.and_time(*time))));
        }
        let backwards = times[first_of_next..].iter().rev().scan(next.unwrap_or_default(), |later, time| {
            *later -= step(*time, later.time());
            Some(*later)
        });
        let dated: Vec<_> = backwards.collect();
        waiting[first_of_next..]
            .iter()
            .zip(dated.into_iter().rev())
            .for_each(|(instant, time)| self.push(instant, Some(time)));
    }

    fn push(&mut self, instant: &Instant, time: Option<NaiveDateTime>) {
        self.last = time;
        let Report { position, knots, course, .. } = instant.report;
        self.fixes.extend(position.map(|position| Fix { line: instant.line, time, position, knots, course }));
    }
}

fn is_same_instant(one: &Report, other: &Report) -> bool {
    one.time == other.time && one.date.zip(other.date).is_none_or(|(one, other)| one == other)
}

/// Returns how long it is from one time of day to the next. A step back of up to an hour is sentences out of order.
fn step(from: NaiveTime, to: NaiveTime) -> TimeDelta {
    match to - from {
        step if step < -TimeDelta::hours(1) => step + TimeDelta::days(1),
        step if step > TimeDelta::hours(24) - TimeDelta::minutes(1) => step - TimeDelta::days(1),
        step => step,
    }
}

/// Returns the moment with this time of day that is nearest to another moment.
fn nearest(moment: NaiveDateTime, time: NaiveTime) -> NaiveDateTime {
    let same_day = moment.date().and_time(time);
    let candidates = [-1, 0, 1].map(|days| same_day + TimeDelta::days(days));
    candidates.into_iter().min_by_key(|candidate| (*candidate - moment).abs()).unwrap_or(same_day)
}
