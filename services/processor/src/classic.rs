//! What a fix does to its taxi under the `classic` profile.

use taxiflow_fleet::{self as fleet, MeasuredPoint, Step, Waypoint};
use taxiflow_proto::{Alert, Outcome, Readings, RejectReason};
use taxiflow_zones::AcceptedFix;

use crate::{
    incoming::IncomingFix,
    shard_state::Activity,
    stage::Processor,
    taxi::{ClassicTrip, PublishedRow},
    taxi_context::TaxiContext,
};

/// What one taxi adds to the totals.
#[derive(Clone, Copy)]
struct Contribution {
    activity: Activity,
    distance_mm: u64,
}

impl Contribution {
    #[inline]
    fn of(classic: &ClassicTrip, context: &TaxiContext<'_>) -> Self {
        let trip = &classic.trip;
        let activity = Activity { open: trip.is_open(), moving: trip.is_in_transit(), silent: context.status.silent };
        Self { activity, distance_mm: trip.distance_mm() }
    }

    /// Updates the totals after a change to the taxi, whose contribution this was until then.
    #[inline]
    fn update_totals(self, classic: &ClassicTrip, ended: bool, context: &mut TaxiContext<'_>) {
        let now = Self::of(classic, context);
        context.shard.update_activity(self.activity, now.activity);
        let totals = context.shard.totals_mut();
        totals.ended_trips += u64::from(ended);
        // If the trip was not open, then the taxi has no trip now, or a new trip with no distance yet.
        if self.activity.open {
            totals.distance_mm += now.distance_mm - self.distance_mm;
        }
    }
}

/// The leg that an accepted fix has added to the trip.
struct AcceptedLeg {
    step: Step,
    before: Option<Waypoint>,
    from: Option<fleet::Point>,
}

impl Processor {
    #[inline]
    pub(crate) fn add_classic_fix(
        &mut self,
        classic: &mut ClassicTrip,
        incoming: &IncomingFix<'_>,
        point: &MeasuredPoint,
        context: &mut TaxiContext<'_>,
    ) {
        let IncomingFix { fix, readings, source, .. } = incoming;
        let rules_fix = incoming.for_rules();
        let contribution = Contribution::of(classic, context);
        let before = Waypoint::of(&classic.trip);
        let from = classic.trip.position().filter(|_| before.is_some()).map(|last| last.point);
        let step = classic.trip.step_at(&self.rules.common, &rules_fix, point);
        let was_silent = std::mem::take(&mut context.status.silent);
        let totals = context.shard.totals_mut();
        *step.outcome.counter(totals) += 1;
        totals.speed_alerts += u64::from(step.speed_alert);
        totals.geofence_alerts += u64::from(step.geofence_alert);
        contribution.update_totals(classic, step.ended, context);

        let stray = |outcome| classic.trip.stray_row(&self.rules.common, fix.taxi_id, outcome, &rules_fix);
        match step.outcome {
            fleet::Outcome::Accepted => {
                self.accept(classic, &AcceptedLeg { step, before, from }, readings, context);
                self.emitter.sighting(fix, classic.trip.speed_kmh(), source.run_id, context.out);
            }
            fleet::Outcome::Jump => self.emitter.row(&mut stray(Outcome::Jump), readings, context.out),
            fleet::Outcome::Late => {
                self.emitter.late_row(stray(Outcome::Late), readings, context.out);
                self.emitter.sighting(fix, 0.0, source.run_id, context.out);
                self.reject_fix(incoming, RejectReason::Late, "the taxi has sent a newer fix already", context.out);
            }
            fleet::Outcome::Invalid(invalid) => {
                self.reject_fix(incoming, invalid.into(), &invalid.to_string(), context.out);
            }
            fleet::Outcome::Duplicate | fleet::Outcome::Thinned => {}
        }
        if step.outcome != fleet::Outcome::Accepted && (step.ended || was_silent) {
            self.repeat_classic_row(classic, context);
        }
        if step.ended {
            self.close_trip(classic, context);
        }
    }

    /// Publishes an accepted fix, and all that follows from it.
    #[inline]
    fn accept(
        &mut self,
        classic: &mut ClassicTrip,
        leg: &AcceptedLeg,
        readings: &Readings,
        context: &mut TaxiContext<'_>,
    ) {
        let TaxiContext { id, status, shard, out } = context;
        let ClassicTrip { trip, segmenter, visits, history_is_behind } = classic;
        let mut row = trip.row(&self.rules.common, id, Outcome::Accepted);
        self.emitter.row(&mut row, readings, out);
        status.published = PublishedRow::of(&row);
        status.set_readings(readings);
        shard.event_time_ms = shard.event_time_ms.max(row.time_ms);
        for kind in leg.step.alerts() {
            self.emitter.alert(&Alert::raised_by(&row, kind), out);
        }

        let mut publish = |entry| self.emitter.entry(id, entry, out);
        segmenter.add_fix(&self.rules.segments, leg.before, trip, &leg.step, &mut publish);
        *history_is_behind = true;
        if let Some(here) = trip.position().filter(|_| !self.zones.is_empty()) {
            let mut ordinals = 0..;
            let fix = AcceptedFix { previous: leg.from.as_ref(), here, speed_kmh: row.speed_kmh };
            visits.add_fix(&mut self.zones, &self.rules.visits, &fix, |found| {
                let ordinal = ordinals.next().unwrap_or_default();
                let alert = Alert {
                    ordinal,
                    value: found.value,
                    limit_kmh: found.limit_kmh,
                    ..Alert::raised_by(&row, found.kind)
                };
                self.emitter.alert(&alert.in_zone(&found.zone.id, &found.zone.name), out);
                segmenter.count_zone_alert();
                shard.totals_mut().zone_alerts += 1;
            });
        }
    }

    pub(crate) fn end_classic_trip(&mut self, classic: &mut ClassicTrip, context: &mut TaxiContext<'_>) {
        let before = Contribution::of(classic, context);
        if classic.trip.end() {
            context.status.silent = false;
            before.update_totals(classic, true, context);
            self.repeat_classic_row(classic, context);
            self.close_trip(classic, context);
        }
    }

    pub(crate) fn set_classic_silent(&mut self, silent: bool, classic: &ClassicTrip, context: &mut TaxiContext<'_>) {
        let before = Contribution::of(classic, context);
        context.status.silent = silent;
        before.update_totals(classic, false, context);
        self.repeat_classic_row(classic, context);
    }

    /// Sends the segment and the day that are under way to history.
    pub(crate) fn publish_open_entries(&mut self, classic: &mut ClassicTrip, context: &mut TaxiContext<'_>) {
        let TaxiContext { id, out, .. } = context;
        classic.segmenter.unfinished(&classic.trip, &mut |entry| self.emitter.entry(id, entry, out));
        classic.history_is_behind = false;
    }

    fn repeat_classic_row(&mut self, classic: &ClassicTrip, context: &mut TaxiContext<'_>) {
        let row = classic.trip.row(&self.rules.common, context.id, Outcome::Repeat);
        self.emitter.repeat_row(row, context.status, context.out);
    }

    fn close_trip(&mut self, classic: &mut ClassicTrip, context: &mut TaxiContext<'_>) {
        classic.visits.end(&mut self.zones);
        self.publish_open_entries(classic, context);
    }
}
