//! The same kinds of fault as in `drives`, at other rates, speeds and sizes.

use serde_json::json;
use taxiflow_proto::{AlertKind, Readings, SegmentKind};

use crate::{
    drives::{bouncing, clock_blip, fares, jam, parked, shift, sleeper, tunnel},
    routes::{Receiver, Report, Route, by_distance, changed, degrees, frozen_between, north_of_centre, quiet_between},
    taxi::{Taxi, check},
};

fn with(readings: Readings) -> impl Fn(Report) -> Report {
    move |report| Report { readings, ..report }
}

#[test]
fn sleep_is_a_stop_at_any_length_and_rate() {
    for (minutes, first_fix_s, every_s) in [(7, 20, 5), (12, 60, 30), (45, 90, 10), (180, 120, 60), (4000, 10, 10)] {
        let drive = |seed| Taxi::after(&sleeper(minutes, first_fix_s, Receiver::good(every_s, seed)));
        let expected =
            [("stops", 1.0, 0.0), ("driving_s", 600.0, 70.0), ("distance_km", 6.0, 0.1), ("speed_alerts", 0.0, 0.0)];
        check(&format!("{minutes} minutes"), drive, &expected);
    }
    for metres in [30.0, 150.0, 300.0] {
        let route = fares(&[3000.0; 6], 10);
        let expected = [("stops", 5.0, 0.0), ("driving_s", 1800.0, 300.0), ("distance_km", 17.8, 0.4)];
        check(&format!("every {metres} m"), |seed| Taxi::after(&by_distance(&route, metres, seed)), &expected);
    }
}

#[test]
fn the_estimated_drive_after_sleep_is_never_speeding() {
    let route = Route::new().go(20_000.0, 100.0).wait(1800).go(3000.0, 30.0);
    for every_s in [5, 10, 30] {
        let drive = |seed| Taxi::after(&quiet_between(Receiver::good(every_s, seed).sample(&route), 720, 2580));
        check(&format!("every {every_s} s"), drive, &[("speed_alerts", 1.0, 0.0), ("stops", 1.0, 0.0)]);
        let taxi = drive(0);
        let speeding = taxi.segments().into_iter().find(|segment| segment.kind() == SegmentKind::Speeding).unwrap();
        assert!(speeding.end_ms - speeding.start_ms <= 720_000);
    }
}

#[test]
fn slow_traffic_between_rare_fixes_is_no_standing() {
    for (every_s, fast_kmh, slow_kmh) in [(120, 45.0, 12.0), (120, 90.0, 25.0), (180, 110.0, 15.0)] {
        let route = Route::new().go(20_000.0, fast_kmh).go(5000.0, slow_kmh);
        let expected = [("standing_s", 0.0, 0.0), ("speed_alerts", f64::from(fast_kmh > 50.0), 0.0)];
        check(
            &format!("{slow_kmh} km/h"),
            |seed| Taxi::after(&Receiver::good(every_s, seed).sample(&route)),
            &expected,
        );
    }
}

#[test]
fn drift_adds_little_at_any_rate_also_after_a_drive() {
    let route = Route::new().go(3000.0, 36.0).wait(14_400).go(3000.0, 36.0);
    for every_s in [1, 10, 30, 120, 600] {
        for (rms_m, memory_s, tolerance_km) in
            [(10.0, 0.0, 0.15), (15.0, 300.0, 0.2), (25.0, 0.0, 0.9), (40.0, 60.0, 1.6)]
        {
            let receiver = |seed| Receiver::good(every_s, seed).noisy(rms_m, memory_s);
            let label = format!("{rms_m} m for {memory_s} s, every {every_s} s");
            let expected = [("distance_km", 0.0, tolerance_km), ("speed_alerts", 0.0, 0.0)];
            check(&label, |seed| Taxi::after(&parked(14_400, receiver(seed))), &expected);
            if every_s <= 30 {
                let expected = [("distance_km", 6.0, tolerance_km + rms_m / 50.0), ("speed_alerts", 0.0, 0.0)];
                check(
                    &format!("{label}, between drives"),
                    |seed| Taxi::after(&receiver(seed).sample(&route)),
                    &expected,
                );
            }
        }
    }
}

