//! The input of every round, and its results in a run with no faults.

use std::{collections::BTreeSet, sync::LazyLock};

use anyhow::ensure;
use serde_json::Value;
use taxiflow_proto::{ControlKind, Raw, time::now_ms};
use taxiflow_stream::topics;

use super::phones;
use crate::harness::{Broker, Deployment, Kind, Load, Outputs, Results, Service, WIRE, Webhook};

static LOAD: LazyLock<Load> = LazyLock::new(|| Load::new(500));

/// An alert waits for ten seconds for the fix that confirms it.
const SETTLED_AFTER_MS: i64 = 15_000;

pub struct Reference {
    pub results: Results,
    pub outputs: Outputs,
}

pub static UNDISTURBED: LazyLock<Reference> = LazyLock::new(|| {
    let mut deployment = Deployment::new(Broker::Shared);
    let mut input = RoundInput::start_services(&mut deployment);
    input.send_the_rest(&mut deployment);
    wait_for_sweep(&mut deployment, now_ms() + SETTLED_AFTER_MS);
    input.wait_until_all_is_read(&mut deployment);
    let results = deployment.wait("its results", |deployment| Results::of(deployment, RoundInput::fixes()));
    // A part that is missing from both runs would compare as equal.
    let parts = [
        "occupancy \"centre\"",
        "nearest 0",
        "Redis taxis",
        "Redis city:",
        "InfluxDB segment_v1",
        "InfluxDB day_v1",
        "ZONE_DWELL",
        "ZONE_SPEED_VIOLATION",
    ];
    for part in parts {
        assert!(results.contains_text(part), "the load gives no {part}");
    }
    results.assert_agree_with_report(LOAD.path(), deployment.profile);
    let phone = results.get("taxi \"phone-0\"");
    assert!((phone["total_distance_km"].as_f64().unwrap() - phones::DRIVE_KM).abs() < 0.1, "{phone}");
    deployment.stop();
    let outputs = Outputs::read(&deployment.topics).with_city_views(&deployment.topics);
    for kind in ["late row", "view", "alert", "reject"] {
        assert!(outputs.count(kind) > 100, "the load gives too few of the kind {kind}");
    }
    Reference { results, outputs }
});

/// What a round has yet to send, and the receiver of its notifications.
pub struct RoundInput {
    buffers: Vec<Vec<Value>>,
    webhook: Webhook,
}

impl RoundInput {
    pub fn fixes() -> u64 {
        LOAD.fixes() + phones::FIXES
    }

    /// Starts every service but the producer, and sends the live fixes that come before the replay.
    pub fn start_services(deployment: &mut Deployment) -> Self {
        let webhook = Webhook::start();
        deployment.set("zones.file", LOAD.zones_path());
        // Sweeps are frequent enough that some happen between the faults.
        deployment.set("processor.sweep_interval", "2s");
        // Otherwise the clock would decide whether a taxi that was moving at the end still has its speed.
        deployment.set("rules.standing_after", "1h");
        // The list has room for every alert of the load, because the clock decides which alerts a full list keeps.
        deployment.set("redis.recent_alerts", 10_000);
        deployment.set("notifier.webhooks.all.url", webhook.url.as_str());
        deployment.set("notifier.webhooks.all.max_per_taxi", 100_000).set("notifier.webhooks.all.max_total", 100_000);
        // No live device comes into this city, because the clock decides in which minutes a live device counts.
        deployment.set("geo.cities", ["east:39.9163:116.46:4"]).set("geo.resolution", 7).set("geo.every_minute", true);
        let api = deployment.start_all();
        api.send(&Load::live_fixes_before());
        api.send(&phones::live_fixes());
        Self { buffers: phones::buffers(), webhook }
    }

    pub fn start_replay(deployment: &mut Deployment) -> Service {
        deployment.spawn(Kind::Producer, &[LOAD.path(), "--mode", "actual", "--speed", Load::STEADY_SPEED])
    }

    /// Sends the newest part of the phones' buffers that is left.
    pub fn send_late_fixes(&mut self, deployment: &Deployment) {
        if let Some(part) = self.buffers.pop() {
            deployment.gateway().send(&part);
        }
    }

    pub fn send_the_rest(&mut self, deployment: &mut Deployment) {
        deployment.produce(&[LOAD.path(), "--mode", "actual", "--speed", "max"]);
        while !self.buffers.is_empty() {
            self.send_late_fixes(deployment);
        }
        deployment.gateway().send(&Load::live_fixes_after());
    }

    /// Waits until no consumer group has a lag, and every alert on the topics is in Redis and at the webhook.
    pub fn wait_until_all_is_read(&self, deployment: &mut Deployment) {
        let alerts = [topics::ALERTS, topics::OPERATOR_ALERTS];
        deployment.wait_until_read("taxiflow-processor", &[topics::RAW]);
        deployment.wait_until_read("geo-router", &[topics::SIGHTINGS]);
        deployment.wait_until_read("taxiflow-geo", &[topics::CITY_EVENTS]);
        deployment
            .wait_until_read("redis-sink", &[topics::PROCESSED, topics::ALERTS, topics::FEATURES, topics::HOTSPOTS]);
        deployment.wait_until_read("influx-sink", &[topics::PROCESSED, topics::HISTORY, topics::HOTSPOTS]);
        deployment.wait_until_read("influx-sink", &alerts);
        deployment.wait_until_read("taxiflow-notifier-all", &alerts);
        deployment.wait("every alert to be stored and notified", |deployment| {
            let ids = |topics| Outputs::alerts(&deployment.topics, topics).into_iter().map(|alert| alert.id).collect();
            ensure_same(&ids(&alerts[..1]), &deployment.recent_alert_ids()?, "Redis")?;
            ensure_same(&ids(&alerts), &self.webhook.alert_ids(), "the webhook")
        });
    }
}

fn ensure_same(on_topics: &BTreeSet<String>, found: &BTreeSet<String>, place: &str) -> anyhow::Result<()> {
    ensure!(found == on_topics, "{place} has {} alerts, and the topics have {}", found.len(), on_topics.len());
    Ok(())
}

/// Waits until every partition has a tick of this time or later.
fn wait_for_sweep(deployment: &mut Deployment, time_ms: i64) {
    let mut unswept: BTreeSet<i32> = (0..deployment.topics.leaders(&topics::RAW).len() as i32).collect();
    let mut raw = deployment.topics.follow(&topics::RAW);
    deployment.wait("a sweep that settles every taxi", |_| {
        for record in raw.arrived() {
            if let Ok(Raw::Control(control)) = WIRE.decode_raw(&record.value)
                && control.kind() == ControlKind::Tick
                && control.at_ms >= time_ms
            {
                unswept.remove(&record.partition);
            }
        }
        ensure!(unswept.is_empty(), "it has not come to the shards {unswept:?}");
        Ok(())
    });
}
