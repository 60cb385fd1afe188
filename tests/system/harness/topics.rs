//! Reads and changes a deployment's topics as any other program would: through librdkafka, without Taxiflow's code.

use std::{
    collections::{BTreeMap, BTreeSet},
    ops::Range,
    sync::Mutex,
    time::Duration,
};

use anyhow::{Context, ensure};
use rdkafka::{
    ClientConfig, ClientContext, Message, Offset, TopicPartitionList,
    admin::{AdminClient, AdminOptions, AlterConfig, ConfigSource, NewPartitions, ResourceSpecifier},
    client::DefaultClientContext,
    consumer::{BaseConsumer, Consumer},
    error::KafkaError,
    metadata::MetadataTopic,
    producer::{BaseProducer, BaseRecord, DeliveryResult, Producer, ProducerContext},
};
use taxiflow_stream::{Partitions, TopicSpec};
use taxiflow_testkit::{DEADLINE, Kafka, eventually_ok};

/// The timeout of one request. A request that fails is tried again.
const TIMEOUT: Duration = Duration::from_secs(3);

pub struct Record {
    pub partition: i32,
    pub offset: i64,
    pub key: Vec<u8>,
    pub value: Vec<u8>,
}

/// How another program's producer writes its records.
#[derive(Clone, Copy)]
pub struct Sender {
    /// The name of one of librdkafka's partitioners.
    pub partitioner: &'static str,
    /// The timestamp of every record, if it is not the time of sending.
    pub timestamp_ms: Option<i64>,
}

impl Sender {
    /// Kafka's Java producer, with its defaults.
    pub const JAVA: Self = Self { partitioner: "murmur2_random", timestamp_ms: None };
}

pub struct Topics {
    config: ClientConfig,
    prefix: String,
    metadata_client: BaseConsumer,
}

impl Topics {
    pub fn new(kafka: &Kafka, prefix: &str) -> Self {
        let mut config = ClientConfig::new();
        config.set("bootstrap.servers", kafka.brokers()).set("reconnect.backoff.max.ms", "500");
        config.extend(kafka.client_properties().into_iter().map(|(name, value)| (name.to_owned(), value)));
        Self::with_config(config, prefix)
    }

    fn with_config(config: ClientConfig, prefix: &str) -> Self {
        Self { metadata_client: config.create().unwrap(), config, prefix: prefix.to_owned() }
    }

    pub fn name(&self, topic: &TopicSpec) -> String {
        format!("{}{}", self.prefix, topic.name)
    }

    /// Returns the id of the broker that leads each partition. Waits until the topic exists.
    pub fn leaders(&self, topic: &TopicSpec) -> Vec<i32> {
        eventually_ok(&format!("the leaders of {}", topic.name), || {
            let metadata = self.metadata_client.fetch_metadata(Some(&self.name(topic)), TIMEOUT)?;
            let leaders: Vec<i32> = metadata.topics()[0].partitions().iter().map(|part| part.leader()).collect();
            ensure!(!leaders.is_empty() && !leaders.contains(&-1), "they are {leaders:?}");
            Ok(leaders)
        })
    }

    /// Whether every replica of every topic on the cluster is in sync.
    pub fn are_in_sync(&self) -> bool {
        self.metadata_client.fetch_metadata(None, TIMEOUT).is_ok_and(|metadata| {
            let mut partitions = metadata.topics().iter().flat_map(|topic| topic.partitions());
            partitions.all(|partition| partition.isr().len() == partition.replicas().len())
        })
    }

    /// Each partition's offsets, up to its first open transaction.
    pub fn offsets(&self, topic: &TopicSpec) -> Vec<Range<i64>> {
        eventually_ok(&format!("the offsets of {}", topic.name), || {
            // Asking for the leaders also refreshes the client's cached metadata.
            let partitions = 0..self.leaders(topic).len() as i32;
            let watermarks = partitions
                .map(|partition| self.metadata_client.fetch_watermarks(&self.name(topic), partition, TIMEOUT));
            watermarks.map(|fetched| fetched.map(|(low, high)| low..high)).collect::<Result<_, _>>()
        })
    }

