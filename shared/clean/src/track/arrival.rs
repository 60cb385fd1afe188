//! Sorts fixes as they arrive: into those that are dropped, those that come late, and those that come in order.

use taxiflow_fleet::{Fix, Invalid};
use taxiflow_proto::Readings;

use super::{
    clock::lies_between,
    log::LogEntry,
    state::{Marker, Track},
};
use crate::{
    outcome::Outcome,
    output::{Output, Reason, SetAsideFix},
    rules::Environment,
    sample::Sample,
};

/// A misdated fix that the track will reach within this time is kept, and no second one is looked for meanwhile.
const MAX_WAIT_MS: i64 = 3_600_000;

impl Track {
    /// Takes a fix, and gives `out` what is to be published because of it, apart from the taxi's row.
    #[inline]
    pub fn add(&mut self, env: Environment<'_>, fix: &Fix, readings: &Readings, out: &mut Vec<Output>) -> Outcome {
        let was_open = self.is_open();
        let had_marker = self.marker().is_some();
        let outcome = self.add_position(env, fix, readings, out);
        let begins_trip = !was_open && self.is_open();
        if begins_trip && had_marker {
            self.state.fixes = 1;
        } else if was_open || begins_trip || !had_marker {
            self.state.fixes = self.state.fixes.saturating_add(1);
        }
        if fix.end {
            match outcome {
                Outcome::Invalid(Invalid::Future) => self.end(env, out),
                _ => self.end_at(env, fix.time_ms, out),
            }
        }
        outcome
    }

    /// Ends the trip after its newest fix, if it is open.
    pub fn end(&mut self, env: Environment<'_>, out: &mut Vec<Output>) {
        if self.is_open() {
            self.end_at(env, self.state.newest_ms, out);
        }
    }

    /// Publishes all that waits for a next fix, as if none will come. A next fix can still correct it.
    ///
    /// An alert cannot be taken back from the people who were told. So `with_alerts` should be set only when the next
    /// fix is overdue.
    pub fn settle(&mut self, env: Environment<'_>, with_alerts: bool, out: &mut Vec<Output>) {
        if with_alerts {
            self.restore_misdated_last_fix(env, out);
        }
        self.place_late_entries(env, out);
        self.state.publish_preview(env, with_alerts, out);
    }

    #[inline]
    fn add_position(&mut self, env: Environment<'_>, fix: &Fix, readings: &Readings, out: &mut Vec<Output>) -> Outcome {
        if let Err(invalid) = env.rules.common.check(fix) {
            return Outcome::Invalid(invalid);
        }
        if fix.latitude == -1.0 && fix.longitude == -1.0 {
            return Outcome::Blank;
        }
        if readings.valid == Some(false) {
            return Outcome::SetAside(Reason::NotValid);
        }
        if readings.accuracy_m.is_some_and(|metres| f64::from(metres) > env.rules.max_accuracy_m) {
            return Outcome::SetAside(Reason::Inaccurate);
        }
        let sample = Sample::of(fix, readings);
        if self.state.misdated.as_deref() == Some(&sample) {
            return Outcome::Duplicate;
        }
        if sample.time_ms <= self.state.newest_ms {
            if self.state.arrivals.newest.is_some_and(|newest| newest.time_ms == sample.time_ms) {
                return Outcome::Duplicate;
            }
            if !self.take_out_misdated(env, &sample, fix.sent_at_ms, out) {
                return self.add_late_fix(env, sample, out);
            }
        }
        let outcome = self.add_in_order(env, sample, fix.sent_at_ms, out);
        if outcome == Outcome::Accepted {
            let speed_kmh = self.state.cleaner.marker_speed_kmh(env, &sample);
            self.state.marker =
                Some(Marker { time_ms: fix.time_ms, latitude: fix.latitude, longitude: fix.longitude, speed_kmh });
        }
        outcome
    }

    #[inline]
    fn add_in_order(
        &mut self,
        env: Environment<'_>,
        sample: Sample,
        sent_at_ms: i64,
        out: &mut Vec<Output>,
    ) -> Outcome {
        let previous = self.state.arrivals.newest;
        if let Some(misdated) = self.state.misdated.take_if(|misdated| misdated.time_ms <= sample.time_ms)
            && misdated.time_ms < sample.time_ms
            && previous.is_some_and(|previous| lies_between(&previous, &misdated, &sample))
        {
            self.add_in_order(env, *misdated, sent_at_ms, out);
            return self.add_in_order(env, sample, sent_at_ms, out);
        }
        self.state.arrivals.push(sample, sent_at_ms);
        self.state.newest_ms = sample.time_ms;
        self.place_late_entries(env, out);
        if !self.state.thinning.keeps(env.rules, &sample) {
            return Outcome::Thinned;
        }
        match self.append(env, LogEntry::Fix(sample), out) {
            Ok(()) => Outcome::Accepted,
            Err(reason) => Outcome::SetAside(reason),
        }
    }

