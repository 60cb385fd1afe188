//! Puts late fixes in their place, and corrects what was published without them.
//!
//! The rules go over the affected pages of the log twice: as they were, and with the late fixes. Whatever differs
//! between the two results is published or withdrawn. So the results are exactly those of fixes that came in order.

use std::collections::{BTreeMap, BTreeSet};

use taxiflow_fleet::Fix;
use taxiflow_proto::Readings;

use super::{log::LogEntry, state::Track, thinning::Thinning};
use crate::{
    in_order::{Cleaner, WINDOW_MS, plausible_device_kmh},
    outcome::Outcome,
    output::{EntryKey, Output, SetAsideFix},
    rules::{CleanRules, Environment},
    sample::{Sample, speed_kmh},
};

/// Late entries wait for the next live fix or sweep, so that a whole buffer costs one pass. No more than this wait.
const MAX_WAITING: usize = 2048;
/// A fix that is further away in time than this says nothing about the speed at a late fix.
const MAX_NEIGHBOUR_MS: i64 = 600_000;

impl Track {
    /// Returns the speed to show with a late fix on the track. It is measured to the nearest fix that has come so far,
    /// and raises no alert.
    pub fn late_speed_kmh(&self, rules: &CleanRules, fix: &Fix, readings: &Readings) -> f64 {
        let sample = Sample::of(fix, readings);
        let apart_ms = |other: &Sample| other.time_ms.saturating_sub(sample.time_ms).saturating_abs();
        let logged = self.log.entries_between(
            sample.time_ms.saturating_sub(MAX_NEIGHBOUR_MS),
            sample.time_ms.saturating_add(MAX_NEIGHBOUR_MS),
        );
        let kept = logged.chain(self.state.late.iter().copied()).filter_map(LogEntry::fix);
        let others = kept.filter(|other| (WINDOW_MS..=MAX_NEIGHBOUR_MS).contains(&apart_ms(other)));
        let Some(nearest) = others.min_by_key(apart_ms) else { return sample.device.speed_kmh().unwrap_or_default() };
        let metres = nearest.distance_m(&sample);
        let own_kmh = if metres > rules.common.drift_radius_m { speed_kmh(metres, apart_ms(&nearest)) } else { 0.0 };
        plausible_device_kmh(&sample, own_kmh, own_kmh).unwrap_or(own_kmh.min(rules.common.max_speed_kmh))
    }

    /// Takes a fix that is older than the taxi's newest.
    pub(super) fn add_late_fix(&mut self, env: Environment<'_>, sample: Sample, out: &mut Vec<Output>) -> Outcome {
        if !self.is_within_window(env, sample.time_ms) {
            return Outcome::TooLate;
        }
        let slot_start_ms = env.rules.slot_start_ms(sample.time_ms);
        let logged = self.log.entries_between(slot_start_ms, sample.time_ms);
        let waiting =
            self.state.late.iter().copied().filter(|entry| (slot_start_ms..=sample.time_ms).contains(&entry.time_ms()));
        let mut earlier: Vec<Sample> = logged.chain(waiting).filter_map(LogEntry::fix).collect();
        if earlier.iter().any(|other| other.time_ms == sample.time_ms) {
            return Outcome::Duplicate;
        }
        earlier.sort_by_key(|other| other.time_ms);
        let mut thinning = Thinning::default();
        earlier.iter().for_each(|other| _ = thinning.keeps(env.rules, other));
        if !thinning.keeps(env.rules, &sample) {
            return Outcome::Thinned;
        }
        self.queue_late(env, LogEntry::Fix(sample), out);
        Outcome::Late
    }

    /// Takes the end of a trip that is older than the taxi's newest fix.
    pub(super) fn add_late_end(&mut self, env: Environment<'_>, time_ms: i64, out: &mut Vec<Output>) {
        let end = LogEntry::End(time_ms);
        let is_known =
            self.state.late.contains(&end) || self.log.entries_between(time_ms, time_ms).any(|entry| entry == end);
        if !is_known && self.is_within_window(env, time_ms) {
            self.queue_late(env, end, out);
        }
    }

    fn is_within_window(&self, env: Environment<'_>, time_ms: i64) -> bool {
        let window_ms = env.rules.late_window_ms;
        window_ms > 0 && self.state.newest_ms.saturating_sub(time_ms) <= window_ms && self.log.reaches_back_to(time_ms)
    }

