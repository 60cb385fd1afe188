//! Runs copies of the service, sends them events and marks, and collects the views that they publish.

use std::{collections::BTreeMap, convert::Infallible, thread::JoinHandle, time::Duration};

use taxiflow_hex::{Features, Resolution, cell_at, tile_of};
use taxiflow_proto::{
    CityView, Event, EventBlock, EventBlockBuilder, Message, ProgressMark, Raw, decode, time::now_ms,
};
use taxiflow_service::{
    Context, Settings, Stopped,
    settings::{List, Span},
};
use taxiflow_stream::{MemoryLog, Outgoing, Reader, SharedLog, Start, TopicSpec, topics};
use taxiflow_testkit::eventually;

pub const MINUTE_MS: i64 = 60_000;
/// The start of minute 0 of the tests. It is a multiple of five minutes, so a hotspot layer begins here.
pub const START_MS: i64 = 1_200_000_000_000;
pub const PARTITIONS: u32 = 3;
/// The partitions of sightings are the first inputs, and the partitions of ride requests follow them.
pub const INPUTS: u32 = 2 * PARTITIONS;
/// The first input that carries ride requests.
pub const RIDERS: u32 = PARTITIONS;
pub const ROME: Position = Position { latitude: 41.9, longitude: 12.5 };
pub const OSLO: Position = Position { latitude: 59.9, longitude: 10.75 };

#[derive(Clone, Copy)]
pub struct Position {
    pub latitude: f64,
    pub longitude: f64,
}

/// Published views without their versions, by record key and time.
pub type Views = BTreeMap<(String, i64), CityView>;

pub fn event(id: &str, time_ms: i64, position: Position) -> Event<'_> {
    Event { id, time_ms, latitude: position.latitude, longitude: position.longitude, ..Event::default() }
}

/// Returns the time at which a minute of the tests begins.
pub fn at(minute: i64) -> i64 {
    START_MS + minute * MINUTE_MS
}

pub struct Harness {
    ctx: Context,
    pub log: SharedLog,
    copies: Vec<RunningCopy>,
    reader: Box<dyn Reader>,
    pub views: Views,
}

struct RunningCopy {
    ctx: Context,
    thread: JoinHandle<anyhow::Result<()>>,
}

impl Harness {
    /// Makes an empty log, and starts one copy of the service on it.
    pub fn new(change_settings: impl FnOnce(&mut Settings)) -> Self {
        let mut harness = Self::without_copies(change_settings);
        harness.start_copy();
        harness
    }

    pub fn without_copies(change_settings: impl FnOnce(&mut Settings)) -> Self {
        let mut settings = Settings::default();
        settings.kafka.partitions = PARTITIONS;
        settings.processor.checkpoint_interval = Span::millis(20);
        settings.geo.cities =
            List(["rome:41.9:12.5:4", "oslo:59.9:10.75:2"].map(|city| city.to_owned().try_into().unwrap()).into());
        settings.geo.every_minute = true;
        settings.geo.grace = Span::secs(1);
        change_settings(&mut settings);

        let ctx = Context::new(settings);
        let log = MemoryLog::new(&ctx);
        let mut reader = log.reader().unwrap();
        for spec in [topics::FEATURES, topics::HOTSPOTS, topics::RAW] {
            let topic = log.ensure(&spec).unwrap();
            for partition in 0..PARTITIONS {
                reader.start(&topic, partition, Start::Oldest).unwrap();
            }
        }
        Self { ctx, log, copies: Vec::new(), reader, views: Views::new() }
    }

    pub fn start_copy(&mut self) {
        let ctx = self.ctx.with_own_shutdown();
        let thread_ctx = ctx.clone();
        let log = self.log.clone();
        let thread = std::thread::spawn(move || taxiflow_geo::run(thread_ctx, log));
        self.copies.push(RunningCopy { ctx, thread });
    }

    /// Stops the oldest copy, which saves its shards as it hands them over.
    pub fn stop_copy(&mut self) {
        self.copies[0].ctx.shutdown.request();
        assert!(self.await_exit().err().is_none_or(|error| error.is::<Stopped>()));
    }

    /// Waits until the oldest copy ends, and returns its result.
    pub fn await_exit(&mut self) -> anyhow::Result<()> {
        let copy = self.copies.remove(0);
        self.read_until("a copy to stop", |_| copy.thread.is_finished());
        copy.thread.join().unwrap()
    }

