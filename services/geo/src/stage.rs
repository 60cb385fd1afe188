//! The stage that applies each record of the cities' topic to the cities of one shard.

use std::sync::Arc;

use foldhash::HashMap;
use taxiflow_proto::{CityClock, CityEvents, CityRecord, CityShard, Message, ProgressMark, SightingsErasure, Version};
use taxiflow_service::{Context, PlaceWatch, Throttle};
use taxiflow_stream::shard::{Input, Outputs, Progress, Stage, State};

use crate::{
    checkpoint::{self, Chunk, ChunkKey, CityState},
    city::City,
    city_index::CityIndex,
    clock::{self, Admission, LONGEST_WINDOW_MINUTES, WallClockMark},
    metrics::{DropReason, GeoMetrics},
    progress,
    publisher::Publisher,
    topics::Topics,
    wall_clock::WallClockSender,
};

/// This many events take about a gigabyte. A shard reaches the limit only if its inputs are hours apart, or if it gets
/// more events in half an hour than any real city has.
const MAX_HELD_EVENTS: usize = 20_000_000;

pub(crate) struct CityStage {
    city_index: Arc<CityIndex>,
    place: PlaceWatch,
    input_count: usize,
    grace_ms: i64,
    wall_clock: WallClockSender,
    publisher: Publisher,
    metrics: GeoMetrics,
    throttle: Throttle,
    /// The cities that have had events, by name.
    cities: HashMap<String, City>,
    /// The indexes of the clocks that may have minutes to close.
    due_clocks: Vec<usize>,
    held_events: usize,
    /// The keys of saved chunks whose cities are not in the settings. The next record removes these chunks.
    orphaned_keys: Vec<String>,
}

impl Stage for CityStage {
    type Value = Chunk;
    type Own = CityState;
    const FORMAT: u32 = checkpoint::FORMAT;

    fn restored(&mut self, state: &State<Self>) {
        self.city_index.follow(&mut self.place);
        for (key, Chunk(bytes)) in state.keyed.iter() {
            let restored = ChunkKey::parse(key).and_then(|ChunkKey { city, minute, sequence }| {
                Some(self.city(city)?.restore(minute, sequence, CityRecord::decode(&bytes[..]).ok()?))
            });
            match restored {
                Some(events) => self.update_held_events(events, 0),
                None => self.orphaned_keys.push(key.to_owned()),
            }
        }
    }

    fn process(&mut self, input: Input<'_>, state: &mut State<Self>, out: &mut Outputs) {
        if self.city_index.follow(&mut self.place) {
            // The events are counted again on the new grid, as they are after a restart with other settings.
            self.cities.clear();
            self.update_held_events(0, self.held_events);
            self.restored(state);
        }
        for key in self.orphaned_keys.drain(..) {
            state.keyed.remove(&key);
        }
        self.publisher.version = Version { epoch: input.epoch, offset: input.record.offset, place: 0 };
        let CityRecord { events, mark, lane: input_index, old_minute, .. } =
            match taxiflow_proto::decode(input.record.bytes()) {
                Ok(record) => record,
                Err(error) => return self.set_aside(input, &error.detail, state, out),
            };
        if events.is_empty()
            && let Ok(SightingsErasure { who: Some(who), .. }) = taxiflow_proto::decode(input.record.bytes())
        {
            return self.erase_taxi(who, state);
        }
        for group in events {
            self.take_events(group, input_index as usize, state);
        }
        if let Some(mark) = mark {
            self.take_mark(mark, input_index, old_minute, &mut state.own.0);
        }
    }

    fn set_aside(&mut self, input: Input<'_>, reason: &str, _: &mut State<Self>, _: &mut Outputs) {
        self.metrics.drop_events(DropReason::Invalid, 1);
        if self.throttle.allows() {
            tracing::warn!(offset = input.record.offset, %reason, "skipped a record of the cities' events");
        }
    }

    /// Closes one minute. A single mark can close any number of minutes, and their records might not fit in memory.
    fn emit_more(&mut self, state: &mut State<Self>, out: &mut Outputs) -> bool {
        while let Some(&index) = self.due_clocks.last() {
            let clock = &mut state.own.0.cities[index];
            if let Some(city) = self.cities.get_mut(&clock.city)
                && self.publisher.close_next(city, clock, out)
            {
                let forgotten =
                    city.forget_before(clock.open_minute.unwrap_or(0) - LONGEST_WINDOW_MINUTES, &mut state.keyed);
                self.update_held_events(0, forgotten);
                return true;
            }
            self.due_clocks.pop();
        }
        false
    }

