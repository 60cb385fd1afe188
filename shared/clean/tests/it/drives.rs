//! One drive for each fault that users of vehicle trackers report, held against its truth.
//!
//! The tests named `holds_…` guard against rules that remove too much.

use rand::{Rng, SeedableRng, rngs::SmallRng};
use taxiflow_proto::Readings;

use crate::{
    routes::{Receiver, Report, Route, by_distance, changed, ending, frozen_between, north_of_centre, quiet_between},
    taxi::{Taxi, check},
};

/// Fares at 36 km/h with a wait of so many minutes between them. Each length is in metres.
pub fn fares(lengths_m: &[f64], wait_min: usize) -> Route {
    let mut route = Route::from(-2000.0, -2000.0);
    for (number, &metres) in lengths_m.iter().enumerate() {
        route = route.wait(if number == 0 { 0 } else { wait_min * 60 }).side(number, metres, 36.0);
    }
    route
}

/// Two hours at 36 km/h round a block: 72 km, never near the limit.
pub fn shift(every_s: usize, seed: u64) -> Vec<Report> {
    Receiver::good(every_s, seed).noisy(4.0, 30.0).sample(&Route::new().round_block(2250.0, 36.0, 8))
}

/// 3 km, parked with the tracker off, and 3 km more. It finds the sky some seconds into the second drive.
pub fn sleeper(minutes: usize, first_fix_s: i64, receiver: Receiver) -> Vec<Report> {
    let route = Route::from(-3000.0, 0.0).go(3000.0, 36.0).wait(minutes * 60).go(3000.0, 36.0);
    quiet_between(receiver.sample(&route), 300, 300 + 60 * minutes as i64 + first_fix_s)
}

pub fn parked(seconds: usize, receiver: Receiver) -> Vec<Report> {
    receiver.sample(&Route::new().wait(seconds))
}

/// 3 km of driving in 8 hours. While the taxi is parked, some fixes come from a mast, with this accuracy.
pub fn bouncing(every_s: usize, mast_m: f64, accuracy_m: Option<f32>, seed: u64) -> Vec<Report> {
    let route = Route::new().wait(14_400).go(3000.0, 30.0).wait(14_040);
    let mut rng = SmallRng::seed_from_u64(seed + 100);
    let is_parked = |second| !(14_280..=14_880).contains(&second) && (1..28_800).contains(&second);
    let reports = Receiver::good(every_s, seed).noisy(8.0, 60.0).sample(&route);
    let with_accuracy =
        |report, accuracy_m| Report { readings: Readings { accuracy_m, ..Readings::default() }, ..report };
    let reports = changed(reports, |_| true, |report| with_accuracy(report, accuracy_m.and(Some(8.0))));
    let from_mast = |report: Report| with_accuracy(report.shifted(0.6 * mast_m, 0.8 * mast_m), accuracy_m);
    changed(reports, |report| is_parked(report.second) && rng.random_bool(0.08), from_mast)
}

/// 2 km, a tunnel in which the tracker repeats its last position, and 2 km.
pub fn tunnel(metres: f64, kmh: f64, receiver: Receiver) -> Vec<Report> {
    let second_at = |metres: f64| (metres / (kmh / 3.6)) as i64;
    let reports = receiver.sample(&Route::from(-3000.0, 0.0).go(4000.0 + metres, kmh));
    frozen_between(reports, second_at(2000.0), second_at(2000.0 + metres))
}

/// One id on two phones for an hour: one drives 36 km, and one lies at home.
pub fn two_phones(every_s: usize, home_every_s: usize, apart_m: f64, seed: u64) -> Vec<Report> {
    let mut reports = Receiver::good(every_s, seed).sample(&Route::new().round_block(2250.0, 36.0, 4));
    let home = Receiver::good(home_every_s, seed + 1).sample(&Route::from(-apart_m, 0.0).wait(3600 - home_every_s));
    reports.extend(home.into_iter().map(|report| Report { second: report.second + every_s as i64 / 2, ..report }));
    reports.sort_by_key(|report| report.second);
    reports
}