    fn end_at(&mut self, env: Environment<'_>, time_ms: i64, out: &mut Vec<Output>) {
        if time_ms < self.state.newest_ms {
            return self.add_late_end(env, time_ms, out);
        }
        // An end with no trip before it still matters, because the trip's fixes may come late.
        if self.is_open() || time_ms > self.state.newest_ms {
            self.state.newest_ms = time_ms;
            self.place_late_entries(env, out);
            _ = self.append(env, LogEntry::End(time_ms), out);
            self.state.publish_preview(env, true, out);
        }
    }

    /// Adds an entry that is the newest of all. No late entry may be waiting.
    #[inline]
    fn append(&mut self, env: Environment<'_>, entry: LogEntry, out: &mut Vec<Output>) -> Result<(), Reason> {
        let state = &mut self.state;
        if env.rules.late_window_ms > 0 {
            self.log.append(&entry, &state.cleaner, env.rules.late_window_ms);
        }
        let was_open = state.cleaner.is_open();
        let first_result = out.len();
        let verdict = match entry {
            LogEntry::Fix(sample) => state.cleaner.push(env, sample, out),
            LogEntry::End(_) => {
                state.cleaner.end(env, out);
                Ok(())
            }
        };
        if out.len() > first_result && !state.unconfirmed.is_empty() {
            let results = out.split_off(first_result);
            state.unconfirmed.confirm(results, out);
        }
        let mut totals = state.cleaner.totals();
        if was_open && state.cleaner.is_open() {
            totals.trip = totals.trip.at_least(&state.totals.trip);
            totals.trip_ms = totals.trip_ms.max(state.totals.trip_ms);
        }
        state.totals = totals;
        state.previewed_zones = None;
        state.unsettle();
        verdict
    }

    /// Sets the newest fix aside if this older one shows that it was dated ahead. Returns whether it did.
    #[cold]
    fn take_out_misdated(
        &mut self,
        env: Environment<'_>,
        next: &Sample,
        sent_at_ms: i64,
        out: &mut Vec<Output>,
    ) -> bool {
        let state = &mut self.state;
        let is_last_entry = state.cleaner.is_open()
            && state.arrivals.newest.is_some_and(|newest| newest.time_ms == state.newest_ms)
            && state.unconfirmed.late_until_ms < Some(state.arrivals.previous.map_or(i64::MIN, |fix| fix.time_ms));
        if !is_last_entry
            || state.misdated.as_ref().is_some_and(|earlier| earlier.time_ms - next.time_ms < MAX_WAIT_MS)
            || env.rules.late_window_ms == 0
        {
            return false;
        }
        let Some(misdated) = state.arrivals.take_misdated(next, sent_at_ms) else { return false };
        if state.marker.is_some_and(|marker| marker.time_ms == misdated.time_ms) {
            out.push(Output::SetAside(SetAsideFix::new(&misdated, Reason::WrongTime, true)));
        }
        state.newest_ms = state.arrivals.newest.map_or(i64::MIN, |newest| newest.time_ms);
        state.misdated = Some(Box::new(misdated));
        self.rewrite(env, Some(misdated.time_ms), out);
        true
    }

    /// Puts a fix back that seemed misdated, if the device went quiet just before its time and near its position.
    fn restore_misdated_last_fix(&mut self, env: Environment<'_>, out: &mut Vec<Output>) {
        const NEAR_M: f64 = 100.0;
        let interval_ms = self.interval_ms().unwrap_or_default();
        let newest_ms = self.state.newest_ms;
        let Some(newest) = self.state.arrivals.newest.filter(|_| self.is_open()) else { return };
        let follows = |misdated: &mut Box<Sample>| {
            misdated.time_ms > newest_ms
                && (misdated.time_ms - newest_ms) / 4 <= interval_ms
                && newest.distance_m(misdated) <= NEAR_M
        };
        if let Some(misdated) = self.state.misdated.take_if(follows) {
            self.add_in_order(env, *misdated, misdated.time_ms, out);
        }
    }
}
