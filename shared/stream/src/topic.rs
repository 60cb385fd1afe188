//! The specification of a topic, and a topic that is known to match its specification.

use std::{fmt, sync::Arc};

/// The end of every error message about a changed number of partitions.
pub(crate) const REPARTITIONING_ADVICE: &str = "The partition count of a deployment cannot change, since keys would \
    move away from their state. Start anew with kafka.partitions set to the count you want: see Partitions in \
    docs/operations.md";

/// A topic that a service needs.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct TopicSpec {
    /// The name without `kafka.topic_prefix`.
    pub name: &'static str,
    pub partitions: Partitions,
    /// Whether the topic keeps only the latest record of each key, with no time limit. Otherwise records are deleted
    /// after `kafka.retention`.
    pub compacted: bool,
}

/// How many partitions a topic must have.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Partitions {
    /// One partition, so that the whole topic is in order.
    One,
    /// A new topic gets `kafka.partitions` partitions. An existing topic may have any number.
    Configured,
    /// At least as many partitions as the other topic, because a shard writes to the partition with its own number.
    Like(&'static TopicSpec),
}

/// A topic that exists. It is cheap to clone.
#[derive(Debug, Clone, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Topic {
    name: Arc<str>,
    partitions: u32,
    compacted: bool,
}

impl Topic {
    pub(crate) fn new(name: &str, partitions: u32, compacted: bool) -> Self {
        Self { name: name.into(), partitions, compacted }
    }

    pub(crate) fn is_compacted(&self) -> bool {
        self.compacted
    }

    /// Returns the name, including `kafka.topic_prefix`.
    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn partitions(&self) -> u32 {
        self.partitions
    }

    /// Returns the partition that Kafka's Java producer picks for this key.
    pub fn partition_for(&self, key: &[u8]) -> u32 {
        (murmur2::murmur2(key, murmur2::KAFKA_SEED) & 0x7fff_ffff) % self.partitions
    }
}

impl fmt::Display for Topic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name)
    }
}
