//! An erased taxi is gone from every answer and stays gone, and a later fix starts it anew.

use anyhow::{Result, ensure};
use serde_json::{Value, json};
use taxiflow_stream::topics;
use taxiflow_testkit::{Scratch, eventually_ok};

use crate::harness::{Api, Broker, Deployment, Embedded, Kind, binary, count, fix};

/// This taxi is still on its trip when it is erased, and sends again at once.
const RETURNS: &str = "secret/'\"; DROP MEASUREMENT position_v1; --\n";
/// This taxi has ended its trip, and never sends again.
const LEAVES: &str = "secret-2";
const STAYS: &str = "stays";
/// The gateway waits this long for an erasure, so that a busy machine gets no 202.
const PATIENCE: &str = "60s";

/// Sends a trip of each taxi, with a speed alert, a stop, a call for help and a reject.
fn send_trips(api: Api) {
    for id in [RETURNS, LEAVES, STAYS] {
        let legs = [(0, 0.0), (60, 1.5), (120, 3.0), (180, 3.0), (480, 3.0), (780, 3.0), (840, 3.5), (900, 4.0)];
        let mut fixes = legs.map(|(seconds, north_km)| fix(id, 3600 + seconds, north_km));
        fixes[7]["trip_status"] = if id == RETURNS { "active" } else { "end" }.into();
        api.send(&fixes);
        api.post_positions(&[json!({"taxi_id": id, "latitude": 99, "longitude": 116})]);
        api.text(&format!("/osmand?id={}&alarm=sos", Api::escape(id))).unwrap();
    }
    eventually_ok("every route to show the taxis", || {
        for id in [RETURNS, LEAVES, STAYS] {
            ensure!(routes_with(api, id)?.len() == ROUTES.len(), "{id:?} is only in {:?}", routes_with(api, id));
            ensure!(api.track(id)?.len() == 8 && !segments(api, id).is_empty(), "{id:?} lacks history");
        }
        ensure!(api.fixes_counted()? == 24, "the totals are behind");
        Ok(())
    });
}

const ROUTES: [&str; 9] = [
    "/api/v1/taxis",
    "/api/v1/search?q=s",
    "/api/v1/nearest?lat=39.9&lon=116.4&status=active,ended",
    "/api/v1/alerts?type=SPEED_VIOLATION",
    "/api/v1/alerts?type=SOS",
    "/api/v1/daily",
    "/api/v1/rejects",
    "/api/taxis",
    "/api/incidents",
];

fn routes_with(api: Api, id: &str) -> Result<Vec<&'static str>> {
    let mut found = Vec::new();
    for route in ROUTES {
        found.extend(api.text(route)?.contains(&json!(id).to_string()).then_some(route));
    }
    Ok(found)
}

/// A taxi that history does not know has none.
fn segments(api: Api, id: &str) -> Vec<Value> {
    api.list(&format!("/taxis/{}/timeline", Api::escape(id)), "segments").unwrap_or_default()
}

/// Erases both taxis, and checks the answers right after the gateway has confirmed each.
fn erase_and_return(api: Api) {
    let before = api.get("/fleet").unwrap();
    for id in [LEAVES, RETURNS] {
        assert_eq!(api.erase(id), 204);
        assert_eq!(routes_with(api, id).unwrap(), [""; 0]);
        assert_eq!(api.status(&format!("/api/v1/taxis/{}/track", Api::escape(id))), Some(404));
    }
    api.send(&[fix(RETURNS, 0, 0.0)]);
    assert_eq!(api.erase("never-seen"), 204);

    let after = eventually_ok("the totals", || api.get("/fleet").ok().filter(has_25_fixes).ok_or("they are behind"));
    assert_eq!(after["active_taxis"], 1);
    for sum in ["total_distance_km", "speed_alerts", "ended_trips"] {
        assert!(after[sum].as_f64() >= before[sum].as_f64(), "{sum} fell from {before} to {after}");
    }
    eventually_ok("the taxi to start anew", || check_erased(api));
}

