//! The fault suite. Each scenario disturbs a deployment under load, and the results must equal those of an undisturbed
//! run.
//!
//! `FAULT_SEED` changes when the faults happen and what they hit. `docs/reliability.md` says which promise each
//! scenario checks.

mod chaos;
mod folder;
mod folder_round;
mod network;
mod phones;
mod reference;
mod refusals;
mod rewinds;
mod round;
mod servers;
mod services;
mod silence;

use round::{Guarantee, Round};

/// A function that runs one round with a seed, and returns the number of faults in that round.
type Scenario = fn(Guarantee, u64) -> u32;

fn seed() -> Option<u64> {
    std::env::var("FAULT_SEED").ok().map(|seed| seed.parse().expect("FAULT_SEED must be a whole number"))
}

/// Lists the scenarios, and makes a test of each under each guarantee.
macro_rules! scenarios {
    ($($module:ident::$name:ident),* $(,)?) => {
        const SCENARIOS: &[(&str, Scenario)] = &[$((stringify!($name), $module::$name)),*];

        $(mod $name {
            use super::{Guarantee, seed, $module::$name as run};

            #[test]
            fn at_least_once() {
                run(Guarantee::AtLeastOnce, seed().unwrap_or(1));
            }

            #[test]
            fn exactly_once() {
                run(Guarantee::ExactlyOnce, seed().unwrap_or(2));
            }
        })*
    };
}

scenarios![
    services::each_service_is_killed,
    services::copies_come_and_go,
    services::paused_processor_wakes_up,
    servers::kafka_restarts,
    servers::leader_of_a_cluster_is_killed,
    servers::stores_go_down_and_redis_is_emptied,
    network::connections_are_cut_during_commits,
    network::garbage_comes_between_fixes,
    servers::state_is_restored_after_compaction,
    folder::one_process_is_killed,
    folder::disk_of_one_process_fills_up,
];
