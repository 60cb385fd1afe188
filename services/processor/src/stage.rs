//! The processor as a stage: what each record of the raw topic does to a shard's taxis.

use taxiflow_fleet::{self as fleet, Rules, Trip};
use taxiflow_proto::{
    ControlKind, DecodeError, FORMAT, Fix, FixBlock, Outcome, Raw, RejectReason, ShardTotals, Totals, Version, Wire,
};
use taxiflow_service::{
    Context, ShutdownGuard,
    metrics::{Counter, Histogram},
    settings::Clock,
};
use taxiflow_stream::shard::{Input, Outputs, Progress, Stage, State};

use crate::{
    books::{Books, Share},
    emitter::{Emitter, Refusal, Topics},
    metrics::ProcessorMetrics,
    taxi::{Shown, Taxi},
};

pub(crate) struct Processor {
    shard: u32,
    rules: Rules,
    wire: Wire,
    clock: Clock,
    expire_after_ms: i64,
    keep_ended_ms: i64,
    emitter: Emitter,
    metrics: ProcessorMetrics,
    latency: Histogram,
    repeats: Counter,
    /// The totals as the metrics have counted them.
    counted: Option<Totals>,
    /// The work for the whole fleet, which goes with shard 0.
    _duties: Option<ShutdownGuard>,
}

/// Where a fix came from.
#[derive(Clone, Copy)]
struct Source<'a> {
    input: &'a Input<'a>,
    run_id: u64,
    sent_at_ms: i64,
    place: usize,
}

impl Stage for Processor {
    type Value = Taxi;
    type Own = Books;
    const FORMAT: u32 = 1;

    fn process(&mut self, input: Input<'_>, state: &mut State<Self>, out: &mut Outputs) {
        match self.wire.decode_raw(input.record.bytes()) {
            Ok(Raw::Fixes(block)) => self.take_block(&input, &block, state, out),
            Ok(Raw::Control(control)) => {
                self.emitter.begin(&input, control.at_ms);
                match control.kind() {
                    ControlKind::Tick => self.sweep(control.at_ms, state, out),
                    ControlKind::Republish => {
                        self.emitter
                            .republish(state.keyed.iter().filter_map(|(id, taxi)| taxi.live_row(&self.rules, id)), out);
                    }
                    // A later release sent it, and knows that this one does without.
                    ControlKind::Unspecified => {}
                }
            }
            Err(error) => {
                let source = Source { input: &input, run_id: 0, sent_at_ms: input.record.timestamp_ms, place: 0 };
                self.emitter.begin(&input, source.sent_at_ms);
                self.refuse(&error, (input.record.bytes(), None), source, state, out);
            }
        }
    }

    fn set_aside(&mut self, input: Input<'_>, detail: &str, state: &mut State<Self>, out: &mut Outputs) {
        self.emitter.begin(&input, input.record.timestamp_ms);
        state.own.totals.invalid += 1;
        let original = input.record.bytes();
        self.emitter.reject(&Refusal { reason: RejectReason::Poison, detail, taxi_id: "", original, place: None }, out);
    }

    fn flush(&mut self, out: &mut Outputs) {
        self.emitter.flush(out);
    }

    fn summarise(&mut self, progress: Progress, state: &State<Self>, out: &mut Outputs) {
        let Books { totals, newest_run: run_id, event_time_ms, .. } = state.own;
        self.metrics.counted(&self.counted.replace(totals).unwrap_or(totals), &totals);
        let version = Some(Version { epoch: progress.epoch, offset: progress.next_offset, place: 0 });
        let totals =
            ShardTotals { format: FORMAT, shard: self.shard, totals: Some(totals), version, run_id, event_time_ms };
        self.emitter.totals(&totals, out);
    }
}

impl Processor {
    pub fn new(ctx: &Context, topics: Topics, shard: u32, duties: Option<ShutdownGuard>) -> Self {
        let (settings, metrics) = (&ctx.settings, ProcessorMetrics::new(&ctx.metrics));
        Self {
            shard,
            rules: settings.rules.rules(),
            wire: settings.wire(),
            clock: settings.rules.clock,
            expire_after_ms: settings.processor.expire_after.as_ms(),
            keep_ended_ms: settings.processor.keep_ended.as_ms(),
            emitter: Emitter::new(shard, topics, settings.wire(), ProcessorMetrics::new(&ctx.metrics)),
            latency: metrics.latency(),
            repeats: metrics.repeats(),
            metrics,
            counted: None,
            _duties: duties,
        }
    }

