//! What a fix does at once: its outcome, the marker, and who is told.

use taxiflow_clean::{Outcome::*, Reason, Settled};
use taxiflow_fleet::Fix;
use taxiflow_proto::{AlertKind, Readings};

use crate::{
    drives::{clock_blip, outage, parked, shift},
    routes::{Receiver, Report, Route, START_MS, changed},
    taxi::Taxi,
};

fn at(second: i64, east: f64) -> Report {
    Report { second, east, ..Report::default() }
}

fn marker_second(taxi: &Taxi) -> i64 {
    (taxi.track.marker().unwrap().time_ms - START_MS) / 1000
}

#[test]
fn the_earliest_fix_of_each_interval_is_kept_whenever_it_comes() {
    let reports = [1, 1, 4, 5, 22, 12, 13, 11, 11].map(|second| at(second, 0.0));
    let expected = [Accepted, Duplicate, Thinned, Accepted, Accepted, Late, Thinned, Late, Duplicate];
    assert_eq!(Taxi::default().send_all(&reports), expected);
}

#[test]
fn the_marker_moves_at_once_and_a_sweep_counts_the_last_leg() {
    let mut taxi = Taxi::default();
    taxi.send_all(&[at(0, 0.0), at(60, 1200.0)]);
    assert_eq!((marker_second(&taxi), taxi.track.marker().unwrap().speed_kmh.round()), (60, 72.0));
    taxi.settle(false);
    assert!(taxi.track.totals().trip.distance_mm.abs_diff(1_200_000) < 1000);
    assert_eq!((taxi.track.settled(), taxi.notified.len()), (Settled::Totals, 0));
    taxi.settle(true);
    assert_eq!((taxi.track.settled(), taxi.notified.len()), (Settled::Everything, 1));
    let taxi = taxi.having_sent(&[at(120, 2400.0), at(180, 3600.0), at(240, 4800.0)]);
    assert_eq!((taxi.notified.len(), taxi.alerts().len()), (1, 1));
}

#[test]
fn what_a_sweep_made_of_a_stray_is_taken_back() {
    let reports = changed(
        parked(1200, Receiver::good(30, 0)),
        |report| report.second == 600,
        |report| report.shifted(900.0, 0.0),
    );
    let taxi = Taxi::after(&reports[..21]);
    assert!(taxi.measure("distance_km") > 0.5 && taxi.measure("speed_alerts") == 1.0);
    let taxi = taxi.having_sent(&reports[21..]);
    assert_eq!(["distance_km", "speed_alerts", "stops"].map(|name| taxi.measure(name)), [0.0, 0.0, 1.0]);
    assert_eq!(taxi.segments().len(), 1);
    assert_eq!(
        taxi.set_aside.iter().map(|fix| (fix.reason, fix.was_accepted)).collect::<Vec<_>>(),
        [(Reason::Stray, true)]
    );
}

#[test]
fn a_fix_that_cannot_be_reached_or_admits_an_error_moves_no_marker() {
    let with = |second, readings| Report { readings, ..at(second, 0.0) };
    let reports = [
        at(0, 0.0),
        at(10, 0.0),
        at(20, 50_000.0),
        with(30, Readings { valid: Some(false), ..Readings::default() }),
        with(40, Readings { accuracy_m: Some(201.0), ..Readings::default() }),
    ];
    let mut taxi = Taxi::default();
    assert_eq!(taxi.send_all(&reports)[2..], [Reason::Stray, Reason::NotValid, Reason::Inaccurate].map(SetAside));
    assert_eq!(marker_second(&taxi), 10);
}

#[test]
fn a_taxi_that_really_is_elsewhere_starts_afresh_there() {
    let reports =
        [at(0, 0.0), at(10, 0.0), at(20, 0.0), at(30, 50_000.0), at(40, 50_100.0), at(50, 50_200.0), at(60, 50_300.0)];
    let mut taxi = Taxi::default();
    assert_eq!(taxi.send_all(&reports)[3..], [SetAside(Reason::Stray), SetAside(Reason::Stray), Accepted, Accepted]);
    taxi.settle(true);
    assert_eq!([(taxi.measure("distance_km") * 10.0).round(), taxi.measure("gaps")], [3.0, 1.0]);
    assert!(taxi.notified.is_empty());
}

