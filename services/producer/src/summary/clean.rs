//! Passes sorted fixes through the `clean` profile.

use std::io;

use taxiflow_clean::{Environment, Outcome, Output, Reason, Track};
use taxiflow_fleet::Entry;
use taxiflow_proto::{AlertKind, RejectReason, time::now_ms};

use super::results::{StreamSummary, TaxiSummary};
use crate::{fix::InputFix, read::FixStream};

/// Summarises a stream that is sorted by taxi. Days are kept only `with_days`.
pub fn summarise(mut stream: FixStream, env: Environment<'_>, with_days: bool) -> io::Result<StreamSummary> {
    let mut summariser = Summariser {
        env,
        with_days,
        sent_at_ms: now_ms(),
        track: Track::default(),
        outputs: Vec::new(),
        taxi: TaxiSummary::default(),
        summary: StreamSummary::default(),
    };
    while let Some(fix) = stream.next()? {
        summariser.add_fix(fix);
    }
    Ok(summariser.summary)
}

struct Summariser<'a> {
    env: Environment<'a>,
    with_days: bool,
    sent_at_ms: i64,
    /// The track of the current taxi.
    track: Track,
    /// A buffer for what the rules publish, which saves an allocation for each fix.
    outputs: Vec<Output>,
    /// The results of the current taxi so far.
    taxi: TaxiSummary,
    summary: StreamSummary,
}

impl Summariser<'_> {
    #[inline]
    fn add_fix(&mut self, fix: InputFix) {
        let outcome = self.track.add(self.env, &fix.for_rules(self.sent_at_ms), &fix.readings(), &mut self.outputs);
        *taxiflow_fleet::Outcome::from(outcome).counter(&mut self.summary.totals) += 1;
        self.taxi.counts.fixes = self.taxi.counts.fixes.saturating_add(1);
        match outcome {
            Outcome::Accepted => self.taxi.counts.accepted = self.taxi.counts.accepted.saturating_add(1),
            Outcome::SetAside(reason) => self.count_set_aside(reason),
            _ => {}
        }
        if !self.outputs.is_empty() {
            self.take_outputs();
        }
        if fix.end {
            self.finish_taxi(fix.taxi);
        }
    }

    fn take_outputs(&mut self) {
        let mut outputs = std::mem::take(&mut self.outputs);
        for output in outputs.drain(..) {
            match output {
                Output::Entry(Entry::Day(day)) if self.with_days => self.taxi.days.push(day),
                Output::Alert(alert) => self.taxi.has_shared_id |= alert.kind == AlertKind::SharedId,
                Output::SetAside(fix) if fix.was_accepted => {
                    self.taxi.counts.accepted -= 1;
                    self.summary.totals.accepted -= 1;
                    self.summary.totals.jump += 1;
                    self.count_set_aside(fix.reason);
                }
                _ => {}
            }
        }
        self.outputs = outputs;
    }

    fn count_set_aside(&mut self, reason: Reason) {
        *self.summary.set_aside.entry(RejectReason::from(reason).name()).or_default() += 1;
    }

    fn finish_taxi(&mut self, taxi: usize) {
        let totals = *std::mem::take(&mut self.track).totals();
        let sums = totals.all();
        self.summary.totals.ended_trips += u64::from(totals.ended_trips);
        self.summary.totals.speed_alerts += u64::from(sums.speed_alerts);
        self.summary.totals.geofence_alerts += u64::from(sums.geofence_alerts);

        let mut finished = std::mem::take(&mut self.taxi);
        finished.taxi = taxi;
        finished.counts.speed_alerts = sums.speed_alerts;
        finished.counts.geofence_alerts = sums.geofence_alerts;
        finished.distance_km = sums.distance_mm as f64 / 1e6;
        finished.avg_speed_kmh = totals.avg_speed_kmh();
        self.summary.taxis.push(finished);
    }
}
