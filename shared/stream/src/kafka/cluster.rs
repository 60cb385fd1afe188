//! Questions to the cluster: is it there, and where does a partition begin and end?

use std::{
    ops::Range,
    sync::{OnceLock, Weak},
    time::{Duration, Instant},
};

use rdkafka::{ClientContext, client::Client, consumer::Consumer as _, error::RDKafkaErrorCode as Code};
use taxiflow_service::Probe;

use super::client::{self, Configs, Consumer, REQUEST_TIMEOUT};
use crate::{Error, Result, Topic};

const PING_INTERVAL: Duration = Duration::from_secs(2);
const CONNECT_WAIT: Duration = Duration::from_millis(250);
const OPEN_TRANSACTION_WAIT: Duration = Duration::from_secs(10);

pub(super) struct Cluster {
    pub configs: Configs,
    committed: Consumer,
    uncommitted: OnceLock<Result<Consumer>>,
    /// Asked about in a ping, since the metadata of all topics may be large.
    any_topic: String,
}

impl Cluster {
    pub fn new(configs: Configs, any_topic: String) -> Result<Self> {
        let committed = client::consumer(&configs.enquirer("read_committed"))?;
        Ok(Self { configs, committed, uncommitted: OnceLock::new(), any_topic })
    }

    pub fn ping(&self) -> Result<()> {
        let answer = self.committed.fetch_metadata(Some(&self.any_topic), PING_INTERVAL);
        // Errors queue up until they are polled.
        for client in self.uncommitted.get().into_iter().flatten().chain([&self.committed]) {
            while client.poll(Duration::from_millis(1)).is_some() {}
        }
        let reason = self.committed.context().last_error.lock().take();
        answer.map(drop).map_err(|error| Error::Unavailable(reason.unwrap_or_else(|| error.to_string())))
    }

    /// Has a new client connect. What it is asked before that, it tries again only after up to a second.
    pub fn introduce(&self, client: &Client<impl ClientContext>) {
        // In an outage the client goes on trying by itself.
        let _ = client.fetch_metadata(Some(&self.any_topic), CONNECT_WAIT);
    }

    /// Keeps the probe current, for as long as the cluster is in use.
    pub fn watch(cluster: &Weak<Self>, probe: &Probe) {
        let mut answering = true;
        while let Some(answer) = cluster.upgrade().map(|cluster| cluster.ping()) {
            match &answer {
                Ok(()) if !answering => tracing::info!("Kafka answers"),
                Err(error) if answering => tracing::warn!("waiting for Kafka: {error}"),
                _ => {}
            }
            answering = answer.is_ok();
            answer.map_or_else(|error| probe.not_ready(error.to_string()), |()| probe.ready());
            std::thread::sleep(PING_INTERVAL);
        }
    }

    /// `None` if there is no such topic.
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

    /// The offsets, once every transaction that is open now has ended. Committed readers stop at an open transaction,
    /// and would take that for the end.
    pub fn settled_offsets(&self, topic: &Topic, partition: u32) -> Result<Range<u64>> {
        let uncommitted = self.uncommitted.get_or_init(|| client::consumer(&self.configs.enquirer("read_uncommitted")));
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
            // librdkafka would go on asking a leader that has died. If this fails too, the caller tries again anyway.
            let _ = client.fetch_metadata(Some(topic.name()), PING_INTERVAL);
        })?;
    match (u64::try_from(low), u64::try_from(high)) {
        (Ok(low), Ok(high)) => Ok(low..high),
        _ => Err(Error::Unavailable(format!("{topic}/{partition} has no offsets yet"))),
    }
}
