//! The history store's contract for corrections.

use std::collections::BTreeMap;

use rand::{Rng, SeedableRng, rngs::SmallRng};
use taxiflow_proto::{
    Alert, AlertKind, Corrections, Day, HistoryBatch, Outcome, Readings, RejectReason, Row, RowBlockBuilder, Segment,
    SegmentKind,
};
use taxiflow_store::{
    AlertQuery, HistoryChanges, HistoryStore, HistoryWrite, PointWithReadings, TimeRange, TrackQuery, timeline,
};

use crate::{
    history::{all_alerts, point, seconds, track_seconds, unversioned},
    samples::*,
    segments_and_days::{TAXI, segment},
};

history_contract!(
    a_fix_that_is_set_aside_shows_only_as_a_jump_whichever_is_stored_first,
    a_fix_keeps_the_reason_for_which_it_was_set_aside,
    setting_a_fix_aside_spares_another_position_of_the_same_time,
    pages_and_trends_leave_out_what_is_set_aside,
    a_withdrawn_alert_stays_withdrawn_until_history_has_it_again,
    a_withdrawal_spares_the_alert_of_another_zone,
    pages_reach_past_many_withdrawals,
    the_last_change_wins_however_the_topic_is_cut_and_read_again,
);

pub async fn correct(store: &dyn HistoryStore, corrections: Corrections) {
    let mut changes = HistoryChanges::default();
    changes.add_corrections(corrections);
    apply(store, &changes).await;
}

async fn add_batch(store: &dyn HistoryStore, batch: HistoryBatch) {
    let mut changes = HistoryChanges::default();
    changes.add_batch(batch);
    apply(store, &changes).await;
}

async fn apply(store: &dyn HistoryStore, changes: &HistoryChanges) {
    assert_eq!(store.write_with_changes(&HistoryWrite::default(), changes).await.unwrap().refused, 0);
}

