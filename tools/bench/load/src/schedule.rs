//! The time at which each fix of a steady load is due.
//!
//! Taxis send in a fixed order, so a fix's taxi and event time give its index in the schedule. A probe therefore needs
//! no timestamp from the sender, and any delay of the sender counts as latency.

use std::{
    sync::OnceLock,
    time::{Duration, Instant},
};

use anyhow::{Context as _, ensure};

use crate::{
    fleet::{FIRST_DAY_MS, ROUND_MS},
    recorder::Recorder,
};

const DAY_MS: i64 = 86_400_000;
/// A probe gives up this long after the last fix was due.
const GRACE_PERIOD: Duration = Duration::from_secs(90);

/// Identifies one fix of the schedule.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct ScheduledFix {
    pub taxi: u32,
    pub round: u32,
}

pub struct Schedule {
    pub taxis: u32,
    pub rounds: u32,
    pub rate: u64,
    first_time_ms: i64,
    warm_up: Duration,
    began: OnceLock<Instant>,
}

impl Schedule {
    /// Returns a schedule of whole rounds that takes at least `length`. Its event times lie `day` days after the
    /// fleet's first day.
    pub fn new(taxis: u32, rate: u64, warm_up: Duration, length: Duration, day: u32) -> anyhow::Result<Self> {
        let rounds = (length.as_secs_f64() * rate as f64 / f64::from(taxis)).ceil() as u32;
        ensure!(i64::from(rounds) * ROUND_MS <= DAY_MS, "{rounds} rounds do not fit in a day: take more taxis");
        let first_time_ms = FIRST_DAY_MS + i64::from(day) * DAY_MS;
        Ok(Self { taxis, rounds, rate, first_time_ms, warm_up, began: OnceLock::new() })
    }

    pub fn fixes(&self) -> u64 {
        u64::from(self.taxis) * u64::from(self.rounds)
    }

    pub fn begin(&self) {
        self.began.get_or_init(Instant::now);
    }

    pub fn elapsed(&self) -> Duration {
        self.began.get().map(Instant::elapsed).unwrap_or_default()
    }

    pub fn time_ms(&self, round: u32) -> i64 {
        self.first_time_ms + i64::from(round) * ROUND_MS
    }

    #[inline]
    pub fn due(&self, taxi: u32, round: u32) -> Duration {
        let index = u64::from(round) * u64::from(self.taxis) + u64::from(taxi);
        Duration::from_nanos(index * 1_000_000_000 / self.rate)
    }

    /// Finds a fix in the schedule. Returns `None` if the fix is from an earlier load.
    #[inline]
    pub fn find(&self, taxi_id: &str, time_ms: i64) -> anyhow::Result<Option<ScheduledFix>> {
        if time_ms < self.first_time_ms {
            return Ok(None);
        }
        let round = u32::try_from((time_ms - self.first_time_ms) / ROUND_MS).ok().filter(|round| *round < self.rounds);
        let taxi = taxi_id.parse().ok().filter(|taxi| *taxi < self.taxis);
        let fix = taxi.zip(round).map(|(taxi, round)| ScheduledFix { taxi, round });
        fix.map(Some).with_context(|| format!("no fix of taxi {taxi_id} at {time_ms} was sent"))
    }

    /// Records the latency of a fix that was seen at `now`. The taxi's earlier fixes, from round `unseen` on, count as
    /// arriving at the same time, so that a stage cannot hide its delay by skipping fixes.
    #[inline]
    pub fn record(&self, fix: ScheduledFix, unseen: &mut u32, now: Duration, recorder: &mut Recorder) {
        let due_times = (*unseen..=fix.round).map(|round| self.due(fix.taxi, round));
        due_times.filter(|due| *due >= self.warm_up).for_each(|due| recorder.record(due, now));
        *unseen = (*unseen).max(fix.round + 1);
    }

    /// Fails once the last fix is long overdue.
    pub fn check_deadline(&self, awaited: usize) -> anyhow::Result<()> {
        let is_overdue = self.elapsed() > self.due(0, self.rounds) + GRACE_PERIOD;
        ensure!(!is_overdue, "{awaited} fixes never arrived");
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Ten taxis with a fix a second each, for five seconds.
    fn schedule(warm_up_s: u64) -> Schedule {
        Schedule::new(10, 10, Duration::from_secs(warm_up_s), Duration::from_secs(5), 1).unwrap()
    }

    fn count_and_max_ms(schedule: &Schedule, sightings: &[(u32, u64)]) -> (u64, f64) {
        let mut recorder = Recorder::new(10).unwrap();
        let mut unseen = 0;
        for &(round, at_ms) in sightings {
            schedule.record(ScheduledFix { taxi: 0, round }, &mut unseen, Duration::from_millis(at_ms), &mut recorder);
        }
        let summary = recorder.summary();
        (summary["count"].as_u64().unwrap(), (summary["max_ms"].as_f64().unwrap() / 10.0).round() * 10.0)
    }

    #[test]
    fn a_skipped_fix_waits_until_a_newer_one_arrives() {
        assert_eq!(count_and_max_ms(&schedule(0), &[(0, 10), (3, 3010)]), (4, 2010.0));
    }

    #[test]
    fn repeats_and_the_warm_up_are_not_recorded() {
        assert_eq!(count_and_max_ms(&schedule(1), &[(0, 900), (1, 1020), (0, 4000), (1, 4000)]), (1, 20.0));
    }

    #[test]
    fn a_fix_is_found_by_its_taxi_and_time() {
        let schedule = schedule(0);
        assert_eq!(schedule.find("7", schedule.time_ms(2)).unwrap(), Some(ScheduledFix { taxi: 7, round: 2 }));
        assert_eq!(schedule.due(7, 2), Duration::from_millis(2700));
        assert_eq!(schedule.find("7", FIRST_DAY_MS).unwrap(), None);
        assert!(schedule.find("10", schedule.time_ms(2)).is_err());
        assert!(schedule.find("7", schedule.time_ms(5)).is_err());
    }
}
