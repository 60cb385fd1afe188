//! Membership of a consumer group.
//!
//! The member only learns which partitions it has. A [`crate::Reader`] fetches their records. So a slow stage never
//! misses one of the group's polls, and a stage can begin at the offset in its own state.

use std::{sync::Arc, thread::JoinHandle, time::Duration};

use rdkafka::{
    ClientConfig, ClientContext, Offset, TopicPartitionList,
    config::RDKafkaLogLevel,
    consumer::{BaseConsumer, CommitMode, Consumer, ConsumerContext, Rebalance},
    error::{KafkaError, RDKafkaErrorCode as Code},
};
use taxiflow_service::{Shutdown, Throttle};

use super::{
    client::{QuietContext, REQUEST_TIMEOUT},
    convert::offset_in,
};
use crate::{Change, Error, Fingerprints, Listener, Member, Position, Reader, Result, Topic};

/// Passes librdkafka's rebalance callbacks on to the listener.
struct RebalanceContext {
    quiet: QuietContext,
    topics: Vec<Topic>,
    listener: Listener,
}

impl RebalanceContext {
    fn notify(&self, change: fn(Vec<(Topic, u32)>) -> Change, list: &TopicPartitionList) {
        let topic_named = |name: &str| self.topics.iter().find(|topic| topic.name() == name).cloned();
        let partitions: Vec<_> = list
            .elements()
            .iter()
            .filter_map(|element| Some((topic_named(element.topic())?, element.partition().cast_unsigned())))
            .collect();
        (self.listener)(change(partitions));
    }
}

impl ClientContext for RebalanceContext {
    fn log(&self, level: RDKafkaLogLevel, facility: &str, message: &str) {
        self.quiet.log(level, facility, message);
    }

    fn error(&self, error: KafkaError, reason: &str) {
        self.quiet.error(error, reason);
    }
}

impl ConsumerContext for RebalanceContext {
    fn pre_rebalance(&self, _: &BaseConsumer<Self>, rebalance: &Rebalance<'_>) {
        if let Rebalance::Revoke(list) = rebalance {
            self.notify(Change::Revoked, list);
        }
    }

    fn post_rebalance(&self, consumer: &BaseConsumer<Self>, rebalance: &Rebalance<'_>) {
        if let Rebalance::Assign(list) = rebalance {
            if let Err(error) = consumer.pause(list) {
                tracing::warn!(%error, "cannot pause the group's client, so it fetches records that nobody needs");
            }
            self.notify(Change::Assigned, list);
        }
    }
}

pub(super) struct KafkaMember {
    consumer: Arc<BaseConsumer<RebalanceContext>>,
    leave: Shutdown,
    thread: Option<JoinHandle<()>>,
}

impl KafkaMember {
    pub fn join(config: &ClientConfig, topics: &[Topic], listener: Listener) -> Result<Self> {
        let context = RebalanceContext { quiet: QuietContext::default(), topics: topics.to_vec(), listener };
        let consumer: Arc<BaseConsumer<RebalanceContext>> = Arc::new(config.create_with_context(context)?);
        consumer.subscribe(&topics.iter().map(Topic::name).collect::<Vec<_>>())?;
        let leave = Shutdown::default();
        let polled = consumer.clone();
        let leaving = leave.clone();
        Ok(Self { consumer, leave, thread: Some(std::thread::spawn(move || poll_until_leaving(&polled, &leaving))) })
    }

    /// Commits the positions. A reader's fingerprints go into the metadata of each offset.
    fn commit_offsets(&self, positions: &[Position], reader: Option<&dyn Reader>) -> Result<()> {
        if positions.is_empty() {
            return Ok(());
        }
        let mut list = TopicPartitionList::new();
        for Position { topic, partition, offset } in positions {
            let mut entry = list.add_partition(topic.name(), partition.cast_signed());
            entry.set_offset(Offset::Offset(offset.cast_signed()))?;
            let read = reader.and_then(|reader| reader.fingerprints(topic, *partition));
            if let Some(read) = read.filter(|read| read.newest().is_some()) {
                entry.set_metadata(read.to_text());
            }
        }
        Ok(self.consumer.commit(&list, CommitMode::Sync)?)
    }

    fn fetch_committed(&self, topic: &Topic, partition: u32) -> Result<TopicPartitionList> {
        let mut list = TopicPartitionList::new();
        list.add_partition(topic.name(), partition.cast_signed());
        let answer = self.consumer.committed_offsets(list, REQUEST_TIMEOUT)?;
        answer.elements().iter().try_for_each(|entry| entry.error())?;
        Ok(answer)
    }
}

fn poll_until_leaving(consumer: &BaseConsumer<RebalanceContext>, leave: &Shutdown) {
    let mut throttle = Throttle::default();
    while !leave.is_requested() {
        let Some(Err(error)) = consumer.poll(Duration::from_millis(200)) else { continue };
        let timeout_refused = error.rdkafka_error_code() == Some(Code::InvalidSessionTimeout);
        match Error::from(error) {
            _ if timeout_refused && throttle.allows() => {
                tracing::error!("the cluster does not allow this kafka.session_timeout")
            }
            error if error.is_permanent() && throttle.allows() => {
                tracing::error!(%error, "cannot join the consumer group")
            }
            _ => {}
        }
    }
}

impl Member for KafkaMember {
    fn commit(&self, positions: &[Position]) -> Result<()> {
        self.commit_offsets(positions, None)
    }

    fn committed(&self, topic: &Topic, partition: u32) -> Result<Option<u64>> {
        Ok(offset_in(&self.fetch_committed(topic, partition)?, topic, partition))
    }

    fn commit_with_fingerprints(&self, positions: &[Position], reader: &dyn Reader) -> Result<()> {
        self.commit_offsets(positions, Some(reader))
    }

    fn committed_fingerprints(&self, topic: &Topic, partition: u32) -> Result<Fingerprints> {
        let answer = self.fetch_committed(topic, partition)?;
        Ok(answer.elements().first().map(|entry| Fingerprints::from_text(entry.metadata())).unwrap_or_default())
    }
}

impl Drop for KafkaMember {
    /// The consumer is dropped next, which revokes its partitions and leaves the group.
    fn drop(&mut self) {
        self.leave.request();
        // If the listener panicked, the panic has been printed already.
        let _ = self.thread.take().map(JoinHandle::join);
    }
}