fn jump(row: Row<'_>) -> Row<'_> {
    Row { outcome: Outcome::Jump, ..row }
}

async fn set_aside(store: &dyn HistoryStore, rows: &[Row<'_>]) {
    let jumps: Vec<_> = rows.iter().copied().map(jump).collect();
    correct(store, Corrections { set_aside: Some(block(&jumps)), ..Corrections::default() }).await;
}

/// Stores alerts as if they came from an alerts topic.
async fn raise(store: &dyn HistoryStore, alerts: &[Alert]) {
    store.write(&HistoryWrite { alerts: alerts.to_vec(), ..HistoryWrite::default() }).await.unwrap();
}

async fn withdraw(store: &dyn HistoryStore, alerts: &[Alert]) {
    correct(store, Corrections { withdrawn_alerts: alerts.to_vec(), ..Corrections::default() }).await;
}

/// Checks that history lists and counts exactly these alerts, which are given newest first.
async fn assert_alerts(store: &dyn HistoryStore, expected: &[Alert]) {
    let expected: Vec<_> = expected.iter().cloned().map(unversioned).collect();
    assert_eq!(store.alerts(&all_alerts()).await.unwrap().items, expected);
    let counts = store.alert_counts(None, TimeRange::ALL, 60_000).await.unwrap();
    assert!(counts.iter().all(|bucket| bucket.count > 0), "{counts:?}");
    assert_eq!(counts.iter().map(|bucket| bucket.count).sum::<u64>(), expected.len() as u64);
}

async fn a_fix_that_is_set_aside_shows_only_as_a_jump_whichever_is_stored_first(store: &dyn HistoryStore) {
    let late = Row { outcome: Outcome::Late, ..row(TAXI, 3) };
    let rounded = Row { latitude: (late.latitude * 1e7 + 4.0).round() / 1e7, ..late };
    let none = Readings::default();
    let rows = [(row(TAXI, 1), none), (row(TAXI, 2), EVERY_READING), (late, none), (row("another", 2), none)];
    let write = HistoryWrite { rows: vec![block_with_readings(&rows)], ..HistoryWrite::default() };
    set_aside(store, &[rounded]).await;
    store.write(&write).await.unwrap();
    set_aside(store, &[row(TAXI, 2), rounded]).await;
    store.write(&write).await.unwrap();

    assert_eq!(store.track(&whole_track(TAXI)).await.unwrap().items, [point(row(TAXI, 1))]);
    assert_eq!(track_seconds(store, whole_track("another")).await, [2]);
    let expected = [(row(TAXI, 1), none), (jump(row(TAXI, 2)), EVERY_READING), (jump(rounded), none)];
    assert_eq!(
        store.track_with_readings(&TrackQuery { with_jumps: true, ..whole_track(TAXI) }).await.unwrap().items,
        expected.map(|(row, readings)| PointWithReadings { point: point(row), readings, reason: None })
    );
}

async fn a_fix_keeps_the_reason_for_which_it_was_set_aside(store: &dyn HistoryStore) {
    let none = Readings::default();
    let mut rows = RowBlockBuilder::default();
    rows.push(&row(TAXI, 1));
    rows.push_with_reason(&jump(row(TAXI, 2)), &none, Some(RejectReason::Inaccurate));
    rows.push(&row(TAXI, 3));
    store.write(&HistoryWrite { rows: vec![rows.take()], ..HistoryWrite::default() }).await.unwrap();
    rows.push_with_reason(&jump(row(TAXI, 3)), &none, Some(RejectReason::Stray));
    correct(store, Corrections { set_aside: Some(rows.take()), ..Corrections::default() }).await;

    let track = store.track_with_readings(&TrackQuery { with_jumps: true, ..whole_track(TAXI) }).await.unwrap();
    let reasons: Vec<_> = track.items.iter().map(|position| position.reason).collect();
    assert_eq!(reasons, [None, Some(RejectReason::Inaccurate), Some(RejectReason::Stray)]);
}

async fn setting_a_fix_aside_spares_another_position_of_the_same_time(store: &dyn HistoryStore) {
    let elsewhere = Row { outcome: Outcome::Late, longitude: 116.5, ..row("7", 1) };
    store.write(&positions(&[row("7", 1), elsewhere])).await.unwrap();
    set_aside(store, &[row("7", 1)]).await;
    assert_eq!(store.track(&whole_track("7")).await.unwrap().items, [point(elsewhere)]);
    set_aside(store, &[elsewhere]).await;
    assert_eq!(store.track(&whole_track("7")).await.unwrap().items, []);
}

async fn pages_and_trends_leave_out_what_is_set_aside(store: &dyn HistoryStore) {
    let is_wrong = |second: &i64| (50..300).contains(second) || *second == 419;
    let rows = |taxi_id, seconds: &[i64]| seconds.iter().map(|&second| row(taxi_id, second)).collect::<Vec<_>>();
    let (wrong, good): (Vec<_>, Vec<_>) = (0..600).partition(is_wrong);
    store.write(&positions(&[rows("7", &wrong), rows("7", &good), rows("faultless", &good)].concat())).await.unwrap();
    set_aside(store, &rows("7", &wrong)).await;

    let paged = TrackQuery { limit: 40, ..whole_track("7") };
    assert_eq!(track_seconds(store, paged.clone()).await, good);
    assert_eq!(track_seconds(store, TrackQuery { with_jumps: true, ..paged }).await, (0..600).collect::<Vec<_>>());
    for range in [TimeRange::ALL, seconds(30, 410)] {
        let expected = store.trend("faultless", range, 60_000).await.unwrap();
        assert!(expected.len() >= 3);
        assert_eq!(store.trend("7", range, 60_000).await.unwrap(), expected);
    }
}

async fn a_withdrawn_alert_stays_withdrawn_until_history_has_it_again(store: &dyn HistoryStore) {
    let alerts = [alert(TAXI, 70), alert(TAXI, 2), alert(TAXI, 1)];
    let identity = |alert: &Alert| Alert {
        taxi_id: alert.taxi_id.clone(),
        kind: alert.kind,
        time_ms: alert.time_ms,
        ..Alert::default()
    };
    withdraw(store, &[identity(&alerts[0])]).await;
    assert_alerts(store, &[]).await;
    raise(store, &alerts).await;
    withdraw(store, &[identity(&alerts[1])]).await;
    raise(store, &alerts).await;
    assert_alerts(store, &alerts[2..]).await;

    let revised = Alert { value: 99.5, ..alerts[1].clone() };
    add_batch(store, HistoryBatch { alerts: vec![revised.clone()], ..HistoryBatch::default() }).await;
    raise(store, &alerts).await;
    assert_alerts(store, &[revised, alerts[2].clone()]).await;
}

async fn a_withdrawal_spares_the_alert_of_another_zone(store: &dyn HistoryStore) {
    let entered = |zone_id| [Alert::raised_by(&row("7", 1), AlertKind::ZoneEnter).in_zone(zone_id, "\"北京\" 100%\\")];
    raise(store, &entered("a")).await;
    add_batch(store, HistoryBatch { alerts: entered("b\"").to_vec(), ..HistoryBatch::default() }).await;
    withdraw(store, &entered("a")).await;
    raise(store, &entered("a")).await;
    assert_alerts(store, &entered("b\"")).await;
    withdraw(store, &entered("b\"")).await;
    assert_alerts(store, &[]).await;
}

async fn pages_reach_past_many_withdrawals(store: &dyn HistoryStore) {
    let mut segments: Vec<_> = (0..400).map(|second| segment(SegmentKind::Stop, second, second + 1, false)).collect();
    let mut alerts: Vec<_> = (0..400).rev().map(|second| alert("7", second)).collect();
    raise(store, &alerts).await;
    add_batch(store, HistoryBatch { segments: segments.clone(), ..HistoryBatch::default() }).await;
    let withdrawn_segments = segments.drain(1..399).collect();
    let withdrawn_alerts = alerts.drain(1..399).collect();
    correct(store, Corrections { withdrawn_segments, withdrawn_alerts, ..Corrections::default() }).await;

    assert_eq!(store.segments(TAXI, TimeRange::ALL, false, 2).await.unwrap(), segments);
    segments.reverse();
    assert_eq!(store.segments(TAXI, TimeRange::ALL, true, 2).await.unwrap(), segments);
    let page = store.alerts(&AlertQuery { limit: 2, ..all_alerts() }).await.unwrap();
    assert_eq!(page.items, alerts.into_iter().map(unversioned).collect::<Vec<_>>());
    assert_eq!(page.next, None);
}

/// A record of the history topic that stores or withdraws the segment, the day and the alert of one second.
#[derive(Debug, Clone, Copy)]
struct Step {
    second: i64,
    is_withdrawal: bool,
    open: bool,
    /// The record's offset, which is stored as a distance or a value to tell the records apart.
    offset: u32,
}

impl Step {
    fn segment(self) -> Segment {
        Segment { distance_mm: self.offset.into(), ..segment(SegmentKind::Drive, self.second, 99, self.open) }
    }

    fn day(self) -> Day {
        let Segment { taxi_id, start_ms, distance_mm, open, .. } = self.segment();
        Day { taxi_id, start_ms, distance_mm, open, ..Day::default() }
    }

    fn alert(self) -> Alert {
        Alert { value: self.offset.into(), ..alert(TAXI, self.second) }
    }

    fn add_to(self, changes: &mut HistoryChanges) {
        let segments = vec![self.segment()];
        let days = vec![self.day()];
        let alerts = vec![self.alert()];
        if self.is_withdrawal {
            changes.add_corrections(Corrections {
                withdrawn_segments: segments,
                withdrawn_days: days,
                withdrawn_alerts: alerts,
                ..Corrections::default()
            });
        } else {
            changes.add_batch(HistoryBatch { segments, days, alerts, ..HistoryBatch::default() });
        }
    }
}

/// Returns the step that holds for each second. With `complete_hides_open`, that is the rule for segments and days.
fn holding(steps: &[Step], complete_hides_open: bool) -> Vec<Step> {
    let mut held: BTreeMap<i64, Step> = BTreeMap::new();
    for step in steps {
        let is_hidden = complete_hides_open && step.open && held.get(&step.second).is_some_and(|held| !held.open);
        if step.is_withdrawal {
            held.remove(&step.second);
        } else if !is_hidden {
            held.insert(step.second, *step);
        }
    }
    held.into_values().collect()
}

async fn the_last_change_wins_however_the_topic_is_cut_and_read_again(store: &dyn HistoryStore) {
    let mut random = SmallRng::seed_from_u64(1);
    let mut steps = Vec::new();
    for _ in 0..20 {
        // The sink crashed before it committed the last few records that it wrote.
        let committed = steps.len().saturating_sub(random.random_range(0..12));
        for _ in 0..12 {
            steps.push(Step {
                second: random.random_range(0..5),
                is_withdrawal: random.random_bool(0.35),
                open: random.random_bool(0.5),
                offset: steps.len() as u32,
            });
        }
        for write in steps[committed..].chunks(random.random_range(2..16)) {
            let mut changes = HistoryChanges::default();
            write.iter().for_each(|step| step.add_to(&mut changes));
            apply(store, &changes).await;
        }
        let entries = holding(&steps, true);
        let segments: Vec<_> = entries.iter().map(|step| step.segment()).collect();
        assert_eq!(timeline(store, TAXI, TimeRange::ALL, false, 9).await.unwrap().items, segments);
        let days: Vec<_> = entries.iter().map(|step| step.day()).collect();
        assert_eq!(store.days(None, TimeRange::ALL).await.unwrap(), days);
        let alerts: Vec<_> = holding(&steps, false).into_iter().rev().map(Step::alert).collect();
        assert_alerts(store, &alerts).await;
    }
}
