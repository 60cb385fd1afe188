use proptest::prelude::*;
use taxiflow_proto::*;

use crate::{JSON, PROTOBUF, fix_records, fixes_in, row, row_records};

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: prop::test_runner::RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn blocks_of_rows_are_the_protobuf_that_prost_reads_and_writes(
        given in prop::collection::vec((any::<i64>(), 0..64u32, any::<u32>(), 0..32u32), 0..20),
    ) {
        let mut block = RowBlockBuilder::default();
        for (time_ms, time_shift, count, shift) in given {
            block.push(&Row {
                time_ms: time_ms >> time_shift,
                fixes: count >> shift,
                geofence_alerts: shift,
                ..row("京B", shift)
            });
        }
        let block = block.take();
        let mut ours = Vec::new();
        PROTOBUF.encode_rows(&block, |_, value| ours = value);
        prop_assert_eq!(&RowBlock::decode(&ours[..]).unwrap(), &block);
        prop_assert_eq!(&PROTOBUF.decode_rows(&block.encode_to_vec()).unwrap(), &block);
    }

    #[test]
    fn fixes_come_back_the_same_in_both_formats(
        given in prop::collection::vec(
            ("[0-9]{1,20}|(?s).{1,12}", time::RANGE_MS, -200.0..200.0, -200.0..200.0, any::<bool>()),
            1..8,
        ),
    ) {
        let fixes: Vec<_> = given
            .iter()
            .map(|&(ref taxi_id, time_ms, latitude, longitude, end)| Fix { taxi_id, time_ms, latitude, longitude, end })
            .collect();
        for wire in [PROTOBUF, JSON] {
            let blocks: Vec<_> = fix_records(wire, &fixes).iter().map(|record| fixes_in(record).unwrap()).collect();
            prop_assert_eq!(&blocks.iter().flat_map(FixBlock::fixes).collect::<Vec<_>>(), &fixes);
            prop_assert!(blocks.iter().flat_map(FixBlock::sequence_numbers).eq((40..).take(fixes.len())));
            prop_assert!(blocks.iter().all(|block| (block.run_id, block.sent_at_ms) == (9, 123)));
        }
    }
}

#[test]
fn rows_come_back_the_same_in_both_formats() {
    let rows = [
        row("7", 0),
        Row { outcome: Outcome::Jump, ..row("京B·12345", 1) },
        Row { outcome: Outcome::Repeat, ended: true, sent_at_ms: 200, ..row("007", 2) },
        Row { outcome: Outcome::Late, in_range: false, silent: true, ..row("a,b c=d\\", 9) },
    ];
    for wire in [PROTOBUF, JSON] {
        let blocks: Vec<_> =
            row_records(wire, &rows).iter().map(|record| PROTOBUF.decode_rows(record).unwrap()).collect();
        assert_eq!(blocks.iter().flat_map(RowBlock::rows).collect::<Vec<_>>(), rows);
    }
}

#[test]
fn the_other_messages_come_back_the_same_in_both_formats() {
    let fleet = FleetMetrics {
        format: FORMAT,
        totals: Some(Totals {
            active_taxis: 5,
            in_transit_taxis: 2,
            distance_mm: 1_234_567,
            late: 3,
            ..Totals::default()
        }),
        changes: Some(Changes { distance: 1.5, ..Changes::default() }),
        version: Some(Version { epoch: 1, offset: 2, place: 0 }),
        event_time_ms: 7,
        published_at_ms: 8,
    };
    let control = Control { kind: ControlKind::Tick.into(), at_ms: 55 };
    for wire in [PROTOBUF, JSON] {
        for alert in AlertKind::ALL.map(|kind| Alert::raised_by(&row("7", 3), kind)) {
            let zoned = Alert { limit_kmh: 30.0, ordinal: 2, ..alert.clone() }.in_zone("z", "A \"zone\"");
            assert_ne!(zoned.id, alert.id);
            assert_eq!(JSON.decode_alert(&wire.encode_alert(&zoned)).unwrap(), zoned);
            assert_eq!(JSON.decode_alert(&wire.encode_alert(&alert)).unwrap(), alert);
        }
        for original in [&b"{\"text\"\n"[..], b"\xff\x00", b""] {
            let reject = Reject::new(RejectReason::Undecodable, "why", original, "raw/1@2".to_owned(), 9);
            assert_eq!(JSON.decode_reject(&wire.encode_reject(&reject)).unwrap(), reject);
        }
        assert_eq!(JSON.decode_fleet(&wire.encode_fleet(&fleet)).unwrap(), fleet);
        assert_eq!(JSON.decode_raw(&wire.encode_control(control)).unwrap(), Raw::Control(control));
    }
}

