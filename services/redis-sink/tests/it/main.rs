//! Runs the sink between the log in memory and a real Redis. The test writes what the processor would write.
#![cfg(test)]

use std::{
    sync::Arc,
    thread::{self, JoinHandle},
};

use taxiflow_proto::{
    Alert, AlertKind, ControlKind, Erasure, ErasureStep, FORMAT, FleetMetrics, Message, Outcome, Raw, Row,
    RowBlockBuilder, Version, time::now_ms,
};
use taxiflow_service::{
    Context, Settings,
    settings::{Span, WireFormat},
};
use taxiflow_store::{LiveStore, Offset, RedisStore, Snapshot, Statuses, Taxi};
use taxiflow_stream::{MemoryLog, Outgoing, SharedLog, TopicSpec, topics};
use taxiflow_testkit::{Redis, eventually, eventually_ok};
use tokio::runtime::Runtime;

struct Harness {
    redis: Redis,
    ctx: Context,
    log: SharedLog,
    store: RedisStore,
    runtime: Runtime,
    sink: Option<RunningSink>,
}

struct RunningSink {
    ctx: Context,
    thread: JoinHandle<anyhow::Result<()>>,
}

impl Harness {
    fn new(adjust: impl FnOnce(&mut Settings)) -> Self {
        let redis = Redis::start();
        let mut settings = Settings::default();
        settings.redis.url = redis.url().parse().ok();
        settings.redis.timeout = Span::secs(60);
        adjust(&mut settings);
        let store = RedisStore::new(&settings.redis).unwrap();
        let ctx = Context::new(settings);
        let mut harness =
            Self { redis, log: MemoryLog::new(&ctx), ctx, store, runtime: Runtime::new().unwrap(), sink: None };
        harness.start();
        harness
    }

    fn start(&mut self) {
        let ctx = self.ctx.with_own_shutdown();
        let log = self.log.clone();
        let store = Arc::new(RedisStore::new(&ctx.settings.redis).unwrap());
        self.sink =
            Some(RunningSink { ctx: ctx.clone(), thread: thread::spawn(|| taxiflow_redis_sink::run(ctx, log, store)) });
    }

    fn stop(&mut self) {
        let RunningSink { ctx, thread } = self.sink.take().unwrap();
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

    /// Sends a row, an alert and totals. Returns the row.
    fn send_sample(&self) -> Row<'static> {
        let row = row("京B·12345", 1);
        let wire = self.ctx.settings.wire();
        self.send_rows(&topics::PROCESSED, &[row]);
        self.send(&topics::ALERTS, &wire.encode_alert(&Alert::raised_by(&row, AlertKind::Speed)));
        self.send(
            &topics::FLEET_METRICS,
            &wire.encode_fleet(&FleetMetrics { format: FORMAT, ..FleetMetrics::default() }),
        );
        row
    }

