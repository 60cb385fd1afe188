//! The simulated devices have the habits of real ones, and the `clean` profile sees through them.

use std::collections::{BTreeMap, BTreeSet};

use taxiflow_clean::{Environment, Outcome, Output, Reason, Sums, Track};
use taxiflow_proto::{AlertKind, Raw, Readings, time::now_ms};
use taxiflow_service::{
    Settings,
    settings::{Profile, Span},
};
use taxiflow_stream::topics;
use taxiflow_zones::ZoneSet;

use crate::support::*;

/// What the clean rules make of one taxi's fixes.
#[derive(Default)]
struct Findings {
    sums: Sums,
    late: u32,
    set_aside: Vec<Reason>,
    shared_id_alerts: usize,
}

fn apply_clean_rules(sent: &[SentFix]) -> BTreeMap<u32, Findings> {
    let env = Environment { rules: &Settings::default().clean_rules(), zones: &ZoneSet::default() };
    let mut taxis = BTreeMap::<u32, (Track, Vec<Output>, Findings)>::new();
    for fix in sent {
        let (track, outputs, findings) = taxis.entry(fix.id.parse().unwrap()).or_default();
        let SentFix { time_ms, latitude, longitude, sent_at_ms, end, .. } = *fix;
        match track.add(
            env,
            &taxiflow_fleet::Fix { time_ms, latitude, longitude, sent_at_ms, end },
            &fix.readings,
            outputs,
        ) {
            Outcome::Late | Outcome::TooLate => findings.late += 1,
            Outcome::SetAside(reason) => findings.set_aside.push(reason),
            _ => {}
        }
    }
    let finish = |(mut track, mut outputs, mut findings): (Track, Vec<Output>, Findings)| {
        track.settle(env, true, &mut outputs);
        findings.sums = track.totals().all();
        for output in outputs {
            match output {
                Output::SetAside(fix) => findings.set_aside.push(fix.reason),
                Output::Alert(alert) if alert.kind == AlertKind::SharedId => findings.shared_id_alerts += 1,
                _ => {}
            }
        }
        findings
    };
    taxis.into_iter().map(|(number, taxi)| (number, finish(taxi))).collect()
}

#[test]
fn habits_change_what_is_sent_but_hardly_the_results_of_the_clean_rules() {
    let [plain, real] = [false, true].map(|habits| {
        simulated_head_start(250, |settings| {
            settings.simulator.device_habits = Some(habits);
            settings.simulator.head_start = Span::secs(3600);
        })
    });
    assert!(plain.iter().all(|fix| fix.readings == Readings::default()));
    let count = |sent: &[SentFix], digit: char| sent.iter().filter(|fix| fix.id.ends_with(digit)).count();
    assert!(count(&real, '3') * 20 < count(&plain, '3') * 19, "phones sleep");
    assert!(count(&real, '7') * 2 < count(&plain, '7'), "phones report by distance");
    let flags: [fn(&Readings) -> Option<bool>; 3] = [|r| r.valid, |r| r.ignition, |r| r.hired];
    for flag in flags {
        assert_eq!(real.iter().map(|fix| flag(&fix.readings)).collect::<BTreeSet<_>>().len(), 3);
    }

    let plain = apply_clean_rules(&plain);
    let real = apply_clean_rules(&real);
    for reason in [Reason::NotValid, Reason::Inaccurate, Reason::Stray, Reason::WrongTime, Reason::SharedId] {
        assert!(real.values().any(|taxi| taxi.set_aside.contains(&reason)), "{reason:?}");
    }
    assert!(real[&9].late + real[&19].late > 0);
    let sharing: Vec<_> =
        real.iter().filter(|(_, taxi)| taxi.shared_id_alerts > 0).map(|(number, _)| *number).collect();
    assert_eq!(sharing, [250]);

    for digit in 0..10 {
        let [[true_km, true_alerts], [km, alerts]] = [&plain, &real].map(|taxis| {
            let group = || taxis.iter().filter(|(number, _)| *number % 10 == digit).map(|(_, taxi)| taxi.sums);
            [
                group().map(|sums| sums.distance_mm / 1_000_000).sum(),
                group().map(|sums| u64::from(sums.speed_alerts)).sum::<u64>(),
            ]
        });
        println!("ids that end in {digit}: {km} km for {true_km}, and {alerts} speed alerts for {true_alerts}");
        assert!(km.abs_diff(true_km) * 100 <= true_km * 3, "ids that end in {digit}: {km} km for {true_km}");
        assert!(alerts <= true_alerts * 3 / 2 + 2, "ids that end in {digit}: {alerts} alerts for {true_alerts}");
    }
}

#[test]
fn under_the_classic_profile_the_devices_have_no_habits() {
    let has_readings = |profile| {
        let sent = simulated_head_start(2, |settings| settings.rules.profile = profile);
        sent.iter().any(|fix| fix.readings != Readings::default())
    };
    assert_eq!([has_readings(Profile::Classic), has_readings(Profile::Clean)], [false, true]);
}

#[test]
fn the_head_start_is_marked_and_quiet_devices_send_heartbeats_only_after_it() {
    let mut harness = Harness::new();
    let (args, mut settings) = parse(&["--simulate", "1000"]);
    settings.simulator.head_start = Span::secs(180);
    let wire = settings.wire();
    let before_ms = now_ms();
    let mut live_since_ms = None;
    harness.collect(harness.start(&args, settings), |fix| {
        // The first fix was sent after the simulator had begun, and one interval later every device has had a step.
        fix.time_ms > *live_since_ms.get_or_insert(fix.sent_at_ms) + 5000
    });

    let mut heartbeats = Vec::new();
    for value in harness.values(&topics::RAW) {
        let Raw::Fixes(block) = wire.decode_raw(&value).unwrap() else { panic!("not a block") };
        for fix in block.fixes().filter(|fix| fix.taxi_id.ends_with('1')) {
            assert!(block.catching_up || fix.time_ms >= before_ms - 5000);
            assert!(!block.catching_up || Some(fix.time_ms) <= live_since_ms);
        }
        assert!(!block.catching_up || block.heartbeats.is_empty());
        heartbeats.extend(block.heartbeats);
    }
    assert!(!heartbeats.is_empty() && heartbeats.iter().all(|id| id.ends_with(['3', '7'])), "{heartbeats:?}");
}
