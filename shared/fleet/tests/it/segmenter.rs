use proptest::prelude::*;
use taxiflow_fleet::{Entry, Fix, Outcome, Rules, SegmentRules, Trip, TripSegmenter, Waypoint};
use taxiflow_proto::{
    Day, Segment, SegmentKind,
    time::{LocalTime, Tz},
};

use crate::{north, properties::tracks};

/// Returns one trip's entries. The segmenter is saved and restored before each fix.
fn entries(fixes: &[Fix], rules: &SegmentRules) -> (Trip, Vec<Segment>, Vec<Day>) {
    let mut trip = Trip::default();
    let mut segmenter = TripSegmenter::default();
    let mut segments = Vec::new();
    let mut days = Vec::new();
    let mut keep = |entry| match entry {
        Entry::Segment(segment) => segments.push(segment),
        Entry::Day(day) => days.push(day),
    };
    for fix in fixes {
        let mut saved = Vec::new();
        segmenter.save(&mut saved);
        assert_eq!(TripSegmenter::load(&mut &saved[..]).as_ref(), Some(&segmenter));
        let before = Waypoint::of(&trip);
        let step = trip.step(&Rules::default(), &Fix { end: false, ..*fix });
        if step.outcome == Outcome::Accepted {
            segmenter.add_fix(rules, before, &trip, &step, &mut keep);
        }
    }
    if trip.end() {
        segmenter.unfinished(&trip, &mut keep);
    }
    (trip, segments, days)
}

/// Describes each segment by its kind, its minutes, its length in metres and its top speed.
fn timeline(minutes_and_km: &[(i64, f64)]) -> Vec<String> {
    let fixes: Vec<_> = minutes_and_km.iter().map(|&(minute, km)| north(minute * 60, km)).collect();
    let minute = |ms| (ms - north(0, 0.0).time_ms) / 60_000;
    let describe = |part: &Segment| {
        format!(
            "{:?} {}-{} {:.0} m {:.0}",
            part.kind(),
            minute(part.start_ms),
            minute(part.end_ms),
            part.distance_mm as f64 / 1e3,
            part.top_speed_kmh
        )
    };
    entries(&fixes, &SegmentRules::default()).1.iter().map(describe).collect()
}

#[test]
fn a_long_halt_is_a_stop_and_a_short_one_is_not() {
    let track = [(0, 0.0), (1, 0.5), (4, 0.5), (5, 1.2), (8, 1.26), (12, 1.2), (20, 1.2), (21, 1.6)];
    assert_eq!(timeline(&track), ["Drive 0-5 1200 m 42", "Stop 5-20 120 m 0", "Drive 20-21 400 m 24"]);
}

#[test]
fn a_night_in_one_place_is_a_stop_and_turning_up_elsewhere_is_a_gap() {
    assert_eq!(
        timeline(&[(0, 0.0), (600, 0.0), (700, 5.0), (701, 5.5)]),
        ["Stop 0-600 0 m 0", "Gap 600-700 5000 m 0", "Drive 700-701 500 m 30"]
    );
}

#[test]
fn a_period_of_speeding_runs_from_its_alert_until_it_rearms() {
    let track = [(0, 0.0), (1, 1.0), (2, 2.5), (3, 3.3), (4, 3.8), (5, 4.8)];
    assert_eq!(timeline(&track[..5]), ["Speeding 1-4 2800 m 90", "Drive 0-4 3800 m 90"]);
    assert_eq!(timeline(&track)[2], "Speeding 5-5 0 m 60", "the end of the trip ends it too");
}

#[test]
fn a_leg_across_local_midnight_is_split_between_the_days() {
    // The first fix is at 22:13:20 UTC, and 06:13:20 in Beijing.
    let fixes = [north(6_340, 0.0), north(6_580, 2.0), north(6_880, 2.0)];
    let days = |zone| {
        let describe = |day: &Day| {
            format!(
                "{} {} m {} {}",
                LocalTime::new(day.start_ms, zone),
                (day.distance_mm + 500) / 1000,
                day.driving_ms,
                day.standing_ms
            )
        };
        entries(&fixes, &SegmentRules { zone, ..SegmentRules::default() }).2.iter().map(describe).collect::<Vec<_>>()
    };
    assert_eq!(days(Tz::UTC), ["2023-11-14 23:59:00 500 m 60000 0", "2023-11-15 00:00:00 1500 m 180000 300000"]);
    assert_eq!(days(Tz::Asia__Shanghai), ["2023-11-15 07:59:00 2000 m 240000 300000"]);
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(6), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn days_and_segments_both_add_up_to_the_trip(track in tracks(), zone in prop::sample::select(&[Tz::UTC, Tz::Asia__Kathmandu][..])) {
        let (trip, segments, days) = entries(&track, &SegmentRules { zone, ..SegmentRules::default() });
        let (speeding, timeline): (Vec<_>, Vec<_>) = segments.iter().partition(|segment| segment.kind() == SegmentKind::Speeding);
        prop_assert!(timeline.windows(2).all(|pair| pair[0].end_ms == pair[1].start_ms && pair[0].start_ms < pair[0].end_ms));
        prop_assert_eq!(timeline.iter().map(|segment| segment.distance_mm).sum::<u64>(), trip.distance_mm());
        prop_assert_eq!(days.iter().map(|day| day.distance_mm).sum::<u64>(), trip.distance_mm());
        prop_assert_eq!([speeding.len() as u32, days.iter().map(|day| day.speed_alerts).sum()], [trip.counts().speed_alerts; 2]);

        let seen_ms: i64 = timeline.iter().filter(|part| part.kind() != SegmentKind::Gap).map(|part| part.end_ms - part.start_ms).sum();
        prop_assert_eq!(days.iter().map(|day| i64::from(day.driving_ms + day.standing_ms)).sum::<i64>(), seen_ms);
        let date = |ms| LocalTime::new(ms, zone).date();
        prop_assert!(days.iter().all(|day| date(day.start_ms) == date(day.start_ms.max(day.end_ms - 1))));
    }
}
