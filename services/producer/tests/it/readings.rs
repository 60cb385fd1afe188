//! What a device knew besides its position comes out of files, in the right unit.

use taxiflow_proto::Readings;
use taxiflow_service::settings::Profile;
use taxiflow_stream::topics;

use crate::{fleet::Fleet, support::*};

const EVERY_READING: &str = "taxi_id,timestamp,lat,lon,speed,heading,accuracy,valid,ignition,hired,battery
7,1710517800,39.9,116.4,36,90,4.5,true,1,no,80
7,1710517810,39.9,116.401,,,,,,,
";
const EXPECTED: Readings = Readings {
    speed_kmh: Some(36.0),
    heading: Some(90.0),
    accuracy_m: Some(4.5),
    valid: Some(true),
    ignition: Some(true),
    hired: Some(false),
    battery: Some(80.0),
};

fn readings_in(name: &str, content: &str, options: &[&str]) -> Vec<Readings> {
    replay_of(name, content, options).into_iter().map(|fix| fix.readings).collect()
}

/// Returns a table with one fix and these further columns.
fn table(names: &str, cells: &str) -> String {
    format!("id;time;lat;lon;{names}\n7;1710517800;39.9;116.4;{cells}\n")
}

#[test]
fn every_reading_comes_from_a_table_from_json_and_from_gpx() {
    let json = r#"{"id":7,"time":1710517800,"lat":39.9,"lon":116.4,"speed_kmh":36,"heading":90,"accuracy":"4.5","valid":true,"ignition":1,"hired":false,"battery":80}
{"id":7,"time":1710517810,"lat":39.9,"lon":116.401,"speed_kmh":null}"#;
    let gpx = r#"<gpx><trk><trkseg>
<trkpt lat="39.9" lon="116.4"><time>2024-03-15T15:50:00Z</time><fix>3d</fix><extensions>
  <x:speed>10</x:speed><x:course>90</x:course><accuracy>4.5</accuracy>
  <ignition>true</ignition><hired>false</hired><battery>80</battery>
</extensions></trkpt>
<trkpt lat="39.9" lon="116.401"><time>2024-03-15T15:50:10Z</time></trkpt>
</trkseg></trk></gpx>"#;
    for (name, content) in [("a.csv", EVERY_READING), ("a.jsonl", json), ("7.gpx", gpx)] {
        assert_eq!(readings_in(name, content, &[]), [EXPECTED, Readings::default()], "{name}");
    }
}

#[test]
fn a_speed_is_read_in_the_unit_of_its_source() {
    let traccar = "id,deviceId,fixTime,latitude,longitude,speed\n1,7,1710517800,39.9,116.4,10\n";
    let cases: [(String, &[&str], Option<f32>); 12] = [
        (table("speed", "10"), &[], None),
        (table("speed", "10"), &["--speed-unit", "m/s"], Some(36.0)),
        (table("Speed (m/s)", "2,5"), &["--speed-unit", "knots"], Some(9.0)),
        (table("speed_mph", "10"), &[], Some(16.09344)),
        (table("speed", "10 kn"), &[], Some(18.52)),
        (table("Tempo [kn]", "10"), &["--columns", "speed=Tempo"], Some(18.52)),
        (table("speed", "10"), &["--columns", "speed=none"], None),
        (table("speed (cm/s)", "10"), &[], None),
        (table("speed;bearing;provider", "10;0;gps"), &[], Some(36.0)),
        (traccar.to_owned(), &[], Some(18.52)),
        (table("speed;avg_speed;total_distance_km", "10;9;1"), &[], None),
        (table("speed;avg_speed;total_distance_km;device_speed", "10;9;1;12"), &[], Some(12.0)),
    ];
    for (content, options, speed_kmh) in cases {
        assert_eq!(readings_in("a.csv", &content, options)[0].speed_kmh, speed_kmh, "{content} {options:?}");
    }
}

