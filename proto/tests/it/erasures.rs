//! The records that erase a taxi.

use taxiflow_proto::*;

use crate::{EVERY_READING, JSON, PROTOBUF, row};

#[test]
fn a_request_comes_back_and_is_a_control_of_no_kind_to_other_readers() {
    for wire in [PROTOBUF, JSON] {
        for (taxi_id, forwarded_by) in [("7", None), ("007", Some(0)), ("two\n\"lines\"", Some(3))] {
            let request = ErasureRequest { taxi_id: taxi_id.to_owned(), requested_at_ms: 1234, forwarded_by };
            let bytes = wire.encode_erasure_request(&request);
            assert_eq!(wire.decode_erasure_request(&bytes), Some(request));
            assert_eq!(wire.decode_raw(&bytes).unwrap(), Raw::Control(Control { at_ms: 1234, ..Control::default() }));
        }
    }
}

#[test]
fn no_other_control_is_a_request() {
    for wire in [PROTOBUF, JSON] {
        assert_eq!(wire.decode_erasure_request(&wire.encode_control(Control::default())), None);
    }
    let heartbeat = br#"{"taxiflow_control": "heartbeat", "taxi_id": 7, "sent_at_utc_ms": 1}"#;
    assert_eq!(JSON.decode_erasure_request(heartbeat), None);
}

/// Stored erasures would no longer match their taxis if the hash changed.
#[test]
fn the_hash_of_an_id_is_the_start_of_its_sha_256() {
    assert_eq!(Erasure::hash_of("7"), "7902699be42c8a8e46fbbb4501726517");
}

#[test]
fn the_rows_that_a_block_retains_keep_their_versions_readings_and_reasons() {
    let mut block = RowBlockBuilder::default();
    block.push(&row("a", 0));
    block.push(&row("erased", 1));
    block.push_with_reason(&row("b", 2), &EVERY_READING, Some(RejectReason::Stray));
    let mut block = block.take();
    block.retain(|row| row.taxi_id != "erased");
    assert_eq!(block.rows().collect::<Vec<_>>(), [row("a", 0), row("b", 2)]);
    assert_eq!(block.readings().collect::<Vec<_>>(), [Readings::default(), EVERY_READING]);
    assert_eq!(block.reasons().collect::<Vec<_>>(), [None, Some(RejectReason::Stray)]);
}
