//! What a topic must be like, and a topic that is known to be so.

use std::{fmt, sync::Arc};

/// A topic that a service needs.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct TopicSpec {
    /// Without `kafka.topic_prefix`.
    pub name: &'static str,
    pub partitions: Partitions,
    /// Only the latest record of each key is kept, for ever. Otherwise records go after `kafka.retention`.
    pub compacted: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Partitions {
    /// One, so that the whole topic is in order.
    One,
    /// `kafka.partitions` for a new topic; an existing one may have any number.
    Configured,
    /// At least as many as this other topic, since a shard writes to the partition of its own number.
    Like(&'static TopicSpec),
}

/// A topic that exists. Cheap to clone.
#[derive(Debug, Clone, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Topic {
    name: Arc<str>,
    partitions: u32,
}

impl Topic {
    pub(crate) fn new(name: &str, partitions: u32) -> Self {
        Self { name: name.into(), partitions }
    }

    /// With its prefix.
    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn partitions(&self) -> u32 {
        self.partitions
    }

    /// The partition that Java's producer picks for this key.
    pub fn partition_for(&self, key: &[u8]) -> u32 {
        (murmur2::murmur2(key, murmur2::KAFKA_SEED) & 0x7fff_ffff) % self.partitions
    }
}

impl fmt::Display for Topic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name)
    }
}
