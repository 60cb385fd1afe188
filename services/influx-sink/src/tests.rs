//! The sink without its loop, so that a test can move a partition between reading and writing.

mod erasure;

use std::sync::Arc;

use taxiflow_proto::{Day, FORMAT, HistoryBatch};
use taxiflow_service::Settings;
use taxiflow_store::{HistoryStore, MemoryHistoryStore, TimeRange};
use taxiflow_stream::{MemoryLog, Position};

use super::*;

#[test]
fn the_changes_of_a_partition_that_has_moved_are_left_to_its_new_owner() {
    let ctx = Context::new(Settings::default());
    let store = Arc::new(MemoryHistoryStore::new(1000));
    let mut sink = HistorySink::new(&ctx, &MemoryLog::new(&ctx), store.clone()).unwrap();
    let history = sink.history.clone();
    let day = |partition: u32| Day { taxi_id: partition.to_string(), ..Day::default() };
    for partition in [0, 1] {
        let batch = HistoryBatch { format: FORMAT, days: vec![day(partition)], ..HistoryBatch::default() };
        let value = Some(sink.wire.encode_history(&batch).into());
        sink.begin_partition(partition);
        sink.take(&history, &Record { offset: 0, timestamp_ms: 0, key: None, value }).unwrap();
    }
    let range = |topic, partition| OffsetRange { from: Position { topic, partition, offset: 0 }, to: 1 };
    sink.write(&[range(history, 1), range(sink.fleet.clone(), 0)]).unwrap();
    assert_eq!(sink.runtime.block_on(store.days(None, TimeRange::ALL)).unwrap(), [day(1)]);
}
