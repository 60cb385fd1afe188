//! The processor as a stage: sorts the records of the raw topic by what they are.

use taxiflow_fleet::{DiaryRules, Rules};
use taxiflow_proto::{ControlKind, FORMAT, Raw, RejectReason, ShardTotals, Totals, Version, Wire};
use taxiflow_service::{
    Context, ShutdownGuard,
    settings::{Clock, ProcessorSettings},
};
use taxiflow_stream::shard::{Input, Outputs, Progress, Stage, State};
use taxiflow_zones::{VisitRules, ZoneSet};

use crate::{
    books::Books,
    duties::Duties,
    emitter::{Emitter, Refusal, Topics},
    metrics::ProcessorMetrics,
    taxi::Taxi,
};

/// `fixes`, `sweep` and `zones` have the rest of its methods.
pub(crate) struct Processor {
    pub shard: u32,
    pub rules: Rules,
    pub diary_rules: DiaryRules,
    pub visit_rules: VisitRules,
    pub settings: ProcessorSettings,
    pub clock: Clock,
    pub wire: Wire,
    /// Built from the side table of the state.
    pub zones: ZoneSet,
    pub emitter: Emitter,
    pub metrics: ProcessorMetrics,
    /// The totals as the metrics have counted them, from the first summary on.
    counted: Option<Totals>,
    /// How far the last occupancy message said that this shard has the zones.
    told_zone_offset: Option<u64>,
    /// The work for the whole fleet, which goes with shard 0.
    duties: Option<Duties>,
    on_duty: Option<ShutdownGuard>,
}

impl Processor {
    pub fn new(ctx: &Context, topics: Topics, shard: u32, duties: Option<Duties>) -> Self {
        let settings = &ctx.settings;
        Self {
            shard,
            rules: settings.rules.rules(),
            diary_rules: settings.diary_rules(),
            visit_rules: VisitRules {
                confirmations: settings.zones.confirmations,
                margin_m: settings.zones.margin_m,
                speed_limit_kmh: settings.rules.speed_limit_kmh,
                speed_margin_kmh: settings.rules.speed_margin_kmh,
            },
            settings: settings.processor.clone(),
            clock: settings.rules.clock,
            wire: settings.wire(),
            zones: ZoneSet::default(),
            emitter: Emitter::new(shard, topics, settings.wire(), ProcessorMetrics::new(&ctx.metrics)),
            metrics: ProcessorMetrics::new(&ctx.metrics),
            counted: None,
            told_zone_offset: None,
            duties,
            on_duty: None,
        }
    }
}

impl Stage for Processor {
    type Value = Taxi;
    type Own = Books;
    const FORMAT: u32 = 1;

    fn restored(&mut self, state: &State<Self>) {
        self.restore_zones(state);
        self.on_duty = self.duties.take().map(|duties| duties.start(state.own.next_zone_offset));
    }

    fn process(&mut self, input: Input<'_>, state: &mut State<Self>, out: &mut Outputs) {
        match self.wire.decode_raw(input.record.bytes()) {
            Ok(Raw::Fixes(block)) => self.take_block(&input, &block, state, out),
            Ok(Raw::Zones(changes)) => self.change_zones(&changes, state),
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
            Err(error) => self.take_undecodable(&input, &error, state, out),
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
        self.emitter.flush_the_rest(out);
        let Books { totals, newest_run: run_id, event_time_ms, .. } = state.own;
        let version = Some(Version { epoch: progress.epoch, offset: progress.next_offset, place: 0 });
        let zone_offset = state.own.next_zone_offset;
        if self.zones.take_occupancy_changed() | (self.told_zone_offset.replace(zone_offset) != Some(zone_offset)) {
            self.publish_occupancy(version, zone_offset, out);
        }
        self.metrics.counted(&self.counted.replace(totals).unwrap_or(totals), &totals);
        let totals =
            ShardTotals { format: FORMAT, shard: self.shard, totals: Some(totals), version, run_id, event_time_ms };
        self.emitter.totals(&totals, out);
    }
}
