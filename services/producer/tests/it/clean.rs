//! The report and the backfill under the `clean` profile.

use std::{collections::BTreeMap, fmt::Write as _};

use taxiflow_producer::Rows;
use taxiflow_proto::Outcome;
use taxiflow_service::Settings;
use taxiflow_stream::topics;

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

#[test]
fn fix_that_is_set_aside_later_counts_as_a_jump_and_adds_no_distance() {
    let input = folder(&[("drive.csv", drive_with_a_stray())]);
    let settings = clean_settings_for(input.path(), &[]);
    let report = report_with(&settings).unwrap();
    assert_says(&report.csv, &["7,51,50,5.560,40.03,0,0"]);
    assert_says(&report.notes, &["0 thinned, 1 jump, 50 accepted)", "jumps: 1 stray", "1 trips ended"]);
    assert_eq!(report_lines(&settings, Rows::TaxiDays)[0][..3], ["7", "2024-03-15", "5.560"]);
    assert_eq!(report_lines(&settings, Rows::FleetDays)[0][..3], ["2024-03-15", "1", "5.560"]);
}

#[test]
fn fix_that_is_set_aside_later_reaches_history_only_as_a_jump() {
    let input = folder(&[("drive.csv", drive_with_a_stray())]);
    let mut rows = Vec::new();
    for value in backfill(clean_settings_for(input.path(), &[])).values(&topics::HISTORY) {
        let batch = Settings::default().wire().decode_history(&value).unwrap();
        let block = batch.rows.unwrap();
        let outcomes = block.rows().zip(block.reasons());
        rows.extend(outcomes.map(|(row, reason)| (row.time_ms / 1000 - START_S, (row.outcome, reason))));
    }
    let stray = (Outcome::Jump, Some(taxiflow_proto::RejectReason::Stray));
    let outcome = |step| if step == 20 { stray } else { (Outcome::Accepted, None) };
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
    let expected = report_lines(&settings, Rows::Taxis);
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
