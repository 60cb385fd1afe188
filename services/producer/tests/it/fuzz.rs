//! Damages the sample files at random. The readers may refuse the result, but must not panic, hang or miscount.
//!
//! `FUZZ_CASES=200000 FUZZ_SEED=7 cargo test -p taxiflow-producer fuzz` runs for longer, on other cases.

use std::{env, fs, panic};

use rand::{Rng, SeedableRng, rngs::SmallRng, seq::IndexedRandom};

use crate::{columns::LAYOUTS, fleet::Fleet, support::*};

/// Pieces of text that have a meaning in at least one format.
#[rustfmt::skip]
const PIECES: &[&str] = &[
    "\"", ",", ";", "\t", " ", "\r", "\n", "\0", "\u{feff}", "-", "+", ".", ":", "/", "e", "年", "°", "{", "}", "[", "]", "\\",
    "<", ">", "</trkpt>", "<trkpt>", "<![CDATA[", "<!--", "&#0;", "POINT(", "NaN", "1e999", "99999999999999999999", "0",
    "9999-12-31 23:59:60", "0000-01-01", "13/01/2024", " PM", "+99:99", "lat", "date", "null", "Geolife trajectory\n",
    "'", "′", "N", "W", " Mär ", "Fri, ", " CET", "下午", "/Date(", "e+09", "240315160000", "1/2/24", "3954.6000", "399000000",
    "(UTC+01:00)", "(Europe/Rome)", "E7", "address", "track_id", "position", "speed",
];

const OPTIONS: &[&[&str]] = &[
    &["--columns", "id=1,time=2,lat=3,lon=4"],
    &["--columns", "date=1,time=2,latlon=3"],
    &["--columns", "time=18446744073709551615,polyline=4"],
    &["--columns", "lon=lat"],
    &["--columns", "id=none,degrees=ddmm"],
    &["--columns", "lat=99,speed=2,hired=18446744073709551615"],
    &["--time-format", "%s"],
    &["--time-format", "%Y-%m-%d %H:%M:%S%.f%#z"],
    &["--time-format", "spreadsheet"],
    &["--date", "2024-03-31", "--timezone", "Europe/Berlin"],
    &["--encoding", "utf-16be"],
    &["--taxis", "1"],
];

fn samples() -> Vec<Vec<u8>> {
    let files = walkdir::WalkDir::new(data("inputs/formats")).sort_by_file_name().into_iter().map(Result::unwrap);
    let mut samples: Vec<_> =
        files.filter(|file| file.path().is_file()).map(|file| fs::read(file.path()).unwrap()).collect();
    samples.push(
        br#"[{"deviceId":7,"fixTime":"01/02/2024 10:00","lat":39.9,"lon":116.4,"attributes":{"a":"\""}}]"#.into(),
    );
    samples.extend(LAYOUTS.iter().map(|(header, row)| Fleet::beijing().written(header, row).into_bytes()));
    samples
}

fn damage(bytes: &mut Vec<u8>, samples: &[Vec<u8>], random: &mut SmallRng) {
    // The start of a file decides the most, so it gets most of the damage.
    let last_start = if random.random() { bytes.len() } else { bytes.len().min(200) };
    let start = random.random_range(0..=last_start);
    let end = bytes.len().min(start + random.random_range(0..6));
    let other_sample = samples.choose(random).unwrap();
    let replacement = match random.random_range(0..10) {
        0 => return bytes.truncate(start),
        1 => vec![],
        2 | 3 => vec![random.random()],
        4 => other_sample.iter().skip(random.random_range(0..200)).take(random.random_range(0..80)).copied().collect(),
        5 => PIECES.choose(random).unwrap().repeat(random.random_range(2..300)).into_bytes(),
        _ => PIECES.choose(random).unwrap().as_bytes().to_vec(),
    };
    bytes.splice(start..end, replacement);
}

/// Checks the report on these bytes. Returns whether the file was read, and not refused.
fn check(bytes: &[u8], options: &[&str]) -> bool {
    match report_on("fuzz.csv", bytes, options) {
        Ok(report) => {
            let rows = csv::Reader::from_reader(report.csv.as_bytes()).into_records().map(Result::unwrap);
            let numbers =
                |row: csv::StringRecord| row.iter().skip(1).map(|cell| cell.parse().unwrap()).collect::<Vec<f64>>();
            let rows: Vec<_> = rows.map(numbers).collect();
            assert!(!rows.is_empty() && rows.iter().flatten().all(|number| number.is_finite() && *number >= 0.0));
            assert_says(
                &report.notes,
                &[&format!("fixes: {} (", rows.iter().map(|row| row[0]).sum::<f64>()), " 0 late"],
            );
            assert!(!report.notes.contains(|letter: char| letter.is_control() && letter != '\n'), "{:?}", report.notes);
            true
        }
        Err(message) => {
            assert_says(&message, &["fuzz.csv"]);
            false
        }
    }
}

#[test]
fn damaged_files_are_read_or_refused() {
    let setting = |name, default| env::var(name).map_or(default, |value| value.parse::<u64>().unwrap());
    let cases = setting("FUZZ_CASES", 1500);
    let seed = setting("FUZZ_SEED", 1);
    let samples = samples();
    let mut random = SmallRng::seed_from_u64(seed);
    let mut read = 0;
    for case in 0..cases {
        let mut bytes = samples.choose(&mut random).unwrap().clone();
        (0..random.random_range(1..6)).for_each(|_| damage(&mut bytes, &samples, &mut random));
        if random.random_bool(0.05) {
            bytes = zip(&[("fuzz.gz", &gzip(&bytes))]);
        }
        let options = if random.random_bool(0.3) { *OPTIONS.choose(&mut random).unwrap() } else { &[] };
        let Ok(was_read) = panic::catch_unwind(|| check(&bytes, options)) else {
            panic!("case {case} of seed {seed}, with {options:?}: {}", bytes.escape_ascii());
        };
        read += u64::from(was_read);
    }
    assert!(
        read > cases / 4 && read < cases,
        "{read} of {cases} cases were read, so the damage is not of the right size"
    );
}