    /// Waits until Redis has these rows, and the sample's alert and totals.
    fn wait_for_rows(&self, rows: &[Row<'_>]) -> Snapshot {
        eventually_ok("Redis to hold the rows", || {
            let mut held = self.runtime.block_on(self.store.snapshot()).map_err(|error| error.to_string())?;
            held.taxis.sort_by(|a, b| a.id().cmp(b.id()));
            let complete = held.taxis.iter().map(Taxi::row).eq(rows.iter().copied())
                && held.alerts.len() == 1
                && held.fleet.is_some();
            if complete { Ok(held) } else { Err(format!("{held:?}")) }
        })
    }

    /// Waits until Redis says that it has all of the processed topic.
    fn wait_until_caught_up(&self) {
        let topic = self.log.ensure(&topics::PROCESSED).unwrap();
        let end =
            Offset { topic: topic.name().to_owned(), partition: 0, offset: self.log.offsets(&topic, 0).unwrap().end };
        eventually("the sink to catch up", || self.runtime.block_on(self.store.offsets()).unwrap().contains(&end));
    }

    fn requests_to_republish(&self) -> usize {
        let raw = self.log.ensure(&topics::RAW).unwrap();
        let mut requests = 0;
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
        let mut harness = Harness::new(|settings| settings.kafka.format = format);
        for topic in [topics::PROCESSED, topics::ALERTS, topics::FLEET_METRICS, topics::ROWS] {
            harness.send(&topic, b"\x08\x01\xff garbage");
        }
        let sample = harness.send_sample();
        let newest = row("7", 5);
        harness.send_rows(&topics::PROCESSED, &[row("7", 2), newest, Row { outcome: Outcome::Jump, ..row("7", 6) }]);
        harness.wait_for_rows(&[newest, sample]);

        harness.send_sample();
        harness.send_rows(&topics::PROCESSED, &[row("7", 2)]);
        harness.wait_until_caught_up();
        harness.stop();
        harness.wait_for_rows(&[newest, sample]);
        assert!(harness.ctx.metrics.text().contains("taxiflow_sink_skipped_records_total{stage=\"redis-sink\"} 4\n"));
        assert_eq!(harness.requests_to_republish(), 0);
    }
}

#[test]
fn an_emptied_redis_is_refilled_though_nothing_new_comes() {
    for while_stopped in [false, true] {
        let mut harness = Harness::new(|_| {});
        let sample = harness.send_sample();
        harness.wait_for_rows(&[sample]);
        harness.wait_until_caught_up();
        if while_stopped {
            harness.stop();
            harness.redis.flush_all();
            harness.start();
        } else {
            harness.redis.flush_all();
        }
        eventually("the shard to be asked", || harness.requests_to_republish() > 0);
        harness.send_rows(&topics::ROWS, &[sample]);
        harness.wait_for_rows(&[sample]);
        assert_eq!(harness.runtime.block_on(harness.store.nearest(39.9, 116.4, 1, Statuses::ALL)).unwrap().len(), 1);
        harness.wait_until_caught_up();
        harness.stop();
        assert_eq!(harness.requests_to_republish(), 1);
    }
}

#[test]
fn a_redis_that_comes_back_with_an_older_copy_is_caught_up() {
    let mut harness = Harness::new(|_| {});
    let sample = harness.send_sample();
    harness.wait_for_rows(&[sample]);
    harness.wait_until_caught_up();
    redis::cmd("SAVE").exec(&mut redis::Client::open(harness.redis.url()).unwrap()).unwrap();
    let lost = row("7", 2);
    let meanwhile = row("8", 3);
    harness.send_rows(&topics::PROCESSED, &[lost]);
    harness.wait_until_caught_up();

    harness.redis.kill();
    harness.send_rows(&topics::PROCESSED, &[meanwhile]);
    eventually("the outage to show", || harness.ctx.health.unready().iter().any(|why| why.starts_with("Redis")));
    harness.redis.start_again();
    harness.wait_for_rows(&[lost, meanwhile, sample]);
    harness.stop();
    assert_eq!(harness.requests_to_republish(), 0);
}

#[test]
fn ended_taxis_leave_when_their_shard_forgets_them() {
    let mut harness = Harness::new(|settings| settings.processor.sweep_interval = Span::millis(100));
    let sample = harness.send_sample();
    let today = Row { ended: true, ..row("7", 2) };
    harness
        .send_rows(&topics::PROCESSED, &[today, Row { taxi_id: "8", processed_at_ms: now_ms() - 90_000_000, ..today }]);
    harness.wait_until_caught_up();
    harness.wait_for_rows(&[today, sample]);
    harness.stop();
}

#[test]
fn an_erased_taxi_stays_gone_whenever_the_sink_hears_of_it() {
    for while_stopped in [false, true] {
        let mut harness = Harness::new(|_| {});
        let sample = harness.send_sample();
        let old = row("7", 2);
        let send_old = |harness: &Harness| {
            let alert = Alert::raised_by(&old, AlertKind::Speed);
            harness.send(&topics::ALERTS, &harness.ctx.settings.wire().encode_alert(&alert));
            harness.send_rows(&topics::PROCESSED, &[old]);
        };
        send_old(&harness);
        eventually("both alerts", || harness.runtime.block_on(harness.store.recent_alerts(9)).unwrap().total == 2);
        harness.wait_until_caught_up();
        redis::cmd("SAVE").exec(&mut redis::Client::open(harness.redis.url()).unwrap()).unwrap();

        let pending = Erasure {
            format: FORMAT,
            step: ErasureStep::Pending.into(),
            id_hash: Erasure::hash_of("7"),
            version: Some(row("7", 3).version),
            taxi_id: "7".to_owned(),
            ..Erasure::default()
        };
        if while_stopped {
            harness.stop();
            harness.send(&topics::ERASURES, &pending.at_step(ErasureStep::Done).encode_to_vec());
            harness.start();
        } else {
            harness.send(&topics::ERASURES, &pending.encode_to_vec());
        }
        harness.wait_for_rows(&[sample]);

        let other = row("8", 4);
        send_old(&harness);
        harness.send_rows(&topics::PROCESSED, &[other]);
        harness.wait_for_rows(&[other, sample]);
        harness.wait_until_caught_up();
        // Redis comes back with the copy from before the erasure.
        harness.redis.kill();
        harness.redis.start_again();
        harness.wait_for_rows(&[other, sample]);

        let new = row("7", 5);
        harness.send_rows(&topics::PROCESSED, &[new]);
        harness.wait_for_rows(&[new, other, sample]);
        harness.stop();
    }
}
