//! The log in Apache Kafka.

mod admin;
mod client;
mod cluster;
mod member;
mod reader;
mod writer;

use std::{collections::HashSet, ops::Range, sync::Arc, time::Duration};

use parking_lot::Mutex;
use taxiflow_service::{Context, Settings};

use self::{client::Configs, cluster::Cluster, writer::SharedConnection};
use crate::{
    Error, Listener, Log, Member, Partitions, Reader, Record, Result, SharedLog, Topic, TopicSpec, TransactionalWriter,
    Writer, loss::Losses, topics,
};

pub struct KafkaLog {
    settings: Arc<Settings>,
    cluster: Arc<Cluster>,
    /// The producers that all plain writers share.
    lingering: SharedConnection,
    prompt: SharedConnection,
    /// The topics whose configuration has been looked at.
    checked: Mutex<HashSet<String>>,
    losses: Losses,
}

impl KafkaLog {
    /// Whether the settings name a cluster and librdkafka knows their properties. It makes no connection.
    pub fn check(settings: &Settings) -> Result<()> {
        if settings.kafka.brokers.is_empty() {
            return Err(Error::permanent(
                "kafka.brokers is not set: give it as TAXIFLOW_KAFKA__BROKERS=host:9092".to_owned(),
            ));
        }
        Configs::new(settings).admin().create_native_config()?;
        Ok(())
    }

    /// Waits until the cluster answers. From then on, the service is ready only while it does.
    pub fn connect(ctx: &Context) -> anyhow::Result<SharedLog> {
        let (settings, probe) = (ctx.settings.clone(), ctx.health.probe("Kafka"));
        Self::check(&settings)?;
        let any_topic = format!("{}{}", settings.kafka.topic_prefix, topics::RAW.name);
        let cluster = Arc::new(Cluster::new(Configs::new(&settings), any_topic)?);
        ctx.wait_for(&format!("Kafka at {}", settings.kafka.brokers.join(",")), || cluster.ping())?;
        let watched = Arc::downgrade(&cluster);
        std::thread::spawn(move || Cluster::watch(&watched, &probe));
        let losses = Losses::new(&ctx.metrics);
        let (lingering, prompt, checked) = Default::default();
        Ok(Arc::new(Self { settings, cluster, lingering, prompt, checked, losses }))
    }
}

impl Log for KafkaLog {
    fn ensure(&self, spec: &TopicSpec) -> Result<Topic> {
        let kafka = &self.settings.kafka;
        let name = format!("{}{}", kafka.topic_prefix, spec.name);
        let wanted = match spec.partitions {
            Partitions::One => 1,
            Partitions::Configured => kafka.partitions,
            Partitions::Like(other) => self.ensure(other)?.partitions(),
        };
        let found = match self.cluster.partitions(&name)? {
            Some(found) if self.checked.lock().contains(&name) => found,
            Some(found) => admin::check_cleanup(&self.cluster, &name, spec.compacted).map(|()| found)?,
            None => admin::create(&self.cluster, kafka, &name, wanted, spec.compacted)?,
        };
        self.checked.lock().insert(name.clone());
        match spec.partitions {
            Partitions::Like(other) if found < wanted => Err(Error::permanent(format!(
                "the topic {name} has {found} partitions, but {}{} has {wanted}, and each shard writes to the partition \
                 of its own number. {REPARTITIONING}",
                kafka.topic_prefix, other.name
            ))),
            Partitions::One if found > 1 => Err(Error::permanent(format!(
                "the topic {name} has {found} partitions, and must have one, to stay in order"
            ))),
            _ => Ok(Topic::new(&name, found)),
        }
    }

    fn offsets(&self, topic: &Topic, partition: u32) -> Result<Range<u64>> {
        self.cluster.offsets(topic, partition)
    }

    fn read_to_end(&self, topic: &Topic, partition: u32, from: u64, each: &mut dyn FnMut(Record)) -> Result<()> {
        reader::read_to_end(&self.cluster, topic, partition, from, each)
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
        Ok(Box::new(writer::Transactions::new(&self.cluster.configs.transactional_writer(id), &self.cluster)?))
    }

    fn join(&self, group: &str, topics: &[Topic], listener: Listener) -> Result<Box<dyn Member>> {
        Ok(Box::new(member::KafkaMember::join(&self.cluster.configs.member(group), topics, listener)?))
    }
}

/// What to say when the number of partitions has changed.
pub(crate) const REPARTITIONING: &str = "The partition count of a deployment cannot change, since keys would move away \
    from their state. Start anew under another kafka.topic_prefix, with kafka.partitions set to the count you want";