/// 2 km, so many steps of a jam with a minute for each, and 2 km.
pub fn jam(steps: usize, step_m: f64) -> Route {
    let moving_s = (step_m * 0.36).round() as usize;
    (0..steps)
        .fold(Route::new().go(2000.0, 36.0), |route, _| route.go(step_m, 10.0).wait(60 - moving_s))
        .go(2000.0, 36.0)
}

/// The reports of a shift before, during and after an hour in which the phone is offline.
pub fn outage(every_s: usize, seed: u64) -> [Vec<Report>; 3] {
    let part = |seconds: std::ops::RangeInclusive<i64>| {
        shift(every_s, seed).into_iter().filter(|report| seconds.contains(&report.second)).collect()
    };
    [part(0..=1800), part(1801..=5400), part(5401..=7200)]
}

/// A shift in which the fix of minute 30 is dated too late.
pub fn clock_blip(every_s: usize, ahead_s: i64, seed: u64) -> Vec<Report> {
    changed(shift(every_s, seed), |report| report.second == 1800, |report| Report { second: 1800 + ahead_s, ..report })
}

#[test]
fn a_phone_that_reports_by_distance_has_its_stops() {
    let day = fares(&[2340.0, 3450.0, 2160.0, 2650.0, 2300.0, 3260.0, 3940.0, 3150.0, 3200.0, 3660.0, 3950.0], 20);
    let expected = [("driving_s", 3406.0, 300.0), ("standing_s", 12_000.0, 300.0), ("stops", 10.0, 0.0)];
    check("a day", |seed| Taxi::after(&by_distance(&day, 75.0, seed)), &expected);
    let night = fares(&[2340.0, 3450.0], 540);
    let expected = [("driving_s", 579.0, 120.0), ("stops", 1.0, 0.0)];
    check("a night", |seed| Taxi::after(&by_distance(&night, 75.0, seed)), &expected);
}

#[test]
fn a_tracker_that_sleeps_while_parked_has_its_stop() {
    let drive = |minutes| move |seed| Taxi::after(&sleeper(minutes, 30, Receiver::good(10, seed)));
    check("25 minutes", drive(25), &[("driving_s", 600.0, 60.0), ("stops", 1.0, 0.0)]);
    check("9 hours", drive(540), &[("standing_s", 32_400.0, 60.0), ("stops", 1.0, 0.0)]);
}

#[test]
fn a_buffer_fills_its_gap_in_any_order() {
    let expected = [("distance_km", 72.0, 1.0), ("driving_s", 7200.0, 60.0), ("stops", 0.0, 0.0)];
    let live_first = |seed| {
        let [before, buffer, after] = outage(10, seed);
        Taxi::after(&[&before, &after[..1], &buffer, &after[1..]].concat())
    };
    check("after the live fix", live_first, &expected);
    let newest_first = |seed| {
        let [before, mut buffer, after] = outage(10, seed);
        buffer.reverse();
        Taxi::after(&[before, buffer, after].concat())
    };
    check("newest first", newest_first, &expected);
    check("oldest first", |seed| Taxi::after(&outage(10, seed).concat()), &expected);
}

#[test]
fn a_parked_taxi_gains_nothing_from_drift() {
    let drive = |seconds, every_s, rms_m| {
        move |seed| Taxi::after(&parked(seconds, Receiver::good(every_s, seed).noisy(rms_m, 60.0)))
    };
    check("20 m, every second", drive(2520, 1, 20.0), &[("distance_km", 0.0, 0.2)]);
    check("20 m, every 10 s", drive(28_800, 10, 20.0), &[("distance_km", 0.0, 0.2), ("driving_s", 0.0, 300.0)]);
    check("60 m, every minute", drive(28_800, 60, 60.0), &[("distance_km", 0.0, 2.0), ("stops", 1.0, 2.0)]);
}