#[test]
fn a_block_whose_columns_disagree_is_refused_whole() {
    let fix = Fix { taxi_id: "京", time_ms: 1, latitude: 1.0, longitude: 2.0, end: false };
    let good = fixes_in(&fix_records(PROTOBUF, &[fix, fix])[0]).unwrap();
    let refusal = |block| {
        fixes_in(&RawRecord { format: FORMAT, fixes: Some(block), ..RawRecord::default() }.encode_to_vec())
            .unwrap_err()
            .detail
    };
    assert_eq!(refusal(FixBlock { latitudes: vec![1.0], ..good.clone() }), "the block has 2 ids but 1 latitudes");
    assert!(refusal(FixBlock { id_lengths: vec![2, 4], ..good }).contains("id lengths"));
}

/// Protobuf lets a writer send a repeated field in several pieces, packed or not, among fields that we do not know.
#[test]
fn a_column_in_pieces_among_unknown_fields_is_read_in_order() {
    let block: &[&[u8]] = &[
        b"\x0a\x06abbccc",   // The ids.
        b"\x10\x01",         // The first id length, not packed.
        b"\xa0\x06\x07",     // Field 100, a varint.
        b"\x12\x01\x02",     // The second id length, packed.
        b"\xad\x06\0\0\0\0", // Field 101, four bytes.
        b"\x12\x01\x03",     // The third id length, packed.
        &FixBlock {
            time_ms_deltas: vec![1; 3],
            latitudes: vec![2.0; 3],
            longitudes: vec![3.0; 3],
            statuses: vec![0; 3],
            ..FixBlock::default()
        }
        .encode_to_vec(),
    ];
    let block = block.concat();
    let record = [&[0x08, 1, 0x12, block.len() as u8], &block[..]].concat();
    let read = fixes_in(&record).unwrap();
    assert_eq!(read.fixes().map(|fix| fix.taxi_id).collect::<Vec<_>>(), ["a", "bb", "ccc"]);
}

#[test]
fn a_later_format_is_refused_by_number() {
    let record = RawRecord { format: FORMAT + 1, ..RawRecord::default() }.encode_to_vec();
    assert!(fixes_in(&record).unwrap_err().detail.contains("has format 2"));
}

#[test]
fn a_reject_of_a_huge_record_still_fits_in_one() {
    for byte in [b'"', 1] {
        let reject =
            Reject::new(RejectReason::Undecodable, &"\u{1}".repeat(1 << 20), &vec![byte; 5 << 20], String::new(), 0);
        assert_eq!(reject.original_size, 5 << 20);
        assert!(JSON.encode_reject(&reject).len() < 900_000);
    }
}

#[test]
fn alert_ids_depend_on_taxi_kind_and_time_and_never_change() {
    let id = Alert::id_for("7", AlertKind::Speed, 1_000);
    assert_eq!(id, "24ba0ace6b13ee428c6d819ea1f20958");
    assert_ne!(id, Alert::id_for("8", AlertKind::Speed, 1_000));
    assert_ne!(id, Alert::id_for("7", AlertKind::Geofence, 1_000));
    assert_ne!(id, Alert::id_for("7", AlertKind::Speed, 1_001));
}
