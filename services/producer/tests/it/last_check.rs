//! An odd result stops the reading if another reading of the columns is sound, and gets a warning otherwise.

use crate::{
    fleet::{Fix, Fleet},
    support::*,
};

#[test]
fn an_odd_result_is_refused_with_the_reading_that_is_sound() {
    let fleet = Fleet::beijing();
    let cases = [
        ("unique_id,xyz,time,lat,lon", "<row>,<id>,<epoch>,<lat>,<lon>", "only one fix", "id=xyz"),
        ("device,id,time,lat,lon", "android,<id>,<epoch>,<lat>,<lon>", "jumps or duplicates", "id=id"),
        ("id,timestamp,seen,lat,lon", "<id>,<%F 00:00:00>,<epoch>,<lat>,<lon>", "jumps or duplicates", "time=seen"),
        ("id,time,seen,lat,lon", "<id>,1<%H%M%S>00,<epoch>,<lat>,<lon>", "before 1990", "time=seen"),
    ];
    for (header, row, oddity, option) in cases {
        let content = fleet.written(header, row);
        let error = report_on("fleet.csv", &content, &[]).unwrap_err();
        assert_says(&error, &["fleet.csv", oddity, &format!("give --columns {option},")]);
        fleet.assert_is_read_from(&content, &["--columns", option]);

        let kept = error.rsplit("--columns ").next().unwrap().split(' ').next().unwrap();
        assert_says(&report_on("fleet.csv", &content, &["--columns", kept]).unwrap().notes, &[oddity]);
    }
}

#[test]
fn an_odd_result_gets_a_warning_if_no_other_reading_is_sound_or_the_layout_is_known() {
    let fleet = Fleet::beijing();
    let cases = [
        ("id,time,lat,lon,state", "7,<epoch>,<lat>,<lon>,on", "jumps or duplicates"),
        ("id,time,lat,lon", "<id>,1970-01-02 <%T>,<lat>,<lon>", "before 1990"),
        ("deviceId,xyz,fixTime,lat,lon", "7,<id>,<epoch>,<lat>,<lon>", "jumps or duplicates"),
    ];
    for (header, row, oddity) in cases {
        assert_says(&report_on("a.csv", fleet.written(header, row), &[]).unwrap().notes, &["note: ", oddity]);
    }
    let t_drive = fleet.one_car().written("", "<row>,<%F %T>,<lon>,<lat>");
    assert_says(&report_on("a.txt", t_drive, &[]).unwrap().notes, &["only one fix"]);
}

#[test]
fn a_misreading_is_found_when_it_shows_only_across_files() {
    let cars = Fleet::beijing();
    let file = |id: &str| {
        let car = Fleet(cars.0.iter().filter(|fix| fix.id == id).cloned().collect());
        car.written("device,time,lat,lon", "phone,<epoch>,<lat>,<lon>")
    };
    let input = folder(&[("A1.csv", file("A1")), ("B2.csv", file("B2"))]);
    assert_says(&report(input.path(), &[]).unwrap_err(), &["give --columns id=none,"]);
    assert_says(&report(input.path(), &["--columns", "id=none"]).unwrap().csv, &["\nA1,12,12,", "\nB2,12,12,"]);
}

#[test]
fn a_misreading_is_found_when_it_shows_only_after_the_first_rows() {
    let fix = |row: i32| Fix {
        id: ["A1", "B2"][row as usize / 12_000].into(),
        seconds: 1_710_489_600 + i64::from(row % 12_000) * 2 + i64::from(row / 12_000),
        lat: 39.9 + f64::from(row / 12_000) * 0.1,
        lon: 116.4,
    };
    let content = Fleet((0..24_000).map(fix).collect()).written("xyz,time,lat,lon", "<id>,<epoch>,<lat>,<lon>");
    assert_says(&report_on("a.csv", content, &[]).unwrap_err(), &["give --columns id=xyz,"]);
}