#[test]
fn fixes_from_a_mast_that_admit_it_are_left_out() {
    let expected = [("distance_km", 3.0, 0.3), ("stops", 2.0, 0.0)];
    check("700 m away", |seed| Taxi::after(&bouncing(60, 700.0, Some(1500.0), seed)), &expected);
}

#[test]
fn one_stray_beyond_the_fence_raises_nothing() {
    let drive = |seed| {
        let [east, north] = north_of_centre(9880.0);
        let reports = Receiver::good(10, seed).noisy(3.0, 60.0).sample(&Route::from(east, north).wait(3600));
        Taxi::after(&changed(reports, |report| report.second == 1800, |report| report.shifted(0.0, 200.0)))
    };
    let expected =
        [("speed_alerts", 0.0, 0.0), ("geofence_alerts", 0.0, 0.0), ("stops", 1.0, 0.0), ("distance_km", 0.0, 0.05)];
    check("200 m", drive, &expected);
}

#[test]
fn a_wrong_first_fix_adds_nothing() {
    let drive = |seed| {
        let reports = Receiver::good(60, seed).sample(&Route::new().go(6000.0, 36.0));
        Taxi::after(&changed(reports, |report| report.second == 0, |report| report.shifted(0.0, 3000.0)))
    };
    check("3 km off", drive, &[("distance_km", 6.0, 0.7), ("speed_alerts", 0.0, 0.0)]);
}

#[test]
fn noise_raises_no_alert_just_below_the_limit() {
    let route = Route::new().round_block(1500.0, 45.0, 4);
    for (rms_m, memory_s) in [(5.0, 0.0), (10.0, 30.0)] {
        let drive = |seed| Taxi::after(&Receiver::good(1, seed).noisy(rms_m, memory_s).sample(&route));
        check(&format!("{rms_m} m"), drive, &[("speed_alerts", 0.0, 0.0), ("distance_km", 24.0, 0.5)]);
    }
}

#[test]
fn a_position_that_is_frozen_in_a_tunnel_is_one_drive() {
    let drive = |every_s| move |seed| Taxi::after(&tunnel(1500.0, 40.0, Receiver::good(every_s, seed)));
    check("every 5 s", drive(5), &[("distance_km", 5.5, 0.1), ("speed_alerts", 0.0, 0.0)]);
    check("every 30 s", drive(30), &[("speed_alerts", 0.0, 0.0), ("top_speed_kmh", 40.0, 5.0)]);
}

#[test]
fn a_long_way_with_no_coverage_counts() {
    let route = Route::new().go(5000.0, 45.0).go(200_000.0, 80.0).go(5000.0, 45.0);
    let drive = |seed| Taxi::after(&quiet_between(Receiver::good(10, seed).sample(&route), 400, 9400));
    check("200 km", drive, &[("distance_km", 210.0, 2.0), ("gaps", 1.0, 0.0)]);
}

#[test]
fn two_phones_with_one_id_raise_one_alert() {
    let expected = [("shared_id_alerts", 1.0, 0.0), ("distance_km", 33.5, 2.5), ("speed_alerts", 0.0, 0.0)];
    check("one at home", |seed| Taxi::after(&two_phones(60, 60, 0.0, seed)), &expected);
}

#[test]
fn the_average_speed_does_not_depend_on_how_often_a_device_reports() {
    let drive = |seed| {
        let mut reports = Receiver::good(10, seed).sample(&Route::new().round_block(2250.0, 36.0, 2).wait(5400));
        reports.retain(|report| report.second <= 1800 || report.second % 600 == 0);
        Taxi::after(&reports)
    };
    check("18 km in two hours", drive, &[("avg_speed_kmh", 9.0, 0.5)]);
}

#[test]
fn waits_at_traffic_lights_are_standing_time() {
    let route = (0..20).fold(Route::new(), |route, number| route.side(number, 500.0, 36.0).wait(50));
    let drive = |seed| Taxi::after(&Receiver::good(5, seed).sample(&route));
    check("20 waits", drive, &[("standing_s", 1000.0, 200.0), ("distance_km", 10.0, 0.2)]);
}

