//! A device's readings, heartbeats and the gateway's mark, in both formats.

use proptest::{option, prelude::*};
use serde_json::{Value, json};
use taxiflow_proto::*;

use crate::{EVERY_READING, JSON, PROTOBUF, block_records, fixes_in, row};

const FIX: Fix<'static> =
    Fix { taxi_id: "7", time_ms: 1_201_937_768_000, latitude: 39.9, longitude: 116.4, end: false };

fn any_readings() -> impl Strategy<Value = Readings> {
    let number = |highest: f32| option::of(0.0..=highest);
    let flag = || option::of(any::<bool>());
    let some = (number(2000.0), number(360.0), number(1e30), flag(), flag(), flag(), number(100.0));
    let some = some.prop_map(|(speed_kmh, heading, accuracy_m, valid, ignition, hired, battery)| Readings {
        speed_kmh,
        heading,
        accuracy_m,
        valid,
        ignition,
        hired,
        battery,
    });
    prop_oneof![Just(Readings::default()), some]
}

fn block_of(readings: &[Readings]) -> FixBlock {
    let mut block = FixBlockBuilder::default();
    readings.iter().for_each(|readings| block.push_with(FIX, readings));
    block.take(123)
}

fn sent_through(wire: Wire, block: FixBlock) -> Vec<FixBlock> {
    block_records(wire, block).iter().map(|record| fixes_in(record).unwrap()).collect()
}

/// Reads [`FIX`] from JSON that has these members as well.
fn json_fix_with(members: &str) -> FixBlock {
    let fix = r#""taxi_id": 7, "timestamp_ms": 1201937768000, "latitude": 39.9, "longitude": 116.4"#;
    let block = fixes_in(format!("{{{fix}, {members}}}").as_bytes()).unwrap();
    assert_eq!(block.fixes().collect::<Vec<_>>(), [FIX]);
    block
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: prop::test_runner::RngSeed::Fixed(3),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn each_fix_and_row_keeps_its_own_readings_in_both_formats(given in prop::collection::vec(any_readings(), 1..8)) {
        let mut rows = RowBlockBuilder::default();
        given.iter().for_each(|readings| rows.push_with(&row("7", 0), readings));
        for wire in [PROTOBUF, JSON] {
            let fixes = sent_through(wire, block_of(&given));
            prop_assert_eq!(&fixes.iter().flat_map(FixBlock::readings).collect::<Vec<_>>(), &given);
            prop_assert_eq!(fixes.iter().flat_map(FixBlock::unreadable_readings).count(), 0);
            let mut of_rows = Vec::new();
            wire.encode_rows(rows.block(), |_, value| of_rows.extend(wire.decode_rows(&value).unwrap().readings()));
            prop_assert_eq!(&of_rows, &given);
        }
    }

    #[test]
    fn no_column_of_readings_costs_a_fix(column in prop::collection::vec(any::<u8>(), 0..60)) {
        let damaged = FixBlock { readings: column, ..block_of(&[Readings::default(); 3]) };
        let read = &sent_through(PROTOBUF, damaged)[0];
        prop_assert_eq!(read.fixes().zip(read.readings()).map(|(fix, _)| fix).collect::<Vec<_>>(), [FIX; 3]);
    }
}

#[test]
fn the_column_has_the_bytes_that_the_schema_describes() {
    let none = Readings::default();
    let some = Readings { heading: Some(90.0), ignition: Some(true), ..none };
    assert_eq!(block_of(&[none, some, none]).readings, [0, 0b1_0010, 0, 0, 0xb4, 0x42, 1]);
    assert!(block_of(&[none; 3]).readings.is_empty());
}

#[test]
fn a_builder_that_is_used_again_forgets_the_readings() {
    let mut rows = RowBlockBuilder::default();
    rows.push_with(&row("7", 0), &EVERY_READING);
    rows.clear();
    rows.push(&row("7", 0));
    rows.push_with(&row("7", 1), &EVERY_READING);
    assert_eq!(rows.block().readings().collect::<Vec<_>>(), [Readings::default(), EVERY_READING]);
}

