//! Local times in files, in the hour that repeats when the clocks go back.

use chrono_tz::Europe::Berlin;
use taxiflow_proto::time::LocalTime;

use crate::support::*;

/// 02:00 in Berlin on 27 October 2024, for the first time.
const FIRST_HOUR_MS: i64 = 1_729_987_200_000;
const BERLIN: [&str; 2] = ["--timezone", "Europe/Berlin"];

/// A taxi's id, and the minutes since the first of the two hours began.
type Row = (&'static str, i64);

fn file(rows: &[Row]) -> String {
    let line = |(id, minute): &Row| {
        let time = LocalTime::new(FIRST_HOUR_MS + minute * 60_000, Berlin);
        format!("{id},{time},{},116.4\n", 39.9 + *minute as f64 / 1e4)
    };
    format!("id,time,lat,lon\n{}", rows.iter().map(line).collect::<String>())
}

fn drive(id: &'static str, minutes: std::ops::Range<i64>, step: usize) -> Vec<Row> {
    minutes.step_by(step).map(|minute| (id, minute)).collect()
}

#[track_caller]
fn assert_read_rightly(rows: &[Row]) {
    let sent = replay_of("a.csv", &file(rows), &BERLIN);
    assert_eq!(sent.len(), rows.len());
    for fix in sent {
        let true_minute = ((fix.latitude - 39.9) * 1e4).round() as i64;
        assert_eq!((fix.time_ms - FIRST_HOUR_MS) / 60_000, true_minute, "taxi {}", fix.id);
    }
}

#[test]
fn the_order_of_the_rows_tells_the_hour_in_both_directions() {
    for (minutes, step) in [(-30..150, 1), (-90..240, 15), (30..90, 2), (-20..40, 1), (80..150, 1)] {
        let mut rows = drive("7", minutes, step);
        assert_read_rightly(&rows);
        rows.reverse();
        assert_read_rightly(&rows);
    }
}

#[test]
fn rows_outside_the_two_hours_show_the_direction_of_sparse_rows() {
    let mut rows = [-5, 5, 55, 64, 116, 122].map(|minute| ("7", minute));
    assert_read_rightly(&rows);
    rows.reverse();
    assert_read_rightly(&rows);
}

#[test]
fn each_taxi_has_its_own_order() {
    let mut rows = [drive("through", -10..130, 1), drive("before", -10..50, 1), drive("after", 70..130, 1)].concat();
    assert_read_rightly(&rows);
    rows.sort_by_key(|(_, minute)| *minute);
    assert_read_rightly(&rows);
}

#[test]
fn a_row_that_is_slightly_out_of_order_keeps_its_hour() {
    let mut rows = drive("7", 0..120, 1);
    rows.swap(20, 22);
    rows.swap(90, 91);
    assert_read_rightly(&rows);
}

#[test]
fn the_earlier_hour_is_taken_with_a_note_under_classic_and_where_the_order_does_not_tell() {
    let input = folder(&[("a.csv", file(&drive("7", 0..120, 1))), ("b.csv", file(&drive("7", 80..100, 1)))]);
    let notes = |name, settings: fn(&std::path::Path, &[&str]) -> _| {
        report_with(&settings(&input.path().join(name), &BERLIN)).unwrap().notes
    };
    assert_says(&notes("a.csv", settings_for), &["occur twice", "60 duplicate"]);
    assert_says(&notes("b.csv", clean_settings_for), &["occur twice", "20 accepted"]);
    assert!(!notes("a.csv", clean_settings_for).contains("occur twice"));
}
