//! The same input gives the same answers in every way of running Taxiflow.
//!
//! These tests use the classic profile, under which no answer waits for a sweep.

use std::sync::LazyLock;

use anyhow::ensure;
use taxiflow_testkit::eventually_ok;

use crate::harness::{Api, Broker, Deployment, Embedded, Kind, Load, Outputs, Profile::Classic, Results, count};

static LOAD: LazyLock<Load> = LazyLock::new(|| Load::new(60));

/// The answers of one process with no servers.
static EMBEDDED: LazyLock<Results> = LazyLock::new(|| {
    let embedded = Embedded::start(Classic.taxiflow().args(["run", LOAD.path(), "--speed", "max"]));
    answers_of(embedded.api)
});

fn answers_of(api: Api) -> Results {
    eventually_ok("the gateway", || api.text("/readyz"));
    api.send(&Load::live_fixes_before());
    api.send(&Load::live_fixes_after());
    eventually_ok("the replay to end", || Results::of_gateway(api, Classic, LOAD.fixes()))
}

fn assert_answers_are_those_of_embedded(deployment: &mut Deployment) {
    let expected = &*EMBEDDED;
    deployment.gateway().send(&Load::live_fixes_after());
    deployment.wait("the embedded run's answers", |this| {
        Results::of_gateway(this.gateway(), Classic, LOAD.fixes())?.compare(expected)
    });
}

fn services(format: &str) -> Deployment {
    let mut deployment = Deployment::new(Broker::Shared).classic();
    deployment.set("kafka.format", format).start_pipeline().send(&Load::live_fixes_before());
    deployment
}

#[test]
fn embedded_run_agrees_with_the_report() {
    EMBEDDED.assert_agree_with_report(LOAD.path(), Classic);
    let fleet = EMBEDDED.get("fleet");
    let counts =
        fleet["fixes"].as_object().unwrap().values().chain([&fleet["speed_alerts"], &fleet["geofence_alerts"]]);
    assert!(counts.map(count).all(|count| count > 0), "the load leaves a rule untried: {fleet}");
}

#[test]
fn services_agree_with_the_embedded_run_in_both_formats() {
    for format in ["protobuf", "json"] {
        let mut deployment = services(format);
        deployment.produce(&[LOAD.path(), "--speed", "max"]);
        assert_answers_are_those_of_embedded(&mut deployment);
        deployment.stop();
    }
}

#[test]
fn killed_processor_restores_its_checkpoint_in_both_formats() {
    for format in ["protobuf", "json"] {
        let mut deployment = services(format);
        let producer = deployment.spawn(Kind::Producer, &[LOAD.path(), "--mode", "actual", "--speed", "40"]);
        let live = Load::live_fixes_before().len() as u64;
        deployment.wait("the replay to begin", |deployment| {
            ensure!(deployment.gateway().fixes_counted()? > live + 100, "it has not");
            Ok(())
        });
        deployment.wait_for_checkpoints();

        deployment.kill(Kind::Processor);
        let counted = deployment.gateway().fixes_counted().unwrap();
        assert!(counted < LOAD.fixes_in_file(), "no input is pending");
        producer.stop();
        deployment.produce(&[LOAD.path(), "--mode", "actual", "--speed", "max"]);
        deployment.start(Kind::Processor);

        assert_answers_are_those_of_embedded(&mut deployment);
        deployment.stop();
        // A processor that started again from the first record would give the same answers, but it would publish the
        // parked taxis' rows twice.
        let outputs = Outputs::read(&deployment.topics);
        assert!(outputs.count("row parked-") > 0, "the parked taxis have no rows");
        assert_eq!(outputs.count("row parked-23 "), 4);
        assert_eq!(outputs.repeated().into_iter().find(|output| output.contains("parked-")), None);
    }
}

#[test]
fn one_process_on_real_servers_agrees_with_the_embedded_run() {
    let mut deployment = Deployment::new(Broker::Shared).classic();
    let mut command = Classic.taxiflow();
    command.args(["run", LOAD.path(), "--speed", "max", "--config"]).arg(deployment.config_file());
    let mut taxiflow = Embedded::start(&mut command);
    answers_of(taxiflow.api);
    eventually_ok("the same answers", || Results::of_gateway(taxiflow.api, Classic, LOAD.fixes())?.compare(&EMBEDDED));
    assert!(deployment.points().unwrap() > 0, "InfluxDB was not used");
    assert!(taxiflow.process.stop().success(), "{}", taxiflow.process.log_tail());
}

#[test]
fn second_replay_starts_the_taxis_again_and_doubles_no_alert() {
    let mut deployment = Deployment::new(Broker::Shared).classic();
    let api = deployment.start_pipeline();
    deployment.produce(&[LOAD.path(), "--speed", "max"]);
    let first = deployment.wait("the first replay", |_| Results::of_gateway(api, Classic, LOAD.fixes_in_file()));
    let first_sent_at = count(&api.get("/taxis/1").unwrap()["sent_at_utc_ms"]);

    deployment.produce(&[LOAD.path(), "--speed", "max"]);

    deployment.wait("the second replay", |_| {
        ensure!(api.fixes_counted()? == 2 * LOAD.fixes_in_file(), "it is not all counted");
        let taxi = api.get("/taxis/1")?;
        ensure!(count(&taxi["sent_at_utc_ms"]) > first_sent_at && taxi["status"] == "ended", "{taxi}");
        Ok(())
    });
    let once = first.get("fleet");
    let twice = api.get("/fleet").unwrap();
    for total in ["/ended_trips", "/speed_alerts", "/fixes/accepted"] {
        assert_eq!(count(twice.pointer(total).unwrap()), 2 * count(once.pointer(total).unwrap()), "{total}");
    }
    assert_eq!(api.get("/taxis/1").unwrap()["total_distance_km"], first.get("taxi \"1\"")["total_distance_km"]);
    let alerts = api.list("/alerts?limit=10000", "alerts").unwrap();
    assert_eq!(alerts.len() as u64, count(&once["speed_alerts"]) + count(&once["geofence_alerts"]));
}