#[test]
fn fixes_from_a_mast_are_left_out_even_if_they_do_not_admit_it() {
    for (every_s, mast_m) in [(10, 300.0), (30, 500.0), (60, 700.0)] {
        let expected = [
            ("distance_km", 3.0, 0.4),
            ("stops", 2.0, 0.0),
            ("speed_alerts", 0.0, 0.0),
            ("shared_id_alerts", 0.0, 0.0),
        ];
        check(&format!("{mast_m} m"), |seed| Taxi::after(&bouncing(every_s, mast_m, None, seed)), &expected);
    }
}

#[test]
fn strays_on_the_move_add_nothing() {
    for (every_s, fixes, metres) in [
        (1, 1, 150.0),
        (5, 1, 120.0),
        (10, 1, 200.0),
        (10, 3, 600.0),
        (30, 1, 600.0),
        (60, 1, 1500.0),
        (60, 2, 30_000.0),
    ] {
        for [east, north] in [[0.0, metres], [metres, 0.0], [-metres, 0.0]] {
            let drive = |seed| {
                let reports = Receiver::good(every_s, seed).sample(&Route::from(-5000.0, 0.0).go(9600.0, 40.0));
                let is_stray = |report: &Report| (420..420 + fixes * every_s as i64).contains(&report.second);
                Taxi::after(&changed(reports, is_stray, |report| report.shifted(east, north)))
            };
            let true_km = (864 / every_s * every_s) as f64 / 90.0;
            let expected = [("distance_km", true_km, 0.06), ("speed_alerts", 0.0, 0.0), ("geofence_alerts", 0.0, 0.0)];
            check(&format!("{fixes} by {east}, {north} every {every_s} s"), drive, &expected);
        }
    }
}

#[test]
fn a_far_stray_adds_nothing_as_the_last_fix_and_a_fast_last_leg_counts() {
    for (every_s, metres) in [(5, 400.0), (30, 1500.0), (60, 4000.0)] {
        let drive = |seed| {
            let reports = Receiver::good(every_s, seed).sample(&Route::new().go(6000.0, 36.0));
            Taxi::after(&changed(reports, |report| report.second == 600, |report| report.shifted(0.0, metres)))
        };
        let expected = [("distance_km", 6.0 - every_s as f64 / 100.0, 0.05), ("speed_alerts", 0.0, 0.0)];
        check(&format!("{metres} m every {every_s} s"), drive, &expected);
    }
    let motorway = Route::new().go(7000.0, 140.0);
    check("140 km/h", |seed| Taxi::after(&Receiver::good(30, seed).sample(&motorway)), &[("distance_km", 7.0, 0.05)]);
}

#[test]
fn a_stray_at_rest_adds_nothing_at_any_rate() {
    for (every_s, metres) in
        [(1, 120.0), (30, 150.0), (60, 400.0), (60, 5000.0), (180, 1000.0), (300, 250.0), (600, 900_000.0)]
    {
        let drive = |seed| {
            let reports = parked(7200, Receiver::good(every_s, seed));
            Taxi::after(&changed(reports, |report| report.second == 3600, |report| report.shifted(metres, 0.0)))
        };
        let expected = [("distance_km", 0.0, 0.0), ("stops", 1.0, 0.0), ("speed_alerts", 0.0, 0.0)];
        check(&format!("{metres} m every {every_s} s"), drive, &expected);
    }
}

#[test]
fn a_wrong_first_fix_is_found_at_the_start_and_after_sleep() {
    for (every_s, metres) in [(5, 300.0), (10, 500.0), (30, 1500.0), (60, 80_000.0)] {
        let drive = |seed| {
            let reports = sleeper(120, 0, Receiver::good(every_s, seed));
            Taxi::after(&changed(
                reports,
                |report| [0, 7500].contains(&report.second),
                |report| report.shifted(0.0, metres),
            ))
        };
        let expected =
            [("distance_km", 6.0 - every_s as f64 / 100.0, 0.06), ("speed_alerts", 0.0, 0.0), ("stops", 1.0, 0.0)];
        check(&format!("{metres} m every {every_s} s"), drive, &expected);
    }
}

