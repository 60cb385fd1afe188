//! History in a folder gives the same answers as history in memory, however its runs have been merged.

use rand::{Rng, SeedableRng, rngs::SmallRng, seq::IndexedRandom};
use taxiflow_proto::{
    Alert, AlertKind, Corrections, Day, HistoryBatch, Outcome, Row, Segment, SegmentKind, ShardTrend, Totals,
    shard_trend::Sample,
};
use taxiflow_store::{
    AlertQuery, HistoryChanges, HistoryStore, HistoryWrite, MemoryHistoryStore, TimeRange, TrackQuery, timeline,
};
use taxiflow_testkit::eventually;

use crate::{
    folder_files::{DAY_S, TestFolder, row_at},
    history::{all_alerts, seconds},
    samples::*,
    segments_and_days::segment,
};

const TAXIS: [&str; 4] = ["1", "10", "2", "京B"];

/// Returns a write about few taxis and times, so that it often replaces or takes back what earlier writes said.
fn random_write(random: &mut SmallRng) -> (HistoryWrite, HistoryChanges) {
    let mut write = HistoryWrite::default();
    let mut changes = HistoryChanges::default();
    for _ in 0..6 {
        let taxi_id = *TAXIS.choose(random).unwrap();
        let second = random.random_range(0..2) * DAY_S + random.random_range(0..8);
        let outcome = *[Outcome::Accepted, Outcome::Late, Outcome::Jump].choose(random).unwrap();
        let speed_kmh = f64::from(random.random_range(0..100));
        let row = Row { outcome, speed_kmh, longitude: f64::from(outcome as u8), ..row_at(taxi_id, second) };
        let alerts = vec![Alert::raised_by(&row, *[AlertKind::Speed, AlertKind::Sos].choose(random).unwrap())];
        let kind = *[SegmentKind::Stop, SegmentKind::Speeding].choose(random).unwrap();
        let open = random.random();
        let distance_mm = random.random_range(0..1000);
        let taxi_id = taxi_id.to_owned();
        let days = vec![Day { taxi_id: taxi_id.clone(), start_ms: row.time_ms, distance_mm, open, ..Day::default() }];
        let segments = vec![Segment { taxi_id, distance_mm, ..segment(kind, second, second + 1, open) }];
        match random.random_range(0..5) {
            0 => changes.add_corrections(Corrections {
                set_aside: Some(block(&[row])).filter(|_| outcome == Outcome::Accepted),
                withdrawn_alerts: alerts,
                withdrawn_segments: segments,
                withdrawn_days: days,
                ..Corrections::default()
            }),
            1 => changes.add_batch(HistoryBatch { alerts, segments, days, ..HistoryBatch::default() }),
            _ => {
                write.rows.push(block(&[row]));
                write.alerts.extend(alerts);
                write.segments.extend(segments);
                write.days.extend(days);
            }
        }
    }
    (write, changes)
}

/// Returns the answers to every kind of query, as text.
async fn answers(store: &dyn HistoryStore) -> Vec<String> {
    let mut answers = Vec::new();
    for range in [TimeRange::ALL, seconds(3, DAY_S + 5)] {
        for taxi_id in TAXIS {
            let track = store.track(&TrackQuery { range, ..whole_track(taxi_id) }).await.unwrap();
            let segments = timeline(store, taxi_id, range, true, 100).await.unwrap();
            answers.push(format!("{track:?}"));
            answers.push(format!("{:?}", store.trend(taxi_id, range, 4000).await.unwrap()));
            answers.push(format!("{segments:?}"));
        }
        for taxi_id in TAXIS.map(Some).into_iter().chain([None]) {
            let of_taxi = AlertQuery { taxi_id: taxi_id.map(str::to_owned), range, limit: 7, ..all_alerts() };
            answers.push(format!("{:?}", store.alerts(&of_taxi).await.unwrap()));
            let of_kind = AlertQuery { kind: Some(AlertKind::Sos), ..of_taxi };
            answers.push(format!("{:?}", store.alerts(&of_kind).await.unwrap()));
            answers.push(format!("{:?}", store.alert_counts(taxi_id, range, 4000).await.unwrap()));
            answers.push(format!("{:?}", store.days(taxi_id, range).await.unwrap()));
            answers.push(format!("{:?}", store.extent(taxi_id.or(Some("none"))).await.unwrap()));
        }
    }
    answers
}

