//! The rows and the notes of `taxiflow report`.

use std::{fmt::Write as _, fs, io};

use crate::support::*;

#[test]
fn each_kind_of_bad_gps_gives_its_known_result() {
    let report = report(&data("cases/tracks"), &[]).unwrap();
    assert_eq!(report.csv, data_text("cases/expected.csv"));
}

#[test]
fn notes_give_columns_times_and_counts() {
    let report = report(&data("inputs/formats/header.csv"), &[]).unwrap();
    let parts = [
        "id=taxi_id,time=timestamp,lat=latitude,lon=longitude",
        "2024-03-15 23:50:00 to 2024-03-16 00:02:00 (Asia/Shanghai)",
        "147 (0 invalid, 0 duplicate, 0 late, 0 thinned, 0 jump, 147 accepted)",
        "3 trips ended",
    ];
    assert_says(&report.notes, &parts);
    assert!(!report.notes.contains("note:"), "{}", report.notes);
}

#[test]
fn first_taxis_are_the_first_rows_of_the_report() {
    let report = report(&data("inputs/formats/shuffled.csv"), &["--taxis", "2"]).unwrap();
    assert!(report.csv.lines().eq(data_text("inputs/expected.csv").lines().take(3)), "{}", report.csv);
}

#[test]
fn ids_stay_text_in_a_spreadsheet() {
    let ids = ["=1+1", "@SUM(A1)", "+86", "-2", "007", "京B 12345", "\"a,\"\"b\"\"\"", "\"two\nlines\""];
    let rows: String = ids.iter().map(|id| format!("{id},2024-03-15 10:00:00,39.9,116.4\n")).collect();
    let report = report_on("ids.csv", format!("id,time,lat,lon\n{rows}"), &[]).unwrap();
    let read: Vec<_> =
        csv::Reader::from_reader(report.csv.as_bytes()).into_records().map(|row| row.unwrap()[0].to_owned()).collect();
    assert_eq!(read, ["007", "'+86", "'-2", "'=1+1", "'@SUM(A1)", "a,\"b\"", "two\nlines", "京B 12345"]);
}

#[test]
fn closed_pipe_is_no_error_but_a_full_disk_is() {
    struct Failing(io::ErrorKind);
    impl io::Write for Failing {
        fn write(&mut self, _: &[u8]) -> io::Result<usize> {
            Err(self.0.into())
        }
        fn flush(&mut self) -> io::Result<()> {
            Ok(())
        }
    }
    let settings = settings_for(&data("cases/tracks"), &[]);
    let write = |kind| {
        taxiflow_producer::write_report(
            &settings,
            taxiflow_producer::Rows::Taxis,
            &mut Failing(kind),
            &mut Failing(kind),
        )
    };
    write(io::ErrorKind::BrokenPipe).unwrap();
    write(io::ErrorKind::StorageFull).unwrap_err();
}

#[cfg(target_os = "linux")]
#[test]
fn odd_file_names_are_read_and_cannot_control_the_terminal() {
    use std::{ffi::OsStr, os::unix::ffi::OsStrExt};

    let input = folder(&[("-x \u{1b}[2J\n.txt", "")]);
    fs::copy(data("inputs/formats/header.csv"), input.path().join(OsStr::from_bytes(b"\xff $(x).csv"))).unwrap();
    let report = report(input.path(), &[]).unwrap();
    assert_eq!(report.csv, data_text("inputs/expected.csv"));
    assert!(!report.notes.contains('\u{1b}'));
}

#[test]
fn spilling_to_disk_changes_nothing() {
    // Each taxi's rows are spread over both files, newest first, and every time comes twice.
    let file = |half: u32| {
        (0..40_000).rev().fold(String::new(), |mut rows, row: u32| {
            let taxi = row % 50;
            let time = 1_700_000_000 + row / 50 * 10;
            writeln!(rows, "{taxi},{time},116.4,{}", 39.5 + f64::from(row + half * (row % 7)) * 2e-5).unwrap();
            rows
        })
    };
    let input = folder(&[("a.txt", file(0)), ("b.txt", file(1))]);
    let mut settings = settings_for(input.path(), &[]);
    let first_file_alone = report(&input.path().join("a.txt"), &[]).unwrap();
    let in_memory = report_with(&settings).unwrap();
    assert_eq!(in_memory.csv, first_file_alone.csv.replace(",800,800,", ",1600,800,"));

    settings.input.sort_memory_mb = 1;
    assert_eq!(report_with(&settings).unwrap().csv, in_memory.csv);
    settings.input.temp_dir = Some(input.path().join("missing"));
    assert_says(&report_with(&settings).unwrap_err(), &["input.temp_dir"]);
}

#[test]
fn the_days_of_a_drive_across_midnight_add_up_to_its_total() {
    let settings = settings_for(&data("inputs/formats/header.csv"), &[]);
    let lines = |kind| {
        let mut csv = Vec::new();
        taxiflow_producer::write_report(&settings, kind, &mut csv, &mut Vec::new()).unwrap();
        String::from_utf8(csv)
            .unwrap()
            .lines()
            .map(|line| line.split(',').map(str::to_owned).collect())
            .collect::<Vec<Vec<_>>>()
    };
    let sum = |rows: &[Vec<String>], column: usize| {
        (rows.iter().map(|row| row[column].parse::<f64>().unwrap()).sum::<f64>() * 100.0).round() / 100.0
    };
    let taxis = lines(taxiflow_producer::Rows::TaxiDays);
    let fleet = lines(taxiflow_producer::Rows::FleetDays);
    assert_eq!(
        [&taxis[0][..3], &taxis[1][..2], &taxis[2][..2]].concat(),
        ["taxi_id", "date", "distance_km", "7", "2024-03-15", "7", "2024-03-16"]
    );
    // Taxi 7 drives 9.1 km in 12 minutes, ten of them before midnight, with 12 speed alerts and one for the geofence.
    assert_eq!([2, 3, 6, 7].map(|column| sum(&taxis[1..3], column)), [9.1, 720.0, 12.0, 1.0]);
    assert_eq!(taxis[1][3], "600");
    assert_eq!([1, 2].map(|column| sum(&fleet[1..], column)), [6.0, 20.9]);
}
