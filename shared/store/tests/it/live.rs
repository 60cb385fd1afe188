//! The contract of the live store.

use rand::{Rng, SeedableRng, rngs::SmallRng};
use taxiflow_fleet::distance_km;
use taxiflow_proto::{Alert, Changes, FleetMetrics, Outcome, Readings, Row, Totals, Version};
use taxiflow_store::{BoundingBox, LiveStore, LiveWrite, Offset, Progress, Status, Statuses, Taxi, TaxiQuery};

use crate::samples::*;

live_contract!(
    an_empty_store_has_nothing,
    every_field_of_a_row_comes_back,
    a_taxi_has_the_readings_of_its_newest_row_alone,
    the_highest_version_wins_whatever_its_time,
    jumps_and_late_fixes_move_no_taxi,
    any_id_stays_text,
    pages_hold_each_match_once,
    searches_agree_with_arithmetic_all_over_the_earth,
    recent_alerts_are_bounded_and_never_doubled,
    totals_never_go_back,
    corrected_totals_may_be_lower,
    offsets_move_only_without_a_gap,
    ended_taxis_are_forgotten_in_time,
    an_erasure_removes_one_taxis_row_and_alerts_and_nothing_else,
    an_erasure_spares_what_is_newer_than_it,
);

async fn put(store: &dyn LiveStore, rows: &[Row<'_>]) {
    assert!(store.write(&live_write(rows, &[], None), &[]).await.unwrap());
}

async fn all_pages(store: &dyn LiveStore, mut query: TaxiQuery) -> Vec<String> {
    let mut ids = Vec::new();
    loop {
        let page = store.taxis(&query).await.unwrap();
        assert!(page.items.len() == query.limit || page.next.is_none());
        ids.extend(page.items.iter().map(|taxi| taxi.id().to_owned()));
        query.after = page.next;
        if query.after.is_none() {
            return ids;
        }
    }
}

fn sorted_ids<'a>(rows: impl IntoIterator<Item = &'a Row<'a>>) -> Vec<&'a str> {
    let mut ids: Vec<_> = rows.into_iter().map(|row| row.taxi_id).collect();
    ids.sort_unstable();
    ids
}

async fn an_empty_store_has_nothing(store: &dyn LiveStore) {
    store.ping().await.unwrap();
    assert_eq!(store.taxi("1").await.unwrap(), None);
    assert_eq!(store.nearest(39.9, 116.4, 3, Statuses::ALL).await.unwrap(), []);
    assert_eq!(store.recent_alerts(10).await.unwrap(), Default::default());
    assert_eq!(store.snapshot().await.unwrap(), Default::default());
}

async fn every_field_of_a_row_comes_back(store: &dyn LiveStore) {
    let row = row_with_every_field(Outcome::Repeat);
    put(store, &[row]).await;
    assert_eq!(store.taxi(row.taxi_id).await.unwrap().unwrap().row(), row);
}

async fn a_taxi_has_the_readings_of_its_newest_row_alone(store: &dyn LiveStore) {
    let hired = Readings { hired: Some(false), ..Readings::default() };
    let jump = Row { outcome: Outcome::Jump, ..row("7", 9) };
    let steps = [
        (vec![(row("7", 1), hired), (row("7", 2), EVERY_READING), (jump, hired)], EVERY_READING),
        (vec![(row("7", 1), hired)], EVERY_READING),
        (vec![(row("7", 3), hired)], hired),
        (vec![(row("7", 4), Readings::default())], Readings::default()),
    ];
    for (rows, expected) in steps {
        let mut write = LiveWrite::new(RECENT_ALERTS);
        write.add_rows(&block_with_readings(&rows));
        store.write(&write, &[]).await.unwrap();
        let taxi = store.taxi("7").await.unwrap().unwrap();
        assert_eq!(taxi.readings(), expected);
        assert_eq!(store.nearest(39.9, 116.4, 1, Statuses::ALL).await.unwrap()[0].taxi, taxi);
        assert_eq!(store.taxis(&TaxiQuery { limit: 1, ..TaxiQuery::default() }).await.unwrap().items[0], taxi);
        assert_eq!(store.snapshot().await.unwrap().taxis, [taxi]);
    }
}

async fn the_highest_version_wins_whatever_its_time(store: &dyn LiveStore) {
    let big = 1 << 60;
    let rising = [(1, 0, 0), (1, 0, 255), (1, 0, 256), (1, big, 7), (1, big + 1, 0), (big, 0, 0), (big + 1, 0, 0)];
    let rows = (0..).zip(rising).map(|(step, (epoch, offset, index))| Row {
        version: Version { epoch, offset, place: index },
        ..row("7", 100 - step)
    });
    let rows: Vec<_> = rows.collect();
    for (step, newest) in rows.iter().enumerate() {
        put(store, &[*newest]).await;
        put(store, &[Row { processed_at_ms: 1, ..*newest }]).await;
        for older in &rows[..step] {
            put(store, &[*older]).await;
        }
        assert_eq!(store.taxi("7").await.unwrap(), Some(Taxi::from(*newest)));
    }
}

async fn jumps_and_late_fixes_move_no_taxi(store: &dyn LiveStore) {
    let with = |outcome, second| Row { outcome, ..row("7", second) };
    put(store, &[row("7", 2), row("7", 1), with(Outcome::Jump, 3), with(Outcome::Late, 4)]).await;
    assert_eq!(store.taxi("7").await.unwrap().unwrap().row(), row("7", 2));
    let ended = Row { ended: true, ..with(Outcome::Repeat, 5) };
    put(store, &[ended]).await;
    assert_eq!(store.taxi("7").await.unwrap().unwrap().row(), ended);
}

async fn any_id_stays_text(store: &dyn LiveStore) {
    let rows = AWKWARD_IDS.map(|id| row(id, 1));
    put(store, &rows).await;
    for row in rows {
        assert_eq!(store.taxi(row.taxi_id).await.unwrap().unwrap().row(), row);
    }
    assert_eq!(all_pages(store, TaxiQuery { limit: 1, ..TaxiQuery::default() }).await, sorted_ids(&rows));
    assert_eq!(store.nearest(39.9, 116.4, 100, Statuses::ALL).await.unwrap().len(), rows.len());
}

async fn pages_hold_each_match_once(store: &dyn LiveStore) {
    let ids: Vec<_> = (0..2500).map(|number| number.to_string()).collect();
    let rows = (0..).zip(&ids).map(|(n, id)| Row {
        ended: n % 100 == 0,
        speed_kmh: (n % 2) as f64,
        in_range: n % 3 == 0,
        ..row(id, n)
    });
    let rows: Vec<_> = rows.collect();
    put(store, &rows).await;
    let query = TaxiQuery { limit: 100, ..TaxiQuery::default() };
    let only = |status| TaxiQuery { statuses: Statuses::from_iter([status]), ..query.clone() };
    let up_to = |north| TaxiQuery {
        within: Some(BoundingBox { west: 116.0, south: 39.0, east: 117.0, north }),
        ..query.clone()
    };
    type Wanted = fn(&Row<'_>) -> bool;
    let cases: [(TaxiQuery, Wanted); 7] = [
        (query.clone(), |_| true),
        (only(Status::Ended), |row| row.ended),
        (only(Status::Moving), |row| row.speed_kmh > 0.0),
        (only(Status::Standing), |row| row.speed_kmh == 0.0 && !row.ended),
        (TaxiQuery { in_range: Some(false), ..query.clone() }, |row| !row.in_range),
        (up_to(39.91), |row| row.latitude <= 39.91),
        (up_to(39.97), |row| row.latitude <= 39.97),
    ];
    for (query, wanted) in cases {
        assert_eq!(
            all_pages(store, query.clone()).await,
            sorted_ids(rows.iter().filter(|row| wanted(row))),
            "{query:?}"
        );
    }
    assert_eq!(store.snapshot().await.unwrap().taxis.len(), rows.len());
}

async fn searches_agree_with_arithmetic_all_over_the_earth(store: &dyn LiveStore) {
    let centres = [(39.9, 116.4), (-17.0, 180.0), (90.0, 0.0), (85.05, 20.0), (-89.0, -70.0), (74.0, 25.0), (0.0, 0.0)];
    let mut random = SmallRng::seed_from_u64(1);
    let mut near = |centre: usize| {
        let (latitude, longitude) = centres[centre % centres.len()];
        let spread = 10f64.powf(random.random_range(-3.0..0.8));
        let north = random.random_range(-spread..spread);
        let east = random.random_range(-spread..spread);
        ((latitude + north).clamp(-90.0, 90.0), (longitude + east + 540.0) % 360.0 - 180.0)
    };
    let ids: Vec<_> = (0..700).map(|number| number.to_string()).collect();
    // Each taxi has been somewhere else before, and must not be found there.
    let mut rows = Vec::new();
    for second in [1, 2] {
        let moved = ids.iter().enumerate().map(|(n, id)| {
            let (latitude, longitude) = near(n + second);
            Row { latitude, longitude, ended: n % 5 != 0, ..row(id, second as i64) }
        });
        rows = moved.collect();
        put(store, &rows).await;
    }
    for round in 0..140 {
        let a = near(round);
        let b = near(round);
        let within = BoundingBox { west: a.1, south: a.0.min(b.0), east: b.1, north: a.0.max(b.0) };
        let inside = |row: &&Row<'_>| {
            (within.south..=within.north).contains(&row.latitude)
                && (row.longitude - a.1).rem_euclid(360.0) <= (b.1 - a.1).rem_euclid(360.0)
        };
        let query = TaxiQuery { within: Some(within), limit: 40, ..TaxiQuery::default() };
        assert_eq!(all_pages(store, query).await, sorted_ids(rows.iter().filter(inside)), "{within:?}");

        let (k, statuses) = [(1, Statuses::ALL), (7, Statuses::ON_A_TRIP), (120, Statuses::ALL)][round % 3];
        let candidates = rows.iter().filter(|row| statuses == Statuses::ALL || !row.ended);
        let mut expected: Vec<_> = candidates.map(|row| distance_km(a, (row.latitude, row.longitude))).collect();
        expected.sort_by(f64::total_cmp);
        let found = store.nearest(a.0, a.1, k, statuses).await.unwrap();
        assert_eq!(found.iter().map(|near| near.distance_km).collect::<Vec<_>>(), expected[..k], "from {a:?}");
    }
}

async fn recent_alerts_are_bounded_and_never_doubled(store: &dyn LiveStore) {
    let put = async |alerts: &[Alert]| store.write(&live_write(&[], alerts, None), &[]).await.unwrap();
    for second in [3, 1, 2, 8, 7, 6, 5, 4, 8, 1] {
        put(&[alert("7", second), alert("7", second)]).await;
    }
    let recent = store.recent_alerts(100).await.unwrap();
    assert_eq!((recent.total, recent.alerts), (5, [8, 7, 6, 5, 4].map(|second| alert("7", second)).to_vec()));

    let replayed =
        Alert { version: Some(version(99)), sent_at_ms: SENT + 99, processed_at_ms: SENT + 99, ..alert("7", 5) };
    let same_block = Alert { sent_at_ms: SENT + 99, processed_at_ms: SENT + 99, ..alert("8", 10) };
    put(&[same_block.clone(), replayed.clone()]).await;
    put(&[alert("7", 5)]).await;
    store.write(&live_write(&[], &[], Some(fleet(1))), &[]).await.unwrap();
    let recent = store.recent_alerts(3).await.unwrap();
    assert_eq!((recent.total, recent.alerts), (56, vec![same_block, replayed, alert("7", 8)]));
    assert_eq!(store.snapshot().await.unwrap().alerts.len(), RECENT_ALERTS);
}

async fn totals_never_go_back(store: &dyn LiveStore) {
    let settled = FleetMetrics { changes: Some(Changes::default()), published_at_ms: SENT + 50, ..fleet(2) };
    let stale = FleetMetrics { published_at_ms: SENT + 60, ..fleet(1) };
    for (written, held) in
        [(fleet(2), fleet(2)), (stale, fleet(2)), (settled, settled), (fleet(2), settled), (fleet(3), fleet(3))]
    {
        store.write(&live_write(&[], &[], Some(written)), &[]).await.unwrap();
        assert_eq!(store.fleet().await.unwrap(), Some(held));
    }
}

async fn corrected_totals_may_be_lower(store: &dyn LiveStore) {
    let lower = Some(Totals { accepted: 1, distance_mm: 5, ..Totals::default() });
    let corrected = FleetMetrics { totals: lower, published_at_ms: SENT + 50, ..fleet(2) };
    let corrected_again = FleetMetrics { totals: Some(Totals::default()), ..fleet(3) };
    for written in [fleet(2), corrected, corrected_again] {
        store.write(&live_write(&[], &[], Some(written)), &[]).await.unwrap();
        assert_eq!(store.fleet().await.unwrap(), Some(written));
    }
}

async fn offsets_move_only_without_a_gap(store: &dyn LiveStore) {
    let at = |offset| Offset { topic: "city.rows".to_owned(), partition: 3, offset };
    let write =
        async |from, to| store.write(&live_write(&[], &[], None), &[Progress { from: at(from), to }]).await.unwrap();
    assert!(!write(0, 10).await, "the partition is unknown");
    store.begin(&[at(0)]).await.unwrap();
    assert!(write(0, 10).await);
    assert!(write(2, 5).await, "a copy of the sink that was paused repeats an old write");
    assert!(!write(11, 20).await, "offset 10 is missing");
    assert_eq!(store.snapshot().await.unwrap().offsets, [at(10)]);
    store.begin(&[at(1)]).await.unwrap();
    assert_eq!(store.offsets().await.unwrap(), [at(1)]);
}

async fn ended_taxis_are_forgotten_in_time(store: &dyn LiveStore) {
    let ended = |id, second| Row { ended: true, ..row(id, second) };
    let ids: Vec<_> = (0..300).map(|number| number.to_string()).collect();
    put(store, &ids.iter().map(|id| ended(id, 1)).collect::<Vec<_>>()).await;
    put(store, &[row("driving", 1), row("7", 2), ended("just ended", 50)]).await;
    assert_eq!(store.forget_ended(row("", 50).processed_at_ms).await.unwrap(), 299);
    assert_eq!(all_pages(store, TaxiQuery { limit: 2, ..TaxiQuery::default() }).await, ["7", "driving", "just ended"]);
    assert_eq!(store.taxi("7").await.unwrap().unwrap().row(), row("7", 2));
    assert_eq!(store.nearest(39.9, 116.4, 1, Statuses::ALL).await.unwrap()[0].taxi.id(), "driving");
}

async fn an_erasure_removes_one_taxis_row_and_alerts_and_nothing_else(store: &dyn LiveStore) {
    let kept = row("kept", 1);
    for (id, ended) in AWKWARD_IDS.into_iter().zip([false, true].into_iter().cycle()) {
        let alerts = [alert(id, 1), alert("kept", 2), Alert { version: None, ..alert(id, 3) }];
        store.write(&live_write(&[Row { ended, ..row(id, 1) }, kept], &alerts, Some(fleet(1))), &[]).await.unwrap();
        store.erase(id, version(5)).await.unwrap();

        assert_eq!(store.taxi(id).await.unwrap(), None, "{id:?}");
        assert_eq!(all_pages(store, TaxiQuery { limit: 1, ..TaxiQuery::default() }).await, ["kept"]);
        let nearest = store.nearest(kept.latitude, kept.longitude, 10, Statuses::ALL).await.unwrap();
        assert_eq!(nearest.iter().map(|near| near.taxi.id()).collect::<Vec<_>>(), ["kept"]);
        let snapshot = store.snapshot().await.unwrap();
        assert_eq!(snapshot.taxis, [Taxi::from(kept)]);
        assert_eq!(snapshot.alerts, [alert("kept", 2)]);
        assert_eq!(snapshot.fleet, Some(fleet(1)));
    }
    store.erase("unknown", version(5)).await.unwrap();
    assert_eq!(store.forget_ended(i64::MAX).await.unwrap(), 0);
}

async fn an_erasure_spares_what_is_newer_than_it(store: &dyn LiveStore) {
    let earlier_time = Row { version: version(6), ..row("7", 1) };
    store.write(&live_write(&[earlier_time], &[alert("7", 4), alert("7", 6)], None), &[]).await.unwrap();
    store.erase("7", version(5)).await.unwrap();
    assert_eq!(store.taxi("7").await.unwrap(), Some(Taxi::from(earlier_time)));
    assert_eq!(store.recent_alerts(10).await.unwrap().alerts, [alert("7", 6)]);

    store.erase("7", version(7)).await.unwrap();
    store.write(&live_write(&[row("7", 8)], &[alert("7", 8)], None), &[]).await.unwrap();
    assert_eq!(store.taxi("7").await.unwrap(), Some(Taxi::from(row("7", 8))));
    assert_eq!(store.recent_alerts(10).await.unwrap().alerts, [alert("7", 8)]);
}
