//! Reads a block, and takes each of its fixes to the rules of the configured profile.

use taxiflow_proto::{DecodeError, FixBlock, RejectReason};
use taxiflow_service::settings::{Clock, Profile};
use taxiflow_stream::shard::{Input, Keyed, Outputs, State};

use crate::{
    emitter::RejectedInput,
    forwarding::Misplaced,
    incoming::{IncomingFix, Source},
    prefetch,
    stage::Processor,
    taxi::{SINCE_LAST_TICK, Taxi, TripState},
    taxi_context::TaxiContext,
};

const TOO_MANY_TAXIS: &str = "the taxi is new, and the fleet has reached processor.max_taxis";

impl Processor {
    pub(crate) fn receive_block(
        &mut self,
        input: &Input<'_>,
        block: &FixBlock,
        state: &mut State<Self>,
        out: &mut Outputs,
    ) {
        let source = &Source::of_block(input, block);
        if let Some(origin) = &block.forwarded {
            if !state.own.advance_forwarding(origin) {
                self.metrics.repeats.inc_by(block.len() as u64);
                return;
            }
            if block.is_empty()
                && source.is_json()
                && let Err(error) = self.wire.decode_raw(source.original)
            {
                if error.taxi_id.as_deref().is_some_and(|id| self.was_overtaken(id, origin, &state.own)) {
                    self.metrics.erased_fixes.inc();
                    return;
                }
                return self.process_undecodable(&error, source, state, out);
            }
        }
        // A JSON record has one fix or one heartbeat.
        if source.is_json()
            && let taxi_id = block.heartbeats.first().unwrap_or(&block.ids)
            && let Some(home) = self.other_home(taxi_id, source, &state.keyed)
        {
            return self.forward_json(home, block.clone(), source, out);
        }
        self.process_block(block, source, state, out);
    }

    fn process_block(&mut self, block: &FixBlock, source: &Source<'_>, state: &mut State<Self>, out: &mut Outputs) {
        let run_id = block.run_id;
        self.emitter.begin(source.input, source.sent_at_ms);
        self.emitter.set_catching_up(block.catching_up);
        if !block.is_empty() {
            self.metrics.latency.observe(self.emitter.latency_seconds());
            state.own.heard_ms = SINCE_LAST_TICK;
        }
        block.unreadable_readings().for_each(|reading| self.metrics.unreadable_reading(reading));

        let mut sequences = block.sequence_numbers();
        let mut slots = Vec::with_capacity(block.len());
        slots.extend(block.fixes().map(|fix| state.keyed.find(fix.taxi_id)));
        let points = match self.profile {
            Profile::Classic => self.rules.common.measure_all(&block.latitudes, &block.longitudes),
            Profile::Clean => Vec::new(),
        };
        let mut misplaced = Misplaced::default();
        for (index, (mut fix, readings)) in block.fixes().zip(block.readings()).enumerate() {
            prefetch::before_fix(self.profile, index, &slots, &state.keyed);
            if run_id != 0 && !state.own.advance_run(run_id, sequences.next().unwrap_or_default()) {
                self.metrics.repeats.inc();
                continue;
            }
            if let Some(origin) = &block.forwarded
                && self.was_overtaken(fix.taxi_id, origin, &state.own)
            {
                self.metrics.erased_fixes.inc();
                continue;
            }
            let mut repeated_time = block.repeated_time(index, fix.time_ms);
            if slots[index].is_none()
                && let Some(home) = self.other_home(fix.taxi_id, source, &state.keyed)
            {
                misplaced.add_fix(home, fix, &readings, repeated_time);
                continue;
            }
            if run_id == 0 && self.clock == Clock::Arrival {
                fix.time_ms = source.sent_at_ms;
                repeated_time = None;
            }
            self.trend.before_fix(fix.time_ms, &state.own, out);
            let incoming = IncomingFix { fix, readings, repeated_time, source, index };
            if let Err(error) = fix.check() {
                self.reject(&incoming, RejectReason::Undecodable, &error.detail, error.taxi_id.as_deref(), out);
                self.count_unreadable(&error, source, state, out);
                continue;
            }
            let taxi = match slots[index] {
                Some(slot) => state.keyed.at(slot),
                None if self.has_room_for(fix.taxi_id, source, &state.keyed) => state.keyed.entry(fix.taxi_id),
                None => {
                    state.own.totals_mut().invalid += 1;
                    self.reject_fix(&incoming, RejectReason::TooManyTaxis, TOO_MANY_TAXIS, out);
                    continue;
                }
            };
            let (trip, mut context) = TaxiContext::split(fix.taxi_id, taxi, &mut state.own, out);
            self.record_arrival(source, trip, &mut context);
            match self.profile {
                Profile::Classic => {
                    let classic = self.as_classic(trip, &mut context);
                    self.add_classic_fix(classic, &incoming, &points[index], &mut context);
                }
                Profile::Clean => self.add_clean_fix(trip, incoming, &mut context),
            }
        }
        for id in &block.heartbeats {
            match self.other_home(id, source, &state.keyed) {
                Some(home) => misplaced.add_heartbeat(home, id),
                None => self.process_heartbeat(id, source, state, out),
            }
        }
        self.forward_misplaced(misplaced, source, out);
        if let Some(progress) = block.mark {
            self.emitter.progress(progress, out);
        }
    }

