//! Finds the city and the cell of each event, and writes the event to its city's partition.
//!
//! The router is a sink whose store is a topic. So every event and mark arrives at least once, and the records of one
//! input arrive for the first time in their original order. A repeat changes nothing, as cities count distinct events.

mod old_events;
mod outbox;

use std::{collections::BTreeSet, sync::Arc, time::Duration};

use compact_str::CompactString;
use taxiflow_fleet::{Fix, Rules};
use taxiflow_hex::cell_at;
use taxiflow_proto::{
    CityEvents, CityRecord, Event, FORMAT, Message, ProgressMark, Reject, RejectReason, SightingsErasure, Wire,
    is_protobuf,
    time::{RANGE_MS, now_ms},
};
use taxiflow_service::{Context, PlaceWatch, Probe};
use taxiflow_stream::{
    Record, SharedLog, Topic,
    fold::Fold,
    sink::{self, OffsetRange, Sink, Spec, Store},
};
use xxhash_rust::xxh3::xxh3_64;

use self::{old_events::OldEventProgress, outbox::Outbox};
use crate::{
    city_index::CityIndex,
    clock::{LONGEST_WINDOW_MINUTES, MINUTE_MS},
    metrics::{DropReason, GeoMetrics},
    topics::Topics,
};

pub(crate) const NAME: &str = "geo-router";
const MAX_GROUPS: usize = 10_000;
const MAX_EVENTS: usize = 100_000;
/// An event takes up to 21 bytes, so this many events fit well in a record.
const EVENTS_PER_RECORD: usize = 20_000;
/// The time between two writes. It is short compared with a minute, and lets many events share one record.
const PAUSE: Duration = Duration::from_millis(500);

pub(crate) fn run(
    ctx: &Context,
    log: &SharedLog,
    probe: Probe,
    topics: &Topics,
    city_index: &Arc<CityIndex>,
) -> anyhow::Result<()> {
    let router = Router {
        topics,
        city_index: city_index.clone(),
        place: PlaceWatch::new(ctx),
        wire: ctx.settings.wire(),
        rules: ctx.settings.rules.rules(),
        shards: city_index.names().map(|name| topics.events.partition_for(name.as_bytes())).collect(),
        partition: 0,
        old_progress: (0..topics.input_count())
            .map(|_| OldEventProgress::new(ctx.settings.geo.grace.as_ms()))
            .collect(),
        groups: Fold::with_max_records(MAX_GROUPS, MAX_EVENTS),
        outbox: Outbox::new(log.clone()),
        metrics: GeoMetrics::new(&ctx.metrics),
    };
    let inputs = [topics.sightings.clone(), topics.requests.clone()];
    let spec = Spec { name: NAME, store: "the topic of the cities", topics: &inputs, delay: Duration::ZERO };
    sink::run(ctx, log, probe, &spec, router)
}

struct Router<'a> {
    topics: &'a Topics,
    city_index: Arc<CityIndex>,
    place: PlaceWatch,
    wire: Wire,
    rules: Rules,
    /// The shards that have a city. Every mark is sent to each of them.
    shards: BTreeSet<u32>,
    /// The partition of the records that come next.
    partition: u32,
    /// The progress of old events, by input.
    old_progress: Vec<OldEventProgress>,
    groups: Fold<Group, Vec<LocatedEvent>>,
    outbox: Outbox,
    metrics: GeoMetrics,
}

/// What the events of one [`CityEvents`] share.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Group {
    source: Source,
    city: usize,
    minute: i64,
    live: bool,
    product: CompactString,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Source {
    input_index: u32,
    run_id: u64,
    /// Whether the events are ride requests and not sightings.
    riders: bool,
}

/// An event with its cell.
struct LocatedEvent {
    cell: u64,
    /// The hash of the id of the taxi or rider.
    who: u64,
    speed_tenths_kmh: u32,
}

/// The reason why a ride request is rejected.
struct Rejection {
    reason: RejectReason,
    detail: String,
}

