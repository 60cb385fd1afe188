//! Damages the sample files at random. The readers may refuse the result, but must not panic, hang or miscount.
//!
//! `FUZZ_CASES=200000 FUZZ_SEED=7 cargo test -p taxiflow-producer fuzz` runs for longer, on other cases.

use std::{env, fs, io, panic};

use rand::{Rng, SeedableRng, rngs::SmallRng, seq::IndexedRandom};

use crate::{columns::LAYOUTS, containers, fleet::Fleet, formats, json, kml, nmea, support::*};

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

fn files_in(folder: &str) -> Vec<Vec<u8>> {
    let files = walkdir::WalkDir::new(data(folder)).sort_by_file_name().into_iter().map(Result::unwrap);
    files.filter(|file| file.path().is_file()).map(|file| fs::read(file.path()).unwrap()).collect()
}

fn samples() -> Vec<Vec<u8>> {
    let mut samples = files_in("inputs/formats");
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

/// Overwrites a few bytes. That keeps the offsets of a binary format, so the damage reaches beyond its first check.
fn overwrite(bytes: &mut [u8], random: &mut SmallRng) {
    const NUMBERS: [&[u8]; 5] = [b"\0", b"\xff\xff", b"\xff\xff\xff\x7f", b"\xfe\xff\xff\xff\x07", b"\0\0\0\0"];
    let start = random.random_range(0..bytes.len());
    let single = [random.random()];
    let replacement = if random.random() { &single } else { *NUMBERS.choose(random).unwrap() };
    bytes[start..].iter_mut().zip(replacement).for_each(|(byte, new)| *byte = *new);
}

/// Damages one part of a ZIP archive, whose checksum would otherwise stop the reader at once.
fn damage_part(bytes: &[u8], random: &mut SmallRng) -> Vec<u8> {
    let mut archive = zip::ZipArchive::new(io::Cursor::new(bytes)).unwrap();
    let mut parts = Vec::new();
    for index in 0..archive.len() {
        let mut part = archive.by_index(index).unwrap();
        let name = part.name().unwrap().into_owned();
        let mut content = Vec::new();
        io::copy(&mut part, &mut content).unwrap();
        if random.random_bool(0.3) {
            let samples = [content.clone()];
            damage(&mut content, &samples, random);
        }
        parts.push((name, content));
    }
    zip(&parts.iter().map(|(name, content)| (name.as_str(), content.as_slice())).collect::<Vec<_>>())
}

/// Checks the cases that `make_case` gives. Their number is `FUZZ_CASES` divided by `divisor`.
fn fuzz(divisor: u64, make_case: impl Fn(&mut SmallRng) -> Vec<u8>) {
    let setting = |name, default| env::var(name).map_or(default, |value| value.parse::<u64>().unwrap());
    let cases = setting("FUZZ_CASES", 1500) / divisor;
    let seed = setting("FUZZ_SEED", 1);
    let mut random = SmallRng::seed_from_u64(seed);
    let mut read = 0;
    for case in 0..cases {
        let bytes = make_case(&mut random);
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

#[test]
fn damaged_files_are_read_or_refused() {
    let samples = samples();
    fuzz(1, |random| {
        let mut bytes = samples.choose(random).unwrap().clone();
        (0..random.random_range(1..6)).for_each(|_| damage(&mut bytes, &samples, random));
        if random.random_bool(0.05) { zip(&[("fuzz.gz", &gzip(&bytes))]) } else { bytes }
    });
}

#[test]
fn damaged_json_kml_and_nmea_are_read_or_refused() {
    let others = vec![json::ANDROID_TIMELINE.to_owned(), nmea::server_log()];
    let texts = [json::wrapped_shapes(), json::geojson_shapes(), kml::kml_shapes(), kml::table_shapes(), others];
    let samples: Vec<_> = texts.concat().into_iter().map(String::into_bytes).collect();
    fuzz(5, |random| {
        let mut bytes = samples.choose(random).unwrap().clone();
        (0..random.random_range(1..3)).for_each(|_| damage(&mut bytes, &samples, random));
        bytes
    });
}

#[test]
fn damaged_binary_files_are_read_or_refused() {
    let mut samples = files_in("inputs/binary");
    let archive = containers::tar(&[("a.csv", formats::plain().as_bytes()), ("b", &samples[0])]);
    samples.extend(containers::COMPRESSIONS.map(|pack| pack(&archive)));
    samples.push(archive);
    fuzz(3, |random| {
        let mut bytes = samples.choose(random).unwrap().clone();
        if bytes.starts_with(b"PK") && random.random() {
            return damage_part(&bytes, random);
        }
        (0..random.random_range(1..3)).for_each(|_| overwrite(&mut bytes, random));
        bytes
    });
}
