//! The order of an erasure and the writes around it, for one copy of the sink and for two.

use std::{collections::BTreeMap, sync::Arc};

use taxiflow_proto::{
    Alert, AlertKind, Day, Erasure, ErasureStep, FORMAT, HistoryBatch, HistoryOrigin, Message, Row, RowBlockBuilder,
    Version, decode,
};
use taxiflow_service::{Context, Settings};
use taxiflow_store::{AlertQuery, Error, HistoryStore, MemoryHistoryStore, TimeRange, TrackQuery};
use taxiflow_stream::{
    MemoryLog, Outgoing, Position, Record, SharedLog, TopicSpec,
    sink::{OffsetRange, Sink, Store},
    topics::{ALERTS, ERASURES, HISTORY, OPERATOR_ALERTS, PROCESSED},
};

use crate::HistorySink;

const ALL: [TopicSpec; 4] = [PROCESSED, ALERTS, OPERATOR_ALERTS, HISTORY];
/// The erasure is at this offset of the raw topic, and is requested at this time.
const ERASED_AT: u64 = 5;

struct Harness {
    ctx: Context,
    log: SharedLog,
    store: Arc<MemoryHistoryStore>,
}

/// Returns a row whose time is the offset in its version.
fn row(taxi_id: &str, offset: u64) -> Row<'_> {
    Row { taxi_id, time_ms: offset as i64, version: Version { epoch: 1, offset, place: 0 }, ..Row::default() }
}

impl Harness {
    fn new() -> Self {
        let mut settings = Settings::default();
        settings.kafka.partitions = 1;
        let ctx = Context::new(settings);
        Self { log: MemoryLog::new(&ctx), ctx, store: Arc::new(MemoryHistoryStore::new(1000)) }
    }

    fn sink(&self) -> HistorySink {
        HistorySink::new(&self.ctx, &self.log, self.store.clone()).unwrap()
    }

    fn publish_erasure(&self) {
        let erasure = Erasure {
            format: FORMAT,
            step: ErasureStep::Pending.into(),
            id_hash: Erasure::hash_of("7"),
            version: Some(row("7", ERASED_AT).version),
            requested_at_ms: ERASED_AT as i64,
            taxi_id: "7".to_owned(),
            ..Erasure::default()
        };
        let topic = &self.log.ensure(&ERASURES).unwrap();
        let key = erasure.key();
        let record = Outgoing { topic, partition: 0, key: Some(key.as_bytes()), value: Some(&erasure.encode_to_vec()) };
        self.log.writer().unwrap().send(record).unwrap();
    }

    /// Returns the step and the id of each record that compaction would leave on the erasures topic.
    fn steps(&self) -> Vec<(ErasureStep, String)> {
        let mut latest = BTreeMap::new();
        let topic = self.log.ensure(&ERASURES).unwrap();
        self.log.read_to_end(&topic, 0, 0, &mut |record| _ = latest.insert(record.key, record.value)).unwrap();
        let erasures = latest.values().flatten().map(|value| decode::<Erasure>(value).unwrap());
        erasures.map(|erasure| (erasure.step(), erasure.taxi_id)).collect()
    }

    fn take(&self, sink: &mut HistorySink, spec: &TopicSpec, timestamp_ms: i64, value: Vec<u8>) {
        let record = Record { offset: 0, timestamp_ms, key: None, value: Some(value.into()) };
        sink.take(&self.log.ensure(spec).unwrap(), &record).unwrap();
    }

    fn take_row(&self, sink: &mut HistorySink, row: Row<'_>) {
        let mut block = RowBlockBuilder::default();
        block.push(&row);
        self.take(sink, &PROCESSED, 0, block.take().encode_to_vec());
    }

    /// Gives the sink a position, an alert, a call for help, a shard's day and a backfill's day, all with this time.
    fn take_everything(&self, sink: &mut HistorySink, taxi_id: &str, offset: u64) {
        let row = row(taxi_id, offset);
        self.take_row(sink, row);
        self.take(sink, &ALERTS, 0, Alert::raised_by(&row, AlertKind::Speed).encode_to_vec());
        let call = Alert { version: None, processed_at_ms: row.time_ms, ..Alert::raised_by(&row, AlertKind::Sos) };
        self.take(sink, &OPERATOR_ALERTS, 0, call.encode_to_vec());
        let batch = |start_ms| {
            let days = vec![Day { taxi_id: taxi_id.to_owned(), start_ms, ..Day::default() }];
            HistoryBatch { format: FORMAT, days, ..HistoryBatch::default() }.encode_to_vec()
        };
        let origin = HistoryOrigin { version: Some(row.version) }.encode_to_vec();
        self.take(sink, &HISTORY, 0, [batch(row.time_ms), origin].concat());
        self.take(sink, &HISTORY, row.time_ms, batch(-row.time_ms));
    }

    fn ranges(&self, specs: &[TopicSpec]) -> Vec<OffsetRange> {
        let start = |spec| Position { topic: self.log.ensure(spec).unwrap(), partition: 0, offset: 0 };
        specs.iter().map(|spec| OffsetRange { from: start(spec), to: 1 }).collect()
    }

    fn write(&self, sink: &mut HistorySink, specs: &[TopicSpec]) -> Store {
        sink.write(&self.ranges(specs)).unwrap()
    }

