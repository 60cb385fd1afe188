//! The contract of the history store.

use taxiflow_proto::{Alert, AlertKind, FleetMetrics, Outcome, Readings, Row, Totals};
use taxiflow_store::{
    AlertCounts, AlertQuery, HistoryStore, HistoryWrite, MemoryHistoryStore, Point, PointWithReadings, TimeRange,
    TrackQuery, TrendPoint,
};

use crate::samples::*;

history_contract!(
    an_empty_store_has_nothing,
    every_field_of_a_point_comes_back,
    each_point_has_its_own_readings,
    late_fixes_take_their_place_in_time,
    a_position_comes_back_once_and_exactly,
    a_jump_or_a_late_fix_never_replaces_an_accepted_one,
    any_id_stays_text,
    a_long_track_is_paged_and_thinned,
    trends_cover_accepted_fixes,
    pages_of_alerts_survive_equal_times,
    a_newer_replay_hides_the_totals_of_an_older,
    corrected_totals_may_be_lower,
    hotspots_come_back_once_by_time_and_position,
);

pub fn seconds(from: i64, to: i64) -> TimeRange {
    TimeRange { from_ms: T0 + from * 1000, to_ms: T0 + to * 1000 }
}

pub fn all_alerts() -> AlertQuery {
    AlertQuery { taxi_id: None, kind: None, range: TimeRange::ALL, after: None, limit: 1000 }
}

pub fn unversioned(alert: Alert) -> Alert {
    Alert { version: None, ..alert }
}

/// Returns the point that history should keep for a sample row.
pub fn point(row: Row<'_>) -> Point {
    let Row { time_ms, latitude, longitude, outcome, speed_kmh, avg_speed_kmh, distance_km, .. } = row;
    Point { time_ms, latitude, longitude, outcome, speed_kmh, avg_speed_kmh, distance_km, latency_ms: Some(4) }
}

pub async fn track_seconds(store: &dyn HistoryStore, mut query: TrackQuery) -> Vec<i64> {
    let mut found = Vec::new();
    loop {
        let page = store.track(&query).await.unwrap();
        found.extend(page.items.iter().map(|point| (point.time_ms - T0) / 1000));
        let Some(next) = page.next else { return found };
        assert_eq!(page.items.len(), query.limit);
        query.range.from_ms = next;
    }
}

async fn an_empty_store_has_nothing(store: &dyn HistoryStore) {
    store.write(&HistoryWrite::default()).await.unwrap();
    store.ping().await.unwrap();
    assert_eq!(store.extent(None).await.unwrap(), None);
    assert_eq!(store.track(&whole_track("7")).await.unwrap().items, []);
    assert_eq!(store.alerts(&all_alerts()).await.unwrap().items, []);
    assert_eq!(store.fleet_history(TimeRange::ALL, 1000).await.unwrap(), []);
}

async fn every_field_of_a_point_comes_back(store: &dyn HistoryStore) {
    let row = row_with_every_field(Outcome::Late);
    store.write(&positions(&[row])).await.unwrap();
    assert_eq!(store.track(&whole_track(row.taxi_id)).await.unwrap().items, [point(row)]);
}

async fn each_point_has_its_own_readings(store: &dyn HistoryStore) {
    let rows = [
        (row("7", 1), Readings::default()),
        (row("7", 2), EVERY_READING),
        (Row { outcome: Outcome::Late, ..row("7", 3) }, Readings { accuracy_m: Some(0.1), ..Readings::default() }),
        (row("7", 4), Readings::default()),
    ];
    store.write(&HistoryWrite { rows: vec![block_with_readings(&rows)], ..HistoryWrite::default() }).await.unwrap();
    let expected = rows.map(|(row, readings)| PointWithReadings { point: point(row), readings, reason: None });
    assert_eq!(store.track_with_readings(&whole_track("7")).await.unwrap().items, expected);
}