    fn queue_late(&mut self, env: Environment<'_>, entry: LogEntry, out: &mut Vec<Output>) {
        self.state.late.push(entry);
        self.state.arrivals.in_order = 0;
        self.state.unconfirmed.late_until_ms = self.state.unconfirmed.late_until_ms.max(Some(entry.time_ms()));
        self.state.unsettle();
        if self.state.late.len() >= MAX_WAITING {
            self.rewrite(env, None, out);
        }
    }

    #[inline]
    pub(super) fn place_late_entries(&mut self, env: Environment<'_>, out: &mut Vec<Output>) {
        if !self.state.late.is_empty() {
            self.rewrite(env, None, out);
        }
    }

    /// Puts the waiting entries into the log, takes out any fix with the time `without_ms`, and corrects the results.
    #[cold]
    pub(super) fn rewrite(&mut self, env: Environment<'_>, without_ms: Option<i64>, out: &mut Vec<Output>) {
        let late = std::mem::take(&mut self.state.late);
        let Some(from_ms) = late.iter().map(LogEntry::time_ms).chain(without_ms).min() else { return };
        let taken = self.log.take_from(env.rules.slot_start_ms(from_ms));
        let (start, mut entries) = taken.unwrap_or_else(|| (self.state.cleaner.clone(), Vec::new()));

        let mut before = Vec::new();
        let mut cleaner = start.clone();
        entries.iter().for_each(|entry| replay(env, &mut cleaner, entry, &mut before));

        entries.retain(|entry| !matches!(entry, LogEntry::Fix(sample) if Some(sample.time_ms) == without_ms));
        entries.extend(&late);
        entries.sort_by_key(LogEntry::order);
        let thinning = &mut self.state.thinning;
        *thinning = Thinning::default();
        entries.retain(|entry| entry.fix().is_none_or(|sample| thinning.keeps(env.rules, &sample)));
        let mut after = Vec::new();
        self.state.cleaner = start;
        for entry in &entries {
            self.log.append(entry, &self.state.cleaner, env.rules.late_window_ms);
            replay(env, &mut self.state.cleaner, entry, &mut after);
        }

        let late_times: BTreeSet<i64> = late.iter().map(LogEntry::time_ms).collect();
        for output in &mut after {
            if let Output::SetAside(fix) = output {
                fix.was_accepted = !late_times.contains(&fix.time_ms);
            }
        }
        let (gone, new) = differences(before, after);
        gone.iter().for_each(|result| self.state.unconfirmed.doubt(result));
        self.state.unconfirmed.confirm(new, out);
        self.state.publish_preview(env, false, out);
    }
}

fn replay(env: Environment<'_>, cleaner: &mut Cleaner, entry: &LogEntry, out: &mut Vec<Output>) {
    match entry {
        LogEntry::End(_) => cleaner.end(env, out),
        LogEntry::Fix(sample) => {
            if let Err(reason) = cleaner.push(env, *sample, out) {
                out.push(Output::SetAside(SetAsideFix::new(sample, reason, false)));
            }
        }
    }
}

/// What a result is about. Two results with the same subject may differ in their values.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Subject {
    Entry(EntryKey),
    Alert { time_ms: i64, kind: i32, zone_key: Option<u64> },
    Fix { time_ms: i64 },
}

fn subject(result: &Output) -> Subject {
    match result {
        Output::Entry(entry) => Subject::Entry(EntryKey::of(entry)),
        Output::WithdrawnEntry(key) => Subject::Entry(*key),
        Output::Alert(alert) | Output::LateAlert(alert) | Output::WithdrawnAlert(alert) => {
            Subject::Alert { time_ms: alert.time_ms, kind: alert.kind.into(), zone_key: alert.zone_key }
        }
        Output::SetAside(fix) => Subject::Fix { time_ms: fix.time_ms },
    }
}

/// Returns the results that only the first list has, and those that only the second has.
fn differences(before: Vec<Output>, mut after: Vec<Output>) -> (Vec<Output>, Vec<Output>) {
    let mut gone: BTreeMap<Subject, Output> = before.into_iter().map(|result| (subject(&result), result)).collect();
    after.retain(|result| {
        let subject = subject(result);
        let is_same = gone.get(&subject).is_some_and(|old| old == result || matches!(old, Output::SetAside(_)));
        if is_same {
            gone.remove(&subject);
        }
        !is_same
    });
    (gone.into_values().collect(), after)
}
