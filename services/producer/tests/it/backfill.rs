use std::collections::BTreeMap;

use taxiflow_producer::Input;
use taxiflow_proto::Outcome;
use taxiflow_service::{Context, Settings};
use taxiflow_stream::topics;

use crate::support::*;

fn backfilled() -> Bench {
    let (bench, settings) = (Bench::new(), settings_for(&data("cases/tracks"), &[]));
    let input = Input::check_backfill(&settings).unwrap();
    taxiflow_producer::run(Context::new(settings), bench.log.clone(), input).unwrap();
    bench
}

#[test]
fn history_gets_the_rows_and_alerts_of_the_report() {
    let (mut taxis, mut jumps) = (BTreeMap::new(), 0);
    for value in backfilled().values(&topics::HISTORY) {
        let batch = Settings::default().wire().decode_history(&value).unwrap();
        for row in batch.rows.unwrap().rows() {
            let (accepted, distance, alerts) = taxis.entry(row.taxi_id.to_owned()).or_insert((0, String::new(), 0));
            *accepted += u32::from(row.outcome == Outcome::Accepted);
            *distance = format!("{:.3}", row.distance_km);
            *alerts += batch.alerts.iter().filter(|alert| alert.time_ms == row.time_ms).count();
            jumps += u32::from(row.outcome == Outcome::Jump);
        }
    }
    let expected = data_text("cases/expected.csv");
    let expected = expected.lines().skip(1).map(|line| {
        let cells: Vec<_> = line.split(',').collect();
        let alerts = cells[5].parse::<usize>().unwrap() + cells[6].parse::<usize>().unwrap();
        (cells[0].to_owned(), (cells[2].parse().unwrap(), cells[3].to_owned(), alerts))
    });
    assert_eq!(taxis, expected.collect());
    assert_eq!(jumps, 5);
}

#[test]
fn nothing_live_hears_of_a_backfill() {
    let bench = backfilled();
    for topic in [topics::RAW, topics::PROCESSED, topics::ALERTS, topics::RUNS] {
        assert!(bench.values(&topic).is_empty(), "{}", topic.name);
    }
}

#[test]
fn second_backfill_sends_the_same_records() {
    let [first, second] = [(); 2].map(|()| {
        let mut values = backfilled().values(&topics::HISTORY);
        values.sort();
        values
    });
    assert_eq!(first, second);
}
