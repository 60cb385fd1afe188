//! The sink between the log in memory and a real Redis, with the test in the processor's place.
#![cfg(test)]

use std::{
    sync::Arc,
    thread::{self, JoinHandle},
};

use taxiflow_proto::{
    Alert, AlertKind, ControlKind, FORMAT, FleetMetrics, Outcome, Raw, Row, RowBlockBuilder, Version, time::now_ms,
};
use taxiflow_service::{
    Context, Settings,
    settings::{Span, WireFormat},
};
use taxiflow_store::{LiveStore, Offset, RedisStore, Snapshot, Statuses, Taxi};
use taxiflow_stream::{MemoryLog, Outgoing, SharedLog, TopicSpec, topics};
use taxiflow_testkit::{Redis, eventually, eventually_ok};
use tokio::runtime::Runtime;

struct Rig {
    redis: Redis,
    ctx: Context,
    log: SharedLog,
    store: RedisStore,
    runtime: Runtime,
    sink: Option<(Context, JoinHandle<anyhow::Result<()>>)>,
}

impl Rig {
    fn new(adjust: impl FnOnce(&mut Settings)) -> Self {
        let (redis, mut settings) = (Redis::start(), Settings::default());
        (settings.redis.url, settings.redis.timeout) = (redis.url().parse().ok(), Span::secs(60));
        adjust(&mut settings);
        let (store, ctx) = (RedisStore::new(&settings.redis).unwrap(), Context::new(settings));
        let mut rig =
            Self { redis, log: MemoryLog::new(&ctx), ctx, store, runtime: Runtime::new().unwrap(), sink: None };
        rig.start();
        rig
    }

    fn start(&mut self) {
        let (ctx, log) = (self.ctx.with_own_shutdown(), self.log.clone());
        let store = Arc::new(RedisStore::new(&ctx.settings.redis).unwrap());
        self.sink = Some((ctx.clone(), thread::spawn(|| taxiflow_redis_sink::run(ctx, log, store))));
    }

    fn stop(&mut self) {
        let (ctx, thread) = self.sink.take().unwrap();
        ctx.shutdown.request();
        thread.join().unwrap().unwrap();
    }

    fn send(&self, spec: &TopicSpec, value: &[u8]) {
        let topic = self.log.ensure(spec).unwrap();
        self.log
            .writer()
            .unwrap()
            .send(Outgoing { topic: &topic, partition: 0, key: None, value: Some(value) })
            .unwrap();
    }

    fn send_rows(&self, spec: &TopicSpec, rows: &[Row<'_>]) {
        let mut block = RowBlockBuilder::default();
        rows.iter().for_each(|row| block.push(row));
        self.ctx.settings.wire().encode_rows(block.block(), |_, value| self.send(spec, &value));
    }

    /// One of everything. Returns the row.
    fn send_sample(&self) -> Row<'static> {
        let (row, wire) = (row("京B·12345", 1), self.ctx.settings.wire());
        self.send_rows(&topics::PROCESSED, &[row]);
        self.send(&topics::ALERTS, &wire.encode_alert(&Alert::raised_by(&row, AlertKind::Speed)));
        self.send(
            &topics::FLEET_METRICS,
            &wire.encode_fleet(&FleetMetrics { format: FORMAT, ..FleetMetrics::default() }),
        );
        row
    }

    /// Waits until Redis has these rows, and the sample's alert and totals.
    fn expect(&self, rows: &[Row<'_>]) -> Snapshot {
        eventually_ok("Redis to hold the rows", || {
            let mut held = self.runtime.block_on(self.store.snapshot()).map_err(|error| error.to_string())?;
            held.taxis.sort_by(|a, b| a.id().cmp(b.id()));
            let whole = held.taxis.iter().map(Taxi::row).eq(rows.iter().copied())
                && held.alerts.len() == 1
                && held.fleet.is_some();
            if whole { Ok(held) } else { Err(format!("{held:?}")) }
        })
    }

    /// Waits until Redis says that it has all of the processed topic.
    fn settle(&self) {
        let topic = self.log.ensure(&topics::PROCESSED).unwrap();
        let end =
            Offset { topic: topic.name().to_owned(), partition: 0, offset: self.log.offsets(&topic, 0).unwrap().end };
        eventually("the sink to catch up", || self.runtime.block_on(self.store.offsets()).unwrap().contains(&end));
    }

    fn requests_to_republish(&self) -> usize {
        let (raw, mut requests) = (self.log.ensure(&topics::RAW).unwrap(), 0);
        let is_request = |raw| matches!(raw, Ok(Raw::Control(control)) if control.kind() == ControlKind::Republish);
        let wire = self.ctx.settings.wire();
        self.log
            .read_to_end(&raw, 0, 0, &mut |record| requests += usize::from(is_request(wire.decode_raw(record.bytes()))))
            .unwrap();
        requests
    }
}

fn row(taxi_id: &str, offset: u64) -> Row<'_> {
    let version = Version { epoch: 1, offset, place: 0 };
    Row {
        taxi_id,
        time_ms: 1_202_000_000_000,
        latitude: 39.9,
        longitude: 116.4,
        version,
        processed_at_ms: now_ms(),
        ..Row::default()
    }
}

