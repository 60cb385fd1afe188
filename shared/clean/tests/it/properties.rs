//! What holds for any fixes at all.

use proptest::prelude::*;
use rand::{Rng, SeedableRng, rngs::SmallRng, seq::SliceRandom};
use taxiflow_clean::{Outcome, Track};
use taxiflow_proto::{Readings, SegmentKind};

use crate::{
    drives::parked,
    routes::{Receiver, Report, Route},
    taxi::Taxi,
};

/// Generates about a day of driving, waiting and sleeping, with strays, repeats, readings and ends of trips.
pub fn day_of_reports() -> impl Strategy<Value = Vec<Report>> {
    let part =
        (0.0..360.0, 50.0..3000.0, 5.0..90.0, prop_oneof![3 => 0..90usize, 2 => 200..1500usize, 1 => 3000..9000usize]);
    (prop::collection::vec(part, 3..9), prop::sample::select(&[3, 10, 30, 120][..]), 1.0..25.0, any::<u64>()).prop_map(
        |(parts, every_s, rms_m, seed)| {
            let route = parts.into_iter().fold(Route::new(), |route, (bearing, metres, kmh, wait_s)| {
                route.head(bearing, metres, kmh).wait(wait_s)
            });
            let mut rng = SmallRng::seed_from_u64(seed);
            let mut reports: Vec<Report> = Vec::new();
            let mut asleep_until = 0;
            for report in Receiver::good(every_s, seed).noisy(rms_m, 30.0).sample(&route) {
                // Local midnight falls within the first hour.
                let report = Report { second: report.second + 55_000, ..report };
                let report = match rng.random_range(0..400) {
                    _ if report.second < asleep_until => continue,
                    0 => Report { end: true, ..report },
                    1 => {
                        asleep_until = report.second + rng.random_range(60..3000);
                        report
                    }
                    2..8 => report.shifted(rng.random_range(-2000.0..2000.0), rng.random_range(-500.0..500.0)),
                    8..20 => Report { second: report.second, end: false, ..reports.last().copied().unwrap_or(report) },
                    20..60 => {
                        let readings = Readings {
                            speed_kmh: Some(rng.random_range(0.0..90.0)),
                            accuracy_m: Some(rng.random_range(1.0..250.0)),
                            ignition: Some(rng.random()),
                            ..Readings::default()
                        };
                        Report { readings, ..report }
                    }
                    _ => report,
                };
                reports.push(report);
            }
            reports
        },
    )
}

fn among_zones() -> Taxi {
    Taxi::default().with_circle(0.0, 0.0, 400.0).with_circle(1000.0, 500.0, 900.0).with_circle(-1500.0, -1000.0, 1200.0)
}

/// Returns the reports as devices reorder them: in pieces, of which some are backwards, held back or sent twice.
fn in_pieces(reports: &[Report], rng: &mut SmallRng) -> Vec<Report> {
    let mut pieces: Vec<Vec<Report>> = reports.chunks(rng.random_range(1..200)).map(<[_]>::to_vec).collect();
    for index in 0..pieces.len() {
        match rng.random_range(0..6) {
            0 => pieces[index].reverse(),
            1 => pieces.push(pieces[index].clone()),
            2 => {
                let later = rng.random_range(index..pieces.len());
                pieces.swap(index, later);
            }
            _ => {}
        }
    }
    pieces.concat()
}

