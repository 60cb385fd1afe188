//! What a fix does to its taxi.

use taxiflow_fleet::{self as fleet, MeasuredPoint, Step, Waypoint};
use taxiflow_proto::{Alert, DecodeError, Fix, FixBlock, Outcome, RejectReason};
use taxiflow_service::settings::Clock;
use taxiflow_stream::shard::{Input, Outputs, State};
use taxiflow_zones::AcceptedFix;

use crate::{
    emitter::RejectedInput,
    shard_state::Contribution,
    stage::Processor,
    taxi::{PublishedRow, Taxi},
    taxi_context::TaxiContext,
};

/// The CPU is asked to fetch a taxi's state this many fixes before that state is needed.
const LOOK_AHEAD: usize = 6;

/// Where a fix came from.
#[derive(Clone, Copy)]
struct Source<'a> {
    input: &'a Input<'a>,
    run_id: u64,
    sent_at_ms: i64,
    index: usize,
}

impl Processor {
    pub(crate) fn process_block(
        &mut self,
        input: &Input<'_>,
        block: &FixBlock,
        state: &mut State<Self>,
        out: &mut Outputs,
    ) {
        let sent_at_ms = if block.sent_at_ms > 0 { block.sent_at_ms } else { input.record.timestamp_ms };
        self.emitter.begin(input, sent_at_ms);
        if !block.is_empty() {
            self.metrics.latency.observe(self.emitter.latency_seconds());
            state.own.heard_ms = input.record.timestamp_ms;
        }
        let run_id = block.run_id;
        let mut sequences = block.sequence_numbers();
        let mut slots = Vec::with_capacity(block.len());
        slots.extend(block.fixes().map(|fix| state.keyed.find(fix.taxi_id)));
        let points = self.rules.measure_all(&block.latitudes, &block.longitudes);
        for (index, mut fix) in block.fixes().enumerate() {
            if let Some(&Some(upcoming)) = slots.get(index + LOOK_AHEAD) {
                state.keyed.prefetch(upcoming);
            }
            if run_id != 0 && !state.own.advance_run(run_id, sequences.next().unwrap_or_default()) {
                self.metrics.repeats.inc();
                continue;
            }
            if run_id == 0 && self.clock == Clock::Arrival {
                fix.time_ms = sent_at_ms;
            }
            let source = Source { input, run_id, sent_at_ms, index };
            match fix.check() {
                Ok(()) => {
                    let taxi = match slots[index] {
                        Some(slot) => state.keyed.at(slot),
                        None => state.keyed.entry(fix.taxi_id),
                    };
                    let context = &mut TaxiContext { id: fix.taxi_id, taxi, shard: &mut state.own, out };
                    self.process_fix(&fix, &points[index], source, context);
                }
                Err(error) => {
                    let (original, index) = self.original(&fix, source);
                    self.reject_unreadable(&error, &original, index, source, state, out);
                }
            }
        }
        if let Some(progress) = block.mark {
            self.emitter.progress(progress, out);
        }
    }

    pub(crate) fn process_undecodable(
        &mut self,
        input: &Input<'_>,
        error: &DecodeError,
        state: &mut State<Self>,
        out: &mut Outputs,
    ) {
        let source = Source { input, run_id: 0, sent_at_ms: input.record.timestamp_ms, index: 0 };
        self.emitter.begin(input, source.sent_at_ms);
        self.reject_unreadable(error, input.record.bytes(), None, source, state, out);
    }

    #[inline]
    fn process_fix(&mut self, fix: &Fix<'_>, point: &MeasuredPoint, source: Source<'_>, context: &mut TaxiContext<'_>) {
        self.record_arrival(source, context);
        let Fix { taxi_id, time_ms, latitude, longitude, end } = *fix;
        let rules_fix = fleet::Fix { time_ms, latitude, longitude, end, sent_at_ms: source.sent_at_ms };
        let contribution = Contribution::of(context.taxi);
        let before = Waypoint::of(&context.taxi.trip);
        let from = context.taxi.trip.position().filter(|_| before.is_some()).map(|last| last.point);
        let step = context.taxi.trip.step_at(&self.rules, &rules_fix, point);
        let was_silent = std::mem::take(&mut context.taxi.silent);
        context.shard.count(&step);
        context.shard.update_totals(contribution, context.taxi, step.ended);
        let stray = |outcome| context.taxi.trip.stray_row(&self.rules, taxi_id, outcome, &rules_fix);
        match step.outcome {
            fleet::Outcome::Accepted => {
                self.accept(&step, before, from, context);
                self.emitter.sighting(fix, context.taxi.trip.speed_kmh(), source.run_id, context.out);
            }
            fleet::Outcome::Jump => self.emitter.row(&mut stray(Outcome::Jump), context.out),
            fleet::Outcome::Late => {
                self.emitter.late_row(stray(Outcome::Late), context.out);
                self.emitter.sighting(fix, 0.0, source.run_id, context.out);
                self.reject(fix, RejectReason::Late, "the taxi has sent a newer fix already", source, context.out);
            }
            fleet::Outcome::Invalid(invalid) => {
                self.reject(fix, invalid.into(), &invalid.to_string(), source, context.out)
            }
            fleet::Outcome::Duplicate | fleet::Outcome::Thinned => {}
        }
        if step.outcome != fleet::Outcome::Accepted && (step.ended || was_silent) {
            self.publish_again(context);
        }
        if step.ended {
            self.close_trip(context);
        }
    }

