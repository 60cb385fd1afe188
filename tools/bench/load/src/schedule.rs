//! When each fix of a steady load is due.
//!
//! Taxis take turns, so a fix's taxi and event time give its place in the schedule. A probe therefore needs no stamp
//! from the sender, and a sender that falls behind adds to the latency as it should.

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
/// How long after the last fix was due a probe gives up.
const PATIENCE: Duration = Duration::from_secs(90);

pub struct Schedule {
    pub taxis: u32,
    pub rounds: u32,
    pub rate: u64,
    first_time_ms: i64,
    warm_up: Duration,
    began: OnceLock<Instant>,
}

impl Schedule {
    /// Whole rounds that take at least `length`, with the event times of that day of the fleet's.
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
        let place = u64::from(round) * u64::from(self.taxis) + u64::from(taxi);
        Duration::from_nanos(place * 1_000_000_000 / self.rate)
    }

    /// The taxi and the round of a fix, or `None` if it is from an earlier load.
    #[inline]
    pub fn find(&self, taxi_id: &str, time_ms: i64) -> anyhow::Result<Option<(u32, u32)>> {
        if time_ms < self.first_time_ms {
            return Ok(None);
        }
        let round = u32::try_from((time_ms - self.first_time_ms) / ROUND_MS).ok().filter(|round| *round < self.rounds);
        let taxi = taxi_id.parse().ok().filter(|taxi| *taxi < self.taxis);
        taxi.zip(round).map(Some).with_context(|| format!("no fix of taxi {taxi_id} at {time_ms} was sent"))
    }

    /// Records a fix that was seen at `now`, and the taxi's fixes from `unseen` on, which it has replaced. They count
    /// as arriving with it, so that a stage which skips fixes cannot hide its delay.
    #[inline]
    pub fn record(&self, (taxi, round): (u32, u32), unseen: &mut u32, now: Duration, recorder: &mut Recorder) {
        let dues = (*unseen..=round).map(|round| self.due(taxi, round));
        dues.filter(|due| *due >= self.warm_up).for_each(|due| recorder.record(due, now));
        *unseen = (*unseen).max(round + 1);
    }

    /// Fails once the last fix is long overdue.
    pub fn check_patience(&self, awaited: usize) -> anyhow::Result<()> {
        let is_overdue = self.elapsed() > self.due(0, self.rounds) + PATIENCE;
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
        let (mut recorder, mut unseen) = (Recorder::new(10).unwrap(), 0);
        for &(round, at_ms) in sightings {
            schedule.record((0, round), &mut unseen, Duration::from_millis(at_ms), &mut recorder);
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
        assert_eq!(schedule.find("7", schedule.time_ms(2)).unwrap(), Some((7, 2)));
        assert_eq!(schedule.due(7, 2), Duration::from_millis(2700));
        assert_eq!(schedule.find("7", FIRST_DAY_MS).unwrap(), None);
        assert!(schedule.find("10", schedule.time_ms(2)).is_err());
        assert!(schedule.find("7", schedule.time_ms(5)).is_err());
    }
}
