//! `taxiflow topics`: what a deployment uses in Kafka, for operators who create topics and grant rights by hand.

use taxiflow_service::{CommonArgs, Settings, settings::Scope};
use taxiflow_stream::{Partitions, READER_GROUP, TopicSpec, topic_config, topics};

use crate::output::print;

pub const EXAMPLES: &str = "\
Each line has a kind (topic, group or transactional-id) and a name. A topic's line goes on with its settings.
The list follows from Taxiflow's settings, so the command does not connect to Kafka.

Examples:
  taxiflow topics --config my.toml
  taxiflow topics | awk '$1 == \"topic\" { print $2 }'";

/// The stages that run on shards. Each has a consumer group, and a transactional id for each shard.
const SHARDED_STAGES: [&str; 2] = ["processor", "geo"];
const SINK_GROUPS: [&str; 3] = ["redis-sink", "influx-sink", "geo-router"];

pub fn main(common: &CommonArgs) -> anyhow::Result<()> {
    let settings = common.load(Scope::TOPICS)?;
    settings.check()?;
    if common.check {
        return Ok(());
    }
    print(listing(&settings).as_bytes())
}

fn listing(settings: &Settings) -> String {
    let prefix = &settings.kafka.topic_prefix;
    let line = |kind: &str, name: &str| format!("{kind:<17}{prefix}{name}\n");
    let mut text = String::new();
    for topic in topics::ALL {
        text += &line("topic", &format!("{:<31}{}", topic.name, topic_settings(topic, settings)));
    }
    let stage_groups = SHARDED_STAGES.map(|stage| format!("taxiflow-{stage}"));
    let webhook_groups = settings.notifier.webhooks.keys().map(|name| format!("taxiflow-notifier-{name}"));
    let other_groups = SINK_GROUPS.into_iter().chain([READER_GROUP]).map(str::to_owned);
    for group in stage_groups.into_iter().chain(webhook_groups).chain(other_groups) {
        text += &line("group", &group);
    }
    for stage in SHARDED_STAGES {
        for shard in 0..settings.kafka.partitions {
            text += &line("transactional-id", &format!("taxiflow-{stage}-{shard}"));
        }
    }
    text
}

fn topic_settings(topic: &TopicSpec, settings: &Settings) -> String {
    let kafka = &settings.kafka;
    let mut words = vec![format!("partitions={}", partition_count(topic, kafka.partitions))];
    words.extend(kafka.replication_factor.map(|replicas| format!("replication-factor={replicas}")));
    words.extend(topic_config(kafka, topic.compacted).iter().map(|(name, value)| format!("{name}={value}")));
    words.join(" ")
}

fn partition_count(topic: &TopicSpec, configured: u32) -> u32 {
    match topic.partitions {
        Partitions::One => 1,
        Partitions::Configured => configured,
        Partitions::Like(other) => partition_count(other, configured),
    }
}
