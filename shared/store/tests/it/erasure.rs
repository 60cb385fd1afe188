//! The history store's contract for erasing a taxi. InfluxDB 3 cannot erase, so it is not tested here.

use taxiflow_proto::{Corrections, Day, Outcome, Row, Segment, SegmentKind};
use taxiflow_store::{AlertQuery, HistoryStore, HistoryWrite, TimeRange, TrackQuery};

use crate::{
    corrections::correct,
    history::{all_alerts, point, track_seconds},
    samples::*,
};

contract!(
    taxiflow_store::MemoryHistoryStore::new(100_000), crate::influx::start();
    an_erasure_removes_all_of_one_taxi_and_nothing_else,
    an_erasure_takes_any_id_as_text,
    what_is_written_after_an_erasure_is_stored_whatever_was_corrected_before,
);
folder_history_contract!(
    an_erasure_removes_all_of_one_taxi_and_nothing_else,
    an_erasure_takes_any_id_as_text,
    what_is_written_after_an_erasure_is_stored_whatever_was_corrected_before,
);

const DAY_S: i64 = 86_400;
/// Today is between [`T0`] and this many seconds after it.
const FAR_FUTURE_S: i64 = 100 * 365 * DAY_S;

/// Returns something of every kind that a taxi has in history.
fn everything_of(taxi_id: &str) -> HistoryWrite {
    let segment = |start_s: i64, open| Segment {
        taxi_id: taxi_id.to_owned(),
        kind: SegmentKind::Stop.into(),
        start_ms: T0 + start_s * 1000,
        end_ms: T0 + start_s * 1000 + 500,
        open,
        ..Segment::default()
    };
    let day = |start_s: i64, open| Day {
        taxi_id: taxi_id.to_owned(),
        start_ms: T0 + start_s * 1000,
        end_ms: T0 + start_s * 1000 + 500,
        open,
        ..Day::default()
    };
    let at = |second: i64, outcome| Row { time_ms: T0 + second * 1000, outcome, ..row(taxi_id, 1) };
    let rows =
        [at(1, Outcome::Accepted), at(2, Outcome::Jump), at(DAY_S, Outcome::Late), at(FAR_FUTURE_S, Outcome::Accepted)];
    HistoryWrite {
        rows: vec![block(&rows)],
        alerts: vec![alert(taxi_id, 1)],
        segments: vec![segment(0, false), segment(DAY_S, true)],
        days: vec![day(0, false), day(DAY_S, true)],
        ..HistoryWrite::default()
    }
}

/// Returns how many positions, alerts, segments and days the queries about a taxi show.
async fn counts(store: &dyn HistoryStore, taxi_id: &str) -> [usize; 4] {
    let alerts = AlertQuery { taxi_id: Some(taxi_id.to_owned()), ..all_alerts() };
    [
        store.track(&TrackQuery { with_jumps: true, ..whole_track(taxi_id) }).await.unwrap().items.len(),
        store.alerts(&alerts).await.unwrap().items.len(),
        store.segments(taxi_id, TimeRange::ALL, false, 100).await.unwrap().len(),
        store.days(Some(taxi_id), TimeRange::ALL).await.unwrap().len(),
    ]
}

const EVERYTHING: [usize; 4] = [4, 1, 2, 2];

async fn an_erasure_removes_all_of_one_taxi_and_nothing_else(store: &dyn HistoryStore) {
    store.erase("before anything is stored").await.unwrap();
    store.write(&everything_of("7")).await.unwrap();
    store.write(&HistoryWrite { fleet: vec![fleet(1)], ..everything_of("70") }).await.unwrap();
    store.write(&positions(&[row("7", 3)])).await.unwrap();
    let stray = Row { outcome: Outcome::Jump, ..row("7", 4) };
    correct(store, Corrections { set_aside: Some(block(&[stray])), ..Corrections::default() }).await;
    assert_eq!(counts(store, "7").await, [6, 1, 2, 2]);

    for _ in 0..2 {
        store.erase("7").await.unwrap();
        assert_eq!(counts(store, "7").await, [0; 4]);
        assert_eq!(counts(store, "70").await, EVERYTHING);
    }
    let minute = TimeRange { from_ms: T0, to_ms: T0 + 60_000 };
    assert_eq!(store.extent(Some("7")).await.unwrap(), None);
    assert_eq!(store.trend("7", minute, 60_000).await.unwrap(), []);
    assert_eq!(store.alerts(&all_alerts()).await.unwrap().items.len(), 1);
    assert_eq!(store.alert_counts(None, minute, 60_000).await.unwrap()[0].count, 1);
    assert_eq!(store.days(None, TimeRange::ALL).await.unwrap().len(), 2);
    assert_eq!(store.fleet_history(minute, 60_000).await.unwrap()[0].totals, fleet(1).totals.unwrap());
}

async fn an_erasure_takes_any_id_as_text(store: &dyn HistoryStore) {
    let ids: Vec<_> = AWKWARD_IDS.into_iter().chain(["/.*/", "../7", "*"]).collect();
    let rows: Vec<_> = ids.iter().chain(&["kept"]).map(|id| row(id, 1)).collect();
    store.write(&positions(&rows)).await.unwrap();
    for id in ids {
        assert_eq!(track_seconds(store, whole_track(id)).await, [1], "{id:?}");
        store.erase(id).await.unwrap();
        assert_eq!(store.extent(Some(id)).await.unwrap(), None, "{id:?}");
    }
    assert_eq!(track_seconds(store, whole_track("kept")).await, [1]);
}

async fn what_is_written_after_an_erasure_is_stored_whatever_was_corrected_before(store: &dyn HistoryStore) {
    let write = everything_of("7");
    store.write(&write).await.unwrap();
    let corrections = Corrections {
        set_aside: Some(block(&[Row { outcome: Outcome::Jump, ..row("7", 1) }])),
        withdrawn_alerts: write.alerts.clone(),
        withdrawn_segments: write.segments.clone(),
        withdrawn_days: write.days.clone(),
        ..Corrections::default()
    };
    correct(store, corrections).await;
    store.erase("7").await.unwrap();

    store.write(&write).await.unwrap();
    assert_eq!(counts(store, "7").await, EVERYTHING);
    assert_eq!(store.track(&whole_track("7")).await.unwrap().items[0], point(row("7", 1)));
}