#[test]
fn a_unit_that_is_unknown_gets_a_note() {
    let notes = |name| report_on("a.csv", table(name, "10"), &[]).unwrap().notes;
    assert_says(&notes("speed"), &["speeds in column speed were left out", "give --speed-unit"]);
    assert_says(&notes("speed (cm/s)"), &["speeds in column 5 were left out"]);
    assert!(!notes("speed_kmh").contains("--speed-unit"));
    let missing = report_on("a.csv", table("speed", "10"), &["--columns", "hired=fare"]).unwrap_err();
    assert_says(&missing, &["\"fare\", but there is no such column"]);
}

#[test]
fn known_sources_give_their_own_readings() {
    let cab = readings_in("new_abc.txt", "37.7513 -122.3948 1 1710518520\n37.7513 -122.3949 0 1710518460\n", &[]);
    assert_eq!([cab[0].hired, cab[1].hired], [Some(false), Some(true)]);

    let traccar = r#"[{"deviceId":7,"fixTime":1710517800,"latitude":39.9,"longitude":116.4,"valid":false,
        "attributes":{"ignition":true,"battery":3.9,"batteryLevel":55}}]"#;
    let expected = Readings { valid: Some(false), ignition: Some(true), battery: Some(55.0), ..Readings::default() };
    assert_eq!(readings_in("a.json", traccar, &[]), [expected]);
}

#[test]
fn an_unreadable_reading_is_counted_and_its_fix_is_kept() {
    let content = "id,time,lat,lon,speed_kmh,heading,valid
7,1710517800,39.9,116.4,fast,400,1
7,1710517810,39.9,116.401,1e9,90,maybe
7,1710517820,39.9,116.402,-1,N/A
";
    let expected = [
        Readings { valid: Some(true), ..Readings::default() },
        Readings { heading: Some(90.0), ..Readings::default() },
        Readings::default(),
    ];
    assert_eq!(readings_in("a.csv", content, &[]), expected);
    assert_says(
        &report_on("a.csv", content, &[]).unwrap().notes,
        &[
            "kept 2 fixes without the reading \"speed\", which cannot be read, such as \"fast\" at ",
            "kept 1 fix without the reading \"heading\"",
            "kept 1 fix without the reading \"valid\"",
            "3 accepted",
        ],
    );
}

#[test]
fn an_accuracy_that_may_have_a_thousands_mark_is_not_guessed() {
    for (latitude, accuracy, metres) in [
        ("39.9", "1,200", None),
        ("39,9", "1.200", None),
        ("39.9", "1.200", Some(1.2)),
        ("39,9", "1,200", Some(1.2)),
        ("39.9", "4,5", Some(4.5)),
        ("39,9", "1\u{a0}200 m", Some(1200.0)),
    ] {
        let content = table("accuracy", accuracy).replace("39.9", latitude);
        assert_eq!(readings_in("a.csv", &content, &[])[0].accuracy_m, metres, "{content}");
    }
}

#[test]
fn only_the_clean_profile_sets_aside_a_fix_that_its_device_calls_invalid() {
    let content = "id,time,lat,lon,valid\n7,1710517800,39.9,116.4,1\n7,1710517860,39.9,116.41,0\n";
    let input = folder(&[("a.csv", content)]);
    assert_says(&report_with(&clean_settings_for(input.path(), &[])).unwrap().csv, &["7,2,1,0.000"]);
    assert_says(&report(input.path(), &[]).unwrap().csv, &["7,2,2,0.853"]);
}

#[test]
fn a_backfill_brings_the_readings_to_history_under_both_profiles() {
    let input = folder(&[("a.csv", EVERY_READING)]);
    for profile in [Profile::Classic, Profile::Clean] {
        let mut settings = clean_settings_for(input.path(), &[]);
        settings.rules.profile = profile;
        // With no memory for sorting, the readings also pass through the temporary file.
        settings.input.sort_memory_mb = 0;
        let wire = settings.wire();
        let harness = backfill(settings);
        let rows = wire.decode_history(&harness.values(&topics::HISTORY)[0]).unwrap().rows.unwrap();
        assert_eq!(rows.readings().collect::<Vec<_>>(), [EXPECTED, Readings::default()], "{profile:?}");
    }
}