    /// Returns the times of the taxi's positions, alerts and days.
    fn stored(&self, taxi_id: &str) -> Vec<i64> {
        let range = TimeRange::ALL;
        let track = TrackQuery { taxi_id: taxi_id.to_owned(), range, with_jumps: true, every_ms: None, limit: 99 };
        let alerts = AlertQuery { taxi_id: Some(taxi_id.to_owned()), kind: None, range, after: None, limit: 99 };
        tokio::runtime::Builder::new_current_thread().build().unwrap().block_on(async {
            let positions = self.store.track(&track).await.unwrap().items.into_iter().map(|point| point.time_ms);
            let alerts = self.store.alerts(&alerts).await.unwrap().items.into_iter().map(|alert| alert.time_ms);
            let days = self.store.days(Some(taxi_id), range).await.unwrap().into_iter().map(|day| day.start_ms.abs());
            positions.chain(alerts).chain(days).collect()
        })
    }
}

#[test]
fn only_what_is_newer_than_the_erasure_is_stored_however_often_the_topics_are_read() {
    let harness = Harness::new();
    let mut sink = harness.sink();
    harness.take_everything(&mut sink, "7", 1);
    harness.write(&mut sink, &ALL);
    assert_eq!(harness.stored("7"), [1; 5]);

    harness.take_everything(&mut sink, "7", 2);
    harness.take_everything(&mut sink, "8", 3);
    harness.publish_erasure();
    harness.take_everything(&mut sink, "7", 6);
    assert_eq!(harness.write(&mut sink, &ALL), Store::Intact);
    assert_eq!(harness.stored("7"), [6; 5]);
    assert_eq!(harness.stored("8"), [3; 5]);
    assert_eq!(harness.steps(), [(ErasureStep::Done, String::new())]);

    // The shard and the sink crash, and both repeat old work.
    harness.publish_erasure();
    let mut sink = harness.sink();
    harness.take_everything(&mut sink, "7", 1);
    harness.write(&mut sink, &ALL);
    assert_eq!(harness.stored("7"), [6; 5]);
    assert_eq!(harness.steps(), [(ErasureStep::Done, String::new())]);
}

#[test]
fn two_copies_delete_once_after_the_last_old_write_and_before_the_first_new_one() {
    let harness = Harness::new();
    let (of_rows, of_the_rest) = ALL.split_at(1);
    let mut writes_rows = harness.sink();
    let mut in_charge = harness.sink();
    harness.take_row(&mut writes_rows, row("7", 1));
    harness.write(&mut writes_rows, of_rows);
    harness.publish_erasure();

    // The other copy may be in the middle of a write, so nothing is deleted yet.
    harness.write(&mut in_charge, of_the_rest);
    assert_eq!(harness.stored("7"), [1]);
    assert!(harness.ctx.metrics.text().contains("taxiflow_history_erasures_pending 1\n"));

    harness.take_row(&mut writes_rows, row("7", 6));
    assert_eq!(harness.write(&mut writes_rows, of_rows), Store::Emptied);
    harness.take_row(&mut writes_rows, row("8", 7));
    assert_eq!(harness.write(&mut writes_rows, of_rows), Store::Intact);
    assert_eq!([harness.stored("7"), harness.stored("8")], [[1], [7]]);

    harness.write(&mut in_charge, of_the_rest);
    harness.take_row(&mut writes_rows, row("7", 6));
    assert_eq!(harness.write(&mut writes_rows, of_rows), Store::Intact);
    harness.write(&mut in_charge, of_the_rest);
    assert_eq!(harness.stored("7"), [6]);
    assert_eq!(harness.steps(), [(ErasureStep::Done, String::new())]);
}

#[test]
fn a_deletion_is_tried_again_after_an_outage_but_not_after_a_refusal() {
    let harness = Harness::new();
    let mut sink = harness.sink();
    harness.publish_erasure();
    sink.eraser.catch_up().unwrap();
    let ranges = harness.ranges(&ALL);
    assert!(sink.eraser.advance(&ranges, |_| Err(Error::Unavailable("down".to_owned()))).is_err());
    assert_eq!(harness.steps(), [(ErasureStep::Pending, "7".to_owned())]);

    sink.eraser.advance(&ranges, |_| Err(Error::Unfit("cannot".to_owned()))).unwrap();
    assert_eq!(harness.steps(), [(ErasureStep::Refused, String::new())]);
    assert!(harness.ctx.metrics.text().contains("taxiflow_history_erasures_total{outcome=\"refused\"} 1\n"));
    harness.take_everything(&mut sink, "7", 1);
    harness.take_row(&mut sink, row("7", 6));
    harness.write(&mut sink, &ALL);
    assert_eq!(harness.stored("7"), [6]);
}

#[test]
fn the_oldest_erasure_is_forgotten_beyond_the_limit() {
    let harness = Harness::new();
    let mut sink = harness.sink();
    for number in 0..=crate::eraser::MAX_ERASED_TAXIS as i64 {
        let erasure = Erasure { id_hash: number.to_string(), requested_at_ms: number, ..Erasure::default() };
        sink.eraser.erasures.add(&erasure.at_step(ErasureStep::Done));
    }
    harness.write(&mut sink, &ALL);
    assert_eq!(["0", "1"].map(|id_hash| sink.eraser.erasures.with_hash(id_hash).len()), [0, 1]);
}

#[test]
fn one_more_record_follows_long_after_the_last_step_so_that_kafka_can_compact_the_id_away() {
    let harness = Harness::new();
    let mut sink = harness.sink();
    let topic = harness.log.ensure(&ERASURES).unwrap();
    let records_after_writes = |sink: &mut HistorySink| {
        for _ in 0..3 {
            harness.write(sink, &ALL);
        }
        harness.log.offsets(&topic, 0).unwrap().end
    };
    harness.publish_erasure();
    assert_eq!(records_after_writes(&mut sink), 3);
    *sink.eraser.last_step_ms.as_mut().unwrap() -= 2 * 3_600_000;
    assert_eq!(records_after_writes(&mut sink), 4);
    assert_eq!(sink.eraser.last_step_ms, None);
}
