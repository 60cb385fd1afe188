//! A backfill sends the results of the rules to history, and nothing to the live topics.

use std::collections::BTreeMap;

use taxiflow_producer::Input;
use taxiflow_proto::Outcome;
use taxiflow_service::{Context, Settings};
use taxiflow_stream::topics;

use crate::support::*;

#[derive(Debug, Default, PartialEq)]
struct TaxiResult {
    accepted: u32,
    distance_km: String,
    alerts: usize,
}

fn backfilled() -> Harness {
    let harness = Harness::new();
    let settings = settings_for(&data("cases/tracks"), &[]);
    let input = Input::check_backfill(&settings).unwrap();
    taxiflow_producer::run(Context::new(settings), harness.log.clone(), input).unwrap();
    harness
}

#[test]
fn history_gets_the_rows_and_alerts_of_the_report() {
    let mut taxis = BTreeMap::<String, TaxiResult>::new();
    let mut jumps = 0;
    for value in backfilled().values(&topics::HISTORY) {
        let batch = Settings::default().wire().decode_history(&value).unwrap();
        for row in batch.rows.unwrap().rows() {
            let taxi = taxis.entry(row.taxi_id.to_owned()).or_default();
            taxi.accepted += u32::from(row.outcome == Outcome::Accepted);
            taxi.distance_km = format!("{:.3}", row.distance_km);
            taxi.alerts += batch.alerts.iter().filter(|alert| alert.time_ms == row.time_ms).count();
            jumps += u32::from(row.outcome == Outcome::Jump);
        }
    }
    let expected = data_text("cases/expected.csv");
    let expected = expected.lines().skip(1).map(|line| {
        let cells: Vec<_> = line.split(',').collect();
        let alerts = cells[5].parse::<usize>().unwrap() + cells[6].parse::<usize>().unwrap();
        (
            cells[0].to_owned(),
            TaxiResult { accepted: cells[2].parse().unwrap(), distance_km: cells[3].to_owned(), alerts },
        )
    });
    assert_eq!(taxis, expected.collect());
    assert_eq!(jumps, 5);
}

#[test]
fn a_backfill_writes_to_no_live_topic() {
    let harness = backfilled();
    assert!(!harness.values(&topics::HISTORY).is_empty());
    for topic in [topics::RAW, topics::PROCESSED, topics::ALERTS, topics::RUNS] {
        assert!(harness.values(&topic).is_empty(), "{}", topic.name);
    }
}

#[test]
fn second_backfill_sends_the_same_records() {
    let [first, second] = [(); 2].map(|()| {
        let mut values = backfilled().values(&topics::HISTORY);
        values.sort();
        values
    });
    assert!(!first.is_empty());
    assert_eq!(first, second);
}
