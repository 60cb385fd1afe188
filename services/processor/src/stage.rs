//! The processor as a stage: passes each record of the raw topic to the code for its kind.

use taxiflow_clean::{CleanRules, Environment, Output};
use taxiflow_proto::{ControlKind, FORMAT, Raw, RejectReason, ShardTotals, Totals, Version, Wire};
use taxiflow_service::{
    Context, PlaceWatch, ShutdownGuard,
    settings::{Clock, ProcessorSettings, Profile},
};
use taxiflow_stream::{
    Topic,
    shard::{Input, Outputs, Progress, Stage, State},
};
use taxiflow_zones::{VisitRules, ZoneSet};

use crate::{
    checkpoint,
    emitter::{Emitter, RejectedInput},
    incoming::Source,
    leader::LeaderTasks,
    metrics::ProcessorMetrics,
    shard_state::ShardState,
    taxi::Taxi,
    topics::Topics,
    trend::TrendSampler,
};

/// One shard of the processor. The other modules of this crate have the rest of its methods.
pub(crate) struct Processor {
    pub shard: u32,
    pub raw: Topic,
    /// With this many taxis, the shard refuses new live devices.
    pub max_taxis: usize,
    pub profile: Profile,
    /// The classic profile uses a part of these rules.
    pub rules: CleanRules,
    /// An empty list for the results of a fix, which is kept to save allocations.
    pub outputs: Vec<Output>,
    pub settings: ProcessorSettings,
    pub clock: Clock,
    pub wire: Wire,
    /// An index of the zones, which is built from the side table of the state.
    pub zones: ZoneSet,
    pub emitter: Emitter,
    pub trend: TrendSampler,
    pub metrics: ProcessorMetrics,
    place: PlaceWatch,
    /// The totals that the metrics have counted so far. This is `None` until the first summary.
    counted: Option<Totals>,
    /// The offset of the zones topic that was in the last occupancy message.
    published_zone_offset: Option<u64>,
    /// The work for the whole fleet, until it is started. Only shard 0 has it.
    leader_tasks: Option<LeaderTasks>,
    /// Dropping this stops that work.
    leader_guard: Option<ShutdownGuard>,
}

impl Processor {
    pub fn new(ctx: &Context, topics: Topics, shard: u32, leader_tasks: Option<LeaderTasks>) -> Self {
        let settings = &ctx.settings;
        let mut rules = settings.clean_rules();
        rules.visits = VisitRules {
            confirmations: settings.zones.confirmations,
            margin_m: settings.zones.margin_m,
            speed_limit_kmh: settings.rules.speed_limit_kmh,
            speed_margin_kmh: settings.rules.speed_margin_kmh,
        };
        Self {
            shard,
            raw: topics.raw.clone(),
            max_taxis: settings.taxi_limit(topics.raw.partitions()).per_shard,
            profile: settings.rules.profile,
            rules,
            outputs: Vec::new(),
            settings: settings.processor.clone(),
            clock: settings.rules.clock,
            wire: settings.wire(),
            zones: ZoneSet::default(),
            trend: TrendSampler::new(shard, topics.raw.partitions(), topics.history.clone()),
            emitter: Emitter::new(shard, topics, settings.wire(), ProcessorMetrics::new(&ctx.metrics)),
            metrics: ProcessorMetrics::new(&ctx.metrics),
            place: PlaceWatch::new(ctx),
            counted: None,
            published_zone_offset: None,
            leader_tasks,
            leader_guard: None,
        }
    }

    #[inline]
    pub fn environment(&self) -> Environment<'_> {
        Environment { rules: &self.rules, zones: &self.zones }
    }

    /// Takes over the centre and the time zone if they have come from the fixes since the last call.
    #[inline]
    fn follow_place(&mut self) {
        if let Some(settings) = self.place.changed() {
            self.rules.common = settings.rules.rules();
            self.rules.segments = settings.segment_rules();
            self.wire = settings.wire();
            self.emitter.wire = self.wire;
        }
    }
}

impl Stage for Processor {
    type Value = Taxi;
    type Own = ShardState;
    const FORMAT: u32 = checkpoint::FORMAT;

    fn restored(&mut self, state: &State<Self>) {
        self.follow_place();
        self.restore_zones(state);
        self.leader_guard = self.leader_tasks.take().map(|tasks| tasks.start(state.own.next_zone_offset));
    }

    fn process(&mut self, input: Input<'_>, state: &mut State<Self>, out: &mut Outputs) {
        self.follow_place();
        match self.wire.decode_raw(input.record.bytes()) {
            Ok(Raw::Fixes(block)) => self.receive_block(&input, &block, state, out),
            Ok(Raw::Zones(changes)) => self.change_zones(&changes, state),
            Ok(Raw::Control(control)) => {
                if let Some(request) = self.wire.decode_erasure_request(input.record.bytes()) {
                    return self.receive_erasure(&input, request, state, out);
                }
                self.emitter.begin(&input, control.at_ms);
                match control.kind() {
                    ControlKind::Tick => self.sweep(control.at_ms, input.record.timestamp_ms, state, out),
                    ControlKind::Republish => {
                        self.emitter
                            .republish(state.keyed.iter().filter_map(|(id, taxi)| taxi.live_row(&self.rules, id)), out);
                    }
                    // A later release sent this kind, and expects older releases to ignore it.
                    ControlKind::Unspecified => {}
                }
            }
            Err(error) => self.process_undecodable(&error, &Source::of_unreadable(&input), state, out),
        }
    }

    fn set_aside(&mut self, input: Input<'_>, detail: &str, state: &mut State<Self>, out: &mut Outputs) {
        self.emitter.begin(&input, input.record.timestamp_ms);
        state.own.totals_mut().invalid += 1;
        let original = input.record.bytes();
        self.emitter
            .reject(&RejectedInput { reason: RejectReason::Poison, detail, taxi_id: "", original, index: None }, out);
    }

    fn flush(&mut self, out: &mut Outputs) {
        self.emitter.flush(out);
    }

    fn summarise(&mut self, progress: Progress, state: &State<Self>, out: &mut Outputs) {
        self.emitter.flush_background(out);
        self.trend.summarise(&state.own, out);
        let totals = state.own.totals();
        let version = Some(Version { epoch: progress.epoch, offset: progress.next_offset, place: 0 });
        let zone_offset = state.own.next_zone_offset;
        if self.zones.take_occupancy_changed() | (self.published_zone_offset.replace(zone_offset) != Some(zone_offset))
        {
            self.publish_occupancy(version, zone_offset, out);
        }
        self.metrics.count_up_to(self.counted.get_or_insert(totals), &totals);
        let totals = ShardTotals {
            format: FORMAT,
            shard: self.shard,
            totals: Some(totals),
            version,
            run_id: state.own.newest_run,
            event_time_ms: state.own.event_time_ms,
        };
        self.emitter.totals(&totals, out);
    }
}
