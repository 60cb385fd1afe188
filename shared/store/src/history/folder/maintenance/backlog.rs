//! Decides when the runs of a day are merged.

use std::{
    collections::BTreeMap,
    ops::Bound,
    time::{Duration, Instant},
};

use crate::history::folder::{packs::Kind, utc_day::UtcDay};

/// Merging a day writes all of it again, so a day that gets few items waits this long.
const LONGEST_WAIT: Duration = Duration::from_secs(3600);
/// A day that has had many items and then none for this long is merged, because a replay has probably passed it.
const QUIET: Duration = Duration::from_secs(2);
const MANY_ITEMS: i64 = 50_000;
/// A day with this many new items is merged although it is still being written.
const MOST_ITEMS: i64 = 8_000_000;
/// A clean stop leaves fewer new entries than this as they are. They take little room.
const FEW_ENTRIES: i64 = 1000;
/// The latest runs of a day are merged with each other whenever it has this many new ones.
const NEW_RUNS: usize = 16;

/// The days that have had writes since their last merge.
#[derive(Default)]
pub struct Backlog(BTreeMap<(Kind, UtcDay), Writes>);

struct Writes {
    items: i64,
    new_runs: usize,
    last_at: Instant,
    due_at: Instant,
    /// This is set after a failure.
    paused_until: Option<Instant>,
}

impl Writes {
    fn is_paused(&self, now: Instant) -> bool {
        self.paused_until.is_some_and(|until| now < until)
    }

    fn is_due(&self, now: Instant) -> bool {
        let is_passed = self.items >= MANY_ITEMS && now >= self.last_at + QUIET;
        !self.is_paused(now) && (now >= self.due_at || is_passed || self.items >= MOST_ITEMS)
    }
}

/// A day whose runs are all to be merged.
#[derive(Clone, Copy)]
pub(super) struct DueDay {
    pub(super) kind: Kind,
    pub(super) day: UtcDay,
    items: i64,
}

impl Backlog {
    fn writes(&mut self, kind: Kind, day: UtcDay) -> &mut Writes {
        self.0.entry((kind, day)).or_insert_with(|| {
            let now = Instant::now();
            Writes { items: 0, new_runs: 0, last_at: now, due_at: now + LONGEST_WAIT, paused_until: None }
        })
    }

    pub fn add_run(&mut self, kind: Kind, day: UtcDay, items: i64) {
        let writes = self.writes(kind, day);
        writes.items += items;
        writes.new_runs += 1;
        writes.last_at = Instant::now();
    }

    /// Makes a day's file due now.
    pub(super) fn add_urgent_file(&mut self, day: UtcDay) {
        self.writes(Kind::Positions, day).due_at = Instant::now();
    }

    /// Makes everything due that a clean stop has to merge.
    pub(super) fn hurry(&mut self) {
        let now = Instant::now();
        for (&(kind, _), writes) in &mut self.0 {
            if kind == Kind::Positions || writes.items >= FEW_ENTRIES {
                writes.due_at = now;
                writes.paused_until = None;
            }
        }
    }

    /// Removes the next day that is due. With `after`, that is a later day of the same kind.
    pub(super) fn take_due(&mut self, after: Option<DueDay>) -> Option<DueDay> {
        let now = Instant::now();
        let start = after.map_or(Bound::Unbounded, |after| Bound::Excluded((after.kind, after.day)));
        let is_wanted = |&(kind, _): &(Kind, UtcDay), writes: &mut Writes| {
            writes.is_due(now) && after.is_none_or(|after| after.kind == kind)
        };
        let ((kind, day), writes) = self.0.extract_if((start, Bound::Unbounded), is_wanted).next()?;
        Some(DueDay { kind, day, items: writes.items })
    }

    /// Takes back a day whose merge has failed. It is due again after the pause.
    pub(super) fn put_back(&mut self, due: DueDay, pause: Duration) {
        let writes = self.writes(due.kind, due.day);
        writes.items += due.items;
        writes.due_at = Instant::now();
        writes.paused_until = Some(Instant::now() + pause);
    }

    /// Returns a day that has many new runs, and their number. They no longer count as new.
    pub(super) fn take_new_runs(&mut self) -> Option<(Kind, UtcDay, usize)> {
        let (&(kind, day), writes) = self.0.iter_mut().find(|(_, writes)| writes.new_runs >= NEW_RUNS)?;
        Some((kind, day, std::mem::take(&mut writes.new_runs)))
    }

    pub(super) fn forget_days_before(&mut self, first_day: UtcDay) {
        self.0.retain(|&(_, day), _| day >= first_day);
    }

    /// Returns how many positions are not yet in Parquet.
    pub(super) fn waiting_positions(&self) -> i64 {
        self.0.iter().filter(|((kind, _), _)| *kind == Kind::Positions).map(|(_, writes)| writes.items).sum()
    }
}
