//! Checkpoints that every later release must open.
//!
//! A fixture has the records of a state topic, one on each line: the key, and the value in hexadecimal. A released one
//! is never changed. For a new format, `TAXIFLOW_WRITE_FIXTURE=FOLDER cargo test -p taxiflow-processor fixture` writes
//! one for each profile.

use taxiflow_proto::*;
use taxiflow_service::settings::Profile;
use taxiflow_stream::topics;

use crate::{TestProcessor, drive, history::History, km, north, without_times};

type Results = (Totals, Vec<(String, Row<'static>)>, Vec<Segment>, Vec<Day>);

/// The length makes this fail to compile while a format has no fixture.
const FIXTURES: [&str; taxiflow_processor::STAGE_FORMAT as usize] =
    [include_str!("../fixtures/checkpoint-1.txt"), include_str!("../fixtures/checkpoint-2.txt")];
/// Format 1 has no clean profile.
const CLEAN_FIXTURES: [&str; FIXTURES.len() - 1] = [include_str!("../fixtures/checkpoint-2-clean.txt")];

/// Sends the input that the fixtures of the classic profile cover. It leaves a taxi that is speeding and outside the
/// fence, one in a zone with two jumps in a row, and one that has ended.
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

/// Returns a processor that goes on from a fixture, which covers this many raw records.
fn restored(fixture: &str, raw_records: usize, profile: Profile) -> TestProcessor {
    let processor = TestProcessor::with_profile(profile);
    for (key, hex) in fixture.lines().map(|line| line.split_once(' ').unwrap()) {
        let value: Vec<u8> =
            (0..hex.len()).step_by(2).map(|at| u8::from_str_radix(&hex[at..at + 2], 16).unwrap()).collect();
        processor.put(
            &topics::STATE,
            0,
            Some(key.as_bytes()),
            Some(&value).filter(|value| !value.is_empty()).map(Vec::as_slice),
        );
    }
    // These stand for the input that the checkpoint covers.
    (0..raw_records).for_each(|_| processor.send_bytes(b"read already"));
    processor.put(&topics::ZONES, 0, Some(b"read already"), None);
    processor.started()
}

/// Writes the fixture of a profile, if the environment asks for it.
fn write_fixture(processor: &mut TestProcessor, name: &str) {
    if let Some(folder) = std::env::var_os("TAXIFLOW_WRITE_FIXTURE") {
        processor.stop();
        let file = format!("checkpoint-{}{name}.txt", taxiflow_processor::STAGE_FORMAT);
        std::fs::write(std::path::Path::new(&folder).join(file), written(processor)).unwrap();
        processor.start();
    }
}

#[test]
fn stored_checkpoints_go_on_as_if_nothing_had_stopped() {
    let mut undisturbed = TestProcessor::with_profile(Profile::Classic).started();
    before(&undisturbed);
    undisturbed.totals_at(8);
    write_fixture(&mut undisturbed, "");
    let expected = after(&undisturbed);
    assert_eq!(
        (expected.0.speed_alerts, expected.0.geofence_alerts, expected.0.accepted, expected.1.len()),
        (1, 2, 9, 3)
    );
    assert_eq!((expected.0.zone_alerts, expected.2.len(), expected.3.len()), (2, 4, 1));

    for fixture in FIXTURES {
        assert_eq!(after(&restored(fixture, 3, Profile::Classic)), expected);
    }
}

#[test]
fn classic_checkpoints_go_on_mid_trip_under_clean() {
    for fixture in FIXTURES {
        let processor = restored(fixture, 3, Profile::Clean);
        let end = Fix { end: true, ..north("京B", 180, 12.5) };
        processor.send(5, 8, &[north("京B", 120, 11.5), end, north("7", 600, 0.0)]);
        processor.totals_at(11);
        let totals = processor.sweep_in(600);
        assert_eq!((km(&totals), totals.speed_alerts, totals.geofence_alerts), (3.3, 1, 1));
        assert_eq!((totals.active_taxis, totals.ended_trips), (1, 2));
        let marker = processor.marker("京B");
        assert_eq!((marker.distance_km.round(), marker.avg_speed_kmh.round(), marker.fixes), (3.0, 60.0, 4));
        assert!(processor.records(&topics::ALERTS).is_empty(), "an alert was raised again");
        assert!(processor.records(&topics::OPERATOR_ALERTS).is_empty(), "the visit began again");
    }
}

/// Sends the input that the fixtures of the clean profile cover. It leaves a taxi with a gap in its fixes and a late
/// fix that waits, one with a fix that may be a stray, and one that stands in a zone with its readings.
fn before_clean(processor: &mut TestProcessor) {
    processor.put_zone("home", Some(0.0));
    processor.send(0, 0, &drive("gap", [0, 1, 2, 9, 10]));
    processor.totals_at(5);
    // The next checkpoint then has only the changes to that taxi.
    processor.restart_with(|_| {});
    let mut block = FixBlockBuilder::default();
    drive("gap", [11, 3]).into_iter().for_each(|fix| block.push(fix));
    drive("stray", 4..7).into_iter().chain([north("stray", 420, 6.5)]).for_each(|fix| block.push(fix));
    let readings = Readings { ignition: Some(false), accuracy_m: Some(12.0), ..Readings::default() };
    (0..8).for_each(|minute| block.push_with(north("parked", minute * 60, 0.005 * (minute % 2) as f64), &readings));
    processor.send_block(0, block.take(time::now_ms()));
}

fn after_clean(processor: &TestProcessor) -> (Totals, Vec<Row<'static>>, Vec<Day>) {
    let detour = [(240, 2.2), (300, 2.9), (360, 3.6), (420, 4.3), (480, 5.0)];
    processor.send(0, 0, &detour.map(|(seconds, km)| north("gap", seconds, km)));
    processor.send(0, 0, &drive("stray", 8..11));
    processor.send(0, 0, &[north("parked", 540, 0.6), north("parked", 600, 1.2), north("parked", 660, 1.8)]);
    processor.totals_at(30);
    let totals = processor.sweep_in(600);
    let rows = ["gap", "stray", "parked"].map(|id| without_times(processor.marker(id)));
    (totals, rows.to_vec(), History::of(processor).days.into_values().collect())
}

#[test]
fn stored_checkpoints_of_the_clean_profile_go_on_too() {
    let mut undisturbed = TestProcessor::with_profile(Profile::Clean).started();
    before_clean(&mut undisturbed);
    undisturbed.totals_at(19);
    write_fixture(&mut undisturbed, "-clean");
    let expected = after_clean(&undisturbed);
    assert_eq!((km(&expected.0), expected.0.late, expected.0.jump, expected.2.len()), (6.5 + 3.0 + 1.8, 6, 1, 3));

    for fixture in CLEAN_FIXTURES {
        assert_eq!(after_clean(&restored(fixture, 3, Profile::Clean)), expected);
    }
}

fn written(processor: &TestProcessor) -> String {
    let line = |record: &taxiflow_stream::Record| {
        let hex: String = record.bytes().iter().map(|byte| format!("{byte:02x}")).collect();
        format!("{} {hex}\n", String::from_utf8_lossy(record.key.as_deref().unwrap()))
    };
    processor.records(&topics::STATE).iter().map(line).collect()
}
