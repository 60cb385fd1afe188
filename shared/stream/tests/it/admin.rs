//! What an operator or another program does to a fixture's topics in Kafka.

use rdkafka::{
    ClientConfig, Offset, TopicPartitionList,
    admin::{AdminClient, AdminOptions},
    client::DefaultClientContext,
    consumer::{BaseConsumer, Consumer},
    producer::{BaseProducer, BaseRecord, Producer},
};
use taxiflow_stream::{Topic, TopicSpec};
use taxiflow_testkit::{DEADLINE, eventually};

use crate::Fixture;

impl Fixture {
    /// Deletes the topic, and creates it again with no records.
    pub fn recreate(&self, spec: &TopicSpec) {
        let topic = self.topic(spec);
        block_on(self.admin().delete_topics(&[topic.name()], &AdminOptions::new())).unwrap().remove(0).unwrap();
        eventually("an empty topic", || {
            self.log.ensure(spec).and_then(|topic| self.log.offsets(&topic, 1)).is_ok_and(|offsets| offsets.end == 0)
        });
    }

    /// Deletes every record of partition 1, as retention would.
    pub fn delete_records(&self, topic: &Topic) {
        let mut ends = TopicPartitionList::new();
        ends.add_partition_offset(topic.name(), 1, Offset::End).unwrap();
        let deleted = block_on(self.admin().delete_records(&ends, &AdminOptions::new())).unwrap();
        deleted.elements()[0].error().unwrap();
    }

    /// Deletes a group with its offsets, as their expiry would.
    pub fn delete_group(&self, group: &str) {
        let name = self.group_name(group);
        eventually("the group to be empty", || {
            block_on(self.admin().delete_groups(&[&name], &AdminOptions::new())).unwrap()[0].is_ok()
        });
    }

    /// Waits until the group has no lag in partition 1.
    pub fn await_no_lag(&self, group: &str, topic: &Topic) {
        let consumer: BaseConsumer = self.client_config().set("group.id", self.group_name(group)).create().unwrap();
        let mut partitions = TopicPartitionList::new();
        partitions.add_partition(topic.name(), 1);
        eventually("the group to have no lag", || {
            let committed = consumer.committed_offsets(partitions.clone(), DEADLINE).unwrap().elements()[0].offset();
            let end = self.log.offsets(topic, 1).unwrap().end;
            end > 0 && committed == Offset::Offset(end.cast_signed())
        });
    }

    /// Writes each word to partition 1 in a batch of its own, from a new producer whose clock shows this time.
    pub fn send_at(&self, topic: &Topic, timestamp_ms: i64, words: &[&str]) {
        let producer: BaseProducer = self.client_config().create().unwrap();
        for &word in words {
            let record = BaseRecord::<str, str>::to(topic.name()).partition(1).timestamp(timestamp_ms).payload(word);
            producer.send(record).unwrap();
            producer.flush(DEADLINE).unwrap();
        }
    }

    fn group_name(&self, group: &str) -> String {
        format!("{}{group}", self.ctx.settings.kafka.topic_prefix)
    }

    fn admin(&self) -> AdminClient<DefaultClientContext> {
        self.client_config().create().unwrap()
    }

    fn client_config(&self) -> ClientConfig {
        let mut config = ClientConfig::new();
        config.set("bootstrap.servers", self.ctx.settings.kafka.brokers.join(","));
        config
    }
}

fn block_on<T>(future: impl Future<Output = T>) -> T {
    tokio::runtime::Builder::new_current_thread().build().unwrap().block_on(future)
}
