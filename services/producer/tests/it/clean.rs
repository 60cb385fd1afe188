//! The report and the backfill under the `clean` profile.

use std::{collections::BTreeMap, fmt::Write as _};

use taxiflow_clean::{Environment, Track};
use taxiflow_producer::{Input, Rows};
use taxiflow_proto::{Outcome, Readings};
use taxiflow_service::{Context, Settings};
use taxiflow_stream::topics;
use taxiflow_zones::ZoneSet;

use crate::support::*;

const START_S: i64 = 1_710_468_000;

/// Returns a drive north at 40 km/h for 5.5 km, with a fix every 10 s. One fix lies 300 m to the east, which a car
/// can reach, so only the next fix shows that it is wrong.
fn drive_with_a_stray() -> String {
    (0..=50).fold(String::from("id,time,lat,lon\n"), |mut rows, step| {
        let longitude = if step == 20 { 116.4035 } else { 116.4 };
        writeln!(rows, "7,{},{},{longitude}", START_S + step * 10, 39.88 + step as f64 * 0.001).unwrap();
        rows
    })
}

fn lines(settings: &Settings, kind: Rows) -> Vec<Vec<String>> {
    let mut csv = Vec::new();
    taxiflow_producer::write_report(settings, kind, &mut csv, &mut Vec::new()).unwrap();
    let text = String::from_utf8(csv).unwrap();
    text.lines().skip(1).map(|line| line.split(',').map(str::to_owned).collect()).collect()
}

fn backfill(settings: Settings) -> Harness {
    let harness = Harness::new();
    let input = Input::check_backfill(&settings).unwrap();
    taxiflow_producer::run(Context::new(settings), harness.log.clone(), input).unwrap();
    harness
}

#[test]
fn fix_that_is_set_aside_later_counts_as_a_jump_and_adds_no_distance() {
    let input = folder(&[("drive.csv", drive_with_a_stray())]);
    let settings = clean_settings_for(input.path(), &[]);
    let report = report_with(&settings).unwrap();
    assert_says(&report.csv, &["7,51,50,5.560,40.03,0,0"]);
    assert_says(&report.notes, &["0 thinned, 1 jump, 50 accepted)", "jumps: 1 stray", "1 trips ended"]);
    assert_eq!(lines(&settings, Rows::TaxiDays)[0][..3], ["7", "2024-03-15", "5.560"]);
    assert_eq!(lines(&settings, Rows::FleetDays)[0][..3], ["2024-03-15", "1", "5.560"]);
}

#[test]
fn fix_that_is_set_aside_later_reaches_history_only_as_a_jump() {
    let input = folder(&[("drive.csv", drive_with_a_stray())]);
    let mut rows = Vec::new();
    for value in backfill(clean_settings_for(input.path(), &[])).values(&topics::HISTORY) {
        let batch = Settings::default().wire().decode_history(&value).unwrap();
        rows.extend(batch.rows.unwrap().rows().map(|row| (row.time_ms / 1000 - START_S, row.outcome)));
    }
    let outcome = |step| if step == 20 { Outcome::Jump } else { Outcome::Accepted };
    assert_eq!(rows, (0..=50).map(|step| (step * 10, outcome(step))).collect::<Vec<_>>());
}

#[test]
fn history_gets_the_totals_and_alerts_of_the_report() {
    #[derive(Default)]
    struct Taxi {
        accepted: u32,
        distance_km: f64,
        alerts: u32,
    }
    let settings = clean_settings_for(&data("cases/tracks"), &[]);
    let expected = lines(&settings, Rows::Taxis);
    let mut taxis = BTreeMap::<String, Taxi>::new();
    for value in backfill(settings).values(&topics::HISTORY) {
        let batch = Settings::default().wire().decode_history(&value).unwrap();
        for row in batch.rows.unwrap().rows().filter(|row| row.outcome == Outcome::Accepted) {
            let taxi = taxis.entry(row.taxi_id.to_owned()).or_default();
            taxi.accepted += 1;
            taxi.distance_km = row.distance_km;
        }
        for alert in batch.alerts {
            taxis.entry(alert.taxi_id).or_default().alerts += 1;
        }
    }
    assert_eq!(taxis.len(), expected.len());
    for cells in expected {
        let taxi = &taxis[&cells[0]];
        let alerts = cells[5].parse::<u32>().unwrap() + cells[6].parse::<u32>().unwrap();
        assert_eq!(taxi.accepted.to_string(), cells[2], "{cells:?}");
        assert_eq!(format!("{:.3}", taxi.distance_km), cells[3], "{cells:?}");
        assert_eq!(taxi.alerts, alerts, "{cells:?}");
    }
}

#[test]
fn report_agrees_with_the_live_rules_on_a_replay_of_the_same_files() {
    let path = data("cases/tracks");
    let settings = clean_settings_for(&path, &[]);
    let env = Environment { rules: &settings.clean_rules(), zones: &ZoneSet::default() };
    let mut tracks = BTreeMap::<String, Track>::new();
    for sent in Harness::new().run(&[path.to_str().unwrap(), "--speed", "max"], |_| false) {
        let SentFix { time_ms, latitude, longitude, sent_at_ms, end, .. } = sent;
        let fix = taxiflow_fleet::Fix { time_ms, latitude, longitude, sent_at_ms, end };
        let track = tracks.entry(sent.id).or_default();
        track.add(env, &fix, &Readings::default(), &mut Vec::new());
        track.settle(env, false, &mut Vec::new());
    }
    let live = tracks.iter().map(|(id, track)| {
        let sums = track.totals().all();
        format!("{id} {:.3} {} {}", sums.distance_mm as f64 / 1e6, sums.speed_alerts, sums.geofence_alerts)
    });
    let reported = lines(&settings, Rows::Taxis).into_iter().map(|cells| [0, 3, 5, 6].map(|at| &*cells[at]).join(" "));
    assert_eq!(reported.collect::<Vec<_>>(), live.collect::<Vec<_>>());
}
