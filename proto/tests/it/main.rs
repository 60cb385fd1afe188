//! Tests of the messages, through their public interface.
#![allow(clippy::unwrap_used, clippy::panic, reason = "a panic is how a test fails")]

mod corrections;
mod erasures;
mod every_field;
mod fuzz;
mod id_map;
mod predecessor;
mod readings;
mod round_trip;

use taxiflow_proto::{time::Tz, *};

const PROTOBUF: Wire = Wire { format: Format::Protobuf, zone: Tz::Asia__Shanghai };
const JSON: Wire = Wire { format: Format::Json, zone: Tz::Asia__Shanghai };

/// Names every field, with no `..`, so a new reading does not compile until it has a value here.
const EVERY_READING: Readings = Readings {
    speed_kmh: Some(47.1),
    heading: Some(359.5),
    accuracy_m: Some(8.0),
    valid: Some(true),
    ignition: Some(false),
    hired: Some(true),
    battery: Some(57.0),
};

/// Returns an ordinary row. `index` is its index among the rows of one raw record.
fn row(taxi_id: &str, index: u32) -> Row<'_> {
    Row {
        taxi_id,
        time_ms: 1_201_937_768_000 + i64::from(index),
        latitude: 39.92123,
        longitude: 116.51172,
        in_range: true,
        speed_kmh: 61.123456789,
        avg_speed_kmh: 20.5,
        distance_km: 3.25,
        centre_distance_km: 9.8,
        fixes: 9,
        accepted: 7,
        speed_alerts: 2,
        geofence_alerts: 1,
        version: Version { epoch: 5, offset: 77, place: index },
        sent_at_ms: 100,
        received_at_ms: 102,
        processed_at_ms: 103,
        ..Row::default()
    }
}

fn row_records(wire: Wire, rows: &[Row<'_>]) -> Vec<Vec<u8>> {
    let mut block = RowBlockBuilder::default();
    let mut records = Vec::new();
    rows.iter().for_each(|row| block.push(row));
    wire.encode_rows(block.block(), |_, value| records.push(value));
    records
}

fn fix_records(wire: Wire, fixes: &[Fix<'_>]) -> Vec<Vec<u8>> {
    let mut block = FixBlockBuilder::for_run(9);
    fixes.iter().zip(40..).for_each(|(fix, sequence)| block.push_at(*fix, sequence));
    block_records(wire, block.take(123))
}

fn block_records(wire: Wire, block: FixBlock) -> Vec<Vec<u8>> {
    let mut records = Vec::new();
    let keep = |_: Option<&[u8]>, value: &[u8]| {
        records.push(value.to_vec());
        Ok::<_, ()>(())
    };
    wire.encode_fixes(block, keep).unwrap();
    records
}

fn fixes_in(record: &[u8]) -> Result<FixBlock, DecodeError> {
    match PROTOBUF.decode_raw(record)? {
        Raw::Fixes(block) => Ok(block),
        other => panic!("{other:?}"),
    }
}
