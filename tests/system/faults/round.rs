//! One round of a scenario: a deployment under steady load, its faults, and the comparison of results at the end.

use std::{collections::BTreeMap, time::Instant};

use anyhow::ensure;
use rand::{Rng, SeedableRng, rngs::SmallRng};
use taxiflow_proto::{CheckpointHead, ShardTotals, Totals};
use taxiflow_stream::topics;

use super::reference::{RoundInput, UNDISTURBED};
use crate::harness::{Deployment, Kind, Outputs, Results, Service, TopicReader, count};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Guarantee {
    AtLeastOnce,
    ExactlyOnce,
}

impl Guarantee {
    pub fn name(self) -> &'static str {
        match self {
            Self::AtLeastOnce => "at_least_once",
            Self::ExactlyOnce => "exactly_once",
        }
    }
}

pub struct Round {
    producer: Service,
    input: RoundInput,
    totals: TopicReader,
    /// The newest totals of each shard, which say how far it has read.
    shards: BTreeMap<u32, ShardTotals>,
    pub deployment: Deployment,
    pub random: SmallRng,
    /// Records that the scenario has put on the raw topic, and that have to be counted as invalid.
    pub garbage: u64,
    guarantee: Guarantee,
    faults: u32,
    /// A line for each step of the round, with its time. It is printed when the round ends.
    timeline: String,
    began: Instant,
}

impl Round {
    /// Starts the pipeline and the replay, and waits until results flow.
    pub fn begin(mut deployment: Deployment, guarantee: Guarantee, seed: u64) -> Self {
        let input = RoundInput::start_services(deployment.set("processor.guarantee", guarantee.name()));
        let mut round = Self {
            producer: RoundInput::start_replay(&mut deployment),
            input,
            totals: deployment.topics.follow(&topics::SHARD_TOTALS),
            shards: BTreeMap::new(),
            deployment,
            random: SmallRng::seed_from_u64(seed),
            garbage: 0,
            guarantee,
            faults: 0,
            timeline: String::new(),
            began: Instant::now(),
        };
        round.recover();
        round
    }

    /// Waits for a random time, sends late fixes, injects the fault, and waits until the whole pipeline has recovered.
    pub fn fault(&mut self, name: &str, inject: impl FnOnce(&mut Self)) {
        let records = self.random.random_range(1..20);
        self.wait_for_input(records);
        self.input.send_late_fixes(&self.deployment);
        self.faults += 1;
        self.note(name);
        inject(self);
        self.note("done");
        self.recover();
        self.note("recovered");
    }

    fn note(&mut self, what: &str) {
        self.timeline += &format!("\n{:7.1} s  {what}", self.began.elapsed().as_secs_f64());
    }

    /// Waits until the producer has sent this many more records. It sends about thirty each second.
    pub fn wait_for_input(&mut self, records: i64) {
        let sent = |deployment: &Deployment| {
            deployment.topics.offsets(&topics::RAW).iter().map(|offsets| offsets.end).sum::<i64>()
        };
        let wanted = sent(&self.deployment) + records;
        let producer = &mut self.producer.process;
        self.deployment.wait("more input", |deployment| {
            assert_eq!(producer.exit_status(), None, "the load has stopped; {}", producer.log_tail());
            ensure!(sent(deployment) >= wanted, "none comes; {}", producer.log_tail());
            Ok(())
        });
    }

    /// Waits until every shard has published totals that include input sent after this call, and returns their sum.
    pub fn wait_for_shards(&mut self) -> Totals {
        let ends = self.deployment.topics.offsets(&topics::RAW);
        let producer = &mut self.producer.process;
        self.deployment.wait("every shard to catch up", |_| {
            assert_eq!(producer.exit_status(), None, "the load has stopped; {}", producer.log_tail());
            for record in self.totals.arrived() {
                let totals: ShardTotals = taxiflow_proto::decode(&record.value).unwrap();
                self.shards.insert(totals.shard, totals);
            }
            for (shard, offsets) in (0..).zip(&ends) {
                let read = self.shards.get(&shard).and_then(|totals| totals.version).unwrap_or_default().offset;
                ensure!(read as i64 > offsets.end, "shard {shard} is at {read}, not past {}", offsets.end);
            }
            Ok(self.shards.values().filter_map(|shard| shard.totals).sum())
        })
    }

