//! Faults of Kafka, Redis and InfluxDB.

use std::collections::BTreeMap;

use anyhow::ensure;
use rand::seq::IndexedRandom;
use taxiflow_stream::topics;
use taxiflow_testkit::{Kafka, KafkaOptions};

use super::{Guarantee, Round};
use crate::harness::{Broker, Deployment, Kind, count};

/// The length of an outage, in records of input.
const OUTAGE_RECORDS: i64 = 60;

pub fn kafka_restarts(guarantee: Guarantee, seed: u64) -> u32 {
    let mut round = Round::begin(Deployment::new(Broker::Own(Kafka::start())), guarantee, seed);
    for (name, end) in [("a clean restart of Kafka", Kafka::stop as fn(&mut Kafka)), ("kill -9 of Kafka", Kafka::kill)]
    {
        round.fault(name, |round| {
            end(round.deployment.kafka.own());
            round.deployment.kafka.own().start_again();
        });
    }
    round.finish()
}

pub fn leader_of_a_cluster_is_killed(guarantee: Guarantee, seed: u64) -> u32 {
    let cluster = Kafka::with(KafkaOptions { cluster: true, ..KafkaOptions::default() });
    let mut round = Round::begin(Deployment::new(Broker::Own(cluster)), guarantee, seed);
    let leader = *round.deployment.topics.leaders(&topics::STATE).choose(&mut round.random).unwrap();
    round.fault(&format!("kill -9 of broker {leader}, which leads a partition of the state"), |round| {
        round.deployment.kafka.own().node(leader).kill();
    });
    round.fault("that broker comes back", |round| {
        round.deployment.kafka.own().start_again();
        round.deployment.wait("its replicas", |deployment| {
            ensure!(deployment.topics.are_in_sync(), "they are not in sync");
            Ok(())
        });
    });
    round.fault("kill -9 of the processor, which restores from the new leader", |round| {
        round.replace(Kind::Processor);
    });
    round.finish()
}

pub fn stores_go_down_and_redis_is_emptied(guarantee: Guarantee, seed: u64) -> u32 {
    let mut round = Round::begin(Deployment::new(Broker::Shared), guarantee, seed);
    round.fault("kill -9 of Redis, which is down for a while", |round| {
        round.deployment.redis.kill();
        round.wait_for_input(OUTAGE_RECORDS);
        round.deployment.redis.start_again();
    });
    round.fault("kill -9 of InfluxDB, which is down for a while", |round| {
        round.deployment.influx.kill();
        round.wait_for_input(OUTAGE_RECORDS);
        round.deployment.influx.start_again();
    });
    round.fault("kill -9 of both sinks while their stores are down", |round| {
        round.deployment.redis.stop();
        round.deployment.influx.stop();
        round.wait_for_input(OUTAGE_RECORDS);
        round.replace(Kind::RedisSink);
        round.replace(Kind::InfluxSink);
        round.deployment.redis.start_again();
        round.deployment.influx.start_again();
    });
    // Parked and ended taxis send no more fixes, so only the sink's refill of Redis can bring them back.
    round.deployment.wait("a trip to end", |deployment| {
        ensure!(count(&deployment.gateway().get("/fleet")?["ended_trips"]) > 0, "none has");
        Ok(())
    });
    round.fault("Redis is emptied", |round| round.deployment.redis.flush_all());
    round.finish()
}

pub fn state_is_restored_after_compaction(guarantee: Guarantee, seed: u64) -> u32 {
    let kafka = Kafka::with(KafkaOptions { eager_cleaner: true, steady: true, ..KafkaOptions::default() });
    let mut round = Round::begin(Deployment::new(Broker::Own(kafka)), guarantee, seed);
    let eager = [("cleanup.policy", "compact"), ("segment.ms", "500"), ("min.cleanable.dirty.ratio", "0.01")];
    round.deployment.topics.configure(&topics::STATE, &eager);
    for _ in 0..2 {
        round.fault("kill -9 of the processor, once the cleaner has removed old checkpoints", |round| {
            let before = round.deployment.wait("a checkpoint of every shard", |deployment| {
                let oldest = oldest_checkpoints(deployment);
                ensure!(oldest.len() == deployment.topics.leaders(&topics::STATE).len(), "there are only {oldest:?}");
                Ok(oldest)
            });
            round.deployment.wait("the cleaner", |deployment| {
                let now = oldest_checkpoints(deployment);
                ensure!(before.iter().all(|(shard, offset)| now[shard] > *offset), "{before:?}, and now {now:?}");
                Ok(())
            });
            round.replace(Kind::Processor);
        });
    }
    round.finish()
}

/// Returns the offset of each shard's oldest record that is not a tombstone.
fn oldest_checkpoints(deployment: &Deployment) -> BTreeMap<i32, i64> {
    let records = deployment.topics.read(&topics::STATE).into_iter().filter(|record| !record.value.is_empty());
    records.rev().map(|record| (record.partition, record.offset)).collect()
}
