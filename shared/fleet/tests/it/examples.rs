use taxiflow_fleet::{Fix, Invalid, Outcome::*, Rules, Step, Trip};

use crate::north;

fn drive(fixes: &[Fix]) -> (Trip, Vec<Step>) {
    let mut trip = Trip::default();
    let steps = fixes.iter().map(|fix| trip.step(&Rules::default(), fix)).collect();
    (trip, steps)
}

fn outcomes(fixes: &[Fix]) -> Vec<taxiflow_fleet::Outcome> {
    drive(fixes).1.iter().map(|step| step.outcome).collect()
}

fn ending(fix: Fix) -> Fix {
    Fix { end: true, ..fix }
}

#[test]
fn impossible_fixes_are_invalid() {
    let fix = north(0, 0.0);
    let fixes = [
        Fix { latitude: 90.1, ..fix },
        Fix { longitude: f64::NAN, ..fix },
        Fix { latitude: 0.005, longitude: -0.005, ..fix },
        Fix { sent_at_ms: fix.time_ms - 600_001, ..fix },
        Fix { sent_at_ms: fix.time_ms - 600_000, latitude: 0.0, ..fix },
    ];
    let [range, null, future] = [Invalid::OutOfRange, Invalid::NullIsland, Invalid::Future].map(Invalid);
    assert_eq!(outcomes(&fixes), [range, range, null, future, Accepted]);
}

#[test]
fn time_decides_between_duplicate_late_and_thinned() {
    let fixes = [0, 0, 4, 3, 4, 5, 9, 10].map(|seconds| north(seconds, 0.0));
    assert_eq!(outcomes(&fixes), [Accepted, Duplicate, Thinned, Late, Duplicate, Accepted, Thinned, Accepted]);
}

#[test]
fn one_outlier_does_not_spoil_the_next_fix() {
    let (trip, steps) = drive(&[north(0, 0.0), north(30, 50.0), north(60, 0.5)]);
    assert_eq!(steps.iter().map(|step| step.outcome).collect::<Vec<_>>(), [Accepted, Jump, Accepted]);
    assert!((trip.speed_kmh() - 30.0).abs() < 1e-6);
}

#[test]
fn the_third_jump_that_agrees_is_a_fresh_start() {
    let fixes = [north(0, 0.0), north(10, 80.0), north(20, 50.0), north(30, 50.1), north(40, 50.2)];
    assert_eq!(outcomes(&fixes), [Accepted, Jump, Jump, Jump, Accepted]);
    let (trip, _) = drive(&fixes);
    assert_eq!((trip.distance_km(), trip.speed_kmh()), (0.0, 0.0));
}

#[test]
fn parked_taxi_gains_no_distance() {
    let (trip, _) = drive(&(0..50).map(|step| north(step * 10, (step % 2) as f64 * 0.02)).collect::<Vec<_>>());
    assert_eq!((trip.distance_km(), trip.avg_speed_kmh(), trip.is_in_transit()), (0.0, 0.0, false));
}

#[test]
fn creeping_taxi_keeps_its_speed_for_a_minute() {
    let fixes = [north(0, 0.0), north(10, 0.1), north(70, 0.11), north(75, 0.112)];
    assert!(drive(&fixes[..3]).0.is_in_transit());
    assert!(!drive(&fixes).0.is_in_transit());
}

#[test]
fn speed_alert_rearms_only_below_the_margin() {
    let mut km = 0.0;
    let fixes: Vec<_> = (0..)
        .zip([0.0, 55.0, 47.0, 55.0, 44.0, 55.0])
        .map(|(minute, kmh)| {
            km += kmh / 60.0;
            north(minute * 60, km)
        })
        .collect();
    assert_eq!(
        drive(&fixes).1.iter().map(|step| step.speed_alert).collect::<Vec<_>>(),
        [false, true, false, false, false, true]
    );
}

#[test]
fn geofence_alert_needs_a_taxi_that_has_been_in_range() {
    let fixes: Vec<_> =
        (0..).zip([20.0, 14.0, 9.95, 10.5, 9.8, 30.0]).map(|(hour, km)| north(hour * 3600, km)).collect();
    assert_eq!(
        drive(&fixes).1.iter().map(|step| step.geofence_alert).collect::<Vec<_>>(),
        [false, true, false, false, false, true]
    );
}

#[test]
fn an_end_holds_on_any_fix_but_a_late_one() {
    let invalid = Fix { latitude: 99.0, ..north(20, 0.0) };
    for (last, ends) in [
        (invalid, true),
        (north(10, 0.0), true),
        (north(11, 0.0), true),
        (north(20, 90.0), true),
        (north(9, 0.0), false),
    ] {
        let (trip, steps) = drive(&[north(10, 0.0), ending(last)]);
        assert_eq!((steps[1].ended, trip.is_open()), (ends, !ends), "{:?}", steps[1].outcome);
    }
    assert!(!drive(&[ending(invalid)]).1[0].ended, "with no accepted fix there is no trip");
}

#[test]
fn a_fix_after_the_end_begins_a_new_trip() {
    let (trip, steps) = drive(&[north(100, 0.0), ending(north(160, 0.5)), north(0, 3.0)]);
    assert_eq!((steps[2].outcome, trip.distance_km(), trip.counts().fixes), (Accepted, 0.0, 1));
}