impl Router<'_> {
    /// Checks a ride request by the rules for a fix. The processor has already checked the sightings.
    fn check_request(&self, event: &Event<'_>, sent_at_ms: i64) -> Result<(), Rejection> {
        let Event { time_ms, latitude, longitude, .. } = *event;
        if !RANGE_MS.contains(&time_ms) || event.product.len() > Event::MAX_PRODUCT_BYTES {
            let detail = "the time or the product is beyond its limits".to_owned();
            return Err(Rejection { reason: RejectReason::Undecodable, detail });
        }
        let checked = self.rules.check(&Fix { time_ms, latitude, longitude, sent_at_ms, end: false });
        checked.map_err(|invalid| Rejection { reason: invalid.into(), detail: invalid.to_string() })
    }

    #[inline]
    fn take_event(&mut self, event: &Event<'_>, source: Source, sent_at_ms: i64) {
        let Event { latitude, longitude, .. } = *event;
        let Some(city) = self.city_index.city_at(latitude, longitude) else {
            return self.metrics.drop_events(DropReason::Outside, 1);
        };
        let Some(cell) = cell_at(latitude, longitude, self.city_index.resolution) else {
            return self.metrics.drop_events(DropReason::Outside, 1);
        };
        let minute = event.time_ms.div_euclid(MINUTE_MS);
        let live = source.run_id == 0 && minute >= sent_at_ms / MINUTE_MS - LONGEST_WINDOW_MINUTES;
        if source.run_id == 0 && !live {
            self.old_progress[source.input_index as usize].record(minute);
        }
        let group = Group { source, city, minute, live, product: event.product.into() };
        let who = xxh3_64(event.id.as_bytes());
        let speed_tenths_kmh = (event.speed_kmh * 10.0).round() as u32;
        let located = LocatedEvent { cell: cell.into(), who, speed_tenths_kmh };
        self.groups.entry(&group, || (group.clone(), Vec::new())).push(located);
    }

    fn take_mark(&mut self, mark: ProgressMark, input_index: u32) {
        // The mark must not overtake the events that came before it.
        self.flush_groups();
        let old_minute =
            (mark.run_id == 0).then(|| self.old_progress[input_index as usize].minute_at_mark(mark.time_ms)).flatten();
        let record = CityRecord { format: FORMAT, events: Vec::new(), mark: Some(mark), lane: input_index, old_minute };
        for &shard in &self.shards {
            self.outbox.push(&self.topics.events, shard, record.encode_to_vec());
        }
    }

    /// Passes the record on if it is an erasure. The taxi may have been in any city.
    fn take_erasure(&mut self, record: &Record) {
        if let Ok(SightingsErasure { who: Some(_), .. }) = taxiflow_proto::decode(record.bytes()) {
            self.flush_groups();
            for &shard in &self.shards {
                self.outbox.push(&self.topics.events, shard, record.bytes().to_vec());
            }
        }
    }

    /// Moves the gathered events into the outbox.
    fn flush_groups(&mut self) {
        for (Group { source, city, minute, live, product }, located) in self.groups.drain() {
            let Source { input_index, run_id, riders } = source;
            let city = self.city_index.name(city);
            for part in located.chunks(EVENTS_PER_RECORD) {
                let events = CityEvents {
                    city: city.to_owned(),
                    minute,
                    run_id,
                    live,
                    riders,
                    product: product.to_string(),
                    cells: part.iter().map(|event| event.cell).collect(),
                    who: part.iter().map(|event| event.who).collect(),
                    speeds: part.iter().map(|event| event.speed_tenths_kmh).collect(),
                };
                let record =
                    CityRecord { format: FORMAT, events: vec![events], lane: input_index, ..CityRecord::default() };
                let topic = &self.topics.events;
                self.outbox.push(topic, topic.partition_for(city.as_bytes()), record.encode_to_vec());
            }
        }
    }

    fn reject(&mut self, topic: &Topic, record: &Record, reason: RejectReason, detail: &str) {
        let origin = format!("{topic}/{}@{}", self.partition, record.offset);
        let reject = Reject::new(reason, detail, record.bytes(), origin, now_ms());
        let rejected = &self.topics.rejected;
        self.outbox.push(rejected, self.partition % rejected.partitions(), self.wire.encode_reject(&reject));
    }
}

impl Sink for Router<'_> {
    fn begin_partition(&mut self, partition: u32) {
        self.partition = partition;
    }

    fn take(&mut self, topic: &Topic, record: &Record) -> anyhow::Result<()> {
        self.city_index.follow(&mut self.place);
        let riders = *topic == self.topics.requests;
        let shards = self.topics.raw.partitions();
        anyhow::ensure!(riders || self.partition < shards, "no shard of the processor has this partition");
        let input_index = if riders { shards + self.partition } else { self.partition };
        let block = self.wire.decode_events(record.bytes()).inspect_err(|error| {
            // A record of a later format is not dropped, because the sink's loop waits at it.
            if sink::later_format(record).is_none() {
                self.metrics.drop_events(DropReason::Invalid, 1);
                self.reject(topic, record, RejectReason::Undecodable, &error.detail);
            }
        })?;

        let read = if riders { &self.metrics.requests } else { &self.metrics.sightings };
        read.inc_by(block.id_lengths.len() as u64);
        let sent_at_ms = if block.sent_at_ms > 0 { block.sent_at_ms } else { record.timestamp_ms };
        for event in block.events() {
            let checked = if riders { self.check_request(&event, sent_at_ms) } else { Ok(()) };
            match checked {
                Ok(()) => self.take_event(&event, Source { input_index, run_id: block.run_id, riders }, sent_at_ms),
                Err(Rejection { reason, detail }) => {
                    self.metrics.drop_events(DropReason::Invalid, 1);
                    // A JSON record is one request. A Protobuf record is a block, whose other requests may be good.
                    if !is_protobuf(record.bytes()) {
                        self.reject(topic, record, reason, &detail);
                    }
                }
            }
        }
        if let Some(mark) = block.mark {
            self.take_mark(mark, input_index);
        } else if !riders && block.id_lengths.is_empty() {
            self.take_erasure(record);
        }
        Ok(())
    }

    fn is_full(&self) -> bool {
        self.groups.is_full() || self.outbox.is_full()
    }

    fn write(&mut self, _: &[OffsetRange]) -> anyhow::Result<Store> {
        self.flush_groups();
        self.outbox.deliver().map(|()| Store::Intact)
    }

    fn pause_after(&self, write: Duration) -> Duration {
        PAUSE.saturating_sub(write)
    }
}
