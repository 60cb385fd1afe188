//! What a fix does to its taxi.

use taxiflow_fleet::{self as fleet, Mark, Spot, Step};
use taxiflow_proto::{Alert, DecodeError, Fix, FixBlock, Outcome, RejectReason};
use taxiflow_service::settings::Clock;
use taxiflow_stream::shard::{Input, Outputs, State};

use crate::{
    books::{Books, Share},
    emitter::Refusal,
    stage::Processor,
    taxi::Taxi,
};

/// A taxi's state is fetched from memory while so many fixes before its own are handled.
const LOOK_AHEAD: usize = 6;

/// Where a fix came from.
#[derive(Clone, Copy)]
struct Source<'a> {
    input: &'a Input<'a>,
    run_id: u64,
    sent_at_ms: i64,
    place: usize,
}

/// A taxi, with all that a change to it touches.
pub(crate) struct Turn<'a> {
    pub id: &'a str,
    pub taxi: &'a mut Taxi,
    pub books: &'a mut Books,
    pub out: &'a mut Outputs,
}

impl<'a> Turn<'a> {
    #[inline]
    pub fn of(id: &'a str, state: &'a mut State<Processor>, out: &'a mut Outputs) -> Self {
        Self { id, taxi: state.keyed.entry(id), books: &mut state.own, out }
    }
}

impl Processor {
    pub(crate) fn take_block(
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
        let (run_id, mut run_places) = (block.run_id, block.run_places());
        let mut slots = Vec::with_capacity(block.len());
        slots.extend(block.fixes().map(|fix| state.keyed.find(fix.taxi_id)));
        let spots = self.rules.spots(&block.latitudes, &block.longitudes);
        for (place, mut fix) in block.fixes().enumerate() {
            if let Some(&Some(soon)) = slots.get(place + LOOK_AHEAD) {
                state.keyed.prefetch(soon);
            }
            if run_id != 0 && !state.own.is_fresh(run_id, run_places.next().unwrap_or_default()) {
                self.metrics.repeats.inc();
                continue;
            }
            if run_id == 0 && self.clock == Clock::Arrival {
                fix.time_ms = sent_at_ms;
            }
            let source = Source { input, run_id, sent_at_ms, place };
            match fix.check() {
                Ok(()) => {
                    let taxi = match slots[place] {
                        Some(slot) => state.keyed.at(slot),
                        None => state.keyed.entry(fix.taxi_id),
                    };
                    let turn = &mut Turn { id: fix.taxi_id, taxi, books: &mut state.own, out };
                    self.take_fix(&fix, &spots[place], source, turn);
                }
                Err(error) => {
                    let (original, place) = self.original(&fix, source);
                    self.refuse(&error, (&original, place), source, state, out);
                }
            }
        }
        if let Some(mark) = block.mark {
            self.emitter.mark(mark, out);
        }
    }

    pub(crate) fn take_undecodable(
        &mut self,
        input: &Input<'_>,
        error: &DecodeError,
        state: &mut State<Self>,
        out: &mut Outputs,
    ) {
        let source = Source { input, run_id: 0, sent_at_ms: input.record.timestamp_ms, place: 0 };
        self.emitter.begin(input, source.sent_at_ms);
        self.refuse(error, (input.record.bytes(), None), source, state, out);
    }

    #[inline]
    fn take_fix(&mut self, fix: &Fix<'_>, spot: &Spot, source: Source<'_>, turn: &mut Turn<'_>) {
        self.hear(source, turn);
        let Fix { taxi_id, time_ms, latitude, longitude, end } = *fix;
        let seen = fleet::Fix { time_ms, latitude, longitude, end, sent_at_ms: source.sent_at_ms };
        let (share, mark) = (Share::of(turn.taxi), Mark::of(&turn.taxi.trip));
        let from = turn.taxi.trip.position().filter(|_| mark.is_some()).map(|last| last.point);
        let step = turn.taxi.trip.step_at(&self.rules, &seen, spot);
        let was_silent = std::mem::take(&mut turn.taxi.silent);
        turn.books.count(&step);
        turn.books.book(share, turn.taxi, step.ended);
        let stray = |outcome| turn.taxi.trip.stray_row(&self.rules, taxi_id, outcome, &seen);
        match step.outcome {
            fleet::Outcome::Accepted => {
                self.accept(&step, mark, from, turn);
                self.emitter.sighting(fix, turn.taxi.trip.speed_kmh(), source.run_id, turn.out);
            }
            fleet::Outcome::Jump => self.emitter.row(&mut stray(Outcome::Jump), turn.out),
            fleet::Outcome::Late => {
                self.emitter.late_row(stray(Outcome::Late), turn.out);
                self.emitter.sighting(fix, 0.0, source.run_id, turn.out);
                self.reject(fix, RejectReason::Late, "the taxi has sent a newer fix already", source, turn.out);
            }
            fleet::Outcome::Invalid(invalid) => {
                self.reject(fix, invalid.into(), &invalid.to_string(), source, turn.out)
            }
            fleet::Outcome::Duplicate | fleet::Outcome::Thinned => {}
        }
        if step.outcome != fleet::Outcome::Accepted && (step.ended || was_silent) {
            self.show_again(turn);
        }
        if step.ended {
            self.close_trip(turn);
        }
    }