fn assert_same_results(taxi: &Taxi, expected: &Taxi) -> Result<(), TestCaseError> {
    // One entry at a time keeps the message short.
    for (entry, expected) in taxi.entries().into_iter().zip(expected.entries()) {
        prop_assert_eq!(entry, expected);
    }
    prop_assert_eq!(taxi.entries().len(), expected.entries().len());
    prop_assert_eq!(taxi.alerts(), expected.alerts());
    prop_assert_eq!(taxi.track.totals(), expected.track.totals());
    prop_assert_eq!(taxi.track.counted_zones(), expected.track.counted_zones());
    Ok(())
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: std::env::var("SEEDS").map_or(24, |seeds| seeds.parse().unwrap()),
        max_shrink_iters: 0,
        rng_seed: prop::test_runner::RngSeed::Fixed(16),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn noise_on_a_parked_taxi_adds_nothing(
        every_s in 1..300usize, rms_m in 0.0..14.0, memory_s in 0.0..300.0, seed: u64,
    ) {
        let taxi = Taxi::after(&parked(14_400, Receiver::good(every_s, seed).noisy(rms_m, memory_s)));
        prop_assert_eq!(["distance_km", "driving_s", "stops"].map(|name| taxi.measure(name)), [0.0, 0.0, 1.0]);
        prop_assert!(taxi.notified.is_empty());
    }

    #[test]
    fn the_order_of_arrival_does_not_change_a_day(reports in day_of_reports(), seed: u64, is_shuffled: bool) {
        let mut rng = SmallRng::seed_from_u64(seed);
        let mut arriving = in_pieces(&reports, &mut rng);
        if is_shuffled {
            arriving.shuffle(&mut rng);
        }
        let mut taxi = among_zones();
        for report in &arriving {
            taxi.send(&report.fix(), &report.readings);
            if rng.random_ratio(1, 100) {
                taxi.settle(rng.random());
            }
        }
        taxi.settle(true);
        assert_same_results(&taxi, &among_zones().having_sent(&reports))?;
    }

    #[test]
    fn sweeps_change_no_final_result_and_raise_no_alert_twice(reports in day_of_reports()) {
        let expected = among_zones().having_sent(&reports);
        for with_alerts in [false, true] {
            let mut taxi = among_zones();
            for report in &reports {
                taxi.send(&report.fix(), &report.readings);
                taxi.settle(with_alerts);
            }
            taxi.settle(true);
            assert_same_results(&taxi, &expected)?;
            if !with_alerts {
                prop_assert_eq!(&taxi.notified, &expected.notified);
            }
        }
    }

    #[test]
    fn days_and_segments_both_add_up_to_the_totals(reports in day_of_reports()) {
        let taxi = among_zones().having_sent(&reports);
        let sums = taxi.track.totals().all();
        let days = taxi.days();
        let mut timeline = taxi.segments();
        timeline.retain(|segment| segment.kind() != SegmentKind::Speeding);
        prop_assert_eq!(days.iter().map(|day| day.distance_mm).sum::<u64>(), sums.distance_mm);
        prop_assert_eq!(timeline.iter().map(|segment| segment.distance_mm).sum::<u64>(), sums.distance_mm);
        prop_assert_eq!(days.iter().map(|day| day.speed_alerts).sum::<u32>(), sums.speed_alerts);
        prop_assert_eq!(days.iter().map(|day| day.zone_alerts).sum::<u32>(), sums.zone_alerts);
        prop_assert_eq!(taxi.measure("speed_alerts"), f64::from(sums.speed_alerts));
        let breaks = timeline.windows(2).filter(|pair| pair[0].end_ms != pair[1].start_ms).count();
        prop_assert!(breaks <= taxi.track.totals().ended_trips as usize);
        prop_assert!(timeline.windows(2).all(|pair| pair[0].end_ms <= pair[1].start_ms));
    }

    #[test]
    fn a_track_that_is_restored_from_its_changes_goes_on_the_same(reports in day_of_reports(), seed: u64) {
        let mut rng = SmallRng::seed_from_u64(seed);
        let mut steady = among_zones();
        let mut restored = among_zones();
        // The window is short enough for pages to be dropped.
        steady.rules.late_window_ms = 1_800_000;
        restored.rules.late_window_ms = 1_800_000;
        let mut stored = None;
        for report in in_pieces(&reports, &mut rng) {
            let outcome: Outcome = steady.send(&report.fix(), &report.readings);
            prop_assert_eq!(restored.send(&report.fix(), &report.readings), outcome);
            if rng.random_ratio(1, 40) {
                let mut bytes = Vec::new();
                steady.track.save_changes(&mut bytes);
                steady.track.mark_saved();
                prop_assert!(Track::load(&mut &bytes[..bytes.len() - 1], stored.clone()).is_none());
                stored = Track::load(&mut &bytes[..], stored);
                restored.track = stored.clone().unwrap();
            }
        }
        steady.settle(true);
        restored.settle(true);
        assert_same_results(&restored, &steady)?;
        prop_assert_eq!(restored.notified, steady.notified);
    }
}