    /// A consumer group's offset in each partition, or 0 where it has none.
    pub fn committed(&self, group: &str, topic: &TopicSpec) -> anyhow::Result<Vec<i64>> {
        let consumer: BaseConsumer = self.config.clone().set("group.id", format!("{}{group}", self.prefix)).create()?;
        let mut partitions = TopicPartitionList::new();
        partitions.add_partition_range(&self.name(topic), 0, self.leaders(topic).len() as i32 - 1);
        let committed = consumer.committed_offsets(partitions, TIMEOUT)?;
        Ok(committed.elements().iter().map(|partition| partition.offset().to_raw().unwrap_or(0).max(0)).collect())
    }

    /// A `read_committed` reader of the whole topic, from its start.
    pub fn follow(&self, topic: &TopicSpec) -> TopicReader {
        let mut config = self.config.clone();
        config.set("group.id", "never-joined").set("enable.auto.commit", "false").set("enable.partition.eof", "true");
        config.set("isolation.level", "read_committed").set("auto.offset.reset", "earliest");
        config.set("fetch.wait.max.ms", "100").set("fetch.queue.backoff.ms", "10");
        let consumer = config.create::<BaseConsumer>().unwrap();
        let mut assignment = TopicPartitionList::new();
        let unfinished: BTreeSet<i32> = (0..self.leaders(topic).len() as i32).collect();
        for &partition in &unfinished {
            assignment.add_partition_offset(&self.name(topic), partition, Offset::Beginning).unwrap();
        }
        consumer.assign(&assignment).unwrap();
        TopicReader { consumer, unfinished }
    }

    /// Every committed record before the first open transaction.
    pub fn read(&self, topic: &TopicSpec) -> Vec<Record> {
        let mut follower = self.follow(topic);
        let mut records = Vec::new();
        eventually_ok(&format!("the end of {}", topic.name), || {
            records.extend(follower.arrived());
            follower.unfinished.is_empty().then_some(()).context("it was not reached")
        });
        records
    }

