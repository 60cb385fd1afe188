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
    topic_config::topic_config,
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
    let replicas = settings.replication_factor.map_or(-1, i32::from);
    let mut config = topic_config(settings, compacted);
    let request = |config: &[(&str, String)]| -> Result<Option<Code>> {
        let topic = NewTopic::new(name, partitions.cast_signed(), TopicReplication::Fixed(replicas));
        let topic = config.iter().fold(topic, |topic, (key, value)| topic.set(key, value));
        let answer = send_request(cluster, async |admin, options| admin.create_topics([&topic], options).await)?.pop();
        Ok(answer.and_then(|created| created.err()).map(|(_, code)| code))
    };
    let mut refusal = request(&config)?;
    // Managed brokers may not let anyone choose the size or the age of segments.
    if matches!(refusal, Some(Code::PolicyViolation | Code::InvalidConfig | Code::InvalidRequest)) {
        config.retain(|(key, _)| !key.starts_with("segment."));
        refusal = request(&config)?;
        if refusal.is_none() {
            tracing::warn!(
                topic = %name,
                "the broker refuses segment.* settings, so the topic was created without them, and old records may \
                 stay longer"
            );
        }
    }
    match refusal {
        None => tracing::debug!(topic = %name, partitions, "created a topic"),
        Some(Code::TopicAlreadyExists) => {}
        Some(code) => {
            let message = format!("cannot create the topic {name}: {code}; `taxiflow topics` lists what to create");
            return Err(client::classify(code, message));
        }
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
    let needed = if compacted { "compact" } else { "delete" };
    // An account may be allowed to use a topic but not to see its configuration.
    let Some(policy) = described.and_then(|config| config.ok()?.get("cleanup.policy")?.value.clone()) else {
        tracing::warn!(topic = %name, needed, "cannot read a topic's cleanup.policy; make sure that it is right");
        return Ok(());
    };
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
