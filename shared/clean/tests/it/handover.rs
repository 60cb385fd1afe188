//! A trip goes on when the profile changes.

use taxiflow_clean::{ClassicParts, Outcome, Output, Track};
use taxiflow_fleet::{Trip, TripSegmenter, Waypoint};
use taxiflow_zones::Visits;

use crate::{
    routes::{Receiver, Report, Route, ending},
    taxi::Taxi,
};

/// Passes the reports through the `classic` profile, and keeps its entries in the taxi's history.
fn classic(taxi: &mut Taxi, trip: &mut Trip, segmenter: &mut TripSegmenter, reports: &[Report]) {
    let rules = taxi.rules.clone();
    for report in reports {
        let before = Waypoint::of(trip);
        let step = trip.step(&rules.common, &report.fix());
        segmenter.add_step(&rules.segments, before, trip, &step, &mut |entry| taxi.publish(Output::Entry(entry)));
    }
    segmenter.unfinished(trip, &mut |entry| taxi.publish(Output::Entry(entry)));
}

#[test]
fn a_trip_goes_from_classic_to_clean_and_back_in_one_piece() {
    let route = Route::new().go(6000.0, 72.0).wait(900).go(3000.0, 36.0);
    let reports = ending(Receiver::good(10, 0).sample(&route));
    let mut taxi = Taxi::default();
    let mut trip = Trip::default();
    let mut segmenter = TripSegmenter::default();
    classic(&mut taxi, &mut trip, &mut segmenter, &reports[..15]);

    let parts = ClassicParts { trip: trip.hand_over().unwrap(), segmenter, visits: Visits::default() };
    taxi.change(|track, env, _| *track = Track::take_over(env, parts));
    assert_eq!(taxi.track.totals().trip.distance_mm, trip.distance_mm());
    assert_eq!(taxi.send_all(&reports[13..15]), [Outcome::TooLate, Outcome::Duplicate]);
    let mut taxi = taxi.having_sent(&reports[15..135]);
    assert_eq!(taxi.notified, [], "the taxi was speeding already");

    let mut parts = taxi.change(|track, env, _| track.hand_over(env)).unwrap();
    let mut trip = Trip::take_over(&parts.trip, &taxi.rules.common);
    assert_eq!(trip.distance_mm(), taxi.track.totals().trip.distance_mm);
    classic(&mut taxi, &mut trip, &mut parts.segmenter, &reports[135..]);
    assert!((trip.distance_km() - 9.0).abs() < 0.05);
    assert_eq!(
        (taxi.days().len(), taxi.days()[0].distance_mm, taxi.days()[0].speed_alerts),
        (1, trip.distance_mm(), 1)
    );
    let kinds: Vec<_> = taxi.segments().iter().map(|segment| format!("{:?}", segment.kind())).collect();
    assert_eq!(kinds, ["Drive", "Stop", "Drive", "Speeding"]);
}
