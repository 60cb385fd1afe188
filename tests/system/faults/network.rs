//! Faults of the network and the input: connections that break, and records that are not valid.

use std::{iter, time::Duration};

use rand::{Rng, seq::SliceRandom};
use taxiflow_proto::{FORMAT, FixBlock, Message, RawRecord};
use taxiflow_stream::topics;
use taxiflow_testkit::{Kafka, KafkaOptions, Proxy, eventually};

use super::{Guarantee, Round};
use crate::harness::{Broker, Deployment, Kind, Outputs};

/// Part of the transactional id of every shard of the processor.
pub const TRANSACTIONAL_ID: &str = "taxiflow-processor-";

/// Requests of Kafka's protocol, by their API keys.
#[derive(Debug, Clone, Copy)]
pub enum Request {
    Produce = 0,
    ListOffsets = 2,
    OffsetCommit = 8,
    InitProducerId = 22,
    AddPartitionsToTxn = 24,
    EndTxn = 26,
}

impl Request {
    /// Returns a matcher for a request of this kind that contains `name`, which is a topic or a transactional id.
    pub fn containing(self, name: &'static str) -> impl Fn(&[u8]) -> bool {
        move |bytes| self.find_in(bytes).any(|request| request.windows(name.len()).any(|word| word == name.as_bytes()))
    }

    /// Yields the requests of this kind. A request starts with its length in four bytes and its API key in two.
    fn find_in(self, mut bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
        let requests = iter::from_fn(move || {
            let (length, rest) = bytes.split_first_chunk()?;
            let (request, following) = rest.split_at(rest.len().min(u32::from_be_bytes(*length) as usize));
            bytes = following;
            Some(request)
        });
        requests.filter(move |request| request.starts_with(&(self as u16).to_be_bytes()))
    }
}

/// A deployment whose Kafka is reached only through the proxy.
pub fn behind_proxy() -> (Deployment, Proxy) {
    let proxy = Proxy::start();
    // This broker never times a transaction out. A recovery that relies on that timeout then fails the test, instead of
    // only being slow.
    let properties = vec!["transaction.abort.timed.out.transaction.cleanup.interval.ms=3600000".to_owned()];
    let mut kafka = Kafka::with(KafkaOptions {
        advertised: Some(proxy.address()),
        steady: true,
        properties,
        ..KafkaOptions::default()
    });
    proxy.forward_to(kafka.node(1).address());
    (Deployment::new(Broker::Own(kafka)), proxy)
}

pub fn connections_are_cut_during_commits(guarantee: Guarantee, seed: u64) -> u32 {
    let (mut deployment, kafka) = behind_proxy();
    let redis = Proxy::start();
    let influx = Proxy::start();
    redis.forward_to(deployment.redis.address());
    influx.forward_to(deployment.influx.address());
    deployment.set("redis.url", format!("redis://{}", redis.address()));
    deployment.set("influx.url", format!("http://{}", influx.address()));
    let mut round = Round::begin(deployment, guarantee, seed);
    let wait_for_cut = |proxy: &Proxy| eventually("the request to be cut", || proxy.has_triggered());

    round.fault("a commit never reaches Kafka", |_| {
        kafka.lose_request(Request::EndTxn.containing(TRANSACTIONAL_ID));
        wait_for_cut(&kafka);
    });
    round.fault("a commit gets no answer", |_| {
        kafka.lose_answer(Request::EndTxn.containing(TRANSACTIONAL_ID));
        wait_for_cut(&kafka);
    });
    let mut others = [
        (Request::Produce, &topics::RAW),
        (Request::Produce, &topics::PROCESSED),
        (Request::Produce, &topics::STATE),
        (Request::AddPartitionsToTxn, &topics::STATE),
        (Request::OffsetCommit, &topics::PROCESSED),
    ];
    others.shuffle(&mut round.random);
    round.fault("the other requests of a commit get no answer, one after another", |_| {
        for (request, topic) in others {
            kafka.lose_answer(request.containing(topic.name));
            wait_for_cut(&kafka);
        }
    });
    round.fault("a write to each store gets no answer", |_| {
        redis.lose_answer(|bytes| bytes.windows(7).any(|word| word == b"EVALSHA"));
        influx.lose_answer(|bytes| bytes.starts_with(b"POST /write"));
        [&redis, &influx].into_iter().for_each(wait_for_cut);
    });
    round.fault("every connection is slow, and is then cut", |round| {
        let delay = Duration::from_millis(round.random.random_range(50..200));
        [&kafka, &redis, &influx].iter().for_each(|proxy| proxy.delay(delay));
        round.wait_for_input(40);
        for proxy in [&kafka, &redis, &influx] {
            proxy.cut();
            proxy.delay(Duration::ZERO);
        }
    });
    // If a checkpoint did not wait for its outputs, it would be committed during this stall, and those outputs would be
    // lost.
    round.fault("rows hang on their way for several checkpoint intervals, and the processor is killed", |round| {
        kafka.stall(Request::Produce.containing(topics::PROCESSED.name));
        eventually("rows to hang", || kafka.stalled() > 0);
        round.wait_for_input(80);
        round.deployment.kill(Kind::Processor);
        kafka.end_stall();
        round.deployment.start(Kind::Processor);
    });
    round.finish()
}

pub fn garbage_comes_between_fixes(guarantee: Guarantee, seed: u64) -> u32 {
    let mut round = Round::begin(Deployment::new(Broker::Shared), guarantee, seed);
    round.deployment.topics.configure(&topics::RAW, &[("max.message.bytes", "10000000")]);
    let uneven_columns =
        FixBlock { ids: "12".into(), id_lengths: vec![1, 1], latitudes: vec![39.9], ..FixBlock::default() };
    let noise: Vec<u8> = (0..500).map(|_| round.random.random()).collect();
    let garbage = [
        None,
        Some(Vec::new()),
        Some(b"not JSON".to_vec()),
        Some(br#"{"taxi_id": 1, "timestamp": "2024-03-15 08:"#.to_vec()),
        Some(br#"{"taxi_id": 1, "timestamp": "soon", "latitude": 39.9, "longitude": 116.4}"#.to_vec()),
        Some([&br#"{"taxi_id":"#[..], &[b'['; 100_000]].concat()),
        Some([&[0x08, 0x01, 0x12][..], &noise].concat()),
        Some(RawRecord { format: FORMAT, fixes: Some(uneven_columns), ..RawRecord::default() }.encode_to_vec()),
        Some(RawRecord { format: 99, ..RawRecord::default() }.encode_to_vec()),
        Some(noise),
    ];
    let oversized = vec![b'x'; 5_000_000];

    round.fault("garbage, empty and oversized records on the raw topic", |round| {
        let keys: Vec<String> = (0..=garbage.len()).map(|_| round.random.random_range(1..100).to_string()).collect();
        let values = garbage.iter().map(Option::as_deref).chain([Some(&oversized[..])]);
        round.deployment.topics.send(&topics::RAW, keys.iter().map(String::as_str).zip(values));
        round.garbage += keys.len() as u64;
    });
    round.fault("garbage on the topics of results, and kill -9 of the processor", |round| {
        for topic in [&topics::PROCESSED, &topics::ALERTS, &topics::FLEET_METRICS, &topics::HISTORY, &topics::REJECTED]
        {
            round.deployment.topics.send(topic, garbage.iter().map(|value| (Outputs::TEST_KEY, value.as_deref())));
        }
        round.replace(Kind::Processor);
    });
    round.finish()
}
