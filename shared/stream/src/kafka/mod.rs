//! The log in Apache Kafka.

mod admin;
mod client;
mod cluster;
mod convert;
mod divergence;
mod member;
mod partition_reader;
mod reader;
mod scanner;
mod topic_config;
mod writer;

use std::{collections::HashSet, ops::Range, sync::Arc, time::Duration};

use parking_lot::Mutex;
use taxiflow_service::{Context, Settings, settings::KafkaSettings};

use self::{client::ClientConfigs, cluster::Cluster, writer::SharedConnection};
pub use self::{client::READER_GROUP, topic_config::topic_config};
use crate::{
    Error, Listener, Log, Member, Partitions, Reader, Record, Result, SharedLog, Topic, TopicSpec, TransactionalWriter,
    Writer, loss::LossDetector, topic::REPARTITIONING_ADVICE,
};

/// A [`Log`] on a Kafka cluster.
pub struct KafkaLog {
    settings: KafkaSettings,
    cluster: Arc<Cluster>,
    /// The producer that all writers from [`Log::writer`] share.
    lingering: SharedConnection,
    /// The producer that all writers from [`Log::prompt_writer`] share.
    prompt: SharedConnection,
    /// The topics whose cleanup policy has been checked.
    checked_topics: Mutex<HashSet<String>>,
    losses: LossDetector,
}

impl KafkaLog {
    /// Checks that the settings name a cluster, and that librdkafka knows their properties. It makes no connection.
    pub fn check(settings: &Settings) -> Result<()> {
        if settings.kafka.brokers.is_empty() {
            return Err(Error::permanent(
                "kafka.brokers is not set: give it as TAXIFLOW_KAFKA__BROKERS=host:9092".to_owned(),
            ));
        }
        ClientConfigs::new(settings).admin().create_native_config()?;
        Ok(())
    }

    /// Waits until the cluster answers. From then on, the service is ready only while the cluster keeps answering.
    pub fn connect(ctx: &Context) -> anyhow::Result<SharedLog> {
        let settings = &ctx.settings;
        let probe = ctx.health.probe("Kafka");
        Self::check(settings)?;
        let cluster = Arc::new(Cluster::new(ClientConfigs::new(settings), &settings.kafka.topic_prefix)?);
        ctx.wait_for(&format!("Kafka at {}", settings.kafka.brokers.join(",")), || cluster.ping())?;
        let watched = Arc::downgrade(&cluster);
        std::thread::spawn(move || Cluster::watch(&watched, &probe));
        Ok(Arc::new(Self {
            settings: settings.kafka.clone(),
            cluster,
            lingering: SharedConnection::default(),
            prompt: SharedConnection::default(),
            checked_topics: Mutex::default(),
            losses: LossDetector::new(&ctx.metrics),
        }))
    }
}

impl Log for KafkaLog {
    fn ensure(&self, spec: &TopicSpec) -> Result<Topic> {
        let kafka = &self.settings;
        let name = format!("{}{}", kafka.topic_prefix, spec.name);
        let wanted = match spec.partitions {
            Partitions::One => 1,
            Partitions::Configured => kafka.partitions,
            Partitions::Like(other) => self.ensure(other)?.partitions(),
        };
        let found = match self.cluster.partitions(&name)? {
            Some(found) if self.checked_topics.lock().contains(&name) => found,
            Some(found) => admin::check_cleanup(&self.cluster, &name, spec.compacted).map(|()| found)?,
            None => admin::create(&self.cluster, kafka, &name, wanted, spec.compacted)?,
        };
        self.checked_topics.lock().insert(name.clone());
        self.cluster.offer_ping_topic(&name);
        match spec.partitions {
            Partitions::Like(other) if found < wanted => Err(Error::permanent(format!(
                "the topic {name} has {found} partitions, but {}{} has {wanted}, and each shard writes to the partition \
                 of its own number. {REPARTITIONING_ADVICE}",
                kafka.topic_prefix, other.name
            ))),
            Partitions::One if found > 1 => Err(Error::permanent(format!(
                "the topic {name} has {found} partitions, and must have one, to stay in order"
            ))),
            _ => Ok(Topic::new(&name, found, spec.compacted)),
        }
    }

    fn offsets(&self, topic: &Topic, partition: u32) -> Result<Range<u64>> {
        self.cluster.offsets(topic, partition)
    }

    fn read_to_end(&self, topic: &Topic, partition: u32, from: u64, each: &mut dyn FnMut(Record)) -> Result<()> {
        scanner::read_to_end(&self.cluster, topic, partition, from, each)
    }

    fn reader(&self) -> Result<Box<dyn Reader>> {
        self.bulk_reader(Duration::ZERO)
    }

    fn bulk_reader(&self, delay: Duration) -> Result<Box<dyn Reader>> {
        Ok(Box::new(reader::KafkaReader::new(self.cluster.clone(), delay, self.losses.clone())?))
    }

    fn writer(&self) -> Result<Box<dyn Writer>> {
        Ok(Box::new(self.lingering.writer(|| self.cluster.configs.writer(), &self.cluster)?))
    }

    fn prompt_writer(&self) -> Result<Box<dyn Writer>> {
        Ok(Box::new(self.prompt.writer(|| self.cluster.configs.prompt_writer(), &self.cluster)?))
    }

    fn transactional_writer(&self, id: &str) -> Result<Box<dyn TransactionalWriter>> {
        Ok(Box::new(writer::KafkaTransactionalWriter::new(
            &self.cluster.configs.transactional_writer(id),
            &self.cluster,
        )?))
    }

    fn join(&self, group: &str, topics: &[Topic], listener: Listener) -> Result<Box<dyn Member>> {
        Ok(Box::new(member::KafkaMember::join(&self.cluster.configs.member(group), topics, listener)?))
    }
}
