//! Keys events by city. It is a sink whose store is a topic, so each event and mark arrives at least once, and those of
//! one lane first arrive in their order. A repeat changes nothing, since cities count what is distinct.

mod lane;
mod outbox;

use std::{collections::BTreeSet, time::Duration};

use compact_str::CompactString;
use taxiflow_fleet::{Fix, Rules};
use taxiflow_hex::cell_at;
use taxiflow_proto::{
    CityEvents, CityRecord, Event, FORMAT, Message, ProgressMark, Reject, RejectReason, Wire, is_protobuf,
    time::{RANGE_MS, now_ms},
};
use taxiflow_service::{Context, Probe};
use taxiflow_stream::{
    Record, SharedLog, Topic,
    fold::Fold,
    sink::{self, Sink, Spec, Store, Stretch},
};
use xxhash_rust::xxh3::xxh3_64;

use self::{lane::Lane, outbox::Outbox};
use crate::{
    MINUTE_MS, Topics,
    atlas::Atlas,
    clock::MEMORY_MINUTES,
    metrics::{Dropped, GeoMetrics},
};

pub(crate) const NAME: &str = "geo-router";
const MAX_GROUPS: usize = 10_000;
const MAX_EVENTS: usize = 100_000;
/// At up to 21 bytes each, this many fit well in a record.
const EVENTS_PER_RECORD: usize = 20_000;
/// Minutes are what is counted, so nobody minds this wait, and it saves sending a record for each event.
const PAUSE: Duration = Duration::from_millis(100);

pub(crate) fn run(ctx: &Context, log: &SharedLog, probe: Probe, topics: &Topics, atlas: &Atlas) -> anyhow::Result<()> {
    let router = Router {
        topics,
        atlas,
        wire: ctx.settings.wire(),
        rules: ctx.settings.rules.rules(),
        shards: atlas.names().map(|name| topics.events.partition_for(name.as_bytes())).collect(),
        partition: 0,
        lanes: (0..topics.lanes()).map(|_| Lane::new(ctx.settings.geo.grace.as_ms())).collect(),
        groups: Fold::with_max_records(MAX_GROUPS, MAX_EVENTS),
        outbox: Outbox::new(log.clone()),
        metrics: GeoMetrics::new(&ctx.metrics),
    };
    let inputs = [topics.sightings.clone(), topics.requests.clone()];
    sink::run(
        ctx,
        log,
        probe,
        &Spec { name: NAME, store: "the topic of the cities", topics: &inputs, delay: Duration::ZERO },
        router,
    )
}

struct Router<'a> {
    topics: &'a Topics,
    atlas: &'a Atlas,
    wire: Wire,
    rules: Rules,
    /// Those that have a city.
    shards: BTreeSet<u32>,
    /// That of the records that come next.
    partition: u32,
    lanes: Vec<Lane>,
    groups: Fold<Group, Vec<Located>>,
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
    lane: u32,
    run_id: u64,
    riders: bool,
}

struct Located {
    cell: u64,
    who: u64,
    speed_tenths_kmh: u32,
}