    fn summarise(&mut self, _: Progress, state: &State<Self>, _: &mut Outputs) {
        if state.own.0.cities.iter().any(|clock| clock.needs_clock) {
            self.wall_clock.request_marks();
        }
    }
}

impl CityStage {
    pub fn new(
        ctx: &Context,
        topics: &Topics,
        city_index: Arc<CityIndex>,
        wall_clock: WallClockSender,
        shard: u32,
    ) -> Self {
        Self {
            city_index,
            place: PlaceWatch::new(ctx),
            input_count: topics.input_count(),
            grace_ms: ctx.settings.geo.grace.as_ms(),
            wall_clock,
            publisher: Publisher::new(ctx, topics, shard),
            metrics: GeoMetrics::new(&ctx.metrics),
            throttle: Throttle::default(),
            cities: HashMap::default(),
            due_clocks: Vec::new(),
            held_events: 0,
            orphaned_keys: Vec::new(),
        }
    }

    /// Returns the city, and builds its grid on first use. Returns `None` if the settings have no such city.
    fn city(&mut self, name: &str) -> Option<&mut City> {
        if !self.cities.contains_key(name) {
            self.cities.insert(name.to_owned(), City::new(name, self.city_index.grid(self.city_index.index_of(name)?)));
        }
        self.cities.get_mut(name)
    }

    fn take_events(&mut self, events: CityEvents, input_index: usize, state: &mut State<Self>) {
        let count = events.cells.len();
        let is_full = self.held_events >= MAX_HELD_EVENTS;
        let Some(city) = self.city(&events.city) else { return self.metrics.drop_events(DropReason::Outside, count) };
        let CityShard { cities: clocks, runs, .. } = &mut state.own.0;
        let index = clocks.binary_search_by(|clock| clock.city.cmp(&events.city)).unwrap_or_else(|index| {
            clocks.insert(index, CityClock { city: events.city.clone(), ..CityClock::default() });
            index
        });
        let run_has_ended = progress::has_ended(runs, events.run_id, input_index);
        let admission = clock::admit(&mut clocks[index], &events, run_has_ended);
        let forgotten = match admission {
            Admission::Drop(reason) => return self.metrics.drop_events(reason, count),
            Admission::Reset => city.forget_before(i64::MAX, &mut state.keyed),
            _ if is_full => return self.metrics.drop_events(DropReason::Full, count),
            Admission::OnTime | Admission::Late => 0,
        };
        let added = city.add(events, &mut state.keyed);
        self.update_held_events(added, forgotten);
        self.metrics.counted.inc_by(count as u64);
        self.metrics.late.inc_by(if admission == Admission::Late { count as u64 } else { 0 });
    }

    fn erase_taxi(&mut self, who: u64, state: &mut State<Self>) {
        let erased = self.cities.values_mut().map(|city| city.erase_taxi(who, &mut state.keyed)).sum();
        self.update_held_events(0, erased);
        state.keyed.request_snapshot();
    }

    fn take_mark(&mut self, mark: ProgressMark, input_index: u32, old_minute: Option<i64>, shard: &mut CityShard) {
        if mark.run_id == 0 {
            shard.old_minutes.remove(&input_index);
            shard.old_minutes.extend(old_minute.map(|minute| (input_index, minute)));
        }
        let Some(mark) = progress::record_mark(&mut shard.runs, self.input_count, input_index as usize, mark) else {
            return;
        };
        let old_minute = shard.old_minutes.values().copied().min();
        let wall_clock_mark = WallClockMark { now_ms: mark.time_ms, grace_ms: self.grace_ms, old_minute };
        for clock in &mut shard.cities {
            let city = self.cities.get(&clock.city);
            match mark.run_id {
                0 => clock::follow_wall_clock(clock, &wall_clock_mark, || city?.minutes.last_credible()),
                _ => clock::follow_run(clock, mark),
            }
        }
        self.due_clocks.extend(0..shard.cities.len());
    }

    fn update_held_events(&mut self, added: usize, forgotten: usize) {
        self.held_events = self.held_events + added - forgotten;
        self.metrics.held.inc_by(added as i64 - forgotten as i64);
    }
}

impl Drop for CityStage {
    fn drop(&mut self) {
        self.update_held_events(0, self.held_events);
    }
}
