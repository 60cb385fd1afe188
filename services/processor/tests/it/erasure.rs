//! A shard erases a taxi, and tells the readers of its outputs what that covers.

use std::collections::BTreeMap;

use taxiflow_proto::*;
use taxiflow_service::settings::{Profile, WireFormat};
use taxiflow_stream::topics;
use taxiflow_testkit::eventually;

use crate::{
    TestProcessor, drive,
    forwarding::{home, send_to, with_two_shards},
    km,
    zones::await_occupancy,
};

const TAXI: &str = "the-erased-driver";

/// Sends a request to these shards, as the gateway does.
fn request(processor: &TestProcessor, requested_at_ms: i64, partitions: &[u32]) {
    let request = ErasureRequest { taxi_id: TAXI.to_owned(), requested_at_ms, forwarded_by: None };
    for &partition in partitions {
        processor.put(&topics::RAW, partition, None, Some(&processor.wire().encode_erasure_request(&request)));
    }
}

fn await_erasures(processor: &TestProcessor, count: usize) -> Vec<Erasure> {
    eventually("the erasures", || processor.records(&topics::ERASURES).len() == count);
    processor.records(&topics::ERASURES).iter().map(|record| decode(record.bytes()).unwrap()).collect()
}

/// Returns whether the state topic would still name the taxi after it has been compacted.
fn is_in_checkpoints(processor: &TestProcessor) -> bool {
    let records = processor.records(&topics::STATE).into_iter();
    let latest: BTreeMap<_, _> = records.map(|record| (record.key, record.value)).collect();
    latest.values().flatten().any(|value| value.windows(TAXI.len()).any(|window| window == TAXI.as_bytes()))
}

#[test]
fn the_counts_drop_the_sums_stay_and_a_later_fix_starts_anew() {
    for profile in [Profile::Classic, Profile::Clean] {
        let mut processor = TestProcessor::with_profile(profile).started();
        processor.put_zone("station", Some(4.5));
        processor.send(0, 0, &[drive(TAXI, 0..10), drive("other", 0..10)].concat());
        processor.sweep_in(0);
        let before = processor.sweep_in(20);
        assert_eq!((before.active_taxis, before.in_transit_taxis, km(&before)), (2, 2, 9.0));
        await_occupancy(&processor, &[("station", 2)]);
        eventually("a checkpoint with the taxi", || is_in_checkpoints(&processor));

        request(&processor, time::now_ms(), &[0]);
        let after = processor.totals_when(|totals| totals.active_taxis == 1);
        assert_eq!(after, Totals { active_taxis: 1, in_transit_taxis: 1, ..before });
        await_occupancy(&processor, &[("station", 1)]);
        processor.restart_with(|_| {});
        assert!(!is_in_checkpoints(&processor));

        processor.send(0, 0, &drive(TAXI, 0..2));
        assert_eq!(processor.totals_at(after.fixes() + 2).accepted, after.accepted + 2);
        assert_eq!(processor.marker(TAXI).fixes, 2);
        let erasure = await_erasures(&processor, 1).remove(0);
        let rows = processor.rows(&topics::PROCESSED).into_iter().filter(|(id, _)| id == TAXI);
        assert_eq!(rows.filter(|(_, row)| !erasure.covers(Some(row.version), 0)).count(), 2);
    }
}

#[test]
fn a_silent_taxi_leaves_the_count_of_silent_taxis() {
    let processor = TestProcessor::with_profile(Profile::Clean).started();
    processor.send(0, 0, &drive(TAXI, 0..3));
    processor.sweep_in(0);
    assert_eq!(processor.sweep_in(1900).silent_taxis, 1);
    request(&processor, time::now_ms(), &[0]);
    let totals = processor.totals_when(|totals| totals.active_taxis == 0);
    assert_eq!((totals.silent_taxis, totals.silent_alerts), (0, 1));
}

#[test]
fn history_from_before_an_erasure_and_from_after_it_is_never_in_one_record() {
    let mut processor = TestProcessor::with_profile(Profile::Classic);
    let trip = |minutes| {
        let mut fixes = drive(TAXI, minutes);
        fixes.last_mut().unwrap().end = true;
        fixes
    };
    processor.send(0, 0, &trip(10..15));
    request(&processor, time::now_ms(), &[0]);
    processor.send(0, 0, &trip(0..5));
    processor.start();
    processor.totals_at(10);
    processor.stop();

    let erasure = await_erasures(&processor, 1).remove(0);
    let mut starts = Vec::new();
    for record in processor.records(&topics::HISTORY) {
        let is_covered = erasure.covers(decode::<HistoryOrigin>(record.bytes()).unwrap().version, i64::MAX);
        let segments = processor.wire().decode_history(record.bytes()).unwrap().segments;
        starts.extend(segments.iter().map(|segment| (segment.start_ms, is_covered)));
    }
    starts.dedup();
    assert_eq!(starts, [(trip(10..15)[0].time_ms, true), (trip(0..5)[0].time_ms, false)]);
}

#[test]
fn a_fix_that_is_still_to_be_forwarded_is_erased_and_a_later_one_is_not() {
    for format in [WireFormat::Protobuf, WireFormat::Json] {
        let mut processor = with_two_shards(Profile::Clean, format).started();
        let home = home(&processor, TAXI);
        let requested_at_ms = time::now_ms();
        // The home shard gets the request first, as if the other shard were behind.
        request(&processor, requested_at_ms, &[home]);
        await_erasures(&processor, 1);
        processor.restart_with(|_| {});
        send_to(&processor, 1 - home, &drive(TAXI, 10..15));
        request(&processor, requested_at_ms, &[1 - home]);
        send_to(&processor, 1 - home, &drive(TAXI, 0..2));

        processor.totals_at(2);
        assert_eq!(processor.marker(TAXI).time_ms, drive(TAXI, [1])[0].time_ms);
        assert!(processor.has_metric("taxiflow_erased_fixes_total 5"));
        assert_eq!(processor.records(&topics::ERASURES).len(), 1);
    }
}

#[test]
fn a_taxi_on_another_shard_than_its_home_is_erased_there() {
    let processor = with_two_shards(Profile::Classic, WireFormat::Protobuf).started();
    let mut block = FixBlockBuilder::for_run(5);
    block.push_at(drive(TAXI, [0])[0], 0);
    processor.send_block(1 - home(&processor, TAXI), block.take(time::now_ms()));
    assert_eq!(processor.totals_at(1).active_taxis, 1);
    request(&processor, time::now_ms(), &[0, 1]);
    processor.totals_when(|totals| totals.active_taxis == 0);
    assert_eq!(await_erasures(&processor, 2).iter().map(|erasure| erasure.shard).sum::<u32>(), 1);
}
