//! Asks the cluster whether it is reachable, and where its partitions begin and end.

use std::{
    ops::Range,
    sync::{
        OnceLock, Weak,
        atomic::{AtomicBool, Ordering},
    },
    time::{Duration, Instant},
};

use rdkafka::{ClientContext, client::Client, consumer::Consumer as _, error::RDKafkaErrorCode as Code};
use taxiflow_service::Probe;

use super::client::{self, ClientConfigs, Consumer, REQUEST_TIMEOUT};
use crate::{Error, Result, Topic};

const PING_INTERVAL: Duration = Duration::from_secs(2);
const CONNECT_WAIT: Duration = Duration::from_millis(250);
const OPEN_TRANSACTION_WAIT: Duration = Duration::from_secs(10);

pub(super) struct Cluster {
    pub configs: ClientConfigs,
    /// A client that sees only committed records.
    committed: Consumer,
    /// A client that also sees open transactions. It is made when it is first needed.
    uncommitted: OnceLock<Result<Consumer>>,
    /// The first topic that this process used. A ping asks about one topic, because the metadata of all topics may be
    /// large.
    ping_topic: OnceLock<String>,
    /// The topic that a ping asks about until `ping_topic` is set. It need not exist, and it is never created.
    placeholder_topic: String,
    /// Whether the cluster answered the last ping.
    is_answering: AtomicBool,
}

impl Cluster {
    pub fn new(configs: ClientConfigs, topic_prefix: &str) -> Result<Self> {
        Ok(Self {
            committed: client::consumer(&configs.metadata("read_committed"))?,
            configs,
            uncommitted: OnceLock::new(),
            ping_topic: OnceLock::new(),
            placeholder_topic: format!("{topic_prefix}taxiflow.ping"),
            is_answering: AtomicBool::new(true),
        })
    }

    /// Names a topic that this process may use. Pings ask about the first such topic, so that a broker with access
    /// control has nothing to refuse.
    pub fn offer_ping_topic(&self, name: &str) {
        self.ping_topic.get_or_init(|| name.to_owned());
    }

    fn ping_topic(&self) -> &str {
        self.ping_topic.get().unwrap_or(&self.placeholder_topic)
    }

    pub fn ping(&self) -> Result<()> {
        let answer = self.committed.fetch_metadata(Some(self.ping_topic()), PING_INTERVAL);
        // A client queues its errors until they are polled.
        for client in self.uncommitted.get().into_iter().flatten().chain([&self.committed]) {
            while client.poll(Duration::from_millis(1)).is_some() {}
        }
        let reason = self.committed.context().last_error.lock().take();
        answer.map(drop).map_err(|error| Error::Unavailable(reason.unwrap_or_else(|| error.to_string())))
    }

    /// Returns whether the cluster answered the last ping.
    pub fn is_answering(&self) -> bool {
        self.is_answering.load(Ordering::Relaxed)
    }

    /// Makes a new client connect, and waits briefly for that. librdkafka delays a request by up to a second if the
    /// request is made before the client has a connection.
    pub fn connect_client(&self, client: &Client<impl ClientContext>) {
        // The error does not matter, because during an outage the client keeps trying by itself.
        let _ = client.fetch_metadata(Some(self.ping_topic()), CONNECT_WAIT);
    }

    /// Pings the cluster and updates the probe, until the cluster is dropped.
    pub fn watch(watched: &Weak<Self>, probe: &Probe) {
        while let Some(cluster) = watched.upgrade() {
            let answer = cluster.ping();
            let was_answering = cluster.is_answering.swap(answer.is_ok(), Ordering::Relaxed);
            drop(cluster);
            match &answer {
                Ok(()) if !was_answering => tracing::info!("Kafka answers"),
                Err(error) if was_answering => tracing::warn!(%error, "waiting for Kafka"),
                _ => {}
            }
            match answer {
                Ok(()) => probe.ready(),
                Err(error) => probe.not_ready(error.to_string()),
            }
            std::thread::sleep(PING_INTERVAL);
        }
    }

    /// Returns the topic's number of partitions, or `None` if there is no such topic.
    pub fn partitions(&self, name: &str) -> Result<Option<u32>> {
        let metadata = self.committed.fetch_metadata(Some(name), REQUEST_TIMEOUT)?;
        let Some(topic) = metadata.topics().first() else { return Ok(None) };
        match topic.error().map(Code::from) {
            None => Ok(Some(topic.partitions().len() as u32).filter(|&count| count > 0)),
            Some(Code::UnknownTopicOrPartition) => Ok(None),
            Some(code) => Err(client::classify(code, format!("topic {name}: {code}"))),
        }
    }

    pub fn offsets(&self, topic: &Topic, partition: u32) -> Result<Range<u64>> {
        offsets(&self.committed, topic, partition)
    }

    /// Returns the offsets after every transaction that is open at the call has ended. A reader of committed records
    /// stops at an open transaction, and would mistake that point for the end.
    pub fn offsets_after_open_transactions(&self, topic: &Topic, partition: u32) -> Result<Range<u64>> {
        let uncommitted = self.uncommitted.get_or_init(|| client::consumer(&self.configs.metadata("read_uncommitted")));
        let written = offsets(uncommitted.as_ref().map_err(Error::clone)?, topic, partition)?.end;
        let began = Instant::now();
        while began.elapsed() < OPEN_TRANSACTION_WAIT {
            let committed = self.offsets(topic, partition)?;
            if committed.end >= written {
                return Ok(committed);
            }
            std::thread::sleep(Duration::from_millis(20));
        }
        Err(Error::Unavailable(format!("a transaction on {topic}/{partition} is still open")))
    }
}

fn offsets(client: &Consumer, topic: &Topic, partition: u32) -> Result<Range<u64>> {
    let (low, high) =
        client.fetch_watermarks(topic.name(), partition.cast_signed(), REQUEST_TIMEOUT).inspect_err(|_| {
            // Without fresh metadata, librdkafka would keep asking a leader that has died. If this request fails too,
            // the caller tries again anyway.
            let _ = client.fetch_metadata(Some(topic.name()), PING_INTERVAL);
        })?;
    match (u64::try_from(low), u64::try_from(high)) {
        (Ok(low), Ok(high)) => Ok(low..high),
        _ => Err(Error::Unavailable(format!("{topic}/{partition} has no offsets yet"))),
    }
}