#[test]
fn redelivery_jumps_and_garbage_change_nothing_in_either_format() {
    for format in [WireFormat::Protobuf, WireFormat::Json] {
        let mut rig = Rig::new(|settings| settings.kafka.format = format);
        for topic in [topics::PROCESSED, topics::ALERTS, topics::FLEET_METRICS, topics::ROWS] {
            rig.send(&topic, b"\x08\x01\xff garbage");
        }
        let (sample, newest) = (rig.send_sample(), row("7", 5));
        rig.send_rows(&topics::PROCESSED, &[row("7", 2), newest, Row { outcome: Outcome::Jump, ..row("7", 6) }]);
        rig.expect(&[newest, sample]);

        rig.send_sample();
        rig.send_rows(&topics::PROCESSED, &[row("7", 2)]);
        rig.settle();
        rig.stop();
        rig.expect(&[newest, sample]);
        assert!(rig.ctx.metrics.text().contains("taxiflow_sink_skipped_records_total{stage=\"redis-sink\"} 4\n"));
        assert_eq!(rig.requests_to_republish(), 0);
    }
}

#[test]
fn an_emptied_redis_is_refilled_though_nothing_new_comes() {
    for while_stopped in [false, true] {
        let mut rig = Rig::new(|_| {});
        let sample = rig.send_sample();
        rig.expect(&[sample]);
        rig.settle();
        if while_stopped {
            rig.stop();
            rig.redis.flush_all();
            rig.start();
        } else {
            rig.redis.flush_all();
        }
        eventually("the shard to be asked", || rig.requests_to_republish() > 0);
        rig.send_rows(&topics::ROWS, &[sample]);
        rig.expect(&[sample]);
        assert_eq!(rig.runtime.block_on(rig.store.nearest(39.9, 116.4, 1, Statuses::ALL)).unwrap().len(), 1);
        rig.settle();
        rig.stop();
        assert_eq!(rig.requests_to_republish(), 1);
    }
}

#[test]
fn a_redis_that_comes_back_with_an_older_copy_is_caught_up() {
    let mut rig = Rig::new(|_| {});
    let sample = rig.send_sample();
    rig.expect(&[sample]);
    rig.settle();
    redis::cmd("SAVE").exec(&mut redis::Client::open(rig.redis.url()).unwrap()).unwrap();
    let (lost, meanwhile) = (row("7", 2), row("8", 3));
    rig.send_rows(&topics::PROCESSED, &[lost]);
    rig.settle();

    rig.redis.kill();
    rig.send_rows(&topics::PROCESSED, &[meanwhile]);
    eventually("the outage to show", || rig.ctx.health.unready().iter().any(|why| why.starts_with("Redis")));
    rig.redis.start_again();
    rig.expect(&[lost, meanwhile, sample]);
    rig.stop();
    assert_eq!(rig.requests_to_republish(), 0);
}

#[test]
fn ended_taxis_leave_when_their_shard_forgets_them() {
    let mut rig = Rig::new(|settings| settings.processor.sweep_interval = Span::millis(100));
    let (sample, today) = (rig.send_sample(), Row { ended: true, ..row("7", 2) });
    rig.send_rows(&topics::PROCESSED, &[today, Row { taxi_id: "8", processed_at_ms: now_ms() - 90_000_000, ..today }]);
    rig.settle();
    rig.expect(&[today, sample]);
    rig.stop();
}