    fn take_block(&mut self, input: &Input<'_>, block: &FixBlock, state: &mut State<Self>, out: &mut Outputs) {
        let sent_at_ms = if block.sent_at_ms > 0 { block.sent_at_ms } else { input.record.timestamp_ms };
        self.emitter.begin(input, sent_at_ms);
        self.latency.observe(self.emitter.latency_seconds());
        let (run_id, mut run_places) = (block.run_id, block.run_places());
        for (place, mut fix) in block.fixes().enumerate() {
            if run_id != 0 && !state.own.is_fresh(run_id, run_places.next().unwrap_or_default()) {
                self.repeats.inc();
                continue;
            }
            if run_id == 0 && self.clock == Clock::Arrival {
                fix.time_ms = sent_at_ms;
            }
            let source = Source { input, run_id, sent_at_ms, place };
            match fix.check() {
                Ok(()) => self.take_fix(&fix, source, state, out),
                Err(error) => {
                    let (original, place) = self.original(&fix, source);
                    self.refuse(&error, (&original, place), source, state, out);
                }
            }
        }
    }

    #[inline]
    fn take_fix(&mut self, fix: &Fix<'_>, source: Source<'_>, state: &mut State<Self>, out: &mut Outputs) {
        let Fix { taxi_id, time_ms, latitude, longitude, end } = *fix;
        let (taxi, books) = (state.keyed.entry(taxi_id), &mut state.own);
        self.hear(taxi_id, taxi, source, books, out);
        let (before, seen) =
            (Share::of(&taxi.trip), fleet::Fix { time_ms, latitude, longitude, end, sent_at_ms: source.sent_at_ms });
        let step = taxi.trip.step(&self.rules, &seen);
        books.count(&step);
        books.book(before, &taxi.trip, step.ended);
        match step.outcome {
            fleet::Outcome::Accepted => {
                let mut row = taxi.trip.row(&self.rules, taxi_id, Outcome::Accepted);
                self.emitter.row(&mut row, out);
                taxi.shown = Shown::of(&row);
                step.alerts().for_each(|kind| self.emitter.alert(&row, kind, out));
                books.event_time_ms = books.event_time_ms.max(time_ms);
                return;
            }
            fleet::Outcome::Jump => {
                self.emitter.row(&mut taxi.trip.stray_row(&self.rules, taxi_id, Outcome::Jump, &seen), out)
            }
            fleet::Outcome::Late => {
                self.emitter.late_row(taxi.trip.stray_row(&self.rules, taxi_id, Outcome::Late, &seen), out);
                self.reject(fix, RejectReason::Late, "the taxi has sent a newer fix already", source, out);
            }
            fleet::Outcome::Invalid(invalid) => self.reject(fix, invalid.into(), &invalid.to_string(), source, out),
            fleet::Outcome::Duplicate | fleet::Outcome::Thinned => {}
        }
        if step.ended {
            self.show_end(taxi_id, taxi, out);
        }
    }

    /// Notes that the taxi has sent something. The first fix of a new run ends its open trip.
    #[inline]
    fn hear(&mut self, taxi_id: &str, taxi: &mut Taxi, source: Source<'_>, books: &mut Books, out: &mut Outputs) {
        taxi.heard_ms = source.input.record.timestamp_ms;
        if source.run_id != 0 && source.run_id != taxi.run_id {
            self.end_trip(taxi_id, taxi, books, out);
            (taxi.trip, taxi.run_id) = (Trip::default(), source.run_id);
        }
    }

    /// Rejects what is too broken for the rules. If it names a taxi it counts there, and may end its trip.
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
            let taxi = state.keyed.entry(taxi_id);
            self.hear(taxi_id, taxi, source, &mut state.own, out);
            taxi.trip.count_invalid(false);
            if error.end {
                self.end_trip(taxi_id, taxi, &mut state.own, out);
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

    fn end_trip(&mut self, taxi_id: &str, taxi: &mut Taxi, books: &mut Books, out: &mut Outputs) {
        let before = Share::of(&taxi.trip);
        if taxi.trip.end() {
            books.book(before, &taxi.trip, true);
            self.show_end(taxi_id, taxi, out);
        }
    }

    fn show_end(&mut self, taxi_id: &str, taxi: &mut Taxi, out: &mut Outputs) {
        let mut row = taxi.trip.row(&self.rules, taxi_id, Outcome::Repeat);
        self.emitter.row(&mut row, out);
        taxi.shown = Shown::of(&row);
    }

    /// Ends the taxis that have long been unheard of, and forgets those that ended long ago.
    fn sweep(&mut self, now_ms: i64, state: &mut State<Self>, out: &mut Outputs) {
        let allowed_ms = |taxi: &Taxi| if taxi.trip.is_open() { self.expire_after_ms } else { self.keep_ended_ms };
        let overdue = state.keyed.iter().filter(|(_, taxi)| now_ms.saturating_sub(taxi.heard_ms) > allowed_ms(taxi));
        let mut overdue: Vec<(String, bool)> = overdue.map(|(id, taxi)| (id.to_owned(), taxi.trip.is_open())).collect();
        overdue.sort_unstable();
        for (taxi_id, is_open) in overdue {
            if is_open {
                let taxi = state.keyed.entry(&taxi_id);
                taxi.heard_ms = now_ms;
                self.end_trip(&taxi_id, taxi, &mut state.own, out);
            } else {
                state.keyed.remove(&taxi_id);
            }
        }
    }
}
