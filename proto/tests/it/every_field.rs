//! Sends every field of a fix and of a row through every format.
//!
//! The samples name all their fields, with no `..`. So a new field does not compile until it has a value here, and
//! these tests then fail until every format carries that value.

use std::fmt::Debug;

use taxiflow_proto::*;

use crate::{JSON, PROTOBUF, fix_records, fixes_in, row_records};

const FIX: Fix<'static> =
    Fix { taxi_id: "京B", time_ms: 1_201_937_768_250, latitude: 39.92123, longitude: 116.51172, end: true };

const ROW: Row<'static> = Row {
    taxi_id: "京B",
    time_ms: 1_201_937_768_250,
    latitude: 39.92123,
    longitude: 116.51172,
    outcome: Outcome::Repeat,
    ended: true,
    in_range: true,
    silent: true,
    speed_kmh: 61.5,
    avg_speed_kmh: 20.25,
    distance_km: 3.125,
    centre_distance_km: 9.8,
    fixes: 90_000,
    accepted: 700,
    speed_alerts: 2,
    geofence_alerts: 1,
    version: Version { epoch: 5, offset: 77, place: 3 },
    sent_at_ms: 100,
    received_at_ms: 102,
    processed_at_ms: 103,
};

fn history_batch() -> HistoryBatch {
    let mut rows = RowBlockBuilder::default();
    rows.push(&ROW);
    HistoryBatch { format: FORMAT, rows: Some(rows.take()), ..HistoryBatch::default() }
}

fn assert_no_field_is_default(sample: impl Debug) {
    let defaults = ["0", "0.0", "false", "None", "\"\"", "Accepted"];
    for line in format!("{sample:#?}").lines() {
        let is_default = defaults.iter().any(|default| line.ends_with(&format!(": {default},")));
        assert!(!is_default, "a round trip cannot show the loss of {}", line.trim());
    }
}

#[test]
fn every_field_of_a_fix_comes_back() {
    assert_no_field_is_default(FIX);
    for wire in [PROTOBUF, JSON] {
        let block = fixes_in(&fix_records(wire, &[FIX])[0]).unwrap();
        assert_eq!(block.fixes().collect::<Vec<_>>(), [FIX], "{:?}", wire.format);
    }
}

#[test]
fn every_field_of_a_row_comes_back() {
    assert_no_field_is_default(ROW);
    for wire in [PROTOBUF, JSON] {
        let block = wire.decode_rows(&row_records(wire, &[ROW])[0]).unwrap();
        assert_eq!(block.rows().collect::<Vec<_>>(), [ROW], "{:?}", wire.format);
    }
    let batch = PROTOBUF.decode_history(&PROTOBUF.encode_history(&history_batch())).unwrap();
    assert_eq!(batch.rows.unwrap().rows().collect::<Vec<_>>(), [ROW]);
}

#[test]
fn the_reason_for_setting_a_fix_aside_comes_back() {
    let expected = [None, Some(taxiflow_proto::RejectReason::Stray), None];
    let mut builder = RowBlockBuilder::default();
    expected.iter().for_each(|&reason| builder.push_with_reason(&ROW, &Default::default(), reason));
    for wire in [PROTOBUF, JSON] {
        let mut reasons = Vec::new();
        wire.encode_rows(builder.block(), |_, record| reasons.extend(wire.decode_rows(&record).unwrap().reasons()));
        assert_eq!(reasons, expected, "{:?}", wire.format);
    }
}

/// The fixture is what the first release wrote. It never changes, so a new field must take no bytes when it is absent.
#[test]
fn the_records_have_the_bytes_of_format_1() {
    let mut records = Vec::new();
    for wire in [PROTOBUF, JSON] {
        records.extend(fix_records(wire, &[FIX, Fix { taxi_id: "7", ..FIX }]));
        records.extend(row_records(wire, &[ROW, Row { taxi_id: "7", ..ROW }]));
    }
    records.push(PROTOBUF.encode_history(&history_batch()));
    let written: Vec<_> = records.iter().map(|record| record.escape_ascii().to_string()).collect();
    assert_eq!(written, include_str!("../fixtures/records-format-1.txt").lines().collect::<Vec<_>>());
}

#[test]
fn a_repeated_time_and_the_head_start_come_back() {
    let repeated = RepeatedTime { earlier_ms: FIX.time_ms, later_ms: FIX.time_ms + 1_800_000 };
    for wire in [PROTOBUF, JSON] {
        let mut builder = FixBlockBuilder::default();
        builder.push(FIX);
        builder.push(FIX);
        builder.mark_repeated(repeated);
        let mut times = Vec::new();
        wire.encode_fixes(FixBlock { catching_up: true, ..builder.take(1) }, |_, record| {
            let block = fixes_in(record).unwrap();
            assert!(block.catching_up);
            times.extend((0..block.len()).map(|index| block.repeated_time(index, FIX.time_ms)));
            Ok::<_, ()>(())
        })
        .unwrap();
        assert_eq!(times, [None, Some(repeated)], "{:?}", wire.format);

        let alert = Alert { catching_up: true, ..Alert::raised_by(&ROW, AlertKind::Speed) };
        assert!(wire.decode_alert(&wire.encode_alert(&alert)).unwrap().catching_up);
    }
}
