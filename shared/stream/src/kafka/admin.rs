//! Creates topics, and checks that existing ones fit.

use std::time::{Duration, Instant};

use rdkafka::{
    admin::{AdminClient, AdminOptions, NewTopic, ResourceSpecifier, TopicReplication},
    error::RDKafkaErrorCode as Code,
};
use taxiflow_service::settings::KafkaSettings;

use super::{
    client::{self, Quiet, REQUEST_TIMEOUT},
    cluster::Cluster,
};
use crate::{Error, Result};

/// Returns the topic's number of partitions, which may be another's choice if two create it at once.
pub(super) fn create(
    cluster: &Cluster,
    settings: &KafkaSettings,
    name: &str,
    partitions: u32,
    compacted: bool,
) -> Result<u32> {
    let copies = TopicReplication::Fixed(settings.replication_factor.map_or(-1, i32::from));
    let (topic, retention_ms) =
        (NewTopic::new(name, partitions.cast_signed(), copies), settings.retention.as_ms().to_string());
    let topic = match compacted {
        // Only closed segments are compacted, and the default is a gigabyte or a week.
        true => topic.set("cleanup.policy", "compact").set("segment.bytes", "67108864").set("segment.ms", "3600000"),
        false => topic.set("cleanup.policy", "delete").set("retention.ms", &retention_ms),
    };
    match ask(cluster, async |admin, options| admin.create_topics([&topic], options).await)?.pop() {
        Some(Ok(_)) => tracing::debug!("created the topic {name} with {partitions} partitions"),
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

/// A checkpoint that expires is lost state, and a compacted topic refuses blocks, which have no key.
pub(super) fn check_cleanup(cluster: &Cluster, name: &str, compacted: bool) -> Result<()> {
    let topic = ResourceSpecifier::Topic(name);
    let described = ask(cluster, async |admin, options| admin.describe_configs([&topic], options).await)?.pop();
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

fn ask<T>(
    cluster: &Cluster,
    request: impl AsyncFnOnce(&AdminClient<Quiet>, &AdminOptions) -> rdkafka::error::KafkaResult<T>,
) -> Result<T> {
    let admin: AdminClient<Quiet> = cluster.configs.admin().create_with_context(Quiet::default())?;
    let options =
        AdminOptions::new().request_timeout(Some(REQUEST_TIMEOUT * 2)).operation_timeout(Some(REQUEST_TIMEOUT));
    let runtime =
        tokio::runtime::Builder::new_current_thread().build().map_err(|error| Error::Unavailable(error.to_string()))?;
    let answer = runtime.block_on(request(&admin, &options));
    client::close_later(admin);
    Ok(answer?)
}