#[test]
fn a_unit_that_is_not_stated_is_taken_from_the_track_or_the_speed_is_left_out() {
    let fleet = Fleet::beijing();
    for (per_kmh, unit) in [(1.0, "km/h"), (3.6, "m/s"), (1.852, "knots"), (1.609, "mph"), (0.1, ""), (1.71, "")] {
        let content = fleet.written("id,time,lat,lon,speed", &format!("<id>,<epoch>,<lat>,<lon>,<speed/{per_kmh}>"));
        let notes = report_on("a.csv", &content, &[]).unwrap().notes;
        let speed_kmh = readings_in("a.csv", &content, &[])[0].speed_kmh;
        if unit.is_empty() {
            assert_says(&notes, &["left out", "--speed-unit"]);
            assert_eq!(speed_kmh, None);
        } else {
            assert_says(&notes, &[&format!("--speed-unit {unit}\n")]);
            assert!((speed_kmh.unwrap() - 28.6).abs() < 0.1, "{speed_kmh:?} in {unit}");
            assert_eq!(readings_in("a.csv", &content, &["--speed-unit", unit])[0].speed_kmh, speed_kmh);
        }
    }
}

#[test]
fn readings_have_the_names_and_words_of_real_exports() {
    let none = Readings::default();
    let cases = [
        (
            "position.direction;engine.ignition.status",
            "90;true",
            Readings { heading: Some(90.0), ignition: Some(true), ..none },
        ),
        ("speedMilesPerHour;headingDegrees", "0;90", Readings { speed_kmh: Some(0.0), heading: Some(90.0), ..none }),
        ("Geschwindigkeit (km/h);Zündung", "36;aus", Readings { speed_kmh: Some(36.0), ignition: Some(false), ..none }),
        ("VALID;for_hire_light", "SPS;1", Readings { valid: Some(true), hired: Some(false), ..none }),
        ("route_id;trip_id;direction;occupancy_status;wind.speed_kmh", "5;6;1;1;20", none),
    ];
    for (names, cells, expected) in cases {
        assert_eq!(readings_in("a.csv", &table(names, cells), &[]), [expected], "{names}");
    }
}

#[test]
fn data_sets_without_a_header_give_their_readings() {
    let first = |name: &str, options| readings_in(name, &data_text(&format!("exports/{name}")), options)[0];
    let hired = Readings { hired: Some(true), ..Readings::default() };
    assert_eq!(first("chengdu-no-header.txt", &[]), hired);
    assert_eq!(first("shenzhen-no-header.txt", &[]), Readings { speed_kmh: Some(25.0), ..hired });
    let bangkok =
        Readings { speed_kmh: Some(30.0), heading: Some(90.0), valid: Some(true), ignition: Some(true), ..hired };
    assert_eq!(first("bangkok-no-header.csv", &[]), bangkok);
    assert_eq!(first("bangkok-no-header.csv", &["--columns", "speed=6,hired=8"]), bangkok);
}

#[test]
fn a_reading_is_found_when_it_first_appears_late_in_json() {
    let record = |second: u32, rest: &str| {
        format!(r#"{{"id":7,"time":{},"lat":39.9,"lon":116.4{rest}}}"#, 1_710_517_800 + second)
    };
    let mut records: Vec<_> = (0..5001).map(|second| record(second, "")).collect();
    records.push(record(5001, r#","ignition":true"#));
    records.push(record(5002, "").replace("lat", "latitude"));
    let readings = readings_in("a.jsonl", &records.join("\n"), &[]);
    assert_eq!(readings[5000..].iter().map(|readings| readings.ignition).collect::<Vec<_>>(), [None, Some(true), None]);
}
