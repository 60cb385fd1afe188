//! A trip goes on when `rules.profile` changes in the middle of it.

use taxiflow_proto::*;
use taxiflow_service::settings::Profile;
use taxiflow_stream::topics;

use crate::{TestProcessor, history::History, km, north};

/// The taxi speeds all the way, and is inside a zone when the profile changes.
fn change_mid_trip(first: Profile, second: Profile) {
    let mut processor = TestProcessor::with_profile(first).started();
    processor.put_zone("station", Some(3.5));
    let mut fixes: Vec<_> = (0..=16).map(|step| north("7", step * 20, step as f64 / 2.0)).collect();
    fixes[16].end = true;
    processor.send(0, 0, &fixes[..9]);
    processor.totals_at(9);
    processor.restart_with(|settings| settings.rules.profile = second);
    processor.send(0, 0, &fixes[9..]);

    let totals = processor.totals_at(17);
    assert_eq!((km(&totals), totals.accepted, totals.ended_trips, totals.active_taxis), (8.0, 17, 1, 0));
    let marker = processor.marker("7");
    assert_eq!((marker.distance_km.round(), marker.avg_speed_kmh.round(), marker.fixes), (8.0, 90.0, 17));
    let History { days, alerts, .. } = History::of(&processor);
    assert_eq!(days.values().map(|day| day.distance_mm).sum::<u64>(), totals.distance_mm);
    assert_eq!(Vec::from_iter(alerts.into_values()), [AlertKind::Speed, AlertKind::ZoneEnter, AlertKind::ZoneLeave]);
    let occupancy: Occupancy = decode(processor.records(&topics::OCCUPANCY).pop().unwrap().bytes()).unwrap();
    assert!(occupancy.taxis.is_empty());
}

#[test]
fn from_classic_to_clean() {
    change_mid_trip(Profile::Classic, Profile::Clean);
}

#[test]
fn from_clean_to_classic() {
    change_mid_trip(Profile::Clean, Profile::Classic);
}