impl Router<'_> {
    /// The processor has done this for sightings.
    fn check_request(&self, event: &Event<'_>, sent_at_ms: i64) -> Result<(), (RejectReason, String)> {
        let Event { time_ms, latitude, longitude, .. } = *event;
        if !RANGE_MS.contains(&time_ms) || event.product.len() > Event::MAX_PRODUCT_BYTES {
            return Err((RejectReason::Undecodable, "the time or the product is beyond its limits".to_owned()));
        }
        let checked = self.rules.check(&Fix { time_ms, latitude, longitude, sent_at_ms, end: false });
        checked.map_err(|invalid| (invalid.into(), invalid.to_string()))
    }

    #[inline]
    fn take_event(&mut self, event: &Event<'_>, source: Source, sent_at_ms: i64) {
        let Event { latitude, longitude, .. } = *event;
        let city = self.atlas.city_at(latitude, longitude);
        let Some((city, cell)) =
            city.and_then(|city| Some((city, cell_at(latitude, longitude, self.atlas.resolution)?)))
        else {
            return self.metrics.drop_events(Dropped::Outside, 1);
        };
        let minute = event.time_ms.div_euclid(MINUTE_MS);
        let live = source.run_id == 0 && minute >= sent_at_ms / MINUTE_MS - MEMORY_MINUTES;
        if source.run_id == 0 && !live {
            self.lanes[source.lane as usize].hear_old(minute);
        }
        let group = Group { source, city, minute, live, product: event.product.into() };
        let (who, speed_tenths_kmh) = (xxh3_64(event.id.as_bytes()), (event.speed_kmh * 10.0).round() as u32);
        let located = Located { cell: cell.into(), who, speed_tenths_kmh };
        self.groups.entry(&group, || (group.clone(), Vec::new())).push(located);
    }

    fn take_mark(&mut self, mark: ProgressMark, lane: u32) {
        self.seal_groups();
        let old_minute = (mark.run_id == 0).then(|| self.lanes[lane as usize].old_minute(mark.time_ms)).flatten();
        let record = CityRecord { format: FORMAT, events: Vec::new(), mark: Some(mark), lane, old_minute };
        for &shard in &self.shards {
            self.outbox.push(&self.topics.events, shard, record.encode_to_vec());
        }
    }

    fn seal_groups(&mut self) {
        for (Group { source, city, minute, live, product }, located) in self.groups.drain() {
            let (Source { lane, run_id, riders }, city) = (source, self.atlas.name(city));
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
                let record = CityRecord { format: FORMAT, events: vec![events], lane, ..CityRecord::default() };
                let topic = &self.topics.events;
                self.outbox.push(topic, topic.partition_for(city.as_bytes()), record.encode_to_vec());
            }
        }
    }

    fn reject(&mut self, topic: &Topic, record: &Record, reason: RejectReason, detail: &str) {
        let origin = format!("{topic}/{}@{}", self.partition, record.offset);
        let (reject, rejected) = (Reject::new(reason, detail, record.bytes(), origin, now_ms()), &self.topics.rejected);
        self.outbox.push(rejected, self.partition % rejected.partitions(), self.wire.encode_reject(&reject));
    }
}

impl Sink for Router<'_> {
    fn turn_to(&mut self, partition: u32) {
        self.partition = partition;
    }

    fn take(&mut self, topic: &Topic, record: &Record) -> anyhow::Result<()> {
        let (riders, shards) = (*topic == self.topics.requests, self.topics.raw.partitions());
        anyhow::ensure!(riders || self.partition < shards, "no shard of the processor has this partition");
        let lane = if riders { shards + self.partition } else { self.partition };
        let block = self.wire.decode_events(record.bytes()).inspect_err(|error| {
            self.metrics.drop_events(Dropped::Invalid, 1);
            self.reject(topic, record, RejectReason::Undecodable, &error.detail);
        })?;

        let read = if riders { &self.metrics.requests } else { &self.metrics.sightings };
        read.inc_by(block.id_lengths.len() as u64);
        let sent_at_ms = if block.sent_at_ms > 0 { block.sent_at_ms } else { record.timestamp_ms };
        for event in block.events() {
            match if riders { self.check_request(&event, sent_at_ms) } else { Ok(()) } {
                Ok(()) => self.take_event(&event, Source { lane, run_id: block.run_id, riders }, sent_at_ms),
                Err((reason, detail)) => {
                    self.metrics.drop_events(Dropped::Invalid, 1);
                    if !is_protobuf(record.bytes()) {
                        self.reject(topic, record, reason, &detail);
                    }
                }
            }
        }
        if let Some(mark) = block.mark {
            self.take_mark(mark, lane);
        }
        Ok(())
    }

    fn is_full(&self) -> bool {
        self.groups.is_full() || self.outbox.is_full()
    }

    fn write(&mut self, _: &[Stretch]) -> anyhow::Result<Store> {
        self.seal_groups();
        self.outbox.deliver().map(|()| Store::Intact)
    }

    fn pause_after(&self, write: Duration) -> Duration {
        PAUSE.saturating_sub(write)
    }
}