    /// Waits until new input gets through every shard to both stores, the cities and the webhook, and every service
    /// is ready.
    fn recover(&mut self) {
        let totals = self.wait_for_shards();
        self.deployment.wait("the stores to catch up", |deployment| {
            let in_redis = deployment.gateway().fixes_counted()?;
            ensure!(in_redis >= totals.fixes(), "Redis has counted {in_redis} fixes of {}", totals.fixes());
            let points = deployment.points()?;
            ensure!(points >= totals.accepted, "InfluxDB has {points} points of {}", totals.accepted);
            Ok(())
        });
        self.deployment.wait_until_read("geo-router", &[topics::SIGHTINGS]);
        self.deployment.wait_until_read("taxiflow-geo", &[topics::CITY_EVENTS]);
        self.deployment.wait_until_read("taxiflow-notifier-all", &[topics::ALERTS, topics::OPERATOR_ALERTS]);
        self.deployment.wait_until_ready();
    }

    /// Waits until every shard has an owner, and every processor owns a shard.
    pub fn wait_for_balance(&mut self) {
        let all = self.deployment.topics.leaders(&topics::RAW).len() as f64;
        self.deployment.wait("every processor to have shards", |deployment| {
            let owned = deployment.running(Kind::Processor).map(|processor| processor.api.metric("taxiflow_shards"));
            let owned = owned.collect::<Result<Vec<f64>, _>>()?;
            ensure!(owned.iter().sum::<f64>() == all && !owned.contains(&0.0), "they have {owned:?}");
            Ok(())
        });
    }

    /// Kills the oldest service of this kind with SIGKILL, and starts a new one.
    pub fn replace(&mut self, kind: Kind) -> &Service {
        if kind == Kind::Producer {
            self.producer.process.kill();
            self.producer = RoundInput::start_replay(&mut self.deployment);
            return &self.producer;
        }
        self.deployment.kill(kind);
        self.deployment.start(kind);
        self.deployment.running(kind).last().unwrap()
    }

    /// Sends the rest of the load at full speed, and compares all results. Returns the number of faults.
    pub fn finish(&mut self) -> u32 {
        assert!(self.producer.process.stop().success(), "{}", self.producer.process.log_tail());
        let mut expected = UNDISTURBED.results.clone();
        self.input.send_the_rest(&mut self.deployment);
        self.input.wait_until_all_is_read(&mut self.deployment);

        let mut fleet = expected.get("fleet");
        fleet["fixes"]["invalid"] = (count(&fleet["fixes"]["invalid"]) + self.garbage).into();
        expected.add("fleet".into(), fleet.clone());
        self.deployment.wait("the results of an undisturbed run", |deployment| {
            Results::of(deployment, RoundInput::fixes() + self.garbage)?.compare(&expected)
        });

        self.deployment.stop();
        assert_no_checkpoint_goes_back(&self.deployment);
        let outputs = Outputs::read(&self.deployment.topics).with_city_views(&self.deployment.topics);
        outputs.assert_same_as(&UNDISTURBED.outputs);
        if self.guarantee == Guarantee::ExactlyOnce {
            let repeated = outputs.repeated();
            assert!(repeated.is_empty(), "{} outputs came more than once, such as {}", repeated.len(), repeated[0]);
        }
        assert_eq!(outputs.count("reject"), count(&fleet["fixes"]["invalid"]) + count(&fleet["fixes"]["jump"]));
        self.note("finished");
        self.faults
    }
}

impl Drop for Round {
    fn drop(&mut self) {
        eprintln!("The round under {}:{}", self.guarantee.name(), self.timeline);
    }
}

/// Checks the state topic itself. A stale checkpoint changes the results only if a restore happens before the next
/// checkpoint, so the results would seldom show it.
fn assert_no_checkpoint_goes_back(deployment: &Deployment) {
    let mut reached = BTreeMap::new();
    for record in deployment.topics.read(&topics::STATE).iter().filter(|record| record.key == b"head") {
        let offset = taxiflow_proto::decode::<CheckpointHead>(&record.value).unwrap().input_offset;
        let shard = record.partition;
        let before = reached.insert(record.partition, offset).unwrap_or(0);
        assert!(offset >= before, "a checkpoint took shard {shard} back from offset {before} to {offset}");
    }
    assert_eq!(reached.len(), deployment.topics.leaders(&topics::RAW).len(), "shards with a checkpoint");
}
