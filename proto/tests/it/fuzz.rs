//! Damages good records at random, and feeds them to every decoder. `PROPTEST_CASES` makes it run longer.

use proptest::{prelude::*, sample::Index};
use serde_json::{Map, Value, json};
use taxiflow_proto::*;

use crate::{
    EVERY_READING, JSON, PROTOBUF, block_records, corrections::every_correction, fix_records, row, row_records,
};

const SPLICES: [&[u8]; 10] = [
    b"",
    b"\xff\xff\xff\xff\xff\xff\xff\xff\xff\x01",
    b"\xff\xff\xff\xff\x0f",
    b"\"",
    b"null",
    b"1e999",
    b"-",
    b"\\ud800",
    b"{}",
    "京".as_bytes(),
];

static GOOD: std::sync::LazyLock<Vec<Vec<u8>>> = std::sync::LazyLock::new(|| {
    let fix = Fix { taxi_id: "京B", time_ms: 1_201_937_768_000, latitude: 39.9, longitude: 116.4, end: true };
    let mut records =
        vec![br#"{"taxi_id":7,"timestamp":"2008-02-02T15:36:08.5+08:00","longitude":"1","latitude":2}"#.to_vec()];
    for wire in [PROTOBUF, JSON] {
        records.extend(fix_records(wire, &[fix, fix]));
        records.extend(row_records(wire, &[row("7", 0), row("京", 5)]));
        let mut fixes = FixBlockBuilder::default();
        fixes.push(fix);
        fixes.push_with(fix, &EVERY_READING);
        let fixes = FixBlock { heartbeats: vec!["7".to_owned()], from_gateway: true, ..fixes.take(1) };
        records.extend(block_records(wire, fixes));
        let mut rows = RowBlockBuilder::default();
        rows.push_with(&row("7", 0), &EVERY_READING);
        wire.encode_rows(rows.block(), |_, value| records.push(value));
        records.push(wire.encode_alert(&Alert::raised_by(&row("7", 0), AlertKind::Speed)));
        records.push(wire.encode_fleet(&FleetMetrics { format: FORMAT, ..FleetMetrics::default() }));
        records.push(wire.encode_reject(&Reject::new(RejectReason::Late, "late", b"\xff", String::new(), 1)));
    }
    let rows = PROTOBUF.decode_rows(&row_records(PROTOBUF, &[row("7", 0), row("京", 5)])[0]).unwrap();
    records.push(PROTOBUF.encode_history(&HistoryBatch {
        format: FORMAT,
        rows: Some(rows),
        ..HistoryBatch::default()
    }));
    records.push(PROTOBUF.encode_corrections(&every_correction()));
    records
});

/// Checks that the bytes are a JSON object, and returns it.
fn json_object(bytes: &[u8]) -> Map<String, Value> {
    serde_json::from_slice(bytes).unwrap()
}

/// Checks that a JSON record has this taxi and this time.
fn assert_names(record: &[u8], taxi_id: &str, time_ms: i64) {
    let object = json_object(record);
    assert_eq!(object["taxi_id"], json!(JsonId(taxi_id)));
    assert_eq!(object["timestamp_ms"], time_ms);
}

/// The stores rely on a block giving no reading that is infinite, NaN or negative.
fn assert_in_range(readings: Readings) {
    for (reading, value) in readings.values() {
        if let ReadingValue::Number(number) = value {
            assert!(number.is_finite() && number.is_sign_positive(), "{reading:?} is {number}");
        }
    }
}

fn assert_rows_become_json(block: &RowBlock) {
    let rows: Vec<_> = block.rows().collect();
    let mut records = Vec::new();
    JSON.encode_rows(block, |_, value| records.push(value));
    block.readings().for_each(assert_in_range);
    assert_eq!(records.len(), block.len());
    for (record, row) in records.iter().zip(rows) {
        assert_names(record, row.taxi_id, row.time_ms);
    }
}

/// Checks that prost reads the same from the bytes as we did. Encodings are compared, because NaN does not equal NaN.
fn assert_prost_agrees<M: Message + Default>(bytes: &[u8], ours: &M) {
    if is_protobuf(bytes) {
        assert_eq!(M::decode(bytes).unwrap().encode_to_vec(), ours.encode_to_vec());
    }
}

/// Checks that whatever a decoder accepts can be written again as JSON.
fn decode_every_way(bytes: &[u8]) {
    if let Ok(Raw::Fixes(block)) = PROTOBUF.decode_raw(bytes) {
        if is_protobuf(bytes) {
            assert_eq!(RawRecord::decode(bytes).unwrap().fixes.unwrap().encode_to_vec(), block.encode_to_vec());
        }
        assert_eq!(block.fixes().count(), block.len());
        assert!(block.unreadable_readings().count() <= block.readings.len() * Reading::ALL.len());
        for (fix, readings) in block.fixes().zip(block.readings()) {
            assert_in_range(readings);
            assert_names(&JSON.fix_as_json_with(&fix, &readings, 0), fix.taxi_id, fix.time_ms);
        }
    }
    if let Ok(block) = PROTOBUF.decode_rows(bytes) {
        assert_prost_agrees(bytes, &block);
        assert_rows_become_json(&block);
    }
    if let Ok(batch) = PROTOBUF.decode_history(bytes) {
        assert_prost_agrees(bytes, &batch);
        batch.rows.iter().for_each(assert_rows_become_json);
    }
    if let Ok(corrections) = PROTOBUF.decode_corrections(bytes) {
        assert_prost_agrees(bytes, &corrections);
        corrections.set_aside.iter().for_each(assert_rows_become_json);
    }
    if let Ok(alert) = PROTOBUF.decode_alert(bytes) {
        assert_names(&JSON.encode_alert(&alert), &alert.taxi_id, alert.time_ms);
    }
    if let Ok(fleet) = PROTOBUF.decode_fleet(bytes) {
        assert_eq!(json_object(&JSON.encode_fleet(&fleet))["timestamp_ms"], fleet.event_time_ms);
    }
    if let Ok(reject) = PROTOBUF.decode_reject(bytes) {
        assert_eq!(json_object(&JSON.encode_reject(&reject))["detail"], reject.detail);
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: ProptestConfig::default().cases.max(5000),
        rng_seed: prop::test_runner::RngSeed::Fixed(2),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn no_damage_makes_a_decoder_panic(
        record in any::<Index>(),
        edits in prop::collection::vec((any::<Index>(), 0..3usize, prop_oneof![
            any::<u8>().prop_map(|byte| vec![byte]),
            prop::sample::select(&SPLICES[..]).prop_map(<[u8]>::to_vec),
        ]), 1..4),
    ) {
        let mut bytes = record.get(&GOOD).clone();
        for (at, cut, insert) in edits {
            let at = at.index(bytes.len() + 1);
            bytes.splice(at..bytes.len().min(at + cut), insert);
        }
        decode_every_way(&bytes);
    }
}
