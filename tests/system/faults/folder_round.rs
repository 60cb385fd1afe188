//! One round of a scenario in one process with a data folder. Its results must equal those of an undisturbed folder.

use std::{
    collections::BTreeSet,
    sync::{LazyLock, Mutex, PoisonError},
};

use anyhow::{Result, ensure};
use rand::{Rng, SeedableRng, rngs::SmallRng};
use serde_json::{Value, json};

use super::{Guarantee, phones};
use crate::harness::{Api, FolderServer, Load, Profile, Results, Webhook, count};

static LOAD: LazyLock<Load> = LazyLock::new(|| Load::new(100));
/// At this speed the replay lasts for over four minutes, which is longer than any round's faults.
const STEADY_SPEED: &str = "18";

/// The undisturbed process keeps running, because some of its results wait for the clock.
static UNDISTURBED: LazyLock<Mutex<FolderRound>> = LazyLock::new(|| {
    let mut round = FolderRound::with_live_fixes(Guarantee::AtLeastOnce, 0);
    round.send_the_rest();
    let results = round.server.wait("its results", |server| results_of(server.api));
    // A part that is missing from both runs would compare as equal.
    for part in ["occupancy \"centre\"", "segment \"1\"", "day \"1\"", "ZONE_DWELL", "ZONE_SPEED_VIOLATION"] {
        assert!(results.contains_text(part), "the load gives no {part}");
    }
    results.assert_agree_with_report(LOAD.path(), Profile::Clean);
    Mutex::new(round)
});

pub struct FolderRound {
    pub server: FolderServer,
    pub random: SmallRng,
    buffers: Vec<Vec<Value>>,
    webhook: Webhook,
    faults: u32,
}

impl FolderRound {
    /// Sends the live fixes that come before the replay, and leaves the process stopped.
    fn with_live_fixes(guarantee: Guarantee, seed: u64) -> Self {
        let webhook = Webhook::start();
        let mut server = FolderServer::new();
        server.set("processor.guarantee", guarantee.name());
        server.set("zones.file", LOAD.zones_path()).set("processor.sweep_interval", "2s");
        // Otherwise the clock would decide whether a taxi that was moving at the end still has its speed.
        server.set("rules.standing_after", "1h");
        server.set("notifier.webhooks.all.url", webhook.url.as_str());
        server.set("notifier.webhooks.all.max_per_taxi", 100_000).set("notifier.webhooks.all.max_total", 100_000);
        let api = server.start(&["serve"]);
        api.send(&Load::live_fixes_before());
        api.send(&phones::live_fixes());
        server.stop();
        Self { server, random: SmallRng::seed_from_u64(seed), buffers: phones::buffers(), webhook, faults: 0 }
    }

    pub fn begin(guarantee: Guarantee, seed: u64) -> Self {
        let mut round = Self::with_live_fixes(guarantee, seed);
        round.spawn_replay();
        round.recover();
        round
    }

    /// Starts the process, which resumes the replay.
    pub fn spawn_replay(&mut self) {
        self.server.spawn(&["run", LOAD.path(), "--mode", "actual", "--speed", STEADY_SPEED]);
    }

    /// Waits for a random time, sends late fixes, injects the fault, and waits until the process has recovered.
    pub fn fault(&mut self, name: &str, inject: impl FnOnce(&mut Self)) {
        let fixes = self.random.random_range(1..60);
        self.wait_for_fixes(fixes);
        self.send_late_fixes();
        self.faults += 1;
        eprintln!("fault {}: {name}", self.faults);
        inject(self);
        self.recover();
    }

    /// Waits until the totals have counted this many more fixes.
    pub fn wait_for_fixes(&mut self, fixes: u64) {
        let wanted = self.server.wait("the totals", |server| server.api.fixes_counted()) + fixes;
        self.server.wait("more fixes", |server| {
            ensure!(server.api.fixes_counted()? >= wanted, "none come");
            Ok(())
        });
    }

    fn recover(&mut self) {
        self.server.wait("the process to be ready", |server| server.api.text("/readyz"));
        self.wait_for_fixes(1);
    }

    fn send_late_fixes(&mut self) {
        if let Some(part) = self.buffers.pop() {
            self.server.api.send(&part);
        }
    }

    fn send_the_rest(&mut self) {
        let api = self.server.start(&["run", LOAD.path(), "--mode", "actual", "--speed", "max"]);
        while !self.buffers.is_empty() {
            self.send_late_fixes();
        }
        api.send(&Load::live_fixes_after());
    }

    /// Sends the rest of the load at full speed, and compares all results. Returns the number of faults.
    pub fn finish(&mut self) -> u32 {
        self.server.stop();
        self.send_the_rest();
        let undisturbed = UNDISTURBED.lock().unwrap_or_else(PoisonError::into_inner).server.api;
        self.server.wait("the results of an undisturbed run", |server| {
            results_of(server.api)?.compare(&results_of(undisturbed)?)
        });

        // Alerts that only late fixes reveal are not sent, and the clock decides whether one is sent and then withdrawn.
        let of_replay = |alert: &&Value| alert["taxi_id"].as_str().unwrap().parse::<u32>().is_ok();
        let alerts = self.server.api.list("/alerts?limit=10000", "alerts").unwrap();
        let ids: BTreeSet<_> =
            alerts.iter().filter(of_replay).map(|alert| alert["id"].as_str().unwrap().into()).collect();
        assert!(ids.len() > 100, "the load gives only {} alerts", ids.len());
        self.server.wait("every alert to be notified", |_| {
            let missing = ids.difference(&self.webhook.alert_ids()).count();
            ensure!(missing == 0, "the webhook lacks {missing} of {}", ids.len());
            Ok(())
        });

        let counts = &self.server.api.get("/fleet").unwrap()["fixes"];
        let positions: u64 = ["accepted", "jump", "late"].iter().map(|outcome| count(&counts[outcome])).sum();
        assert_eq!(self.server.api.metric("taxiflow_lost_records_total").unwrap(), 0.0);
        self.server.stop();
        assert_eq!(self.server.parquet_rows().len() as u64, positions, "rows in the Parquet files");
        self.faults
    }
}

/// Collects the gateway's answers, with the completed stops and drives and the days of the replay's taxis.
fn results_of(api: Api) -> Result<Results> {
    let mut results = Results::of_gateway(api, Profile::Clean, LOAD.fixes() + phones::FIXES)?;
    for day in api.list("/daily", "days")? {
        let id = day["taxi_id"].as_str().unwrap();
        let segments = api.list(&format!("/taxis/{id}/timeline"), "segments")?;
        for segment in segments.into_iter().filter(|segment| segment["ongoing"] == false) {
            results.add(format!("segment {} {} {}", json!(id), segment["start_ms"], segment["kind"]), segment);
        }
        results.add(format!("day {} {}", json!(id), day["date"]), day);
    }
    Ok(results)
}
