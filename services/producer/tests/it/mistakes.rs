//! Bad and doubtful input: what is skipped, what is refused, and what the user is told.

use std::path::Path;

use taxiflow_producer::Input;

use crate::support::*;

const HEADER: &str = "id,time,lat,lon\n";
const ROW: &str = "7,2024-03-15 10:00:00,39.9,116.4\n";

#[track_caller]
fn refusal(content: impl AsRef<[u8]>) -> String {
    report_on("fleet.csv", content, &[]).unwrap_err()
}

#[test]
fn bad_rows_are_skipped_counted_and_named() {
    let bad = [
        "7,yesterday,39.9,116.4",
        "7,2024-03-15 10:01:00,NaN,116.4",
        "7,2024-03-15 10:02:00,39.9",
        ",2024-03-15 10:03:00,39.9,116.4",
        "7,2024-03-15 10:04:00,39,9,116,4",
        "7,1899-12-30 10:05:00,39.9,116.4",
        "7,\"2024-03-15 10:06:00,39.9,116.4",
        &format!("{},2024-03-15 10:07:00,39.9,116.4", "x".repeat(257)),
        &"x".repeat(2 << 20),
    ];
    let report = report_on("fleet.csv", format!("{HEADER}{}\r\n{ROW}", bad.join("\r\n")), &[]).unwrap();
    assert_says(&report.csv, &["\n7,1,1,"]);
    assert_says(&report.notes, &["skipped 9 bad rows", "\"yesterday\"", "256 bytes", "1048576 bytes"]);
    (2..=10).for_each(|line| assert_says(&report.notes, &[&format!("fleet.csv:{line}: ")]));
}

#[test]
fn bad_first_row_of_a_file_without_a_header_is_named_too() {
    let report = report_on("7.txt", "7,2024-03-15 10:\n7,2024-03-15 10:00:00,116.4,39.9\n", &[]).unwrap();
    assert_says(&report.notes, &["7.txt:1: ", "skipped 1 bad row"]);
}

#[test]
fn a_flood_of_bad_rows_is_counted_in_few_lines() {
    let report = report_on("fleet.csv", format!("{HEADER}{ROW}{}", "junk\n".repeat(5000)), &[]).unwrap();
    assert_says(&report.notes, &["skipped 5000 bad rows"]);
    assert!(report.notes.lines().count() < 110);
}

#[test]
fn broken_json_line_does_not_affect_other_lines() {
    let good = r#"{"id":7,"time":1710517800,"lat":39.9,"lon":116.4}"#;
    let text = format!("{}\n{good}\n{}\n{good}\n", &good[..20], good.replace("\"id\":7,", ""));
    let report = report_on("a.jsonl", text, &[]).unwrap();
    assert_says(&report.csv, &["\n7,2,1,"]);
    assert_says(&report.notes, &["a.jsonl:1: ", "a.jsonl:3: no taxi id"]);
}

#[test]
fn empty_file_among_others_is_skipped_with_a_note() {
    assert_says(&report(&data("inputs/formats/per-taxi"), &[]).unwrap().notes, &["empty.txt: skipped: empty"]);
}

#[test]
fn input_with_no_usable_row_is_an_error_that_says_why() {
    assert_says(&refusal(""), &["no usable row", "empty"]);
    assert_says(&refusal(HEADER), &["no usable row", "no rows"]);
    assert_says(&refusal("a,b\n1,2\n"), &["no usable row", "--columns"]);
    assert_says(&refusal(format!("{HEADER}7,45366.5,39.9,116.4")), &["fleet.csv:2", "--time-format spreadsheet"]);
    assert_says(&report(tempfile::tempdir().unwrap().path(), &[]).unwrap_err(), &["no usable row"]);
}

#[test]
fn missing_path_and_bad_options_are_found_before_anything_starts() {
    let cases: [(&[&str], &str); 6] = [
        (&["no/such/folder"], "no/such/folder"),
        (&["--columns", "height=3"], "--columns"),
        (&["--columns", "lat=0"], "from 1"),
        (&["--time-format", "DD/MM"], "--time-format"),
        (&["--encoding", "klingon"], "--encoding"),
        (&["--date", "22.10.2013"], "--date"),
    ];
    for (words, named) in cases {
        let (args, settings) = parse(words);
        assert_says(&format!("{:#}", Input::check(&args, &settings).err().unwrap()), &[named]);
    }
    assert_says(&report(Path::new("missing.csv"), &[]).unwrap_err(), &["cannot read missing.csv"]);
}

#[test]
fn day_and_month_are_settled_by_the_file_or_by_the_user() {
    let dated = |dates: &[&str]| {
        dates.iter().fold(HEADER.to_owned(), |text, date| format!("{text}7,{date} 10:00:00,39.9,116.4\n"))
    };
    let times = |dates: &[&str], options: &[&str]| report_on("a.csv", dated(dates), options).unwrap().notes;

    assert_says(&refusal(dated(&["01/02/2024"])), &["day and month", "--time-format '%d/%m/%Y %H:%M:%S'"]);
    assert_says(&times(&["01/02/2024"], &["--time-format", "%d/%m/%Y %H:%M:%S"]), &["times: 2024-02-01"]);
    assert_says(&times(&[vec!["01/02/2024"; 20_000], vec!["01/13/2024"]].concat(), &[]), &["times: 2024-01-02"]);
    assert_says(&times(&["01/02/2024", "13/02/2024"], &[]), &["times: 2024-02-01"]);
    assert_says(&times(&["01.02.2024"], &[]), &["times: 2024-02-01", "day.month.year", "--time-format"]);
    assert_says(&refusal(dated(&["13/01/2024", "01/13/2024"])), &["line 2", "line 3", "--time-format"]);
}