    /// Writes keys and values in order, each to the partition that Java's producer would pick.
    pub fn send<'a>(&self, topic: &TopicSpec, records: impl IntoIterator<Item = (&'a str, Option<&'a [u8]>)>) {
        self.send_as(Sender::JAVA, topic, records);
    }

    pub fn send_as<'a>(
        &self,
        sender: Sender,
        topic: &TopicSpec,
        records: impl IntoIterator<Item = (&'a str, Option<&'a [u8]>)>,
    ) {
        self.leaders(topic);
        let mut config = self.config.clone();
        config.set("partitioner", sender.partitioner).set("enable.idempotence", "true");
        config.set("message.max.bytes", "20000000");
        let producer: BaseProducer<Failures> = config.create_with_context(Failures::default()).unwrap();
        let name = self.name(topic);
        for (key, payload) in records {
            producer
                .send(BaseRecord { payload, timestamp: sender.timestamp_ms, ..BaseRecord::to(&name).key(key) })
                .map_err(|(error, _)| error)
                .unwrap();
        }
        producer.flush(DEADLINE).unwrap();
        assert_eq!(*producer.context().0.lock().unwrap(), []);
    }

    /// Raises the topic's number of partitions to `partitions`.
    pub fn add_partitions(&self, topic: &TopicSpec, partitions: usize) {
        let name = self.name(topic);
        let request = [NewPartitions::new(&name, partitions)];
        block_on(self.admin().create_partitions(&request, &AdminOptions::new())).unwrap().remove(0).unwrap();
        eventually_ok("the new partitions", || (self.leaders(topic).len() == partitions).then_some(()).ok_or("none"));
    }

    /// Deletes every record, as retention would.
    pub fn delete_records(&self, topic: &TopicSpec) {
        let mut ends = TopicPartitionList::new();
        for (partition, offsets) in (0..).zip(self.offsets(topic)) {
            ends.add_partition_offset(&self.name(topic), partition, Offset::Offset(offsets.end)).unwrap();
        }
        let deleted = block_on(self.admin().delete_records(&ends, &AdminOptions::new())).unwrap();
        deleted.elements().iter().for_each(|partition| partition.error().unwrap());
    }

    /// Deletes the topics with these full names.
    pub fn delete(&self, names: &[&str]) {
        let results = block_on(self.admin().delete_topics(names, &AdminOptions::new())).unwrap();
        results.into_iter().for_each(|result| drop(result.unwrap()));
    }

    /// Deletes a consumer group that has no members, with its offsets.
    pub fn delete_group(&self, group: &str) {
        let name = format!("{}{group}", self.prefix);
        eventually_ok("the group to be deleted", || {
            let mut results = block_on(self.admin().delete_groups(&[&name], &AdminOptions::new())).unwrap();
            results.remove(0).map_err(|(_, error)| error)
        });
    }

    /// Returns the full name of each topic of the deployment, with its number of partitions and its own settings.
    pub fn describe(&self) -> BTreeMap<String, BTreeSet<String>> {
        let metadata = self.metadata_client.fetch_metadata(None, DEADLINE).unwrap();
        let admin = self.admin();
        let describe = |topic: &MetadataTopic| {
            let resource = [ResourceSpecifier::Topic(topic.name())];
            let config = block_on(admin.describe_configs(&resource, &AdminOptions::new())).unwrap().remove(0).unwrap();
            let own = config.entries.into_iter().filter(|entry| entry.source == ConfigSource::DynamicTopic);
            let settings = own.map(|entry| format!("{}={}", entry.name, entry.value.unwrap()));
            (topic.name().to_owned(), settings.chain([format!("partitions={}", topic.partitions().len())]).collect())
        };
        metadata.topics().iter().filter(|topic| topic.name().starts_with(&self.prefix)).map(describe).collect()
    }

    /// Returns the deployment's consumer groups that have, or have had, members.
    pub fn groups(&self) -> BTreeSet<String> {
        let list = self.metadata_client.fetch_group_list(None, DEADLINE).unwrap();
        let names = list.groups().iter().map(|group| group.name().to_owned());
        names.filter(|name| name.starts_with(&self.prefix)).collect()
    }

    /// Returns the deployment's transactional ids that the broker knows.
    pub fn transactional_ids(&self) -> BTreeSet<String> {
        let unprefixed = Self::with_config(self.config.clone(), "");
        let log = TopicSpec { name: "__transaction_state", partitions: Partitions::Configured, compacted: true };
        // A key has its version in two bytes, the id's length in two, and the id.
        let ids = unprefixed.read(&log).into_iter().map(|record| String::from_utf8(record.key[4..].to_vec()).unwrap());
        ids.filter(|id| id.starts_with(&self.prefix)).collect()
    }

    /// Replaces all of the topic's own settings.
    pub fn configure(&self, topic: &TopicSpec, settings: &[(&str, &str)]) {
        let name = self.name(topic);
        let empty = AlterConfig::new(ResourceSpecifier::Topic(&name));
        let request = [settings.iter().fold(empty, |request, (name, value)| request.set(name, value))];
        block_on(self.admin().alter_configs(&request, &AdminOptions::new())).unwrap().remove(0).unwrap();
    }

    fn admin(&self) -> AdminClient<DefaultClientContext> {
        self.config.create().unwrap()
    }
}

#[derive(Default)]
struct Failures(Mutex<Vec<KafkaError>>);

impl ClientContext for Failures {}

impl ProducerContext for Failures {
    type DeliveryOpaque = ();

    fn delivery(&self, result: &DeliveryResult<'_>, (): ()) {
        self.0.lock().unwrap().extend(result.as_ref().err().map(|(error, _)| error.clone()));
    }
}

/// A reader of all partitions of one topic.
pub struct TopicReader {
    consumer: BaseConsumer,
    /// The partitions whose end has never been reached.
    unfinished: BTreeSet<i32>,
}

impl TopicReader {
    /// Returns the records that have arrived since the last call.
    pub fn arrived(&mut self) -> Vec<Record> {
        let mut records = Vec::new();
        while let Some(polled) = self.consumer.poll(Duration::from_millis(5)) {
            match polled {
                Ok(message) => records.push(Record {
                    partition: message.partition(),
                    offset: message.offset(),
                    key: message.key().unwrap_or_default().to_vec(),
                    value: message.payload().unwrap_or_default().to_vec(),
                }),
                Err(KafkaError::PartitionEOF(partition)) => drop(self.unfinished.remove(&partition)),
                // The client recovers from an outage by itself.
                Err(_) => {}
            }
        }
        records
    }
}

fn block_on<T>(future: impl Future<Output = T>) -> T {
    tokio::runtime::Builder::new_current_thread().build().unwrap().block_on(future)
}
