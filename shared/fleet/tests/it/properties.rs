use proptest::prelude::*;
use taxiflow_fleet::{Fix, Outcome, Rules, Trip};
use taxiflow_proto::Totals;

use crate::north;

/// Generates tracks that have every kind of bad fix in them.
pub fn tracks() -> impl Strategy<Value = Vec<Fix>> {
    let seconds = prop_oneof![5 => 5..120i64, 2 => -10..5i64, 1 => 300..90_000i64];
    let km = prop_oneof![4 => -1.5..1.5, 2 => -0.03..0.03, 1 => -40.0..40.0];
    prop::collection::vec((seconds, km, 0..40u8), 1..120).prop_map(|moves| {
        let mut seconds = 0;
        let mut km = 9.0;
        let fix = |(later, further, trouble): (i64, f64, u8)| {
            seconds += later;
            km += further;
            let fix = Fix { end: trouble < 2, ..north(seconds, km) };
            match trouble {
                1 | 2 => Fix { latitude: 0.0, longitude: 0.0, ..fix },
                3 => Fix { latitude: fix.latitude + 3.0, ..fix },
                _ => fix,
            }
        };
        moves.into_iter().map(fix).collect()
    })
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(3), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn every_fix_is_counted_once(track in tracks()) {
        let mut trip = Trip::default();
        let mut totals = Totals::default();
        for fix in &track {
            let step = trip.step(&Rules::default(), &Fix { end: false, ..*fix });
            *step.outcome.counter(&mut totals) += 1;
            totals.speed_alerts += u64::from(step.speed_alert);
        }
        let counts = trip.counts();
        prop_assert_eq!((totals.fixes(), counts.fixes as usize), (track.len() as u64, track.len()));
        prop_assert_eq!((totals.accepted, totals.speed_alerts), (counts.accepted.into(), counts.speed_alerts.into()));
    }

    #[test]
    fn the_odometer_never_falls_and_only_accepted_fixes_move_it(track in tracks()) {
        let mut trip = Trip::default();
        for fix in &track {
            let before = trip.clone();
            let step = trip.step(&Rules::default(), fix);
            if before.is_open() && step.outcome == Outcome::Accepted {
                prop_assert!(trip.distance_km() >= before.distance_km());
            } else if before.is_open() {
                prop_assert_eq!((trip.distance_km(), trip.position()), (before.distance_km(), before.position()));
                prop_assert_eq!(step.alerts().count(), 0);
            }
        }
    }

    #[test]
    fn saving_and_restoring_before_every_fix_changes_nothing(track in tracks()) {
        let rules = Rules::default();
        let mut steady = Trip::default();
        let mut saved = Vec::new();
        steady.save(&mut saved);
        for fix in &track {
            prop_assert!(Trip::load(&mut &saved[..saved.len() - 1]).is_none());
            let mut restored = Trip::load(&mut &saved[..]).unwrap();
            prop_assert_eq!(restored.step(&rules, fix), steady.step(&rules, fix));
            let row = |trip: &Trip| trip.row(&rules, "7", taxiflow_proto::Outcome::Accepted);
            prop_assert_eq!(row(&restored), row(&steady));
            saved.clear();
            restored.save(&mut saved);
        }
    }
}
