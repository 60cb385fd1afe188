//! The test behind `make chaos`, which repeats every scenario with new seeds.

use std::{
    env,
    sync::atomic::{AtomicBool, AtomicU32, AtomicUsize, Ordering::Relaxed},
    thread,
    time::Instant,
};

use super::{Guarantee, SCENARIOS, seed};

/// Several rounds run at once, because each spends much of its time waiting for timeouts.
const ROUNDS_AT_ONCE: usize = 3;

#[test]
#[ignore = "takes about twenty minutes: run `make chaos`"]
fn a_hundred_faults_change_nothing() {
    let wanted = env::var("FAULTS").map_or(100, |faults| faults.parse().expect("FAULTS must be a whole number"));
    let first_seed = seed().unwrap_or_else(|| rand::random_range(0..1_000_000));
    let guarantees = [Guarantee::AtLeastOnce, Guarantee::ExactlyOnce];
    let rounds = AtomicUsize::new(0);
    let faults = AtomicU32::new(0);
    let failed = AtomicBool::new(false);

    let run_rounds = || {
        // However few faults are wanted, every scenario runs under both guarantees.
        let is_due = |round| round < SCENARIOS.len() * 2 || faults.load(Relaxed) < wanted;
        while let Ok(round) =
            rounds.fetch_update(Relaxed, Relaxed, |n| (is_due(n) && !failed.load(Relaxed)).then_some(n + 1))
        {
            let (name, run) = SCENARIOS[round / 2 % SCENARIOS.len()];
            let guarantee = guarantees[round % 2];
            let seed = first_seed + round as u64;
            let began = Instant::now();
            let title = format!("{name}::{} with FAULT_SEED={seed}", guarantee.name());
            match thread::Builder::new().name(title.clone()).spawn(move || run(guarantee, seed)).unwrap().join() {
                Ok(survived) => {
                    faults.fetch_add(survived, Relaxed);
                    println!("passed: {title}, {survived} faults in {:.0?}", began.elapsed());
                }
                Err(_) => {
                    failed.store(true, Relaxed);
                    println!("FAILED: {title}");
                }
            }
        }
    };
    thread::scope(|scope| (0..ROUNDS_AT_ONCE).for_each(|_| drop(scope.spawn(run_rounds))));

    assert!(!failed.into_inner(), "a round failed: see above");
    println!("{} faults in {} rounds changed nothing", faults.into_inner(), rounds.into_inner());
}
