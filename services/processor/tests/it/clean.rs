//! What the processor publishes under the `clean` profile. The rules have their own tests in `taxiflow-clean`.

use taxiflow_proto::*;
use taxiflow_service::settings::Span;
use taxiflow_stream::topics;

use crate::{TestProcessor, drive, history::History, km, north};

fn started() -> TestProcessor {
    TestProcessor::new(|_| {}).started()
}

fn send_with(processor: &TestProcessor, fix: Fix<'_>, readings: Readings) {
    let mut block = FixBlockBuilder::default();
    block.push_with(fix, &readings);
    processor.send_block(0, block.take(time::now_ms()));
}

/// The taxi drives 8 km north, speeding on the way, stands there for ten minutes, and comes back.
fn there_and_back() -> Vec<Fix<'static>> {
    let out = [0.0, 0.5, 1.0, 1.5, 2.0, 3.5, 5.0, 6.5, 7.0, 7.5];
    let back = (0..16).rev().map(|halves| f64::from(halves) / 2.0);
    let kms = out.into_iter().chain([8.0; 11]).chain(back);
    kms.zip(0..).map(|(km, minute)| north("7", minute * 60, km)).collect()
}

/// Sends the parts one after another, with a sweep after each.
fn with_a_zone_at_the_far_end(parts: &[&[Fix<'_>]]) -> (TestProcessor, Totals) {
    let processor = started();
    processor.put_zone("far", Some(8.0));
    for part in parts {
        processor.send(0, 0, part);
        processor.sweep_in(0);
    }
    let totals = processor.sweep_in(600);
    (processor, totals)
}

#[test]
fn a_late_buffer_fills_its_gap_in_history_and_notifies_nobody() {
    let fixes = there_and_back();
    let (in_order, expected) = with_a_zone_at_the_far_end(&[&fixes]);
    let history = History::of(&in_order);
    assert_eq!(km(&expected), 16.0);
    let kinds: Vec<_> = history.alerts.values().copied().collect();
    assert_eq!(kinds, [AlertKind::Speed, AlertKind::ZoneEnter, AlertKind::ZoneLeave]);

    let newest_first: Vec<_> = fixes[3..34].iter().rev().copied().collect();
    let (late, totals) = with_a_zone_at_the_far_end(&[&fixes[..3], &fixes[34..], &newest_first]);
    assert_eq!((totals.distance_mm, totals.speed_alerts, totals.late), (expected.distance_mm, 1, 31));
    assert_eq!(History::of(&late), history);
    assert!(late.records(&topics::ALERTS).is_empty() && late.records(&topics::OPERATOR_ALERTS).is_empty());
    assert!(late.rows(&topics::PROCESSED).iter().map(|(_, row)| row.time_ms).is_sorted(), "the marker went back");
    assert_eq!(late.marker("7").distance_km, in_order.marker("7").distance_km);
    assert!(late.reject_reasons().is_empty());
}

#[test]
fn a_late_fix_has_the_speed_of_its_own_time() {
    let processor = started();
    processor.send(0, 0, &[north("7", 0, 0.0), north("7", 360, 1.0), north("7", 420, 2.0), north("7", 480, 3.0)]);
    processor.send(0, 0, &[north("7", 60, 0.5), north("7", 120, 1.0), north("7", 180, 1.0)]);
    processor.totals_at(7);
    let speeds: Vec<_> = processor.history().rows.unwrap().rows().map(|row| row.speed_kmh.round()).collect();
    assert_eq!(speeds, [30.0, 30.0, 0.0]);
}

#[test]
fn a_fix_from_before_the_window_is_rejected_and_changes_nothing() {
    let processor = TestProcessor::new(|settings| settings.rules.late_window = Span::secs(600)).started();
    processor.send(0, 0, &drive("7", (0..20).filter(|minute| *minute != 5)));
    processor.send(0, 0, &[north("7", 300, 2.9)]);
    let totals = processor.sweep_in(0);
    assert_eq!((km(&totals), totals.late), (9.5, 1));
    assert_eq!(processor.reject_reasons(), ["late"]);
}

#[test]
fn late_fixes_find_their_place_after_many_checkpoints_and_restarts() {
    let zigzag = |step: i64| north("7", step * 60, (step % 20 - 10).abs() as f64 / 2.0);
    let (late, in_time): (Vec<_>, Vec<_>) = (0..=800).partition(|step| (25..=35).contains(&(step % 200)));
    let mut processor = started();
    let mut sent = 0;
    for (index, steps) in in_time.chunks(100).chain(late.chunks(30)).enumerate() {
        processor.send(0, 0, &steps.iter().copied().map(zigzag).collect::<Vec<_>>());
        sent += steps.len() as u64;
        processor.totals_at(sent);
        if index % 2 == 0 {
            processor.restart_with(|_| {});
        }
    }
    let totals = processor.sweep_in(0);
    assert_eq!((km(&totals), totals.late), (400.0, late.len() as u64));
}

#[test]
fn the_marker_moves_at_once_and_a_sweep_counts_the_last_leg() {
    let processor = started();
    processor.send(0, 0, &drive("7", 0..=3));
    assert!(km(&processor.totals_at(4)) < 1.5);
    assert_eq!(processor.marker("7").latitude, north("7", 0, 1.5).latitude);

    assert_eq!(km(&processor.sweep_in(0)), 1.5);
    let marker = processor.marker("7");
    assert_eq!([marker.distance_km * 10.0, marker.speed_kmh, marker.avg_speed_kmh].map(f64::round), [15.0, 30.0, 30.0]);
}

#[test]
fn an_alert_waits_for_the_next_fix_until_that_is_overdue() {
    let processor = started();
    processor.send(0, 0, &[north("7", 0, 0.0), north("7", 60, 0.7), north("7", 120, 2.1)]);
    processor.sweep_in(0);
    assert!(processor.records(&topics::ALERTS).is_empty());
    processor.sweep_in(60);
    assert_eq!(processor.alerts(&topics::ALERTS).len(), 1);

    processor.send(0, 0, &[north("7", 180, 3.5), north("7", 240, 4.9)]);
    assert_eq!(processor.sweep_in(60).speed_alerts, 1);
    assert_eq!(processor.alerts(&topics::ALERTS).len(), 1);
}

#[test]
fn a_stale_speed_is_not_shown() {
    let processor = started();
    processor.send(0, 0, &drive("7", 0..=3));
    assert_eq!(processor.sweep_in(100).in_transit_taxis, 1);
    assert_eq!(processor.sweep_in(130).in_transit_taxis, 0);
    assert_eq!(processor.marker("7").speed_kmh, 0.0);
}

#[test]
fn a_stray_that_moved_the_marker_is_taken_back() {
    let processor = started();
    let mut fixes = drive("7", 0..=8);
    fixes[4].longitude += 0.035;
    processor.send(0, 0, &fixes);
    let totals = processor.sweep_in(600);
    assert_eq!((km(&totals), totals.accepted, totals.jump, totals.speed_alerts), (4.0, 8, 1, 0));
    assert_eq!(processor.reject_reasons(), ["stray"]);

    let records = processor.records(&topics::HISTORY);
    let blocks =
        records.iter().filter_map(|record| processor.wire().decode_corrections(record.bytes()).unwrap().set_aside);
    let times: Vec<_> = blocks.flat_map(|block| block.rows().map(|row| row.time_ms).collect::<Vec<_>>()).collect();
    assert_eq!(times, [fixes[4].time_ms]);
}

#[test]
fn readings_go_into_the_row_and_can_set_a_fix_aside() {
    let mut processor = started();
    let good = Readings { speed_kmh: Some(31.0), hired: Some(true), battery: Some(80.0), ..Readings::default() };
    send_with(&processor, north("7", 0, 0.0), good);
    send_with(&processor, north("7", 60, 0.9), Readings { valid: Some(false), ..good });
    send_with(&processor, north("7", 120, 1.9), Readings { accuracy_m: Some(900.0), ..good });
    assert_eq!(processor.totals_at(3).jump, 2);
    assert_eq!(processor.reject_reasons(), ["not_valid", "inaccurate"]);

    processor.restart_with(|_| {});
    processor.control(ControlKind::Republish, 0);
    taxiflow_testkit::eventually("the rows", || !processor.records(&topics::ROWS).is_empty());
    for topic in [topics::PROCESSED, topics::ROWS] {
        let block = processor.wire().decode_rows(processor.records(&topic)[0].bytes()).unwrap();
        assert_eq!(block.readings().next(), Some(good));
    }
}

#[test]
fn an_unreadable_reading_is_counted_and_does_not_cost_the_fix() {
    let processor = started();
    processor.send_bytes(
        br#"{"taxi_id": 7, "timestamp": 1700000000, "latitude": 39.9, "longitude": 116.4, "speed": "fast"}"#,
    );
    assert_eq!(processor.totals_at(1).accepted, 1);
    assert!(processor.has_metric(r#"taxiflow_unreadable_readings_total{reading="speed"} 1"#));
}

#[test]
fn a_batch_that_comes_again_after_its_end_counts_once() {
    let mut processor = started();
    let mut fixes = drive("7", 0..=6);
    fixes[6].end = true;
    processor.send(0, 0, &[&fixes[..2], &fixes[4..]].concat());
    processor.totals_at(5);
    processor.restart_with(|_| {});
    processor.send(0, 0, &fixes);
    processor.totals_at(12);
    let totals = processor.sweep_in(0);
    assert_eq!((km(&totals), totals.ended_trips, totals.active_taxis), (3.0, 1, 0));
    assert_eq!((totals.duplicate, totals.late), (5, 2));
}

#[test]
fn one_id_on_two_phones_raises_one_alert_for_the_operators() {
    let processor = started();
    let at_home = |fix: &Fix<'static>| Fix { time_ms: fix.time_ms + 30_000, latitude: 39.7, ..*fix };
    let fixes: Vec<_> = drive("7", 0..=15).iter().flat_map(|fix| [*fix, at_home(fix)]).collect();
    processor.send(0, 0, &fixes);
    assert_eq!(km(&processor.sweep_in(600)), 7.5);
    let kinds: Vec<_> = processor.alerts(&topics::OPERATOR_ALERTS).iter().map(Alert::kind).collect();
    assert_eq!(kinds, [AlertKind::SharedId]);
    assert!(processor.records(&topics::ALERTS).is_empty());
}
