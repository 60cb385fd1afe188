//! The history store's contract for segments, days and the alerts of zones.

use taxiflow_proto::{Alert, AlertKind, Day, Segment, SegmentKind};
use taxiflow_store::{HistoryStore, HistoryWrite, TimeRange, timeline};

use crate::{
    history::{all_alerts, unversioned},
    samples::*,
};

history_contract!(
    a_complete_segment_hides_the_open_one_in_any_order,
    a_timeline_is_paged_and_begins_with_what_is_under_way,
    a_day_holds_its_latest_state,
    the_alerts_of_two_zones_on_one_fix_are_both_kept,
);

pub const TAXI: &str = "a,b c=d\\";

pub fn segment(kind: SegmentKind, from_s: i64, to_s: i64, open: bool) -> Segment {
    let start_ms = T0 + from_s * 1000;
    let end_ms = T0 + to_s * 1000;
    let measures = Segment {
        start_latitude: 39.9,
        end_longitude: -116.123_456_7,
        distance_mm: 1_234_567,
        top_speed_kmh: 61.3,
        ..Segment::default()
    };
    Segment { taxi_id: TAXI.to_owned(), kind: kind.into(), start_ms, end_ms, as_of_ms: end_ms, open, ..measures }
}

async fn put(store: &dyn HistoryStore, segments: &[Segment]) {
    store.write(&HistoryWrite { segments: segments.to_vec(), ..HistoryWrite::default() }).await.unwrap();
}

async fn a_complete_segment_hides_the_open_one_in_any_order(store: &dyn HistoryStore) {
    let stop = segment(SegmentKind::Stop, 0, 400, false);
    let speeding = segment(SegmentKind::Speeding, 0, 9, true);
    for written in [
        segment(SegmentKind::Drive, 0, 100, true),
        stop.clone(),
        segment(SegmentKind::Drive, 0, 200, true),
        speeding.clone(),
        stop.clone(),
    ] {
        put(store, &[written]).await;
    }
    put(store, &[Segment { taxi_id: "another".to_owned(), ..stop.clone() }]).await;
    assert_eq!(timeline(store, TAXI, TimeRange::ALL, false, 10).await.unwrap().items, [stop, speeding]);
}

async fn a_timeline_is_paged_and_begins_with_what_is_under_way(store: &dyn HistoryStore) {
    let pair =
        |at: i64| [SegmentKind::Drive, SegmentKind::Speeding].map(|kind| segment(kind, at * 10, at * 10 + 10, false));
    let all: Vec<_> = (0..20).flat_map(pair).collect();
    put(store, &all).await;
    for limit in [1, 3, 100] {
        let mut found = Vec::new();
        let mut from_ms = Some(T0 + 15_000);
        while let Some(range) = from_ms.map(|from_ms| TimeRange { from_ms, to_ms: T0 + 100_000 }) {
            let page = timeline(store, TAXI, range, found.is_empty(), limit).await.unwrap();
            found.extend(page.items);
            from_ms = page.next;
        }
        assert_eq!(found, all[2..20], "in pages of {limit}");
    }
}

async fn a_day_holds_its_latest_state(store: &dyn HistoryStore) {
    let day = |taxi_id: &str, start_s: i64, km: u64, open| {
        let counts = Day {
            driving_ms: 5,
            standing_ms: 6,
            top_speed_kmh: 7.5,
            speed_alerts: 1,
            geofence_alerts: 2,
            zone_alerts: 3,
            ..Day::default()
        };
        Day {
            taxi_id: taxi_id.to_owned(),
            start_ms: T0 + start_s * 1000,
            end_ms: T0 + 99_000,
            distance_mm: km * 1_000_000,
            open,
            ..counts
        }
    };
    let expected = [day("7", 0, 2, true), day(TAXI, 0, 9, false), day(TAXI, 50, 1, true)];
    for written in [&day("7", 0, 1, true), &expected[0], &expected[1], &day(TAXI, 0, 3, true), &expected[2]] {
        store.write(&HistoryWrite { days: vec![written.clone()], ..HistoryWrite::default() }).await.unwrap();
    }
    assert_eq!(store.days(None, TimeRange::ALL).await.unwrap(), expected);
    assert_eq!(store.days(Some(TAXI), TimeRange { from_ms: T0, to_ms: T0 + 50_000 }).await.unwrap(), expected[1..2]);
}

async fn the_alerts_of_two_zones_on_one_fix_are_both_kept(store: &dyn HistoryStore) {
    let entered = |ordinal, zone_id, name| {
        Alert { ordinal, limit_kmh: 30.0, ..Alert::raised_by(&row("7", 1), AlertKind::ZoneEnter) }
            .in_zone(zone_id, name)
    };
    let mut alerts = vec![entered(0, "a", "北京站"), entered(1, "b\"", "\"two\"\nlines\\ 100%")];
    store.write(&HistoryWrite { alerts: alerts.clone(), ..HistoryWrite::default() }).await.unwrap();
    alerts.sort_by(|a, b| b.id.cmp(&a.id));
    assert_eq!(
        store.alerts(&all_alerts()).await.unwrap().items,
        alerts.into_iter().map(unversioned).collect::<Vec<_>>()
    );
}