fn has_25_fixes(fleet: &Value) -> bool {
    fleet["fixes"].as_object().unwrap().values().map(count).sum::<u64>() == 25
}

fn check_erased(api: Api) -> Result<()> {
    ensure!(routes_with(api, STAYS)?.len() == ROUTES.len() && api.track(STAYS)?.len() == 8, "{STAYS} lacks something");
    ensure!(routes_with(api, LEAVES)?.is_empty(), "{LEAVES} is in {:?}", routes_with(api, LEAVES));
    ensure!(api.track(LEAVES).is_err() && segments(api, LEAVES).is_empty(), "{LEAVES} has history");
    ensure!(api.live_snapshot()?.len() == 2, "the live feed has {:?}", api.live_snapshot());

    let taxi = api.get(&format!("/taxis/{}", Api::escape(RETURNS)))?;
    ensure!(taxi["fixes"] == 1 && api.track(RETURNS)?.len() == 1, "{taxi} has {:?}", api.track(RETURNS));
    let old =
        routes_with(api, RETURNS)?.into_iter().find(|route| route.contains("alerts") || route.contains("rejects"));
    ensure!(old.is_none(), "{RETURNS:?} is in {old:?}");
    Ok(())
}

fn start_taxiflow(arguments: &[&str]) -> Embedded {
    let mut command = binary("taxiflow");
    command.args(arguments).env("TAXIFLOW_GATEWAY__INGEST_TIMEOUT", PATIENCE);
    let embedded = Embedded::start(command.env("TAXIFLOW_PROCESSOR__SWEEP_INTERVAL", "1s"));
    eventually_ok("taxiflow to be ready", || embedded.api.text("/readyz"));
    embedded
}

#[test]
fn in_memory() {
    let embedded = start_taxiflow(&["run", "--simulate", "0"]);
    send_trips(embedded.api);
    erase_and_return(embedded.api);
}

#[test]
fn in_a_data_folder_through_a_crash_and_a_clean_stop() {
    let scratch = Scratch::new("erasure");
    let serve = || start_taxiflow(&["serve", "--data", scratch.path().to_str().unwrap()]);
    let mut embedded = serve();
    send_trips(embedded.api);
    // A clean stop puts the positions into their Parquet files.
    assert!(embedded.process.stop().success());

    let mut embedded = serve();
    erase_and_return(embedded.api);
    embedded.process.kill();
    for _ in 0..2 {
        let mut embedded = serve();
        eventually_ok("the taxis to stay erased", || check_erased(embedded.api));
        assert!(embedded.process.stop().success());
    }
}

fn deployment() -> Deployment {
    let mut deployment = Deployment::new(Broker::Shared);
    deployment.set("gateway.ingest_timeout", PATIENCE).set("processor.sweep_interval", "1s").set("kafka.partitions", 2);
    deployment
}

#[test]
fn on_servers_through_a_restart_a_refill_and_writing_history_again() {
    let mut deployment = deployment();
    let api = deployment.start_pipeline();
    send_trips(api);
    erase_and_return(api);
    assert_eq!(deployment.query("SHOW TAG VALUES FROM position_v1 WITH KEY = taxi").unwrap().len(), 2);

    deployment.stop();
    deployment.redis.flush_all();
    deployment.topics.delete_group("influx-sink");
    let api = deployment.start_pipeline();
    let with_taxis = [topics::PROCESSED, topics::ALERTS, topics::OPERATOR_ALERTS, topics::HISTORY];
    deployment.wait_until_read("influx-sink", &with_taxis);
    deployment.wait("the refill", |_| check_erased(api));
    assert_eq!(api.erase(LEAVES), 204);
}

#[test]
fn with_transactions_json_and_two_copies_of_each_sink() {
    let mut deployment = deployment();
    deployment.set("kafka.format", "json").set("processor.guarantee", "exactly_once");
    deployment.start(Kind::RedisSink);
    deployment.start(Kind::InfluxSink);
    let api = deployment.start_pipeline();
    send_trips(api);
    erase_and_return(api);
}