#[test]
fn a_first_fix_from_before_the_clock_was_set_is_no_stop_of_decades() {
    let mut reports = shift(10, 1);
    reports[0].second = -1_749_513_000;
    let mut taxi = Taxi::default();
    taxi.send_all(&reports[..1]);
    taxi.settle(true);
    let taxi = taxi.having_sent(&reports[1..]);
    assert_eq!((taxi.days().len(), taxi.segments().len(), taxi.set_aside.len()), (1, 1, 1));
    assert!((taxi.measure("avg_speed_kmh") - 36.0).abs() < 0.5);
}

#[test]
fn tunnels_of_any_length_raise_no_alert_and_make_no_stop() {
    for (metres, kmh, every_s) in
        [(150.0, 45.0, 5), (300.0, 45.0, 1), (600.0, 45.0, 30), (5000.0, 40.0, 10), (3000.0, 45.0, 60)]
    {
        let drive = |seed| Taxi::after(&tunnel(metres, kmh, Receiver::good(every_s, seed)));
        let expected =
            [("speed_alerts", 0.0, 0.0), ("stops", 0.0, 0.0), ("top_speed_kmh", kmh, 4.0), ("standing_s", 0.0, 30.0)];
        check(&format!("{metres} m every {every_s} s"), drive, &expected);
    }
    let drive = |seed| Taxi::after(&tunnel(2000.0, 80.0, Receiver::good(10, seed)));
    check("speeding through it", drive, &[("speed_alerts", 1.0, 0.0), ("top_speed_kmh", 80.0, 4.0)]);
}

#[test]
fn speeding_through_a_short_tunnel_is_one_alert() {
    for (every_s, frozen_s) in [(1, 26), (5, 26), (10, 77), (30, 120)] {
        let reports = |seed| Receiver::good(every_s, seed).sample(&Route::new().go(9000.0, 70.0));
        let drive = |seed| Taxi::after(&frozen_between(reports(seed), 120, 120 + frozen_s));
        check(&format!("every {every_s} s"), drive, &[("speed_alerts", 1.0, 0.0), ("top_speed_kmh", 70.0, 6.0)]);
    }
}

#[test]
fn a_frozen_position_may_tremble() {
    for every_s in [1, 10, 60] {
        let drive = |seed| {
            let reports =
                frozen_between(Receiver::good(every_s, seed).sample(&Route::new().go(8000.0, 40.0)), 180, 330);
            let tremble = |report: Report| report.shifted((report.second % 7) as f64 / 3.0, 0.0);
            Taxi::after(&changed(reports, |report| (181..330).contains(&report.second), tremble))
        };
        let expected = [("distance_km", 8.0, 0.1), ("speed_alerts", 0.0, 0.0), ("top_speed_kmh", 40.0, 5.0)];
        check(&format!("every {every_s} s"), drive, &expected);
    }
}

#[test]
fn a_tracker_that_repeats_its_position_while_parked_has_its_stop() {
    let route = Route::new().go(3000.0, 36.0).wait(3600).go(3000.0, 36.0);
    for every_s in [5, 60] {
        let drive = |seed| Taxi::after(&Receiver::good(every_s, seed).noisy(0.0, 0.0).sample(&route));
        check(&format!("every {every_s} s"), drive, &[("stops", 1.0, 0.0), ("standing_s", 3600.0, 10.0)]);
    }
}

#[test]
fn fixes_that_are_not_valid_are_left_out() {
    let not_valid = Readings { valid: Some(false), ..Readings::default() };
    let drive = |seed| {
        let wander = |report: Report| with(not_valid)(report.shifted(0.0, (report.second % 70) as f64 * 9.0));
        Taxi::after(&changed(shift(10, seed), |report| (910..1100).contains(&report.second), wander))
    };
    check("three minutes", drive, &[("distance_km", 71.5, 0.3), ("speed_alerts", 0.0, 0.0)]);
}

