//! The `[kafka]` section.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{List, Problems, Span, values::MASK};

#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct KafkaSettings {
    /// The bootstrap brokers, each as `host:port`. If the list is empty, `taxiflow run` keeps its topics in memory.
    pub brokers: List<String>,
    /// A prefix for the name of every topic, consumer group and transactional id, so that deployments can share a
    /// cluster.
    pub topic_prefix: String,
    /// The format that writers send: `protobuf`, or `json` for programs that were written for [the
    /// predecessor](migrating.md). Readers accept both formats.
    pub format: WireFormat,
    /// The number of partitions of a new raw topic, which is also the number of shards. An existing topic keeps its
    /// partitions.
    pub partitions: u32,
    /// The number of replicas of each partition of a new topic. If it is not set, the cluster's default applies.
    pub replication_factor: Option<u16>,
    /// How long a new topic keeps its records, unless it is compacted.
    pub retention: Span,
    /// `none`, `lz4` or `zstd`. Compression saves about half the bytes, and costs time in every service.
    pub compression: Compression,
    /// How long a process may go without a heartbeat before its partitions move to another process. Most clusters allow
    /// no less than 6s.
    pub session_timeout: Span,
    /// Any librdkafka properties, for every client, such as `"security.protocol" = "SASL_SSL"`. In a variable, write
    /// an underscore for each dot: `TAXIFLOW_KAFKA__PROPERTIES__SASL_USERNAME`.
    pub properties: Properties,
}

impl Default for KafkaSettings {
    fn default() -> Self {
        Self {
            brokers: List::default(),
            topic_prefix: String::new(),
            format: WireFormat::Protobuf,
            partitions: 4,
            replication_factor: None,
            retention: Span::days(7),
            compression: Compression::None,
            session_timeout: Span::secs(6),
            properties: Properties::default(),
        }
    }
}

impl KafkaSettings {
    pub(super) fn check(&self, problems: &mut Problems) {
        let legal = self.topic_prefix.chars().all(|c| c.is_ascii_alphanumeric() || matches!(c, '.' | '_' | '-'));
        let rule = "may have up to 200 letters, digits, dots, underscores and hyphens";
        problems.require(legal && self.topic_prefix.len() <= 200, "kafka.topic_prefix", rule);
        problems.within("kafka.partitions", self.partitions, 1..=1024);
        problems.within("kafka.replication_factor", self.replication_factor.unwrap_or(1), 1..=32);
        problems.within("kafka.retention", self.retention, Span::secs(1)..=Span::days(36_500));
        problems.within("kafka.session_timeout", self.session_timeout, Span::secs(1)..=Span::secs(300));
    }
}

/// librdkafka properties. A property whose name suggests a secret is serialised as a mask.
#[derive(Clone, Default, JsonSchema)]
pub struct Properties(pub BTreeMap<String, String>);

impl Properties {
    fn masked(&self) -> impl Iterator<Item = (&str, &str)> {
        let secret = |key: &str| {
            ["password", "secret", "passphrase", "key.pem", "oauthbearer.config"].iter().any(|word| key.contains(word))
        };
        self.0.iter().map(move |(key, value)| (key.as_str(), if secret(key) { MASK } else { value }))
    }

    /// Inserts a value under its dotted name. Unquoted dots in TOML make nested tables, and a variable has underscores
    /// because it cannot have dots.
    fn insert_flattened(&mut self, key: &str, value: config::Value) -> Result<(), config::ConfigError> {
        let config::ValueKind::Table(table) = value.kind else {
            self.0.insert(key.replace('_', ".").replace("log.level", "log_level"), value.into_string()?);
            return Ok(());
        };
        table
            .into_iter()
            .try_for_each(|(part, value)| self.insert_flattened(format!("{key}.{part}").trim_start_matches('.'), value))
    }
}

impl std::fmt::Debug for Properties {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_map().entries(self.masked()).finish()
    }
}

impl Serialize for Properties {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.masked())
    }
}

impl<'de> Deserialize<'de> for Properties {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let given = BTreeMap::<String, config::Value>::deserialize(deserializer)?;
        let mut properties = Self::default();
        // The keys are sorted, so `sasl_username` from a variable comes after `sasl.username` from the file, and
        // overrides it.
        given
            .into_iter()
            .try_for_each(|(key, value)| properties.insert_flattened(&key, value))
            .map_err(serde::de::Error::custom)?;
        Ok(properties)
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum WireFormat {
    Protobuf,
    Json,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Compression {
    None,
    Lz4,
    Zstd,
}