#[test]
fn a_reading_that_is_cut_short_is_left_out_and_counted() {
    let mut block = block_of(&[EVERY_READING]);
    block.readings.pop();
    assert_eq!(block.readings().collect::<Vec<_>>(), [Readings { battery: None, ..EVERY_READING }]);
    assert_eq!(block.unreadable_readings().collect::<Vec<_>>(), [Reading::Battery]);
}

#[test]
fn speed_is_the_devices_in_a_fix_and_ours_in_a_row() {
    let fix: Value = serde_json::from_slice(&JSON.fix_as_json_with(&FIX, &EVERY_READING, 0)).unwrap();
    let mut rows = RowBlockBuilder::default();
    rows.push_with(&Row { speed_kmh: 12.5, ..row("7", 0) }, &EVERY_READING);
    let mut row = Value::Null;
    JSON.encode_rows(rows.block(), |_, value| row = serde_json::from_slice(&value).unwrap());

    let expected = json!([47.1, 359.5, 8.0, true, false, true, 57.0]);
    let names = ["speed", "heading", "accuracy", "valid", "ignition", "hired", "battery"];
    assert_eq!(json!(names.map(|name| &fix[name])), expected);
    let names = ["device_speed", "heading", "accuracy", "valid", "ignition", "hired", "battery"];
    assert_eq!(json!(names.map(|name| &row[name])), expected);
    assert_eq!(row["speed"], 12.5);
}

#[test]
fn json_readings_may_be_text_unknown_or_repeated() {
    let block = json_fix_with(
        r#""speed": " 31.5", "heading": -1, "accuracy": null, "valid": 1, "ignition": "OFF", "hired": "",
           "battery": 5, "battery": 6"#,
    );
    let none = Readings::default();
    let expected =
        Readings { speed_kmh: Some(31.5), valid: Some(true), ignition: Some(false), battery: Some(6.0), ..none };
    assert_eq!(block.readings().collect::<Vec<_>>(), [expected]);
    assert_eq!(block.unreadable_readings().count(), 0);
}

#[test]
fn a_json_reading_that_cannot_be_read_is_counted_and_costs_nothing_else() {
    let cases = [
        (Reading::Speed, "\"fast\""),
        (Reading::Speed, "1e999"),
        (Reading::Speed, "\"NaN\""),
        (Reading::Speed, "true"),
        (Reading::Heading, "361"),
        (Reading::Accuracy, "[5]"),
        (Reading::Valid, "2"),
        (Reading::Ignition, "{\"on\": true}"),
        (Reading::Battery, "101"),
        (Reading::Battery, "\"\\ud800\""),
    ];
    for (reading, value) in cases {
        let block = json_fix_with(&format!("\"{}\": {value}, \"hired\": true", reading.name()));
        let expected = Readings { hired: Some(true), ..Readings::default() };
        assert_eq!(block.readings().collect::<Vec<_>>(), [expected], "{value}");
        assert_eq!(block.unreadable_readings().collect::<Vec<_>>(), [reading], "{value}");
    }
}

#[test]
fn heartbeats_and_the_gateways_mark_come_back_in_records_that_kafka_takes() {
    let heartbeats: Vec<_> = (0..4500).map(|number| format!("{number:0>MAX_ID_BYTES$}")).collect();
    let block = FixBlock { heartbeats: heartbeats.clone(), from_gateway: true, ..block_of(&[EVERY_READING]) };
    for wire in [PROTOBUF, JSON] {
        assert!(block_records(wire, block.clone()).iter().all(|record| record.len() < 900_000));
        let blocks = sent_through(wire, block.clone());
        assert_eq!(blocks.iter().flat_map(FixBlock::fixes).collect::<Vec<_>>(), [FIX]);
        assert!(blocks.iter().flat_map(|block| &block.heartbeats).eq(&heartbeats));
        assert!(blocks.iter().all(|block| block.from_gateway && block.sent_at_ms == 123));
    }
}