    pub fn put(&self, spec: &TopicSpec, partition: u32, value: &[u8]) {
        let topic = &self.log.ensure(spec).unwrap();
        self.log.writer().unwrap().send(Outgoing { topic, partition, key: None, value: Some(value) }).unwrap();
    }

    fn put_block(&self, input: u32, block: &EventBlock) {
        if input < RIDERS {
            return self.put(&topics::SIGHTINGS, input, &block.encode_to_vec());
        }
        let Ok(()) = self.ctx.settings.wire().encode_requests::<Infallible>(block, |_, value| {
            self.put(&topics::RIDE_REQUESTS, input - RIDERS, value);
            Ok(())
        });
    }

    pub fn send(&self, input: u32, run_id: u64, events: &[Event<'_>]) {
        let mut builder = EventBlockBuilder::default();
        let full_blocks: Vec<_> = events.iter().filter_map(|event| builder.push(event, run_id, now_ms())).collect();
        for block in full_blocks.into_iter().chain(builder.take()) {
            self.put_block(input, &block);
        }
    }

    /// Sends a progress mark to one input.
    pub fn mark_input(&self, input: u32, run_id: u64, time_ms: i64, last: bool) {
        self.put_block(input, &EventBlock::of_mark(ProgressMark { run_id, time_ms, last }));
    }

    /// Sends a progress mark to every input.
    pub fn mark(&self, run_id: u64, time_ms: i64) {
        for input in 0..INPUTS {
            self.mark_input(input, run_id, time_ms, false);
        }
    }

    /// Collects the published views, and forwards the raw topic's marks to the sightings as the processor does.
    /// Returns `false` if there was nothing to read.
    pub fn read(&mut self) -> bool {
        let batches = self.reader.poll(Duration::ZERO).unwrap();
        for batch in &batches {
            for record in &batch.records {
                if batch.topic.name() == topics::RAW.name {
                    let raw = self.ctx.settings.wire().decode_raw(record.bytes());
                    let Ok(Raw::Fixes(block)) = raw else { unreachable!() };
                    self.put_block(batch.partition, &EventBlock::of_mark(block.mark.unwrap()));
                } else {
                    let view = CityView { version: None, ..decode(record.bytes()).unwrap() };
                    self.views.insert((view.key(), view.time_ms), view);
                }
            }
        }
        !batches.is_empty()
    }

    #[track_caller]
    pub fn read_until(&mut self, what: &str, holds: impl Fn(&Self) -> bool) {
        eventually(what, || {
            while self.read() {}
            holds(self)
        });
        while self.read() {}
    }

    /// Returns the end of the newest minute that the city has published.
    pub fn time_of(&self, city: &str) -> Option<i64> {
        self.views.keys().filter(|(key, _)| key == city).map(|&(_, time_ms)| time_ms).max()
    }

    /// Waits until the city has published the minute that ends at `time_ms`.
    #[track_caller]
    pub fn await_time(&mut self, city: &str, time_ms: i64) {
        self.read_until("the minute to close", |harness| harness.views.contains_key(&(city.to_owned(), time_ms)));
    }

    /// Returns the features of the cell at the centre of Rome, for the minute that ends at `time_ms`.
    pub fn features(&self, time_ms: i64, product: &str) -> Features {
        let cell = cell_at(ROME.latitude, ROME.longitude, Resolution::Eight).unwrap();
        let key = CityView::tile_key("rome", tile_of(cell).into(), product);
        let tile = self.views[&(key, time_ms)].tile.as_ref().unwrap();
        let Some(index) = tile.cells.iter().position(|&other| other == u64::from(cell)) else {
            return Features::default();
        };
        let start: u32 = tile.record_lengths[..index].iter().sum();
        Features::unpack(&tile.records[start as usize..]).unwrap()
    }

    /// Returns the value of a series, or `None` if no such series exists.
    pub fn metric(&self, series: &str) -> Option<u64> {
        let text = self.ctx.metrics.text();
        text.lines().find_map(|line| line.strip_prefix("taxiflow_")?.strip_prefix(series)?.trim().parse().ok())
    }
}

impl Drop for Harness {
    fn drop(&mut self) {
        for copy in &self.copies {
            copy.ctx.shutdown.request();
        }
    }
}