    /// Publishes an accepted fix, and all that follows from it.
    #[inline]
    fn accept(
        &mut self,
        step: &Step,
        before: Option<Waypoint>,
        from: Option<fleet::Point>,
        context: &mut TaxiContext<'_>,
    ) {
        let TaxiContext { id, taxi, shard, out } = context;
        let mut row = taxi.trip.row(&self.rules, id, Outcome::Accepted);
        self.emitter.row(&mut row, out);
        taxi.published = PublishedRow::of(&row);
        shard.event_time_ms = shard.event_time_ms.max(row.time_ms);
        for kind in step.alerts() {
            self.emitter.alert(&Alert::raised_by(&row, kind), out);
        }

        taxi.segmenter
            .add_fix(&self.segment_rules, before, &taxi.trip, step, &mut |entry| self.emitter.entry(id, entry, out));
        taxi.history_is_behind = true;
        if let Some(here) = taxi.trip.position().filter(|_| !self.zones.is_empty()) {
            let mut ordinals = 0..;
            let fix = AcceptedFix { previous: from.as_ref(), here, speed_kmh: row.speed_kmh };
            taxi.visits.add_fix(&mut self.zones, &self.visit_rules, &fix, |found| {
                let ordinal = ordinals.next().unwrap_or_default();
                let alert = Alert {
                    ordinal,
                    value: found.value,
                    limit_kmh: found.limit_kmh,
                    ..Alert::raised_by(&row, found.kind)
                };
                self.emitter.alert(&alert.in_zone(&found.zone.id, &found.zone.name), out);
                taxi.segmenter.count_zone_alert();
                shard.totals_mut().zone_alerts += 1;
            });
        }
    }

    /// Records that the taxi has sent something. The first fix of a new run ends the taxi's open trip.
    #[inline]
    fn record_arrival(&mut self, source: Source<'_>, context: &mut TaxiContext<'_>) {
        if source.run_id != 0 && source.run_id != context.taxi.run_id {
            self.end_trip(context);
            *context.taxi = Taxi::of_run(source.run_id);
        }
        context.taxi.heard_ms = source.input.record.timestamp_ms;
    }

    /// Rejects input that the rules cannot read. It changes no totals of the taxi that it names, but may end its trip.
    fn reject_unreadable(
        &mut self,
        error: &DecodeError,
        original: &[u8],
        index: Option<usize>,
        source: Source<'_>,
        state: &mut State<Self>,
        out: &mut Outputs,
    ) {
        let taxi_id = error.taxi_id.as_deref().unwrap_or_default();
        self.emitter.reject(
            &RejectedInput { reason: RejectReason::Undecodable, detail: &error.detail, taxi_id, original, index },
            out,
        );
        state.own.totals_mut().invalid += 1;
        if !taxi_id.is_empty() {
            let context = &mut TaxiContext::of(taxi_id, &mut state.keyed, &mut state.own, out);
            self.record_arrival(source, context);
            match error.end {
                true => self.end_trip(context),
                false if context.taxi.silent => self.set_silent(false, context),
                false => {}
            }
        }
    }

    fn reject(&mut self, fix: &Fix<'_>, reason: RejectReason, detail: &str, source: Source<'_>, out: &mut Outputs) {
        let (original, index) = self.original(fix, source);
        self.emitter.reject(&RejectedInput { reason, detail, taxi_id: fix.taxi_id, original: &original, index }, out);
    }

    /// Returns the bytes to keep of a rejected fix. A fix from a block is written as JSON, and has its index there.
    fn original(&self, fix: &Fix<'_>, source: Source<'_>) -> (Vec<u8>, Option<usize>) {
        match source.input.record.bytes() {
            block if taxiflow_proto::is_protobuf(block) => {
                (self.wire.fix_as_json(fix, source.sent_at_ms), Some(source.index))
            }
            json => (json.to_vec(), None),
        }
    }

    /// Ends the trip, if there is one, with no new position.
    pub(crate) fn end_trip(&mut self, context: &mut TaxiContext<'_>) {
        let before = Contribution::of(context.taxi);
        if context.taxi.trip.end() {
            context.taxi.silent = false;
            context.shard.update_totals(before, context.taxi, true);
            self.publish_again(context);
            self.close_trip(context);
        }
    }

    pub(crate) fn set_silent(&mut self, silent: bool, context: &mut TaxiContext<'_>) {
        let before = Contribution::of(context.taxi);
        context.taxi.silent = silent;
        context.shard.update_totals(before, context.taxi, false);
        self.publish_again(context);
    }

    /// Publishes the last accepted position again, since the taxi's status has changed.
    fn publish_again(&mut self, context: &mut TaxiContext<'_>) {
        let mut row = context.taxi.trip.row(&self.rules, context.id, Outcome::Repeat);
        row.silent = context.taxi.silent;
        self.emitter.row(&mut row, context.out);
        context.taxi.published = PublishedRow::of(&row);
    }

    fn close_trip(&mut self, context: &mut TaxiContext<'_>) {
        context.taxi.visits.end(&mut self.zones);
        self.publish_open_entries(context);
    }

    /// Sends the segment and the day that are under way to history.
    pub(crate) fn publish_open_entries(&mut self, context: &mut TaxiContext<'_>) {
        let TaxiContext { id, taxi, out, .. } = context;
        taxi.segmenter.unfinished(&taxi.trip, &mut |entry| self.emitter.entry(id, entry, out));
        taxi.history_is_behind = false;
    }
}
