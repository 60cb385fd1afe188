//! City analytics, on the log in memory.
#![allow(clippy::unwrap_used, reason = "a panic is how a test fails")]

mod equality;
mod time;

use std::{collections::BTreeMap, convert::Infallible, thread::JoinHandle, time::Duration};

use taxiflow_hex::{Features, Resolution, cell_at, tile_of};
use taxiflow_proto::*;
use taxiflow_service::{
    Context, Settings,
    settings::{List, Span},
};
use taxiflow_stream::{MemoryLog, Outgoing, Reader, SharedLog, Start, TopicSpec, topics};
use taxiflow_testkit::eventually;

const MINUTE_MS: i64 = 60_000;
/// On a multiple of five minutes.
const START_MS: i64 = 1_200_000_000_000;
const PARTITIONS: u32 = 3;
const ROME: (f64, f64) = (41.9, 12.5);
const OSLO: (f64, f64) = (59.9, 10.75);

fn event(id: &str, time_ms: i64, (latitude, longitude): (f64, f64)) -> Event<'_> {
    Event { id, time_ms, latitude, longitude, ..Event::default() }
}

fn at(minute: i64) -> i64 {
    START_MS + minute * MINUTE_MS
}

struct Rig {
    ctx: Context,
    log: SharedLog,
    copies: Vec<(Context, JoinHandle<anyhow::Result<()>>)>,
    reader: Box<dyn Reader>,
    /// By key and time, and without their versions.
    views: BTreeMap<(String, i64), CityView>,
}

impl Rig {
    /// With one copy running.
    fn new(change: impl FnOnce(&mut Settings)) -> Self {
        let mut settings = Settings::default();
        settings.kafka.partitions = PARTITIONS;
        settings.processor.checkpoint_interval = Span::millis(20);
        settings.geo.cities =
            List(["rome:41.9:12.5:4", "oslo:59.9:10.75:2"].map(|city| city.to_owned().try_into().unwrap()).into());
        (settings.geo.every_minute, settings.geo.grace) = (true, Span::secs(1));
        change(&mut settings);
        let ctx = Context::new(settings);
        let log = MemoryLog::new(&ctx);
        let mut reader = log.reader().unwrap();
        for spec in [topics::FEATURES, topics::HOTSPOTS, topics::RAW] {
            (0..PARTITIONS)
                .for_each(|partition| reader.start(&log.ensure(&spec).unwrap(), partition, Start::Oldest).unwrap());
        }
        let mut rig = Self { ctx, log, copies: Vec::new(), reader, views: BTreeMap::new() };
        rig.start_copy();
        rig
    }

    fn start_copy(&mut self) {
        let (ctx, log) = (self.ctx.with_own_shutdown(), self.log.clone());
        self.copies.push((ctx.clone(), std::thread::spawn(move || taxiflow_geo::run(ctx, log))));
    }

    fn stop_copy(&mut self) {
        let (ctx, thread) = self.copies.remove(0);
        ctx.shutdown.request();
        self.until("a copy to stop", |_| thread.is_finished());
        assert!(thread.join().unwrap().err().is_none_or(|error| error.is::<taxiflow_service::Stopped>()));
    }

    fn put(&self, spec: &TopicSpec, partition: u32, value: &[u8]) {
        let topic = &self.log.ensure(spec).unwrap();
        self.log.writer().unwrap().send(Outgoing { topic, partition, key: None, value: Some(value) }).unwrap();
    }

    /// Lanes from `PARTITIONS` on are those of ride requests.
    fn put_block(&self, lane: u32, block: &EventBlock) {
        if lane < PARTITIONS {
            return self.put(&topics::SIGHTINGS, lane, &block.encode_to_vec());
        }
        let Ok(()) = self.ctx.settings.wire().encode_requests::<Infallible>(block, |_, value| {
            self.put(&topics::RIDE_REQUESTS, lane - PARTITIONS, value);
            Ok(())
        });
    }

    fn send(&self, lane: u32, run_id: u64, events: &[Event<'_>]) {
        let mut builder = EventBlockBuilder::default();
        let full: Vec<_> =
            events.iter().filter_map(|event| builder.push(event, run_id, taxiflow_proto::time::now_ms())).collect();
        full.into_iter().chain(builder.take()).for_each(|block| self.put_block(lane, &block));
    }

    fn mark_lane(&self, lane: u32, run_id: u64, time_ms: i64, last: bool) {
        self.put_block(lane, &EventBlock::of_mark(ProgressMark { run_id, time_ms, last }));
    }

    fn mark(&self, run_id: u64, time_ms: i64) {
        (0..2 * PARTITIONS).for_each(|lane| self.mark_lane(lane, run_id, time_ms, false));
    }

    /// Reads what was published, and passes the raw topic's marks on as the processor does. `false` if there was nothing.
    fn read(&mut self) -> bool {
        let batches = self.reader.poll(Duration::ZERO).unwrap();
        for (batch, record) in batches.iter().flat_map(|batch| batch.records.iter().map(move |record| (batch, record)))
        {
            if batch.topic.name() == topics::RAW.name {
                let Ok(Raw::Fixes(block)) = self.ctx.settings.wire().decode_raw(record.bytes()) else { unreachable!() };
                self.put_block(batch.partition, &EventBlock::of_mark(block.mark.unwrap()));
            } else {
                let view = CityView { version: None, ..decode(record.bytes()).unwrap() };
                self.views.insert((view.key(), view.time_ms), view);
            }
        }
        !batches.is_empty()
    }

    #[track_caller]
    fn until(&mut self, what: &str, holds: impl Fn(&Self) -> bool) {
        eventually(what, || {
            while self.read() {}
            holds(self)
        });
        while self.read() {}
    }

    /// The end of the newest minute that the city has published.
    fn time_of(&self, city: &str) -> Option<i64> {
        self.views.keys().filter(|(key, _)| key == city).map(|&(_, time_ms)| time_ms).max()
    }

    #[track_caller]
    fn await_time(&mut self, city: &str, time_ms: i64) {
        self.until("the minute to close", |rig| rig.views.contains_key(&(city.to_owned(), time_ms)));
    }

    /// Of the cell at the centre of Rome, in the minute that ends at this time.
    fn features(&self, time_ms: i64, product: &str) -> Features {
        let cell = cell_at(ROME.0, ROME.1, Resolution::Eight).unwrap();
        let tile =
            self.views[&(CityView::tile_key("rome", tile_of(cell).into(), product), time_ms)].tile.as_ref().unwrap();
        let Some(place) = tile.cells.iter().position(|&other| other == u64::from(cell)) else {
            return Features::default();
        };
        Features::unpack(&tile.records[tile.record_lengths[..place].iter().sum::<u32>() as usize..]).unwrap()
    }

    fn metric(&self, series: &str) -> u64 {
        let text = self.ctx.metrics.text();
        text.lines()
            .find_map(|line| line.strip_prefix("taxiflow_")?.strip_prefix(series)?.trim().parse().ok())
            .unwrap_or(0)
    }
}

impl Drop for Rig {
    fn drop(&mut self) {
        self.copies.iter().for_each(|(ctx, _)| ctx.shutdown.request());
    }
}
