//! One id on two phones.

use crate::{
    drives::{shift, two_phones},
    routes::{Receiver, Report, Route},
    taxi::{Taxi, check},
};

/// Joins the reports of two phones. The second one's are so many seconds later.
fn together(mut first: Vec<Report>, second: Vec<Report>, later_s: i64) -> Taxi {
    first.extend(second.into_iter().map(|report| Report { second: report.second + later_s, ..report }));
    first.sort_by_key(|report| report.second);
    Taxi::after(&first)
}

#[test]
fn two_phones_are_found_at_any_rate_and_distance() {
    for (every_s, home_every_s, apart_m) in
        [(10, 10, 0.0), (10, 60, 3000.0), (30, 30, 8000.0), (60, 60, 40_000.0), (120, 20, 5000.0)]
    {
        let drive = |seed| Taxi::after(&two_phones(every_s, home_every_s, apart_m, seed));
        let expected = [
            ("shared_id_alerts", 1.0, 0.0),
            ("distance_km", 33.0, 3.3),
            ("speed_alerts", 0.0, 0.0),
            ("geofence_alerts", 0.0, 0.0),
        ];
        check(&format!("every {every_s} and {home_every_s} s, {apart_m} m apart"), drive, &expected);
    }
    let both_drive = |seed| {
        let mut reports = shift(30, seed);
        let other = Receiver::good(30, seed).sample(&Route::from(-6000.0, 0.0).round_block(1500.0, 30.0, 10));
        reports.extend(other.into_iter().map(|report| Report { second: report.second + 15, ..report }));
        reports.sort_by_key(|report| report.second);
        Taxi::after(&reports)
    };
    check(
        "both drive",
        both_drive,
        &[("shared_id_alerts", 1.0, 0.0), ("distance_km", 65.0, 7.0), ("speed_alerts", 0.0, 0.0)],
    );
}

#[test]
fn the_car_is_followed_whichever_phone_reports_first() {
    let laps = Route::new().round_block(2250.0, 36.0, 4);
    // Some fixes are lost until the two tracks can be told apart.
    for (every_s, tolerance_km) in [(2, 0.5), (5, 0.5), (10, 1.0), (30, 1.5), (60, 7.0), (120, 7.0)] {
        for apart_m in [1500.0, 3000.0, 12_000.0] {
            let car = |seed| Receiver::good(every_s, seed).sample(&laps);
            let home = |seed| Receiver::good(every_s, seed + 1).sample(&Route::from(-apart_m, 0.0).wait(3500));
            let true_km = Taxi::after(&car(0)).measure("distance_km");
            let expected =
                [("shared_id_alerts", 1.0, 0.0), ("distance_km", true_km, tolerance_km), ("speed_alerts", 0.0, 0.0)];
            let label = format!("every {every_s} s, {apart_m} m apart");
            let later_s = every_s as i64 / 2;
            check(&format!("car first, {label}"), |seed| together(car(seed), home(seed), later_s), &expected);
            check(&format!("home first, {label}"), |seed| together(home(seed), car(seed), later_s), &expected);
        }
    }
}

#[test]
fn the_car_is_followed_when_it_leaves_after_both_have_stood() {
    let away = Route::new().wait(600).head(60.0, 30_000.0, 40.0);
    for every_s in [10, 30, 60] {
        for apart_m in [20.0, 300.0, 800.0, 2000.0, 8000.0] {
            let drive = |seed| {
                let home = Receiver::good(every_s, seed + 1).sample(&Route::from(-apart_m, 0.0).wait(3200));
                together(Receiver::good(every_s, seed).sample(&away), home, every_s as i64 / 2)
            };
            let expected = [("shared_id_alerts", 1.0, 0.0), ("distance_km", 30.0, 2.5), ("speed_alerts", 0.0, 0.0)];
            check(&format!("every {every_s} s, {apart_m} m apart"), drive, &expected);
        }
    }
}
