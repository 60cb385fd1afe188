//! Creates topics, and checks the configuration of existing topics.

use std::time::{Duration, Instant};

use rdkafka::{
    admin::{AdminClient, AdminOptions, NewTopic, ResourceSpecifier, TopicReplication},
    error::RDKafkaErrorCode as Code,
};
use taxiflow_service::settings::KafkaSettings;

use super::{
    client::{self, QuietContext, REQUEST_TIMEOUT},
    cluster::Cluster,
};
use crate::{Error, Result};

/// Creates a topic, and returns its number of partitions. If another process creates the topic at the same time, that
/// number may differ from `partitions`.
pub(super) fn create(
    cluster: &Cluster,
    settings: &KafkaSettings,
    name: &str,
    partitions: u32,
    compacted: bool,
) -> Result<u32> {
    let replication = TopicReplication::Fixed(settings.replication_factor.map_or(-1, i32::from));
    let retention_ms = settings.retention.as_ms().to_string();
    let topic = NewTopic::new(name, partitions.cast_signed(), replication);
    let topic = match compacted {
        // Kafka compacts only closed segments, and by default closes a segment after a gigabyte or a week.
        true => topic.set("cleanup.policy", "compact").set("segment.bytes", "67108864").set("segment.ms", "3600000"),
        false => topic.set("cleanup.policy", "delete").set("retention.ms", &retention_ms),
    };
    match send_request(cluster, async |admin, options| admin.create_topics([&topic], options).await)?.pop() {
        Some(Ok(_)) => tracing::debug!(topic = %name, partitions, "created a topic"),
        Some(Err((_, Code::TopicAlreadyExists))) | None => {}
        Some(Err((_, code))) => return Err(client::classify(code, format!("cannot create the topic {name}: {code}"))),
    }
    let began = Instant::now();
    while began.elapsed() < REQUEST_TIMEOUT {
        if let Ok(Some(partitions)) = cluster.partitions(name) {
            return Ok(partitions);
        }
        std::thread::sleep(Duration::from_millis(20));
    }
    Err(Error::Unavailable(format!("the new topic {name} has not appeared yet")))
}

/// Refuses a topic with the wrong cleanup policy. A topic that deletes old records would lose checkpoints, and a
/// compacted topic would refuse blocks, which have no key.
pub(super) fn check_cleanup(cluster: &Cluster, name: &str, compacted: bool) -> Result<()> {
    let topic = ResourceSpecifier::Topic(name);
    let described =
        send_request(cluster, async |admin, options| admin.describe_configs([&topic], options).await)?.pop();
    // An account may be allowed to use a topic but not to see its configuration.
    let Some(policy) = described.and_then(|config| config.ok()?.get("cleanup.policy")?.value.clone()) else {
        return Ok(());
    };
    let needed = if compacted { "compact" } else { "delete" };
    if policy == needed {
        return Ok(());
    }
    Err(Error::permanent(format!(
        "the topic {name} has cleanup.policy={policy}, and must have cleanup.policy={needed}; change it, or choose \
         another kafka.topic_prefix"
    )))
}

fn send_request<T>(
    cluster: &Cluster,
    request: impl AsyncFnOnce(&AdminClient<QuietContext>, &AdminOptions) -> rdkafka::error::KafkaResult<T>,
) -> Result<T> {
    let admin: AdminClient<QuietContext> = cluster.configs.admin().create_with_context(QuietContext::default())?;
    let options =
        AdminOptions::new().request_timeout(Some(REQUEST_TIMEOUT * 2)).operation_timeout(Some(REQUEST_TIMEOUT));
    let runtime =
        tokio::runtime::Builder::new_current_thread().build().map_err(|error| Error::Unavailable(error.to_string()))?;
    let answer = runtime.block_on(request(&admin, &options));
    client::close_later(admin);
    Ok(answer?)
}
