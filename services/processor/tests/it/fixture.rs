//! Checkpoints that every later release must open.
//!
//! A fixture has the records of a state topic, one on each line: the key, and the value in hexadecimal. A released one
//! is never changed. For a new format, `TAXIFLOW_WRITE_FIXTURE=PATH cargo test -p taxiflow-processor fixture` writes one.

use taxiflow_proto::*;
use taxiflow_stream::topics;

use crate::{TestProcessor, north, without_times};

type Results = (Totals, Vec<(String, Row<'static>)>, Vec<Segment>, Vec<Day>);

/// The length makes this fail to compile while a format has no fixture.
const FIXTURES: [&str; taxiflow_processor::STAGE_FORMAT as usize] = [include_str!("../fixtures/checkpoint-1.txt")];

/// Sends the input that the fixtures cover. It leaves a taxi that is speeding and outside the fence, one in a zone with two jumps in a row, and one
/// that has ended.
fn before(processor: &TestProcessor) {
    processor.put_zone("home", Some(0.0));
    let fixes = [
        north("京B", 0, 9.5),
        north("京B", 60, 10.5),
        north("7", -10, 0.0),
        north("7", 0, 0.0),
        north("7", 10, 50.0),
        north("7", 20, 50.1),
    ];
    processor.send(5, 0, &fixes);
    processor.send(5, 6, &[north("gone", 0, 1.2), Fix { end: true, ..north("gone", 60, 1.5) }]);
}

/// Sends more input, whose results depend on all of that state.
fn after(processor: &TestProcessor) -> Results {
    let end = Fix { end: true, ..north("京B", 120, 11.5) };
    processor.send(5, 7, &[north("gone", 60, 1.5), end, north("7", 30, 50.2), north("7", 40, 50.3)]);
    processor.control(ControlKind::Republish, 0);
    let totals = processor.totals_at(11);
    taxiflow_testkit::eventually("the rows", || !processor.records(&topics::ROWS).is_empty());
    let mut rows: Vec<_> =
        processor.rows(&topics::ROWS).into_iter().map(|(id, row)| (id, without_times(row))).collect();
    rows.sort_by(|a, b| a.0.cmp(&b.0));
    let HistoryBatch { mut segments, mut days, .. } = processor.history();
    segments.retain(|segment| segment.taxi_id != "gone");
    days.retain(|day| day.taxi_id != "gone");
    (totals, rows, segments, days)
}

#[test]
fn stored_checkpoints_go_on_as_if_nothing_had_stopped() {
    let mut undisturbed = TestProcessor::new(|_| {});
    undisturbed.start();
    before(&undisturbed);
    if let Some(path) = std::env::var_os("TAXIFLOW_WRITE_FIXTURE") {
        undisturbed.totals_at(8);
        undisturbed.stop();
        std::fs::write(path, written(&undisturbed)).unwrap();
        undisturbed.start();
    }
    let expected = after(&undisturbed);
    assert_eq!(
        (expected.0.speed_alerts, expected.0.geofence_alerts, expected.0.accepted, expected.1.len()),
        (1, 2, 9, 3)
    );
    assert_eq!((expected.0.zone_alerts, expected.2.len(), expected.3.len()), (2, 4, 1));

    for fixture in FIXTURES {
        let mut restored = TestProcessor::new(|_| {});
        for (key, hex) in fixture.lines().map(|line| line.split_once(' ').unwrap()) {
            let value: Vec<u8> =
                (0..hex.len()).step_by(2).map(|at| u8::from_str_radix(&hex[at..at + 2], 16).unwrap()).collect();
            restored.put(&topics::STATE, 0, Some(key.as_bytes()), Some(&value));
        }
        // These stand for the input that the checkpoint covers.
        (0..3).for_each(|_| restored.send_bytes(b"read already"));
        restored.put(&topics::ZONES, 0, Some(b"read already"), None);
        restored.start();
        assert_eq!(after(&restored), expected);
    }
}

fn written(processor: &TestProcessor) -> String {
    let line = |record: &taxiflow_stream::Record| {
        let hex: String = record.bytes().iter().map(|byte| format!("{byte:02x}")).collect();
        format!("{} {hex}\n", String::from_utf8_lossy(record.key.as_deref().unwrap()))
    };
    processor.records(&topics::STATE).iter().map(line).collect()
}
