//! What a fix does to its taxi under the `clean` profile.

use taxiflow_clean::Outcome;
use taxiflow_fleet::{self as fleet, Point};
use taxiflow_proto::{self as proto, RejectReason, Row};

use super::{publish::Contribution, replay};
use crate::{
    incoming::IncomingFix,
    stage::Processor,
    taxi::{CleanTrip, PublishedRow, SINCE_LAST_TICK, TripState},
    taxi_context::TaxiContext,
};

impl Processor {
    #[inline]
    pub(crate) fn add_clean_fix(
        &mut self,
        trip: &mut TripState,
        mut incoming: IncomingFix<'_>,
        context: &mut TaxiContext<'_>,
    ) {
        let sent_at_ms = incoming.source.sent_at_ms;
        if let Some(time) = incoming.repeated_time {
            incoming.fix.time_ms = time.of_live_fix(self.as_clean(trip).track.newest_ms(), sent_at_ms);
        }
        if incoming.source.may_be_replay && replay::begins_again(self.as_clean(trip), &incoming.fix, sent_at_ms) {
            self.start_again(0, trip, context);
        }
        let clean = self.as_clean(trip);
        clean.first_ms.get_or_insert(incoming.fix.time_ms);
        clean.sending_interval_ms = sent_at_ms.saturating_sub(clean.sent_at_ms);
        clean.sent_at_ms = clean.sent_at_ms.max(sent_at_ms);

        let before = Contribution::of(clean, context);
        let mut outputs = std::mem::take(&mut self.outputs);
        let outcome = clean.track.add(self.environment(), &incoming.for_rules(), &incoming.readings, &mut outputs);
        context.status.silent = false;
        *fleet::Outcome::from(outcome).counter(context.shard.totals_mut()) += 1;
        let row_has_changed = before.update_totals(clean, context);
        if outcome == Outcome::Accepted {
            self.publish_marker(clean, &incoming, context);
        } else {
            self.publish_other_fix(clean, &incoming, outcome, context);
            if row_has_changed {
                self.repeat_clean_row(clean, context);
            }
        }
        self.publish_outputs(&mut outputs, clean, context);
        self.outputs = outputs;
    }

    #[inline]
    fn publish_marker(&mut self, clean: &mut CleanTrip, incoming: &IncomingFix<'_>, context: &mut TaxiContext<'_>) {
        let Some(mut row) = clean.track.row(&self.rules, context.id, proto::Outcome::Accepted) else { return };
        self.emitter.row(&mut row, &incoming.readings, context.out);
        self.emitter.sighting(&incoming.fix, row.speed_kmh, incoming.source.run_id, context.out);
        context.status.published = PublishedRow::of(&row);
        context.status.set_readings(&incoming.readings);
        context.shard.event_time_ms = context.shard.event_time_ms.max(row.time_ms);
        clean.accepted_ms = SINCE_LAST_TICK;
    }

    /// Publishes a fix that has not moved the marker.
    fn publish_other_fix(
        &mut self,
        clean: &CleanTrip,
        incoming: &IncomingFix<'_>,
        outcome: Outcome,
        context: &mut TaxiContext<'_>,
    ) {
        let IncomingFix { fix, readings, source, .. } = incoming;
        let row = |outcome| {
            let point = Point::new(fix.latitude, fix.longitude);
            clean.track.stray_row(&self.rules, fix.taxi_id, outcome, fix.time_ms, point)
        };
        match outcome {
            Outcome::SetAside(reason) => {
                self.emitter.jump_row(row(proto::Outcome::Jump), readings, reason.into(), context.out);
                self.reject_fix(incoming, reason.into(), &reason.to_string(), context.out);
            }
            Outcome::Late | Outcome::TooLate => {
                let speed_kmh = clean.track.late_speed_kmh(&self.rules, &incoming.for_rules(), readings);
                self.emitter.late_row(Row { speed_kmh, ..row(proto::Outcome::Late) }, readings, context.out);
                // City analytics take no sample of the traffic from a speed of 0.
                self.emitter.sighting(fix, 0.0, source.run_id, context.out);
                if outcome == Outcome::TooLate {
                    let detail = "the fix is more than rules.late_window older than the taxi's newest";
                    self.reject_fix(incoming, RejectReason::Late, detail, context.out);
                }
            }
            Outcome::Invalid(invalid) => self.reject_fix(incoming, invalid.into(), &invalid.to_string(), context.out),
            Outcome::Blank => {
                let detail = "the position is (-1, -1), which stands for blank coordinates";
                self.reject_fix(incoming, RejectReason::NullIsland, detail, context.out);
            }
            _ => {}
        }
    }
}