    pub(crate) fn process_undecodable(
        &mut self,
        error: &DecodeError,
        source: &Source<'_>,
        state: &mut State<Self>,
        out: &mut Outputs,
    ) {
        if let Some(home) = error.taxi_id.as_deref().and_then(|id| self.other_home(id, source, &state.keyed))
            && Self::can_forward_unreadable(source)
        {
            return self.forward_json(home, FixBlock::default(), source, out);
        }
        self.emitter.begin(source.input, source.sent_at_ms);
        let rejected = RejectedInput {
            reason: RejectReason::Undecodable,
            detail: &error.detail,
            taxi_id: error.taxi_id.as_deref().unwrap_or_default(),
            original: source.original,
            index: None,
        };
        self.emitter.reject(&rejected, out);
        self.count_unreadable(error, source, state, out);
    }

    /// The taxis of a replay or a simulation are never refused.
    fn has_room_for(&self, taxi_id: &str, source: &Source<'_>, taxis: &Keyed<Taxi>) -> bool {
        source.run_id != 0 || taxis.len() < self.max_taxis || taxis.find(taxi_id).is_some()
    }

    /// Records that the taxi has sent something. The first fix of a new run starts the taxi again.
    #[inline]
    fn record_arrival(&mut self, source: &Source<'_>, trip: &mut TripState, context: &mut TaxiContext<'_>) {
        if source.run_id != 0 && source.run_id != context.status.run_id {
            self.start_again(source.run_id, trip, context);
        }
        context.status.heard_ms = SINCE_LAST_TICK;
    }

    /// A heartbeat is a sign of life from a taxi that the shard knows. The classic profile has no use for one.
    fn process_heartbeat(&mut self, id: &str, source: &Source<'_>, state: &mut State<Self>, out: &mut Outputs) {
        if self.profile == Profile::Classic {
            return;
        }
        state.own.heard_ms = SINCE_LAST_TICK;
        let Some(slot) = state.keyed.find(id) else { return };
        let (trip, mut context) = TaxiContext::split(id, state.keyed.at(slot), &mut state.own, out);
        if trip.is_open() {
            context.status.heard_ms = SINCE_LAST_TICK;
            let clean = self.as_clean(trip);
            self.add_heartbeat(clean, source.sent_at_ms, &mut context);
        }
    }

    /// Counts input that the rules cannot read. It changes no totals of the taxi that it names, but may end its trip.
    fn count_unreadable(
        &mut self,
        error: &DecodeError,
        source: &Source<'_>,
        state: &mut State<Self>,
        out: &mut Outputs,
    ) {
        state.own.totals_mut().invalid += 1;
        let Some(id) = error.taxi_id.as_deref().filter(|id| !id.is_empty()) else { return };
        if !self.has_room_for(id, source, &state.keyed) || self.other_home(id, source, &state.keyed).is_some() {
            return;
        }
        let (trip, mut context) = TaxiContext::split(id, state.keyed.entry(id), &mut state.own, out);
        self.record_arrival(source, trip, &mut context);
        match error.end {
            true => self.end_trip(trip, &mut context),
            false if context.status.silent => self.set_silent(false, trip, &mut context),
            false => {}
        }
    }
}
