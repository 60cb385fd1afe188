//! Corrections on their way from the history topic into InfluxDB.

use std::{sync::Arc, thread};

use taxiflow_proto::{Alert, AlertKind, Corrections, Day, FORMAT, HistoryBatch, Outcome, Segment};
use taxiflow_service::{Context, Settings, settings::Span};
use taxiflow_store::{HistoryStore, InfluxStore, TimeRange, TrackQuery};
use taxiflow_stream::{MemoryLog, Outgoing, TopicSpec, topics};
use taxiflow_testkit::{Influx, eventually};

use crate::{T0, block, row};

#[test]
fn corrections_hold_when_a_sink_reads_the_topics_again() {
    let influx = Influx::start();
    let mut settings = Settings::default();
    settings.influx.url = influx.url().parse().ok();
    settings.influx.timeout = Span::secs(120);
    let wire = settings.wire();
    let store = || InfluxStore::new(&settings.influx).unwrap();

    let stray = row(2, Outcome::Accepted);
    let taxi_id = stray.taxi_id;
    let alert = Alert::raised_by(&stray, AlertKind::Speed);
    let segment =
        |start_ms, distance_mm| Segment { taxi_id: taxi_id.to_owned(), start_ms, distance_mm, ..Segment::default() };
    let day = Day { taxi_id: taxi_id.to_owned(), start_ms: T0, ..Day::default() };
    let batch =
        |segments, days| wire.encode_history(&HistoryBatch { format: FORMAT, segments, days, ..Default::default() });
    let corrections = Corrections {
        format: FORMAT,
        withdrawn_segments: vec![segment(T0, 0), segment(T0 + 1, 0)],
        withdrawn_days: vec![day.clone()],
        withdrawn_alerts: vec![alert.clone()],
        set_aside: Some(block(&[row(2, Outcome::Jump)])),
    };
    let mut records: Vec<(TopicSpec, Vec<u8>)> = vec![
        (topics::HISTORY, batch(vec![segment(T0, 9), segment(T0 + 1, 9)], vec![day])),
        (topics::HISTORY, wire.encode_corrections(&corrections)),
        (topics::HISTORY, batch(vec![segment(T0, 3)], Vec::new())),
        (topics::ALERTS, wire.encode_alert(&alert)),
    ];
    wire.encode_rows(&block(&[row(1, Outcome::Accepted), stray]), |_, value| records.push((topics::PROCESSED, value)));

    // Each log is new and has no committed offsets, so its sink starts from the beginning as after a crash.
    for _ in 0..2 {
        let ctx = Context::new(settings.clone());
        let log = MemoryLog::new(&ctx);
        let sink_ctx = ctx.clone();
        let sink_log = log.clone();
        let sink_store = Arc::new(store());
        let sink = thread::spawn(|| taxiflow_influx_sink::run(sink_ctx, sink_log, sink_store));
        eventually("the sink to be ready", || ctx.health.probes() > 0 && ctx.health.unready().is_empty());
        for (spec, value) in &records {
            let topic = log.ensure(spec).unwrap();
            let record = Outgoing { topic: &topic, partition: 0, key: None, value: Some(value) };
            log.writer().unwrap().send(record).unwrap();
        }
        eventually("the points to be stored", || ctx.metrics.text().contains("history_points_stored_total 12\n"));
        ctx.shutdown.request();
        sink.join().unwrap().unwrap();

        tokio::runtime::Runtime::new().unwrap().block_on(async {
            let store = store();
            let range = TimeRange::ALL;
            let query = TrackQuery { taxi_id: taxi_id.to_owned(), range, with_jumps: true, every_ms: None, limit: 9 };
            let outcomes: Vec<_> = store.track(&query).await.unwrap().items.iter().map(|point| point.outcome).collect();
            assert_eq!(outcomes, [Outcome::Accepted, Outcome::Jump]);
            assert_eq!(store.segments(taxi_id, range, false, 9).await.unwrap(), [segment(T0, 3)]);
            assert_eq!(store.days(None, range).await.unwrap(), []);
            assert_eq!(store.alert_counts(None, range, 1000).await.unwrap(), []);
        });
    }
}