#[test]
fn swapped_coordinates_are_refused_with_the_option_that_settles_it() {
    assert_says(&refusal(ROW), &["swapped", "--columns lat=3,lon=4"]);
    assert_says(&report_on("a.txt", ROW, &["--columns", "lat=3,lon=4"]).unwrap().csv, &["\n7,1,1,"]);
    assert_says(&refusal(format!("id,time,lon,lat\n{ROW}")), &["swapped", "--columns lat=lon,lon=lat"]);
}

#[test]
fn another_city_is_pointed_out_and_needs_only_settings() {
    let input = folder(&[("rome.txt", "7,2024-03-15 10:00:00,12.4964,41.9028\n")]);
    let mut settings = settings_for(input.path(), &[]);
    assert_says(
        &report_with(&settings).unwrap().notes,
        &["could be swapped", "--columns", "rules.centre_lat", "41.9028"],
    );
    settings.rules.centre_lat = 41.9;
    settings.rules.centre_lon = 12.5;
    assert!(!report_with(&settings).unwrap().notes.contains("note:"));
    settings.rules.centre_lat = 12.5;
    settings.rules.centre_lon = 41.9;
    assert_says(&report_with(&settings).unwrap_err(), &["swapped"]);
}

#[test]
fn one_far_away_taxi_causes_no_note_about_swapped_coordinates() {
    let input =
        folder(&[("1.txt", "1,1710517800,116.4,39.9\n".repeat(9)), ("2.txt", "2,1710517800,60.1,20.2\n".into())]);
    assert!(!report(input.path(), &[]).unwrap().notes.contains("swapped"));
}

#[test]
fn time_with_no_date_needs_one() {
    let text = format!("{HEADER}7,23:50:00,39.9,116.4\n");
    assert_says(&refusal(&text), &["line 2", "no date", "--columns date=", "--date"]);
    assert_says(&report_on("a.csv", text, &["--date", "2013-10-22"]).unwrap().notes, &["times: 2013-10-22 23:50:00"]);
}

#[test]
fn changing_clocks_are_pointed_out() {
    let text = format!("{HEADER}7,2024-10-27 02:30:00,39.9,116.4\n7,2024-03-31 02:30:00,39.9,116.4\n");
    let report = report_on("a.csv", text, &["--timezone", "Europe/Berlin"]).unwrap();
    assert_says(&report.notes, &["occur twice", "a.csv:3: ", "does not exist"]);
}

#[test]
fn doubtful_headers_are_pointed_out() {
    assert_says(&refusal("id,time,lat,Ost\n"), &["longitude", "--columns lon="]);
    assert_says(&refusal("id,time,lat,lon,Lat\n"), &["two columns", "--columns lat="]);
    let report = report_on("van.csv", format!("Kreis,time,lat,lon\n{ROW}"), &[]).unwrap();
    assert_says(&report.csv, &["\nvan,1,"]);
    assert_says(&report.notes, &["--columns id="]);
}

#[test]
fn ids_that_a_spreadsheet_took_for_numbers_are_pointed_out() {
    for id in ["7.0", "3.56938E+14"] {
        let report = report_on("a.csv", format!("{HEADER}{}", ROW.replacen('7', id, 1)), &[]).unwrap();
        assert_says(&report.csv, &[id]);
        assert_says(&report.notes, &["saved as numbers"]);
    }
}

#[test]
fn first_id_is_not_mistaken_for_another_format() {
    for id in ["<script>alert(1)</script>", "{{7*7}}", "[7]", "//7", "lat"] {
        assert_says(
            &report_on("a.txt", format!("{id},1710517800,116.4,39.9"), &[]).unwrap().csv,
            &[&format!("\n{id},1,1,")],
        );
    }
}

#[test]
fn hidden_file_is_read_when_it_is_named() {
    assert_says(&report_on(".fleet", format!("{HEADER}{ROW}"), &[]).unwrap().csv, &["\n7,1,1,"]);
}

#[test]
fn damaged_workbook_named_csv_is_recognised() {
    assert_says(
        &refusal(zip(&[("[Content_Types].xml", b"<Types/>"), ("xl/workbook.xml", b"")])),
        &["the workbook cannot be read"],
    );
    assert_says(&refusal(b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"), &["workbook"]);
}

#[test]
fn cut_off_containers_are_errors_and_not_short_results() {
    for name in ["header.csv.gz", "archive.zip", "gpx/7.gpx"] {
        let whole = std::fs::read(data("inputs/formats").join(name)).unwrap();
        assert_says(&refusal(&whole[..whole.len() - 30]), &["fleet.csv"]);
    }
}

#[test]
fn unpacked_size_has_a_limit() {
    let text = format!("{HEADER}{ROW}{}", "\n".repeat(1 << 20));
    for packed in [gzip(text.as_bytes()), zip(&[("a.csv", text.as_bytes())])] {
        let input = folder(&[("a.zip", packed)]);
        let mut settings = settings_for(input.path(), &[]);
        settings.input.max_unpacked_mb = 1;
        assert_says(&report_with(&settings).unwrap_err(), &["input.max_unpacked_mb"]);
    }
}