#[test]
fn late_fixes_never_move_the_marker_back() {
    for seed in 0..8 {
        let [before, buffer, after] = outage(10, seed);
        let mut taxi = Taxi::default();
        taxi.send_all(&[&before, &after[..1]].concat());
        assert!(taxi.send_all(&buffer).iter().all(|&outcome| outcome == Late));
        assert_eq!(marker_second(&taxi), 5410);
    }
}

#[test]
fn late_fixes_put_their_alerts_in_history_and_tell_nobody() {
    let route = Route::new().go(2000.0, 36.0).head(0.0, 3000.0, 90.0).head(180.0, 3000.0, 30.0).go(2000.0, 36.0);
    let reports = Receiver::good(10, 0).sample(&route);
    let in_zone = || Taxi::default().with_circle(2000.0, 2500.0, 300.0);
    let taxi = in_zone().having_sent(&[&reports[..20], &reports[70..], &reports[20..70]].concat());
    let kinds: Vec<_> = taxi.alerts().iter().map(|alert| alert.kind).collect();
    assert_eq!(kinds[..3], [AlertKind::Speed, AlertKind::ZoneEnter, AlertKind::ZoneLeave]);
    assert_eq!(taxi.alerts(), in_zone().having_sent(&reports).alerts());
    assert_eq!(taxi.notified, []);
}

#[test]
fn a_fix_from_before_the_window_changes_nothing() {
    let mut taxi = Taxi::default();
    assert_eq!(taxi.send_all(&[at(90_000, 0.0), at(3599, 500.0), at(3600, 0.0)]), [Accepted, TooLate, Late]);
}

#[test]
fn the_log_stays_within_the_window() {
    let mut taxi = Taxi::default();
    taxi.rules.late_window_ms = 3_600_000;
    let mut sizes = Vec::new();
    for hours in parked(36_000, Receiver::good(5, 0)).chunks(1440) {
        taxi.send_all(hours);
        let mut bytes = Vec::new();
        taxi.track.save(&mut bytes);
        sizes.push(bytes.len());
    }
    assert!(sizes.iter().all(|size| (5_000..15_000).contains(size)), "{sizes:?}");
}

#[test]
fn a_checkpoint_of_changes_leaves_out_the_fixes_that_were_saved() {
    let reports = shift(5, 0);
    let mut taxi = Taxi::after(&reports[..1400]);
    taxi.track.mark_saved();
    taxi.send_all(&reports[1400..1402]);
    let mut bytes = Vec::new();
    taxi.track.save_changes(&mut bytes);
    assert!(bytes.len() < 700, "{} bytes", bytes.len());
}

#[test]
fn the_fixes_after_one_that_is_dated_ahead_move_the_marker() {
    let reports = clock_blip(10, 540, 0);
    let mut taxi = Taxi::default();
    assert!(taxi.send_all(&reports[..182]).iter().all(|&outcome| outcome == Accepted));
    assert_eq!(marker_second(&taxi), 1810);
    assert_eq!(taxi.send_all(&reports[180..181]), [Duplicate]);
    assert!(taxi.send_all(&reports[182..]).iter().all(|&outcome| outcome == Accepted));
    assert_eq!(taxi.set_aside.iter().map(|fix| fix.reason).collect::<Vec<_>>(), [Reason::WrongTime]);
}

#[test]
fn a_fix_that_is_ahead_of_the_server_is_set_aside_even_if_it_is_the_first() {
    let sent_at = |second: i64, report: Report| Fix { sent_at_ms: START_MS + second * 1000, ..report.fix() };
    let mut taxi = Taxi::default();
    let outcomes = [sent_at(0, at(400, 0.0)), sent_at(10, at(10, 100.0)), sent_at(20, at(20, 200.0))]
        .map(|fix| taxi.send(&fix, &Readings::default()));
    assert_eq!((outcomes, marker_second(&taxi), taxi.set_aside.len()), ([Accepted; 3], 20, 1));
}

#[test]
fn a_fix_after_the_end_begins_a_new_trip_and_an_end_needs_no_position() {
    let mut taxi = Taxi::default();
    taxi.send_all(&[at(0, 0.0), at(60, 500.0)]);
    taxi.send(&Fix { latitude: 99.0, end: true, ..at(70, 0.0).fix() }, &Readings::default());
    assert_eq!((taxi.track.is_open(), taxi.track.totals().ended_trips), (false, 1));
    let taxi = taxi.having_sent(&[at(120, 3000.0), at(180, 3300.0)]);
    let totals = taxi.track.totals();
    assert_eq!([totals.earlier, totals.trip].map(|sums| (sums.distance_mm + 5000) / 10_000), [50, 30]);
}