    /// Publishes an accepted fix, and all that follows from it.
    #[inline]
    fn accept(&mut self, step: &Step, before: Option<Mark>, from: Option<fleet::Point>, turn: &mut Turn<'_>) {
        let Turn { id, taxi, books, out } = turn;
        let mut row = taxi.trip.row(&self.rules, id, Outcome::Accepted);
        self.emitter.row(&mut row, out);
        taxi.show(&row);
        books.event_time_ms = books.event_time_ms.max(row.time_ms);
        for kind in step.alerts() {
            self.emitter.alert(&Alert::raised_by(&row, kind), out);
        }

        taxi.diary.note(&self.diary_rules, before, &taxi.trip, step, &mut |entry| self.emitter.entry(id, entry, out));
        taxi.has_news = true;
        if let Some(here) = taxi.trip.position().filter(|_| !self.zones.is_empty()) {
            let mut ordinals = 0..;
            taxi.visits.step((&mut self.zones, &self.visit_rules), (from.as_ref(), here), row.speed_kmh, |found| {
                let ordinal = ordinals.next().unwrap_or_default();
                let alert = Alert {
                    ordinal,
                    value: found.value,
                    limit_kmh: found.limit_kmh,
                    ..Alert::raised_by(&row, found.kind)
                };
                self.emitter.alert(&alert.in_zone(&found.zone.id, &found.zone.name), out);
                taxi.diary.count_zone_alert();
                books.totals.zone_alerts += 1;
            });
        }
    }

    /// Notes that the taxi has sent something. The first fix of a new run ends its open trip.
    #[inline]
    fn hear(&mut self, source: Source<'_>, turn: &mut Turn<'_>) {
        if source.run_id != 0 && source.run_id != turn.taxi.run_id {
            self.end_trip(turn);
            *turn.taxi = Taxi::of_run(source.run_id);
        }
        turn.taxi.heard_ms = source.input.record.timestamp_ms;
    }

    /// Rejects what is too broken for the rules. It changes no totals of the taxi that it names, but may end its trip.
    fn refuse(
        &mut self,
        error: &DecodeError,
        (original, place): (&[u8], Option<usize>),
        source: Source<'_>,
        state: &mut State<Self>,
        out: &mut Outputs,
    ) {
        let taxi_id = error.taxi_id.as_deref().unwrap_or_default();
        self.emitter.reject(
            &Refusal { reason: RejectReason::Undecodable, detail: &error.detail, taxi_id, original, place },
            out,
        );
        state.own.totals.invalid += 1;
        if !taxi_id.is_empty() {
            let turn = &mut Turn::of(taxi_id, state, out);
            self.hear(source, turn);
            match error.end {
                true => self.end_trip(turn),
                false if turn.taxi.silent => self.set_silent(false, turn),
                false => {}
            }
        }
    }

    fn reject(&mut self, fix: &Fix<'_>, reason: RejectReason, detail: &str, source: Source<'_>, out: &mut Outputs) {
        let (original, place) = self.original(fix, source);
        self.emitter.reject(&Refusal { reason, detail, taxi_id: fix.taxi_id, original: &original, place }, out);
    }

    /// A JSON fix as it came, or one out of a block as JSON, with its place there.
    fn original(&self, fix: &Fix<'_>, source: Source<'_>) -> (Vec<u8>, Option<usize>) {
        match source.input.record.bytes() {
            block if taxiflow_proto::is_protobuf(block) => {
                (self.wire.fix_as_json(fix, source.sent_at_ms), Some(source.place))
            }
            json => (json.to_vec(), None),
        }
    }

    /// Ends the trip, if there is one, with no new position.
    pub(crate) fn end_trip(&mut self, turn: &mut Turn<'_>) {
        let before = Share::of(turn.taxi);
        if turn.taxi.trip.end() {
            turn.taxi.silent = false;
            turn.books.book(before, turn.taxi, true);
            self.show_again(turn);
            self.close_trip(turn);
        }
    }

    pub(crate) fn set_silent(&mut self, silent: bool, turn: &mut Turn<'_>) {
        let before = Share::of(turn.taxi);
        turn.taxi.silent = silent;
        turn.books.book(before, turn.taxi, false);
        self.show_again(turn);
    }

    /// Publishes the last accepted position again, since the taxi's status has changed.
    fn show_again(&mut self, turn: &mut Turn<'_>) {
        let mut row = turn.taxi.trip.row(&self.rules, turn.id, Outcome::Repeat);
        row.silent = turn.taxi.silent;
        self.emitter.row(&mut row, turn.out);
        turn.taxi.show(&row);
    }

    fn close_trip(&mut self, turn: &mut Turn<'_>) {
        turn.taxi.visits.end(&mut self.zones);
        self.publish_diary(turn);
    }

    /// Tells history of the stop or drive, and the day, that are under way.
    pub(crate) fn publish_diary(&mut self, turn: &mut Turn<'_>) {
        let Turn { id, taxi, out, .. } = turn;
        taxi.diary.unfinished(&taxi.trip, &mut |entry| self.emitter.entry(id, entry, out));
        taxi.has_news = false;
    }
}
