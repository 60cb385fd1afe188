//! Credentials, the order of starting, and probes.

use anyhow::ensure;
use taxiflow_testkit::{Influx, Kafka, KafkaOptions, Redis, eventually};

use crate::harness::{Broker, Deployment, Kind, Load, Profile::Classic, Results};

fn assert_replayed(deployment: &mut Deployment, load: &Load) {
    let results =
        deployment.wait("the replay", |this| Results::of_gateway(this.gateway(), Classic, load.fixes_in_file()));
    results.assert_agree_with_report(load.path(), Classic);
}

/// Waits until exactly these services are not ready. All services must stay healthy, because a restart would not help
/// them.
#[track_caller]
fn wait_until_only_unready(deployment: &mut Deployment, unready: &[Kind]) {
    deployment.wait(&format!("only {unready:?} to be not ready"), |deployment| {
        for service in Kind::PIPELINE.into_iter().flat_map(|kind| deployment.running(kind)) {
            let status = service.api.status("/readyz");
            let wanted = if unready.contains(&service.kind) { 503 } else { 200 };
            ensure!(status == Some(wanted), "{} answers {status:?}", service.kind);
            assert_eq!(service.api.status("/healthz"), Some(200), "{}", service.kind);
        }
        Ok(())
    });
}

#[test]
fn pipeline_runs_on_servers_that_all_want_credentials() {
    let load = Load::new(10);
    let kafka = Kafka::with(KafkaOptions { secure: true, steady: true, ..KafkaOptions::default() });
    let redis = Redis::with_password("redis-secret");
    let influx = Influx::with_credentials("fleet", "influx-secret");
    let mut deployment = Deployment::on(Broker::Own(kafka), redis, influx).classic();
    deployment.set("influx.username", "fleet").set("influx.password", "influx-secret").start_pipeline();
    deployment.produce(&[load.path(), "--speed", "max"]);
    assert_replayed(&mut deployment, &load);

    let refusals = [
        (Kind::InfluxSink, "influx.password", "wrong-secret".to_owned(), "InfluxDB"),
        (Kind::RedisSink, "redis.url", deployment.redis.url().replace("redis-secret", "wrong-secret"), "Redis"),
        (Kind::Processor, "kafka.properties.\"sasl.password\"", "wrong-secret".to_owned(), "SASL"),
    ];
    for (kind, setting, value, server) in refusals {
        let refused = deployment.set(setting, value).spawn(kind, &[]);
        deployment.wait("a line about the refusal", |_| {
            let is_clear = |line: &str| {
                line.contains(server) && ["auth", "password"].iter().any(|word| line.to_lowercase().contains(word))
            };
            ensure!(refused.process.log().lines().any(is_clear), "{}", refused.process.log_tail());
            Ok(())
        });
        assert_eq!(refused.api.status("/readyz"), Some(503), "{}", refused.process.log_tail());
        assert!(!refused.process.log().contains("-secret"), "{}", refused.process.log());
    }
    for service in Kind::PIPELINE.into_iter().flat_map(|kind| deployment.running(kind)) {
        assert!(!service.process.log().contains("-secret"), "{}", service.process.log());
    }
}

#[test]
fn services_start_before_their_servers_and_their_probes_follow_each_outage() {
    let load = Load::new(10);
    let mut deployment = Deployment::new(Broker::Own(Kafka::start())).classic();
    deployment.kafka.own().stop();
    deployment.redis.stop();
    deployment.influx.stop();
    let mut producer = deployment.spawn(Kind::Producer, &[load.path(), "--speed", "max"]);
    for kind in Kind::PIPELINE.into_iter().rev() {
        deployment.start(kind);
    }
    wait_until_only_unready(&mut deployment, &Kind::PIPELINE);
    eventually("the producer to say that it is not ready", || producer.api.status("/readyz") == Some(503));

    deployment.kafka.own().start_again();
    assert!(producer.process.wait().success(), "{}", producer.process.log_tail());
    wait_until_only_unready(&mut deployment, &[Kind::RedisSink, Kind::InfluxSink, Kind::Gateway]);
    deployment.influx.start_again();
    deployment.redis.start_again();
    wait_until_only_unready(&mut deployment, &[]);
    assert_replayed(&mut deployment, &load);

    // No more fixes are sent, so the services must notice each outage through their own checks.
    let api = deployment.gateway();
    deployment.redis.kill();
    wait_until_only_unready(&mut deployment, &[Kind::RedisSink, Kind::Gateway]);
    assert_eq!(api.status("/api/v1/taxis"), Some(503));
    assert_eq!(api.live_snapshot().unwrap().len(), 10);
    deployment.redis.start_again();

    deployment.influx.kill();
    wait_until_only_unready(&mut deployment, &[Kind::InfluxSink, Kind::Gateway]);
    assert_eq!(api.status("/api/v1/taxis/1/track"), Some(503));
    deployment.influx.start_again();
    eventually("history to be back", || api.track("1").is_ok());

    deployment.kafka.own().kill();
    wait_until_only_unready(&mut deployment, &Kind::PIPELINE);
}

#[test]
fn each_service_can_be_the_only_one_running() {
    let load = Load::new(10);
    let mut deployment = Deployment::new(Broker::Shared).classic();
    deployment.produce(&[load.path(), "--speed", "max"]);
    // The InfluxDB sink makes the database, without which the gateway is not ready.
    for kind in [Kind::InfluxSink, Kind::Gateway, Kind::RedisSink, Kind::Processor] {
        deployment.start(kind);
        deployment.wait_until_ready();
        deployment.stop();
    }
    deployment.start_pipeline();
    assert_replayed(&mut deployment, &load);
}
