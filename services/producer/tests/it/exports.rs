//! Each entry of `data/exports` gives its rows of `expected.csv`, with no option but the time zone.

use std::{collections::BTreeSet, fs};

use chrono::DateTime;

use crate::{
    fleet::{IN_SHANGHAI, guessed_options},
    support::*,
};

struct Taxi {
    entry: String,
    id: String,
    fixes: usize,
    distance_km: String,
    first_ms: i64,
    first_position: [f64; 2],
}

fn expected() -> Vec<Taxi> {
    let taxi = |line: &str| {
        let cells: Vec<_> = line.split(',').collect();
        Taxi {
            entry: cells[0].to_owned(),
            id: cells[2].to_owned(),
            fixes: cells[3].parse().unwrap(),
            distance_km: cells[4].to_owned(),
            first_ms: DateTime::parse_from_rfc3339(cells[5]).unwrap().timestamp_millis(),
            first_position: [cells[6], cells[7]].map(|cell| cell.parse().unwrap()),
        }
    };
    data_text("exports/expected.csv").lines().skip(1).map(taxi).collect()
}

/// Checks the report and the producer. Returns the report's notes.
fn check(taxis: &[Taxi], options: &[&str]) -> String {
    let entry = &taxis[0].entry;
    let path = data("exports").join(entry);
    let options = [&IN_SHANGHAI, options].concat();
    let report = report(&path, &options).unwrap();
    let rows: Vec<Vec<_>> = report.csv.lines().skip(1).map(|line| line.split(',').collect()).collect();
    let found: Vec<_> = rows.iter().map(|row| (row[0], row[1].parse().unwrap(), row[3])).collect();
    let wanted: Vec<_> = taxis.iter().map(|taxi| (&*taxi.id, taxi.fixes, &*taxi.distance_km)).collect();
    assert_eq!(found, wanted, "{entry} {options:?}");

    let sent = Harness::new().run(&[&[path.to_str().unwrap(), "--speed", "max"], &options[..]].concat(), |_| false);
    assert_eq!(sent.len(), taxis.iter().map(|taxi| taxi.fixes).sum::<usize>(), "{entry}");
    for taxi in taxis {
        let first = sent.iter().find(|fix| fix.id == taxi.id).unwrap();
        assert_eq!(first.time_ms, taxi.first_ms, "{entry}");
        let [latitude, longitude] = taxi.first_position;
        assert!((first.latitude - latitude).abs() + (first.longitude - longitude).abs() < 1e-6, "{entry}: {first:?}");
    }
    report.notes
}

#[test]
fn every_entry_gives_its_taxis_in_the_report_and_through_the_producer() {
    for taxis in expected().chunk_by(|a, b| a.entry == b.entry) {
        for option in guessed_options(&check(taxis, &[])) {
            check(taxis, &option);
        }
    }
}

#[test]
fn every_entry_has_expected_rows() {
    let names = fs::read_dir(data("exports")).unwrap().map(|entry| entry.unwrap().file_name().into_string().unwrap());
    let entries: BTreeSet<_> = names.filter(|name| name != "README.md" && name != "expected.csv").collect();
    assert_eq!(entries, expected().into_iter().map(|taxi| taxi.entry).collect());
}
