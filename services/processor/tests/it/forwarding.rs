//! A taxi stays on one shard, whichever partitions its fixes come on.

use taxiflow_proto::*;
use taxiflow_service::settings::{Profile, WireFormat};
use taxiflow_stream::topics;

use crate::{TestProcessor, drive, km};

pub fn with_two_shards(profile: Profile, format: WireFormat) -> TestProcessor {
    TestProcessor::new(|settings| {
        settings.kafka.partitions = 2;
        settings.kafka.format = format;
        settings.rules.profile = profile;
    })
}

pub fn home(processor: &TestProcessor, taxi_id: &str) -> u32 {
    processor.log.ensure(&topics::RAW).unwrap().partition_for(taxi_id.as_bytes())
}

pub fn send_to(processor: &TestProcessor, partition: u32, fixes: &[Fix<'_>]) {
    let mut block = FixBlockBuilder::default();
    fixes.iter().for_each(|fix| block.push(*fix));
    processor.send_block(partition, FixBlock { from_gateway: true, ..block.take(time::now_ms()) });
}

#[test]
fn a_taxi_on_two_partitions_has_one_trip() {
    for format in [WireFormat::Protobuf, WireFormat::Json] {
        let processor = with_two_shards(Profile::Clean, format).started();
        let home = home(&processor, "7");
        for (fixes, partition) in drive("7", 0..20).chunks(2).zip([0, 1].into_iter().cycle()) {
            send_to(&processor, partition, fixes);
        }
        processor.totals_at(20);
        let totals = processor.sweep_in(0);
        assert_eq!((km(&totals), totals.active_taxis), (9.5, 1));
        assert_eq!(processor.marker("7").time_ms, drive("7", [19])[0].time_ms);
        assert!(processor.records_in(&topics::PROCESSED, 1 - home).is_empty());
        assert!(processor.has_metric("taxiflow_forwarded_fixes_total 10"));
    }
}

#[test]
fn a_producer_with_a_partitioner_of_its_own_gets_the_same_results() {
    let ids = ["1", "2", "3", "4", "5", "6"];
    let fixes: Vec<_> = (0..10).flat_map(|minute| ids.map(|id| drive(id, [minute])[0])).collect();
    for format in [WireFormat::Protobuf, WireFormat::Json] {
        let processor = with_two_shards(Profile::Classic, format).started();
        assert!([0, 1].iter().all(|shard| ids.iter().any(|id| home(&processor, id) == *shard)));
        fixes.chunks(25).for_each(|fixes| send_to(&processor, 0, fixes));
        let totals = processor.totals_at(60);
        assert_eq!((totals.accepted, totals.active_taxis, km(&totals)), (60, 6, 27.0));
    }
}

#[test]
fn a_block_that_is_forwarded_again_after_a_crash_counts_once() {
    let mut processor = with_two_shards(Profile::Classic, WireFormat::Protobuf).started();
    let home = home(&processor, "7");
    let mut fixes = drive("7", 0..5);
    fixes[4].end = true;
    send_to(&processor, 1 - home, &fixes);
    processor.totals_at(5);

    processor.restart_with(|_| {});
    let forwarded = processor.records_in(&topics::RAW, home).remove(0);
    processor.put(&topics::RAW, home, None, Some(forwarded.bytes()));
    let totals = processor.sweep_in(0);
    assert_eq!((totals.accepted, totals.ended_trips, km(&totals)), (5, 1, 2.0));
}

#[test]
fn an_unreadable_end_reaches_its_taxi_and_is_kept_as_it_came() {
    let processor = with_two_shards(Profile::Clean, WireFormat::Json).started();
    let elsewhere = 1 - home(&processor, "7");
    send_to(&processor, elsewhere, &drive("7", 0..3));
    let end = br#"{"taxi_id": 7, "timestamp": "soon", "trip_status": "end"}"#;
    processor.put(&topics::RAW, elsewhere, Some(b"7"), Some(end));
    let totals = processor.totals_at(4);
    assert_eq!((totals.invalid, totals.ended_trips, totals.active_taxis), (1, 1, 0));
    assert_eq!(processor.rejects()[0].original, end);
}

#[test]
fn a_heartbeat_reaches_its_taxi() {
    let processor = with_two_shards(Profile::Clean, WireFormat::Protobuf).started();
    processor.send(0, 0, &drive("7", 0..3));
    processor.sweep_in(0);
    assert_eq!(processor.sweep_in(1900).silent_taxis, 1);
    processor.send_heartbeat(1 - home(&processor, "7"), "7");
    assert_eq!(processor.totals_when(|totals| totals.silent_taxis == 0).active_taxis, 1);
}

#[test]
fn a_taxi_that_another_shard_already_has_stays_there() {
    let processor = with_two_shards(Profile::Classic, WireFormat::Protobuf).started();
    let elsewhere = 1 - home(&processor, "7");
    // A run is never forwarded, so it leaves the taxi where release 1 would have left it.
    let mut block = FixBlockBuilder::for_run(5);
    block.push_at(drive("7", [0])[0], 0);
    processor.send_block(elsewhere, block.take(time::now_ms()));
    send_to(&processor, elsewhere, &drive("7", 1..5));
    let totals = processor.totals_at(5);
    assert_eq!((totals.active_taxis, km(&totals)), (1, 2.0));
    assert!(processor.has_metric("taxiflow_forwarded_fixes_total 0"));
}
