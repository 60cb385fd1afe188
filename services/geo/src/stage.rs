//! City analytics as a stage: what each record of the cities' topic does to a shard's cities.

use std::sync::Arc;

use foldhash::HashMap;
use taxiflow_proto::{CityClock, CityEvents, CityRecord, CityShard, Message, ProgressMark, Version};
use taxiflow_service::{Context, Throttle};
use taxiflow_stream::shard::{Input, Outputs, Progress, Saved, Stage, State};

use crate::{
    Topics,
    atlas::Atlas,
    city::{City, parse_chunk_key},
    clock::{self, MEMORY_MINUTES, Tick, Verdict},
    marks,
    metrics::{Dropped, GeoMetrics},
    pacer::Pacer,
    views::Publisher,
};

/// About a gigabyte. It takes lanes that are hours apart, or more events in half an hour than any city has.
const MAX_HELD_EVENTS: usize = 20_000_000;

pub(crate) struct Analyst {
    atlas: Arc<Atlas>,
    lanes: usize,
    grace_ms: i64,
    pacer: Pacer,
    publisher: Publisher,
    metrics: GeoMetrics,
    throttle: Throttle,
    /// Those that have had events, by name.
    cities: HashMap<String, City>,
    /// The places of the clocks that may have minutes to close.
    due: Vec<usize>,
    held_events: usize,
    /// The keys of saved chunks whose cities are no longer in the settings.
    strays: Vec<String>,
}

#[derive(Default)]
pub(crate) struct Books(CityShard);

impl Saved for Books {
    fn save(&self, out: &mut Vec<u8>) {
        out.extend(self.0.encode_to_vec());
    }

    fn load(bytes: &[u8], _format: u32) -> Option<Self> {
        CityShard::decode(bytes).ok().map(Self)
    }
}

impl Stage for Analyst {
    type Value = Vec<u8>;
    type Own = Books;
    const FORMAT: u32 = 1;

    fn restored(&mut self, state: &State<Self>) {
        for (key, bytes) in state.keyed.iter() {
            let restored = parse_chunk_key(key).and_then(|(name, minute, chunk)| {
                Some(self.city(name)?.restore(minute, chunk, CityRecord::decode(&bytes[..]).ok()?))
            });
            match restored {
                Some(events) => self.hold(events, 0),
                None => self.strays.push(key.to_owned()),
            }
        }
    }

    fn process(&mut self, input: Input<'_>, state: &mut State<Self>, out: &mut Outputs) {
        self.strays.drain(..).for_each(|key| drop(state.keyed.remove(&key)));
        self.publisher.version = Version { epoch: input.epoch, offset: input.record.offset, place: 0 };
        let CityRecord { events, mark, lane, old_minute, .. } = match taxiflow_proto::decode(input.record.bytes()) {
            Ok(record) => record,
            Err(error) => return self.set_aside(input, &error.detail, state, out),
        };
        events.into_iter().for_each(|events| self.take_events(events, lane as usize, state));
        if let Some(mark) = mark {
            self.take_mark(mark, lane, old_minute, &mut state.own.0);
        }
    }

    fn set_aside(&mut self, input: Input<'_>, reason: &str, _: &mut State<Self>, _: &mut Outputs) {
        self.metrics.drop_events(Dropped::Invalid, 1);
        if self.throttle.allows() {
            tracing::warn!("skipped record {} of the cities' events: {reason}", input.record.offset);
        }
    }

    /// One mark can close any number of minutes, so they go one at a time.
    fn carry_on(&mut self, state: &mut State<Self>, out: &mut Outputs) -> bool {
        while let Some(&place) = self.due.last() {
            let clock = &mut state.own.0.cities[place];
            if let Some(city) = self.cities.get_mut(&clock.city)
                && self.publisher.close_next(city, clock, out)
            {
                let forgotten = city.forget_before(clock.open_minute.unwrap_or(0) - MEMORY_MINUTES, &mut state.keyed);
                self.hold(0, forgotten);
                return true;
            }
            self.due.pop();
        }
        false
    }

    fn summarise(&mut self, _: Progress, state: &State<Self>, _: &mut Outputs) {
        if state.own.0.cities.iter().any(|clock| clock.needs_clock) {
            self.pacer.want();
        }
    }
}

impl Analyst {
    pub fn new(ctx: &Context, topics: &Topics, atlas: Arc<Atlas>, pacer: Pacer, shard: u32) -> Self {
        Self {
            atlas,
            lanes: topics.lanes(),
            grace_ms: ctx.settings.geo.grace.as_ms(),
            pacer,
            publisher: Publisher::new(ctx, topics, shard),
            metrics: GeoMetrics::new(&ctx.metrics),
            throttle: Throttle::default(),
            cities: HashMap::default(),
            due: Vec::new(),
            held_events: 0,
            strays: Vec::new(),
        }
    }

    /// `None` if the settings have no such city.
    fn city(&mut self, name: &str) -> Option<&mut City> {
        if !self.cities.contains_key(name) {
            self.cities.insert(name.to_owned(), City::new(name, self.atlas.grid(self.atlas.number(name)?)));
        }
        self.cities.get_mut(name)
    }

    fn take_events(&mut self, events: CityEvents, lane: usize, state: &mut State<Self>) {
        let (count, is_full) = (events.cells.len(), self.held_events >= MAX_HELD_EVENTS);
        let Some(city) = self.city(&events.city) else { return self.metrics.drop_events(Dropped::Outside, count) };
        let CityShard { cities: clocks, runs, .. } = &mut state.own.0;
        let place = clocks.binary_search_by(|clock| clock.city.cmp(&events.city)).unwrap_or_else(|place| {
            clocks.insert(place, CityClock { city: events.city.clone(), ..CityClock::default() });
            place
        });
        let verdict = clock::admit(&mut clocks[place], &events, marks::has_ended(runs, events.run_id, lane));
        let forgotten = match verdict {
            Verdict::Drop(why) => return self.metrics.drop_events(why, count),
            Verdict::Anew => city.forget_before(i64::MAX, &mut state.keyed),
            _ if is_full => return self.metrics.drop_events(Dropped::Full, count),
            Verdict::OnTime | Verdict::Late => 0,
        };
        let added = city.add(events, &mut state.keyed);
        self.hold(added, forgotten);
        self.metrics.counted.inc_by(count as u64);
        self.metrics.late.inc_by(if verdict == Verdict::Late { count as u64 } else { 0 });
    }

    fn take_mark(&mut self, mark: ProgressMark, lane: u32, old_minute: Option<i64>, shard: &mut CityShard) {
        if mark.run_id == 0 {
            shard.old_minutes.remove(&lane);
            shard.old_minutes.extend(old_minute.map(|minute| (lane, minute)));
        }
        let Some(mark) = marks::note(&mut shard.runs, self.lanes, lane as usize, mark) else { return };
        let old_minute = shard.old_minutes.values().copied().min();
        let tick = Tick { now_ms: mark.time_ms, grace_ms: self.grace_ms, old_minute };
        for clock in &mut shard.cities {
            let city = self.cities.get(&clock.city);
            match mark.run_id {
                0 => clock::follow_wall(clock, &tick, || city?.minutes.last_credible()),
                _ => clock::follow_run(clock, mark),
            }
        }
        self.due.extend(0..shard.cities.len());
    }

    fn hold(&mut self, added: usize, forgotten: usize) {
        self.held_events = self.held_events + added - forgotten;
        self.metrics.held.inc_by(added as i64 - forgotten as i64);
    }
}

impl Drop for Analyst {
    fn drop(&mut self) {
        self.hold(0, self.held_events);
    }
}
