//! NMEA logs, as receivers and loggers write them.

use crate::{formats::*, support::*};

fn sentence(body: &str) -> String {
    format!("${body}*{:02X}", body.bytes().fold(0, |sum, byte| sum ^ byte))
}

fn place(row: &Row) -> String {
    let minutes =
        |text: &str| text.parse::<f64>().map(|degrees| degrees.trunc() * 100.0 + degrees.fract() * 60.0).unwrap();
    format!("{:.6},N,{:.6},E", minutes(&row.lat), minutes(&row.lon))
}

fn rmc(time: &str, date: &str) -> String {
    sentence(&format!("GPRMC,{time},A,3954.0,N,11624.0,E,10.0,90.0,{date},,"))
}

fn gga(time: &str) -> String {
    sentence(&format!("GPGGA,{time},3954.0,N,11624.0,E,1,08,0.9,10.0,M,0.0,M,,"))
}

fn sentences(row: &Row) -> [String; 4] {
    let time = row.utc().format("%H%M%S");
    [
        sentence(&format!("GNGGA,{time}.00,{},2,12,0.9,10.0,M,-8.0,M,,", place(row))),
        sentence("GLGSV,1,1,01,65,10,100,30"),
        sentence(&format!("BDRMC,{time},A,{},24.5,0.0,{},,,A,V", place(row), row.utc().format("%d%m%y"))),
        sentence(&format!("GPGLL,{},{time}.000,A", place(row))),
    ]
}

pub fn server_log() -> String {
    joined(&rows(), "\n", |row| joined(sentences(row), "\n", |text| format!("[{}] {} {text}", row.time, row.id)))
}

fn times_of(log: &[String], options: &[&str]) -> Vec<String> {
    let shown =
        |fix: &SentFix| chrono::DateTime::from_timestamp_millis(fix.time_ms).unwrap().format("%d %T").to_string();
    replay_of("a.log", &log.join("\n"), options).iter().map(shown).collect()
}

#[test]
fn the_sentences_of_an_instant_are_one_fix_however_they_are_logged() {
    let loggers: [fn(&Row, String) -> String; 6] = [
        |_, text| text,
        |_, text| text.to_lowercase(),
        |_, text| text[..text.len() - 3].to_owned(),
        |row, text| format!("{} INFO: {text}", row.time),
        |row, text| format!("NMEA,{text},{}000", row.epoch()),
        |_, text| format!("\x01\x02\x03\x04\x05\x06\x07{text}"),
    ];
    for (index, logger) in loggers.into_iter().enumerate() {
        let log = |rows: &[Row]| joined(rows, "\n", |row| joined(sentences(row), "\n", |text| logger(row, text)));
        for way in 0..4 {
            println!("logger {index}, saved in way {way}");
            let files: Vec<_> =
                taxis().into_iter().map(|(id, rows)| (id, saved_in_other_ways(&log(&rows)).remove(way))).collect();
            let files: Vec<_> = files.iter().map(|(id, bytes)| (id.as_str(), bytes)).collect();
            assert_is_the_fleet(report(folder(&files).path(), &[]));
        }
    }
}

#[test]
fn a_device_name_before_each_sentence_is_the_id() {
    assert_is_the_fleet(report_on("server.log", server_log(), &[]));
}

#[test]
fn a_fix_without_a_date_takes_it_from_the_nearer_dated_fix() {
    let log = [gga("235958"), rmc("000000", "150324"), gga("235959"), gga("000001")];
    assert_eq!(times_of(&log, &[]), ["14 23:59:58", "14 23:59:59", "15 00:00:00", "15 00:00:01"]);
    let log = [rmc("235959", "150324"), gga("000000"), gga("080000"), rmc("080001", "200324")];
    assert_eq!(times_of(&log, &[]), ["15 23:59:59", "16 00:00:00", "20 08:00:00", "20 08:00:01"]);
    assert_eq!(times_of(&[sentence("GPZDA,080000,15,03,2024,00,00"), gga("080000")], &[]), ["15 08:00:00"]);
}

#[test]
fn a_log_without_any_date_needs_one_from_the_user_or_the_logger() {
    let log = [gga("235959"), gga("000001")];
    assert_says(&report_on("a.log", log.join("\n"), &[]).unwrap_err(), &["--date"]);
    assert_eq!(times_of(&log, &["--date", "2024-03-15"]), ["15 23:59:59", "16 00:00:01"]);
    assert_eq!(times_of(&log.map(|text| format!("2024-03-16 08:00:00 {text}")), &[]), ["15 23:59:59", "16 00:00:01"]);
}

#[test]
fn void_fixes_and_damaged_sentences_are_counted() {
    let log = [
        sentence("GPRMC,000012,V,3954.0,N,11624.0,E,,,060180,,,N"),
        sentence("GPGGA,000013,,,,,0,00,,,M,,M,,"),
        rmc("080000", "150324"),
        rmc("080001", "150324").replace("3954", "3854"),
        rmc("080002", "150324")[..50].to_owned(),
        sentence("GPRMC,080003,A,3974.0,N,11624.0,E,,,150324,,"),
        sentence("PGRMC,A,218.8,100,,,,,,A,3,1,2,4,30"),
    ];
    let report = report_on("a.log", log.join("\n"), &[]).unwrap();
    assert_eq!(report.fixes(), "a:1");
    assert_says(
        &report.notes,
        &["void fixes: 2", ":4: the sentence has a wrong checksum", ":5: ", ":6: ", "3 bad rows"],
    );
}

#[test]
fn hemispheres_short_degrees_and_knots_are_understood() {
    let fixes = replay_of("a.log", &sentence("GPRMC,080000,A,130.0,S,930.0,W,10.0,90.0,150324,,"), &[]);
    assert_eq!([fixes[0].latitude, fixes[0].longitude], [-1.5, -9.5]);
    assert_eq!(fixes[0].readings.speed_kmh.map(|speed| (speed * 10.0).round()), Some(185.0));
}

#[test]
fn a_table_with_a_column_of_sentences_stays_a_table() {
    let line = |row: &Row| format!("{},{},{},{},\"{}\"", row.id, row.time, row.lat, row.lon, rmc("080000", "010120"));
    assert_is_the_fleet(report_on("a.csv", written("id,time,lat,lon,raw\n", line), &[]));
}