async fn late_fixes_take_their_place_in_time(store: &dyn HistoryStore) {
    store.write(&positions(&[row("7", 0), row("7", 9)])).await.unwrap();
    for second in (1..9).rev() {
        store.write(&positions(&[Row { outcome: Outcome::Late, ..row("7", second) }])).await.unwrap();
    }
    assert_eq!(track_seconds(store, TrackQuery { limit: 3, ..whole_track("7") }).await, (0..10).collect::<Vec<_>>());
}

async fn a_position_comes_back_once_and_exactly(store: &dyn HistoryStore) {
    let before_1970 = Row { time_ms: -1500, ..row("8", 1) };
    let write = positions(&[row("7", 5), before_1970, row("7", 1), row("8", 9)]);
    for _ in 0..2 {
        assert_eq!(store.write(&write).await.unwrap().stored, 4);
    }
    assert_eq!(store.track(&whole_track("7")).await.unwrap().items, [point(row("7", 1)), point(row("7", 5))]);
    assert_eq!(track_seconds(store, TrackQuery { range: seconds(1, 5), ..whole_track("7") }).await, [1]);
    assert!(track_seconds(store, TrackQuery { range: seconds(5, 1), ..whole_track("7") }).await.is_empty());
    assert_eq!(store.extent(Some("7")).await.unwrap(), Some(TimeRange { from_ms: T0 + 1000, to_ms: T0 + 5001 }));
    assert_eq!(store.extent(None).await.unwrap(), Some(TimeRange { from_ms: -1500, to_ms: T0 + 9001 }));
    assert_eq!(store.extent(Some("9")).await.unwrap(), None);
}

async fn a_jump_or_a_late_fix_never_replaces_an_accepted_one(store: &dyn HistoryStore) {
    let with = |outcome, second| Row { outcome, latitude: 1.0, ..row("7", second) };
    let late = with(Outcome::Late, 2);
    let jump = with(Outcome::Jump, 3);
    store.write(&positions(&[row("7", 1), with(Outcome::Jump, 2), jump])).await.unwrap();
    let others =
        [with(Outcome::Late, 1), with(Outcome::Jump, 1), with(Outcome::Repeat, 1), with(Outcome::Repeat, 4), late];
    assert_eq!(store.write(&positions(&others)).await.unwrap().stored, 3);
    assert_eq!(store.track(&whole_track("7")).await.unwrap().items, [row("7", 1), late].map(point));
    let with_jumps = TrackQuery { with_jumps: true, ..whole_track("7") };
    assert_eq!(store.track(&with_jumps).await.unwrap().items, [row("7", 1), late, jump].map(point));
}

async fn any_id_stays_text(store: &dyn HistoryStore) {
    let rows: Vec<_> = (0..).zip(AWKWARD_IDS).map(|(second, id)| row(id, second)).collect();
    let alerts: Vec<_> = rows.iter().map(|row| Alert::raised_by(row, AlertKind::Geofence)).collect();
    let written = store.write(&HistoryWrite { alerts: alerts.clone(), ..positions(&rows) }).await.unwrap();
    assert_eq!((written.stored, written.refused), (2 * rows.len() as u64, 0));
    for (row, alert) in rows.into_iter().zip(alerts) {
        assert_eq!(store.track(&whole_track(row.taxi_id)).await.unwrap().items, [point(row)], "{:?}", row.taxi_id);
        let query = AlertQuery { taxi_id: Some(row.taxi_id.to_owned()), ..all_alerts() };
        assert_eq!(store.alerts(&query).await.unwrap().items, [unversioned(alert)]);
    }
}

async fn a_long_track_is_paged_and_thinned(store: &dyn HistoryStore) {
    let both = |second| [row("7", second), Row { outcome: Outcome::Late, ..row("7", second) }];
    store.write(&positions(&(0..15_000).flat_map(both).collect::<Vec<_>>())).await.unwrap();
    let all: Vec<_> = (0..15_000).collect();
    assert_eq!(track_seconds(store, TrackQuery { limit: 4001, ..whole_track("7") }).await, all);
    let thinned = TrackQuery { every_ms: Some(60_000), limit: 200, range: seconds(0, 15_000), ..whole_track("7") };
    assert_eq!(track_seconds(store, thinned).await, all.into_iter().step_by(60).collect::<Vec<_>>());
}