#[tokio::test]
async fn merges_restarts_and_erasures_change_no_answer() {
    let mut random = SmallRng::seed_from_u64(1);
    let folder = TestFolder::new();
    let mut store = folder.open();
    let memory = MemoryHistoryStore::new(100_000);
    for round in 0..6 {
        for _ in 0..40 {
            let (write, changes) = random_write(&mut random);
            store.write_with_changes(&write, &changes).await.unwrap();
            memory.write_with_changes(&write, &changes).await.unwrap();
        }
        match round % 3 {
            0 => store.close().await.unwrap(),
            1 => {
                let most_runs =
                    "SELECT max(runs) FROM (SELECT count(DISTINCT run) AS runs FROM packs GROUP BY kind, day)";
                eventually("the runs are merged", || folder.number(most_runs) < 22);
            }
            _ => {
                store.erase("10").await.unwrap();
                memory.erase("10").await.unwrap();
                drop(store);
                store = folder.open();
            }
        }
        for (found, expected) in answers(&store).await.into_iter().zip(answers(&memory).await) {
            assert_eq!(found, expected, "in round {round}");
        }
    }
}

/// The day has several packs in each run, and more positions than one row group takes.
#[tokio::test]
async fn a_late_fix_and_an_erasure_reach_a_large_day() {
    const FIXES: i64 = 2700;
    let folder = TestFolder::new();
    let store = folder.open();
    let taxi_ids: Vec<_> = (100..300).map(|number: i32| number.to_string()).collect();
    let rows: Vec<_> = taxi_ids.iter().flat_map(|id| (0..FIXES).map(|second| row(id, second))).collect();
    store.write(&positions(&rows)).await.unwrap();
    let expected = store.track(&whole_track("150")).await.unwrap().items;
    assert_eq!(expected.len() as i64, FIXES);
    store.close().await.unwrap();
    assert_eq!(folder.number("SELECT max(row_group) FROM file_taxis"), 1);

    store.write(&positions(&[row("297", FIXES), row("0", 1)])).await.unwrap();
    store.erase("298").await.unwrap();
    store.close().await.unwrap();
    for taxi_id in ["100", "150", "294", "295", "299"] {
        assert!(store.track(&whole_track(taxi_id)).await.unwrap().items == expected, "{taxi_id}");
    }
    for (taxi_id, fixes) in [("0", 1), ("297", FIXES + 1), ("298", 0)] {
        assert_eq!(store.track(&whole_track(taxi_id)).await.unwrap().items.len() as i64, fixes);
    }
}

#[tokio::test]
async fn old_samples_are_thinned_and_the_trend_stays_exact_to_the_minute() {
    const MINUTES: i64 = 1000;
    let folder = TestFolder::new();
    let store = folder.open();
    let samples = (0..MINUTES * 60).map(|second| Sample {
        time_ms: T0 + second * 1000,
        published_at_us: second,
        totals: Some(Totals { accepted: second as u64, ..Totals::default() }),
    });
    let mut changes = HistoryChanges::default();
    changes.add_trend(&ShardTrend { shards: 1, samples: samples.collect(), ..ShardTrend::default() });
    store.write_with_changes(&HistoryWrite::default(), &changes).await.unwrap();

    let accepted = async |range, bucket_ms| {
        let points = store.fleet_history(range, bucket_ms).await.unwrap();
        points.iter().map(|point| point.totals.accepted as i64).collect::<Vec<_>>()
    };
    assert_eq!(accepted(TimeRange::ALL, 60_000).await, (0..MINUTES).map(|minute| minute * 60 + 59).collect::<Vec<_>>());
    assert_eq!(accepted(seconds(0, 120), 1000).await, [59, 119]);
    assert_eq!(accepted(seconds(59_000, 59_003), 1000).await, [59_000, 59_001, 59_002]);
}
