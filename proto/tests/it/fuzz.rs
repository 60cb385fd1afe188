//! Damages good records at random, and feeds them to every decoder. `PROPTEST_CASES` makes it run longer.

use proptest::{prelude::*, sample::Index};
use taxiflow_proto::*;

use crate::{JSON, PROTOBUF, fix_records, row, row_records};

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
        records.push(wire.encode_alert(&Alert::raised_by(&row("7", 0), AlertKind::Speed)));
        records.push(wire.encode_fleet(&FleetMetrics { format: FORMAT, ..FleetMetrics::default() }));
        records.push(wire.encode_reject(&Reject::new(RejectReason::Late, "late", b"\xff", String::new(), 1)));
    }
    records
});

/// Whatever is decoded can be walked through and written again, in both formats.
fn decode_every_way(bytes: &[u8]) {
    if let Ok(Raw::Fixes(block)) = PROTOBUF.decode_raw(bytes) {
        if is_protobuf(bytes) {
            assert_eq!(RawRecord::decode(bytes).unwrap().fixes.unwrap().encode_to_vec(), block.encode_to_vec());
        }
        assert_eq!(
            block.fixes().map(|fix| JSON.fix_as_json(&fix, 0)).filter(|json| !json.is_empty()).count(),
            block.len()
        );
    }
    for block in
        PROTOBUF.decode_rows(bytes).into_iter().chain(PROTOBUF.decode_history(bytes).ok().and_then(|batch| batch.rows))
    {
        assert_eq!(row_records(JSON, &block.rows().collect::<Vec<_>>()).len(), block.len());
    }
    let written = [
        PROTOBUF.decode_alert(bytes).map(|alert| JSON.encode_alert(&alert)),
        PROTOBUF.decode_fleet(bytes).map(|fleet| JSON.encode_fleet(&fleet)),
        PROTOBUF.decode_reject(bytes).map(|reject| JSON.encode_reject(&reject)),
    ];
    assert!(written.iter().flatten().all(|json| json.starts_with(b"{")));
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
