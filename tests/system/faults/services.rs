//! Faults of our own processes.

use std::{
    cell::Cell,
    time::{Duration, Instant},
};

use rand::{Rng, seq::SliceRandom};
use taxiflow_stream::topics;
use taxiflow_testkit::{Signal, eventually};

use super::{
    Guarantee, Round,
    network::{Request, TRANSACTIONAL_ID, behind_proxy},
};
use crate::harness::{Broker, Deployment, Kind};

pub fn each_service_is_killed(guarantee: Guarantee, seed: u64) -> u32 {
    let (deployment, proxy) = behind_proxy();
    let mut round = Round::begin(deployment, guarantee, seed);
    let mut kinds = [Kind::Producer, Kind::RedisSink, Kind::InfluxSink, Kind::Gateway, Kind::Geo, Kind::Notifier];
    kinds.shuffle(&mut round.random);

    round.fault("kill -9 of the processor", |round| {
        round.deployment.wait_for_checkpoints();
        round.replace(Kind::Processor);
    });
    round.fault("kill -9 of the processor with a transaction open on every shard, and again in its restore", |round| {
        proxy.stall(Request::EndTxn.containing(TRANSACTIONAL_ID));
        eventually("every shard's commit to hang", || {
            proxy.stalled() >= round.deployment.topics.leaders(&topics::RAW).len()
        });
        round.deployment.kill(Kind::Processor);
        proxy.end_stall();

        // A restore fences the last owner, and then looks for the end of the state topic.
        let fences = Request::InitProducerId.containing(TRANSACTIONAL_ID);
        let reads = Request::ListOffsets.containing(topics::STATE.name);
        let has_fenced = Cell::new(false);
        proxy.stall(move |bytes| {
            has_fenced.set(has_fenced.get() || fences(bytes));
            has_fenced.get() && reads(bytes)
        });
        let restoring = round.deployment.start(Kind::Processor);
        eventually("the restore to begin", || proxy.stalled() > 0);
        assert_eq!(restoring.status("/readyz"), Some(503), "a processor is not ready while it restores");
        round.deployment.kill(Kind::Processor);
        proxy.end_stall();
        round.deployment.start(Kind::Processor);
    });
    for kind in kinds {
        round.fault(&format!("kill -9 of {kind}, and again as it starts"), |round| {
            let lifetime = Duration::from_millis(round.random.random_range(0..400));
            let starting = round.replace(kind);
            eventually("its port to open", || starting.api.status("/healthz").is_some());
            let opened = Instant::now();
            eventually("its end", || opened.elapsed() > lifetime || starting.is_ready());
            round.replace(kind);
        });
    }
    round.finish()
}

pub fn copies_come_and_go(guarantee: Guarantee, seed: u64) -> u32 {
    let mut round = Round::begin(Deployment::new(Broker::Shared), guarantee, seed);
    round.fault("from 1 processor to 3, and a second of each other service", |round| {
        for kind in Kind::ALL.into_iter().chain([Kind::Processor]) {
            round.deployment.start(kind);
        }
        round.wait_for_balance();
    });
    round.fault("to 2 processors, and the first of each other service stops", |round| {
        Kind::ALL.into_iter().for_each(|kind| round.deployment.take(kind).stop());
        round.wait_for_balance();
    });
    round.fault("to 1 processor", |round| {
        round.deployment.take(Kind::Processor).stop();
        round.wait_for_balance();
    });
    round.finish()
}

pub fn paused_processor_wakes_up(guarantee: Guarantee, seed: u64) -> u32 {
    let mut round = Round::begin(Deployment::new(Broker::Shared), guarantee, seed);
    round.deployment.start(Kind::Processor);
    round.wait_for_balance();
    round.fault("SIGSTOP of a processor past its session timeout, and SIGCONT", |round| {
        let mut paused = round.deployment.take(Kind::Processor);
        paused.process.signal(Signal::STOP);
        round.wait_for_balance();
        round.wait_for_shards();
        round.deployment.wait_for_checkpoints();
        paused.process.signal(Signal::CONT);
        round.deployment.adopt(paused);
        round.wait_for_balance();
    });
    // If the paused processor wrote to the state topic after it woke up, the restore of every shard shows that.
    round.fault("kill -9 of both processors", |round| {
        round.deployment.kill(Kind::Processor);
        round.replace(Kind::Processor);
    });
    round.finish()
}