async fn trends_cover_accepted_fixes(store: &dyn HistoryStore) {
    let slow = Row { processed_at_ms: SENT + 20 + 7, ..row("7", 20) };
    let late = Row { outcome: Outcome::Late, ..row("7", 30) };
    let backfilled = |second| Row { sent_at_ms: 0, processed_at_ms: 0, ..row("7", second) };
    let rows = [slow, backfilled(0), row("7", 10), late, row("8", 15), backfilled(200), row("7", 999)];
    store.write(&positions(&rows)).await.unwrap();
    assert_eq!(store.track(&whole_track("7")).await.unwrap().items[0].latency_ms, None);
    let bucket = |second: i64, fixes, speed_kmh, latency_ms, last: Row<'_>| TrendPoint {
        time_ms: T0 + second * 1000,
        fixes,
        speed_kmh,
        max_speed_kmh: last.speed_kmh,
        avg_speed_kmh: last.avg_speed_kmh,
        distance_km: last.distance_km,
        latency_ms,
    };
    let expected = [bucket(0, 3, 20.0, Some(5.5), slow), bucket(180, 1, 210.0, None, backfilled(200))];
    assert_eq!(store.trend("7", seconds(0, 999), 60_000).await.unwrap(), expected);
}

async fn pages_of_alerts_survive_equal_times(store: &dyn HistoryStore) {
    let mut alerts: Vec<_> = (0..400).map(|n| alert(&n.to_string(), [1, 61, 61, 62][n % 4])).collect();
    let geofence = Alert::raised_by(&Row { ended: true, ..row("1", 61) }, AlertKind::Geofence);
    alerts.push(geofence.clone());
    for _ in 0..2 {
        store.write(&HistoryWrite { alerts: alerts.clone(), ..HistoryWrite::default() }).await.unwrap();
    }
    let mut query = AlertQuery { limit: 30, ..all_alerts() };
    let mut found = Vec::new();
    loop {
        let page = store.alerts(&query).await.unwrap();
        found.extend(page.items);
        query.after = page.next;
        if query.after.is_none() {
            break;
        }
    }
    alerts.sort_by_key(|alert| std::cmp::Reverse((alert.time_ms, alert.id.clone())));
    assert_eq!(found, alerts.into_iter().map(unversioned).collect::<Vec<_>>());

    let by_kind = AlertQuery { kind: Some(AlertKind::Geofence), ..all_alerts() };
    assert_eq!(store.alerts(&by_kind).await.unwrap().items, [unversioned(geofence)]);
    assert_eq!(store.alerts(&AlertQuery { range: seconds(1, 61), ..all_alerts() }).await.unwrap().items.len(), 100);

    let counted = |second: i64, kind, count| AlertCounts { time_ms: T0 + second * 1000, kind, count };
    let of_all =
        [counted(0, AlertKind::Speed, 100), counted(60, AlertKind::Speed, 300), counted(60, AlertKind::Geofence, 1)];
    assert_eq!(store.alert_counts(None, TimeRange::ALL, 60_000).await.unwrap(), of_all);
    assert_eq!(
        store.alert_counts(Some("0"), seconds(0, 600), 60_000).await.unwrap(),
        [counted(0, AlertKind::Speed, 1)]
    );
}

