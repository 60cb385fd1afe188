//! The simulated fleet follows the clock, drives like a real fleet, and resumes after a restart.

use std::collections::{BTreeSet, HashMap};

use taxiflow_fleet::{Fix, Rules, Trip};
use taxiflow_proto::{Totals, time::now_ms};
use taxiflow_service::settings::{Profile, Span};

use crate::support::*;

/// Runs the simulator until it has caught up with the clock.
fn caught_up(harness: &mut Harness, words: &[&str]) -> Vec<SentFix> {
    let started_ms = now_ms();
    harness.run(words, |fix| fix.time_ms > started_ms)
}

#[test]
fn begins_half_an_hour_back_and_never_runs_ahead_of_the_clock() {
    let sent = caught_up(&mut Harness::new(), &["--simulate", "50"]);
    assert!(sent[0].sent_at_ms - sent[0].time_ms >= 30 * 60_000);
    assert!(sent.iter().all(|fix| fix.time_ms <= fix.sent_at_ms));
    assert_eq!(sent.iter().map(|fix| fix.id.parse().unwrap()).collect::<BTreeSet<u32>>(), (1..=50).collect());
}

#[test]
fn fleet_behaves_like_a_city_of_taxis() {
    let rules = Rules::default();
    let mut totals = Totals::default();
    let mut trips = HashMap::<_, Trip>::new();
    let mut standing = 0;
    let mut furthest_km = 0.0_f64;
    for SentFix { id, time_ms, latitude, longitude, end, sent_at_ms, .. } in
        simulated_head_start(500, |settings| settings.rules.profile = Profile::Classic)
    {
        let trip = trips.entry(id).or_default();
        let step = trip.step(&rules, &Fix { time_ms, latitude, longitude, sent_at_ms, end });
        *step.outcome.counter(&mut totals) += 1;
        totals.ended_trips += u64::from(step.ended);
        totals.speed_alerts += u64::from(step.speed_alert);
        totals.geofence_alerts += u64::from(step.geofence_alert);
        standing += u64::from(trip.speed_kmh() == 0.0);
        furthest_km = furthest_km.max(trip.centre_distance_km());
    }
    let mean_kmh = trips.values().map(Trip::avg_speed_kmh).sum::<f64>() / 500.0;
    println!("{totals:?}, {standing} standing, {mean_kmh} km/h, {furthest_km} km");
    assert!(totals.accepted * 100 > totals.fixes() * 99 && totals.late == 0);
    assert!(totals.jump > 0 && totals.invalid > 0 && totals.duplicate > 0 && totals.ended_trips > 0);
    assert!((20..500).contains(&totals.speed_alerts) && (20..500).contains(&totals.geofence_alerts));
    assert!((totals.fixes() / 20..totals.fixes() / 3).contains(&standing));
    assert!((15.0..40.0).contains(&mean_kmh) && (15.0..30.0).contains(&furthest_km));
}

#[test]
fn seed_decides_the_drives() {
    let drives = |seed| {
        let mut harness = Harness::new();
        let (args, mut settings) = parse(&["--simulate", "20"]);
        settings.simulator.seed = seed;
        let sent = harness.collect(harness.start(&args, settings), |fix| fix.sequence > 1000);
        sent[..1000].iter().map(|fix| (fix.latitude, fix.longitude)).collect::<Vec<_>>()
    };
    assert_eq!(drives(1), drives(1));
    assert_ne!(drives(1), drives(2));
}

#[test]
fn restarted_simulator_goes_on_as_if_nothing_had_happened() {
    let run_past = |harness: &mut Harness, sequence: u64| {
        let (args, mut settings) = parse(&["--simulate", "20"]);
        settings.simulator.interval = Span::millis(100);
        settings.simulator.head_start = Span::secs(60);
        harness.collect(harness.start(&args, settings), |fix| fix.sequence > sequence)
    };
    let mut harness = Harness::new();
    let before = run_past(&mut harness, 0);
    let after = run_past(&mut harness, before.last().unwrap().sequence + 40);
    assert_eq!(after[0].run, before[0].run);

    let undisturbed = run_past(&mut Harness::new(), after.last().unwrap().sequence);
    let drive = |fixes: &[SentFix]| {
        fixes
            .iter()
            .map(|fix| (fix.sequence, fix.time_ms - fixes[0].time_ms, fix.latitude, fix.longitude))
            .collect::<Vec<_>>()
    };
    assert!(drive(&undisturbed).starts_with(&drive(&[before, after].concat())));
}

#[test]
fn another_fleet_begins_where_the_last_one_stopped() {
    let mut harness = Harness::new();
    let before = caught_up(&mut harness, &["--simulate", "50"]);
    let after = caught_up(&mut harness, &["--simulate", "60"]);
    assert!(after[0].run > before[0].run);
    assert!(after[0].time_ms >= before.last().unwrap().time_ms);
}

#[test]
fn no_taxis_means_no_input() {
    assert_eq!(Harness::new().run(&["--simulate", "0"], |_| false), []);
}