#[test]
fn real_speeding_alerts_once_at_any_rate() {
    let straight = Route::from(-9000.0, 0.0).go(4000.0, 40.0).go(7000.0, 70.0).go(4000.0, 40.0);
    let slight = Route::from(-9000.0, 0.0).go(4000.0, 40.0).go(9000.0, 54.0).go(4000.0, 40.0);
    let corners = Route::new().go(2000.0, 40.0).round_block(3000.0, 62.0, 2).go(2000.0, 40.0);
    for every_s in [1, 5, 15, 30, 60, 180] {
        let drive = |route: &Route, seed| Taxi::after(&Receiver::good(every_s, seed).noisy(5.0, 30.0).sample(route));
        check(
            &format!("70 every {every_s} s"),
            |seed| drive(&straight, seed),
            &[("speed_alerts", 1.0, 0.0), ("top_speed_kmh", 70.0, 4.0)],
        );
        check(&format!("54 every {every_s} s"), |seed| drive(&slight, seed), &[("speed_alerts", 1.0, 0.0)]);
        if every_s <= 60 {
            check(&format!("corners every {every_s} s"), |seed| drive(&corners, seed), &[("speed_alerts", 1.0, 0.0)]);
        }
    }
    let twice = straight.clone().go(3000.0, 80.0);
    check("twice", |seed| Taxi::after(&Receiver::good(10, seed).sample(&twice)), &[("speed_alerts", 2.0, 0.0)]);
}

#[test]
fn the_devices_speed_is_used_only_where_it_is_plausible() {
    let says = |kmh| with(Readings { speed_kmh: Some(kmh), ..Readings::default() });
    let drive = |kmh, says_kmh| {
        move |seed| {
            let reports = Receiver::good(30, seed).sample(&Route::new().go(6000.0, kmh));
            Taxi::after(&changed(reports, |_| true, says(says_kmh)))
        }
    };
    check("a winding road", drive(46.0, 58.0), &[("speed_alerts", 1.0, 0.0), ("top_speed_kmh", 58.0, 0.0)]);
    check("a wild value", drive(40.0, 252.0), &[("speed_alerts", 0.0, 0.0), ("top_speed_kmh", 40.0, 2.0)]);
    check("always 0", drive(70.0, 0.0), &[("speed_alerts", 1.0, 0.0), ("top_speed_kmh", 70.0, 2.0)]);
}

#[test]
fn an_ignition_input_that_is_not_wired_costs_no_distance() {
    let off = with(Readings { ignition: Some(false), ..Readings::default() });
    check("always off", |seed| Taxi::after(&changed(shift(10, seed), |_| true, &off)), &[("distance_km", 72.0, 1.0)]);
}

#[test]
fn a_tracker_may_sleep_on_a_ferry_and_still_counts_its_way_out_of_a_garage() {
    let drive = |route: &Route, off_until_s: i64, quiet_until_s, seed| {
        let with_ignition = |report: Report| {
            let ignition = Some(!(360..off_until_s).contains(&report.second));
            with(Readings { ignition, ..Readings::default() })(report)
        };
        let reports = quiet_between(Receiver::good(15, seed).sample(route), 360, quiet_until_s);
        Taxi::after(&changed(reports, |_| true, with_ignition))
    };
    let ferry = Route::new().go(3600.0, 36.0).go(10_000.0, 20.0).go(3600.0, 36.0);
    check("a ferry", |seed| drive(&ferry, 2160, 2160, seed), &[("distance_km", 7.2, 0.1)]);
    let garage = Route::new().go(3600.0, 36.0).wait(7200).go(6000.0, 36.0);
    check("a garage", |seed| drive(&garage, 7560, 7860, seed), &[("distance_km", 9.6, 0.1)]);
}

#[test]
fn crawls_and_hops_count_at_any_rate() {
    let hop = Route::new().wait(1200).go(180.0, 20.0).wait(1200);
    let walking_pace = Route::new().go(2000.0, 4.0);
    for every_s in [1, 10, 30, 60] {
        let drive = |route: &Route, seed| Taxi::after(&Receiver::good(every_s, seed).noisy(5.0, 30.0).sample(route));
        check(
            &format!("hop every {every_s} s"),
            |seed| drive(&hop, seed),
            &[("distance_km", 0.18, 0.04), ("stops", 2.0, 0.0)],
        );
        check(
            &format!("4 km/h every {every_s} s"),
            |seed| drive(&walking_pace, seed),
            &[("distance_km", 2.0, 0.1), ("stops", 0.0, 0.0)],
        );
        for step_m in [30.0, 60.0] {
            let route = jam(40, step_m);
            let expected = [("distance_km", 4.0 + step_m * 0.04, 0.1 + every_s as f64 / 100.0), ("stops", 0.0, 0.0)];
            check(&format!("{step_m} m a minute every {every_s} s"), |seed| drive(&route, seed), &expected);
        }
    }
}