async fn a_newer_replay_hides_the_totals_of_an_older(store: &dyn HistoryStore) {
    let write = async |fleet| store.write(&HistoryWrite { fleet, ..HistoryWrite::default() }).await.unwrap();
    let history = async || {
        let points = store.fleet_history(TimeRange::ALL, 60_000).await.unwrap();
        points.into_iter().map(|point| ((point.time_ms - T0) / 1000, Some(point.totals))).collect::<Vec<_>>()
    };
    let undated = FleetMetrics { event_time_ms: 0, ..fleet(0) };
    write(vec![undated, fleet(10), fleet(50), fleet(70), fleet(190)]).await;
    assert_eq!(history().await, [(0, fleet(50).totals), (60, fleet(70).totals), (180, fleet(190).totals)]);

    let replayed = |second: i64| FleetMetrics { event_time_ms: T0 + second * 1000, ..fleet(1000 + second) };
    write(vec![replayed(20), replayed(130)]).await;
    assert_eq!(history().await, [(0, replayed(20).totals), (120, replayed(130).totals)]);
}

async fn corrected_totals_may_be_lower(store: &dyn HistoryStore) {
    let totals = Totals { accepted: 1, distance_mm: 5, ..Totals::default() };
    let corrected = FleetMetrics { totals: Some(totals), published_at_ms: SENT + 99, ..fleet(70) };
    for written in [fleet(10), fleet(70), corrected] {
        store.write(&HistoryWrite { fleet: vec![written], ..HistoryWrite::default() }).await.unwrap();
    }
    let history = store.fleet_history(TimeRange::ALL, 60_000).await.unwrap();
    assert_eq!(history.iter().map(|point| point.totals).collect::<Vec<_>>(), [fleet(10).totals.unwrap(), totals]);
}

#[tokio::test]
async fn a_full_memory_store_drops_what_came_first_and_counts_it() {
    let store = MemoryHistoryStore::new(64);
    let rows: Vec<_> = (0..200).map(|second| row(if second < 10 { "gone" } else { "7" }, second)).collect();
    let alerts = (0..10).map(|second| alert("7", second)).collect();
    assert_eq!(store.write(&HistoryWrite { alerts, ..positions(&rows) }).await.unwrap().evicted, 136 + 6);
    assert_eq!(track_seconds(&store, whole_track("7")).await, (136..200).collect::<Vec<_>>());
    assert_eq!(store.extent(Some("gone")).await.unwrap(), None);
    assert_eq!(store.extent(None).await.unwrap().unwrap().from_ms, T0 + 136_000);
    let kept = [9, 8, 7, 6].map(|second| unversioned(alert("7", second)));
    assert_eq!(store.alerts(&all_alerts()).await.unwrap().items, kept);
}

async fn hotspots_come_back_once_by_time_and_position(store: &dyn HistoryStore) {
    let hotspot = |second: i64, longitude| taxiflow_proto::Hotspot {
        city: "rome".to_owned(),
        time_ms: T0 + second * 1000,
        latitude: 41.9,
        longitude,
        cells: vec![0x881e80509bfffff, 0x881e8050d7fffff],
        speed_kmh: 7.25,
        surrounding_speed_kmh: 30.0,
    };
    let hotspots = vec![vec![hotspot(0, 12.5), hotspot(0, -179.0)], vec![hotspot(300, 12.5)]];
    let write = HistoryWrite { hotspots, ..HistoryWrite::default() };
    for _ in 0..2 {
        assert_eq!(store.write(&write).await.unwrap().stored, 3);
    }
    let between = |west, east| Some(taxiflow_store::BoundingBox { west, south: -1.0, east, north: 42.0 });
    let in_rome = store.hotspots(TimeRange::ALL, between(12.0, 13.0), 9).await.unwrap();
    assert_eq!(in_rome, [hotspot(300, 12.5), hotspot(0, 12.5)]);
    assert_eq!(store.hotspots(TimeRange::ALL, between(170.0, -170.0), 9).await.unwrap(), [hotspot(0, -179.0)]);
    assert_eq!(store.hotspots(seconds(0, 300), None, 9).await.unwrap().len(), 2);
    assert_eq!(store.hotspots(TimeRange::ALL, None, 1).await.unwrap(), [hotspot(300, 12.5)]);
}
