//! What an operator of Kafka does: grants rights, uses a managed broker, and changes the number of partitions.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::ensure;
use serde_json::json;
use taxiflow_stream::{READER_GROUP, TopicSpec, topics};
use taxiflow_testkit::Kafka;

use crate::harness::{Broker, Deployment, Kind, Load, Position, Results, Webhook, binary, fix, run_to_end};

/// Returns the names of one kind that `taxiflow topics` prints, each with the other words of its line.
fn listed(deployment: &mut Deployment, kind: &str) -> BTreeMap<String, BTreeSet<String>> {
    let finished = run_to_end(binary("taxiflow").args(["topics", "--config"]).arg(deployment.config_file()));
    assert!(finished.status.success(), "{}", finished.stderr);
    let lines = finished.stdout.lines().filter_map(|line| line.strip_prefix(kind));
    let entries = lines.map(|line| line.split_whitespace().map(str::to_owned));
    entries.map(|mut words| (words.next().unwrap(), words.collect())).collect()
}

#[test]
fn topics_command_prints_exactly_what_the_services_use() {
    let webhook = Webhook::start();
    let mut deployment = Deployment::new(Broker::Shared);
    deployment.set("kafka.partitions", 2).set("kafka.retention", "2d");
    deployment.set("notifier.webhooks.ops.url", webhook.url.as_str()).start_all();
    deployment.produce(&[Load::new(1).path(), "--speed", "max"]);

    let listed_topics = listed(&mut deployment, "topic");
    assert_eq!(listed_topics, deployment.topics.describe());
    let raw = ["cleanup.policy=delete", "partitions=2", "retention.ms=172800000", "segment.ms=7200000"];
    assert!(listed_topics[&deployment.topics.name(&topics::RAW)].iter().eq(raw));

    let mut groups = deployment.topics.groups();
    // The broker does not list a group that nobody has joined.
    groups.insert(deployment.topics.name(&TopicSpec { name: READER_GROUP, ..topics::RAW }));
    assert_eq!(BTreeSet::from_iter(listed(&mut deployment, "group").into_keys()), groups);

    let ids = BTreeSet::from_iter(listed(&mut deployment, "transactional-id").into_keys());
    assert_eq!(ids, deployment.topics.transactional_ids());
}

#[test]
fn broker_that_refuses_segment_settings_and_hides_the_cleanup_policy_causes_only_warnings() {
    let mut deployment = Deployment::new(Broker::Own(Kafka::managed()));
    for warning in ["the broker refuses segment.* settings", "cannot read a topic's cleanup.policy"] {
        deployment.start(Kind::Processor);
        deployment.wait_until_ready();
        let log = deployment.running(Kind::Processor).next().unwrap().process.log();
        for topic in [topics::RAW, topics::STATE] {
            let is_warning = |line: &str| ["WARN", warning, topic.name].iter().all(|part| line.contains(part));
            assert!(log.lines().any(is_warning), "{log}");
        }
        deployment.stop();
    }
    deployment.start_pipeline().send(&[fix("cab", 0, 0.0)]);
    deployment.wait("the fix", |deployment| Results::of(deployment, 1));
}

#[test]
fn documented_change_of_the_partition_count_keeps_the_zones() {
    let mut deployment = Deployment::new(Broker::Shared).classic();
    let api = deployment.set("kafka.partitions", 2).start_pipeline();
    let geometry = json!({"type": "Point", "coordinates": [Position::CENTRE.longitude, Position::CENTRE.latitude]});
    let zone = json!({"type": "Feature", "id": "rank", "geometry": geometry, "properties": {"name": "Rank", "radius_m": 2500}});
    let (status, body) = api.post("/zones", &json!({"type": "FeatureCollection", "features": [zone]}));
    assert_eq!(status, 201, "{body}");
    api.send(&[fix("earlier", 0, 5.0)]);
    deployment.wait("the fix", |deployment| Results::of(deployment, 1));

    deployment.stop();
    let existing = deployment.topics.describe();
    let names = listed(&mut deployment, "topic").into_keys();
    let deleted: Vec<_> = names.filter(|name| !name.ends_with("taxi.zones") && existing.contains_key(name)).collect();
    deployment.topics.delete(&deleted.iter().map(String::as_str).collect::<Vec<_>>());
    let api = deployment.set("kafka.partitions", 3).set("redis.key_prefix", "second:").start_pipeline();

    assert_eq!(deployment.topics.leaders(&topics::RAW).len(), 3);
    assert_eq!(api.get("/zones/rank").unwrap()["properties"]["name"], "Rank");
    api.send(&Load::live_fixes_before());
    deployment.wait("the taxis of every shard to be in the zone", |_| {
        let occupancy = api.get("/occupancy")?;
        ensure!(occupancy["zones"]["rank"] == 24 && api.taxis()?.len() == 24, "{occupancy}");
        Ok(())
    });
}