#[test]
fn a_real_turn_round_is_no_stray() {
    let route = (0..10).fold(Route::new(), |route, _| route.go(1200.0, 36.0).head(270.0, 1200.0, 36.0));
    for every_s in [5, 20, 60] {
        let drive = |seed| Taxi::after(&Receiver::good(every_s, seed).sample(&route));
        check(&format!("every {every_s} s"), drive, &[("distance_km", 24.0, 0.2)]);
    }
}

#[test]
fn a_fix_dated_ahead_is_set_aside_at_any_rate() {
    for (every_s, ahead_s) in [(1, 60), (5, 127), (30, 300), (60, 545), (10, 86_400 * 400)] {
        let true_km = |seed| Taxi::after(&shift(every_s, seed)).measure("distance_km");
        let taxi = Taxi::after(&clock_blip(every_s, ahead_s, 3));
        assert!((taxi.measure("distance_km") - true_km(3)).abs() < 0.4, "every {every_s} s");
        assert_eq!((taxi.set_aside.len(), taxi.notified.len(), taxi.days().len()), (1, 0, 1), "every {every_s} s");
    }
}

#[test]
fn the_geofence_alerts_only_on_the_way_out() {
    let [east, north] = north_of_centre(14_000.0);
    let inwards = Route::from(east, north).head(180.0, 8000.0, 40.0);
    let there_and_back = inwards.clone().head(0.0, 8000.0, 40.0);
    for (route, alerts) in [(inwards, 0.0), (there_and_back, 1.0)] {
        check(
            "14 km out",
            |seed| Taxi::after(&Receiver::good(30, seed).sample(&route)),
            &[("geofence_alerts", alerts, 0.0)],
        );
    }
}

#[test]
fn a_zone_between_two_fixes_is_entered_and_left_unless_the_line_only_grazes_it() {
    let corner = |east, north| {
        let [latitude, longitude] = degrees(east, north);
        [longitude, latitude]
    };
    let visit = |south: f64| {
        let ring = [
            corner(700.0, south),
            corner(900.0, south),
            corner(900.0, 300.0),
            corner(700.0, 300.0),
            corner(700.0, south),
        ];
        let taxi = Taxi::default().with_zone(json!({"type": "Polygon", "coordinates": [ring]}), json!({}));
        let taxi = taxi.having_sent(&Receiver::good(60, 0).noisy(0.0, 0.0).sample(&Route::new().go(3000.0, 36.0)));
        assert_eq!(taxi.zones.occupancy().count(), 0);
        taxi.notified.iter().map(|alert| (alert.kind, (alert.time_ms + 500) / 1000 % 3600)).collect::<Vec<_>>()
    };
    assert_eq!(visit(-100.0), [(AlertKind::ZoneEnter, 70), (AlertKind::ZoneLeave, 90)]);
    assert_eq!(visit(-5.0), []);
}

#[test]
fn a_zone_has_its_dwell_and_speed_alerts_and_counts_its_taxi() {
    let [latitude, longitude] = degrees(2000.0, 0.0);
    let properties =
        json!({"radius_m": 1000, "alerts": ["enter", "dwell"], "dwell_after": "10m", "speed_limit_kmh": 30});
    let taxi = Taxi::default().with_zone(json!({"type": "Point", "coordinates": [longitude, latitude]}), properties);
    let taxi = taxi.having_sent(&Receiver::good(10, 0).sample(&Route::new().go(2000.0, 40.0).wait(900)));
    let kinds: Vec<_> = taxi.notified.iter().map(|alert| alert.kind).collect();
    assert_eq!(kinds, [AlertKind::ZoneEnter, AlertKind::ZoneSpeed, AlertKind::ZoneDwell]);
    assert_eq!(taxi.zones.occupancy().map(|(_, taxis)| taxis).collect::<Vec<_>>(), [1]);
}
