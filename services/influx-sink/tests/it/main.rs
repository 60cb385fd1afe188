//! Runs the sink between the log in memory and a real InfluxDB. The test writes what the processor would write.
#![cfg(test)]

mod corrections;

use std::{sync::Arc, thread};

use taxiflow_proto::{
    Alert, AlertKind, FORMAT, FleetMetrics, HistoryBatch, Message, Outcome, Row, RowBlock, RowBlockBuilder,
};
use taxiflow_service::{
    Context, Settings,
    settings::{Span, WireFormat},
};
use taxiflow_store::{HistoryStore, InfluxStore, TimeRange, TrackQuery};
use taxiflow_stream::{MemoryLog, Outgoing, TopicSpec, topics};
use taxiflow_testkit::{Influx, eventually};

const T0: i64 = 1_202_000_000_000;

fn row(second: i64, outcome: Outcome) -> Row<'static> {
    Row {
        taxi_id: "a,b c=d\\",
        time_ms: T0 + second * 1000,
        latitude: 39.9,
        longitude: 116.4,
        outcome,
        ..Row::default()
    }
}

fn block(rows: &[Row<'_>]) -> RowBlock {
    let mut block = RowBlockBuilder::default();
    rows.iter().for_each(|row| block.push(row));
    block.take()
}

fn every_topic_reaches_history_once_through_garbage_and_an_outage(format: WireFormat) {
    let mut influx = Influx::start();
    let mut settings = Settings::default();
    settings.influx.url = influx.url().parse().ok();
    settings.influx.timeout = Span::secs(120);
    settings.kafka.format = format;
    let ctx = Context::new(settings);
    let log = MemoryLog::new(&ctx);
    let wire = ctx.settings.wire();
    let store = || InfluxStore::new(&ctx.settings.influx).unwrap();
    let sink_ctx = ctx.clone();
    let sink_log = log.clone();
    let sink_store = Arc::new(store());
    let sink = thread::spawn(|| taxiflow_influx_sink::run(sink_ctx, sink_log, sink_store));
    let send = |spec: &TopicSpec, value: &[u8]| {
        let topic = log.ensure(spec).unwrap();
        log.writer().unwrap().send(Outgoing { topic: &topic, partition: 0, key: None, value: Some(value) }).unwrap();
    };
    let send_all = || {
        let live = row(10, Outcome::Accepted);
        let backfilled = row(1, Outcome::Accepted);
        let rows = block(&[live, row(11, Outcome::Jump), row(10, Outcome::Repeat)]);
        wire.encode_rows(&rows, |_, value| send(&topics::PROCESSED, &value));
        send(&topics::ALERTS, &wire.encode_alert(&Alert::raised_by(&live, AlertKind::Speed)));
        let fleet = FleetMetrics { format: FORMAT, event_time_ms: live.time_ms, ..FleetMetrics::default() };
        send(&topics::FLEET_METRICS, &wire.encode_fleet(&fleet));
        let rows = Some(block(&[backfilled, row(5, Outcome::Late)]));
        let alerts = vec![Alert::raised_by(&backfilled, AlertKind::Speed)];
        send(
            &topics::HISTORY,
            &HistoryBatch { format: FORMAT, rows, alerts, ..HistoryBatch::default() }.encode_to_vec(),
        );
    };
    let has_stored =
        |points: u32| ctx.metrics.text().contains(&format!("taxiflow_history_points_stored_total {points}\n"));

    eventually("the sink to be ready", || ctx.health.probes() > 0 && ctx.health.unready().is_empty());
    influx.kill();
    for topic in [topics::PROCESSED, topics::ALERTS, topics::FLEET_METRICS, topics::HISTORY] {
        send(&topic, b"{\"not\": \"ours\"}");
    }
    send_all();
    eventually("the outage to show", || ctx.health.unready().iter().any(|why| why.starts_with("InfluxDB")));
    influx.start_again();
    eventually("the points to be stored", || has_stored(7));
    send_all();
    eventually("the points to be stored again", || has_stored(14));
    ctx.shutdown.request();
    sink.join().unwrap().unwrap();

    assert!(ctx.metrics.text().contains("taxiflow_sink_skipped_records_total{stage=\"influx-sink\"} 4\n"));
    tokio::runtime::Runtime::new().unwrap().block_on(async {
        let store = store();
        let range = TimeRange::ALL;
        let taxi_id = "a,b c=d\\".to_owned();
        let track =
            store.track(&TrackQuery { taxi_id, range, with_jumps: true, every_ms: None, limit: 10 }).await.unwrap();
        let outcomes: Vec<_> = track.items.iter().map(|point| point.outcome).collect();
        assert_eq!(outcomes, [Outcome::Accepted, Outcome::Late, Outcome::Accepted, Outcome::Jump]);
        assert_eq!(store.alert_counts(None, range, 86_400_000).await.unwrap()[0].count, 2);
        assert_eq!(store.fleet_history(range, 1000).await.unwrap().len(), 1);
    });
}

#[test]
fn in_protobuf() {
    every_topic_reaches_history_once_through_garbage_and_an_outage(WireFormat::Protobuf);
}

#[test]
fn in_json() {
    every_topic_reaches_history_once_through_garbage_and_an_outage(WireFormat::Json);
}