#[test]
fn a_ferry_ride_is_not_driven() {
    let route = Route::from(-9000.0, 0.0).go(3000.0, 36.0).go(20_000.0, 20.0).go(3000.0, 36.0);
    let with_ignition = |report: Report| {
        let ignition = Some(!(301..3900).contains(&report.second));
        Report { readings: Readings { ignition, ..Readings::default() }, ..report }
    };
    let drive = |seed| Taxi::after(&changed(Receiver::good(30, seed).sample(&route), |_| true, with_ignition));
    check("20 km", drive, &[("distance_km", 6.0, 0.5), ("gaps", 1.0, 0.0)]);
}

#[test]
fn a_taxi_parked_at_the_edge_of_a_zone_enters_it_once() {
    let route = Route::from(195.0, 0.0).wait(28_800);
    let drive = |seed| {
        Taxi::default()
            .with_circle(0.0, 0.0, 200.0)
            .having_sent(&Receiver::good(10, seed).noisy(20.0, 60.0).sample(&route))
    };
    check("5 m inside", drive, &[("zone_alerts", 1.0, 0.0)]);
}

#[test]
fn a_zone_with_one_fix_in_it_is_entered_and_left() {
    let route = Route::from(-2000.0, 0.0).go(4500.0, 45.0);
    let drive =
        |seed| Taxi::default().with_circle(0.0, 0.0, 500.0).having_sent(&Receiver::good(60, seed).sample(&route));
    check("1 km across", drive, &[("zone_alerts", 2.0, 0.0), ("zone_leave_duration_s", 80.0, 2.0)]);
}

#[test]
fn a_visit_that_ends_unseen_does_not_last_until_the_next_fix() {
    let route = Route::new().go(1000.0, 36.0).wait(1800).go(3000.0, 36.0).wait(7200);
    let drive = |seed| {
        let reports = quiet_between(Receiver::good(30, seed).sample(&route), 1500, 9000);
        Taxi::default().with_circle(1000.0, 0.0, 150.0).having_sent(&reports)
    };
    check("two hours", drive, &[("zone_leave_duration_s", 1600.0, 250.0)]);
}

#[test]
fn one_fix_that_is_dated_ahead_changes_nothing() {
    let expected = [("distance_km", 72.0, 1.0), ("speed_alerts", 0.0, 0.0)];
    check("9 minutes", |seed| Taxi::after(&clock_blip(10, 540, seed)), &expected);
}

#[test]
fn a_trip_that_has_ended_stays_one_trip() {
    let trip = |seed| ending(shift(10, seed)[..181].to_vec());
    let expected = [("ended", 1.0, 0.0), ("trips", 1.0, 0.0), ("distance_km", 18.0, 0.3)];
    let late_part = |seed| {
        let trip = trip(seed);
        Taxi::after(&[&trip[..60], &trip[120..], &trip[60..120]].concat())
    };
    check("a late part", late_part, &expected);
    check("sent twice", |seed| Taxi::after(&trip(seed).repeat(2)), &expected);
}

#[test]
fn holds_a_crawl_in_a_jam() {
    let drive = |seed| Taxi::after(&Receiver::good(5, seed).sample(&jam(60, 30.0)));
    check("30 m a minute", drive, &[("distance_km", 5.8, 0.2), ("stops", 0.0, 0.0)]);
}

#[test]
fn holds_real_speeding() {
    let route = Route::from(-5000.0, 0.0).go(1000.0, 40.0).go(6000.0, 70.0).go(1000.0, 40.0);
    let drive = |seed| Taxi::after(&Receiver::good(5, seed).sample(&route));
    check("70 km/h", drive, &[("speed_alerts", 1.0, 0.0), ("top_speed_kmh", 70.0, 4.0), ("distance_km", 8.0, 0.1)]);
}
