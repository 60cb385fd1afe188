//! Tests of `taxiflow-notifier` as a process of its own, on Kafka.

use std::process::Command;

use taxiflow_proto::AlertKind;
use taxiflow_testkit::{Kafka, Process, Scratch, eventually, free_port};

use crate::{
    harness::Harness,
    receiver::{ANSWER, Receiver, secret},
};

#[test]
fn the_binary_delivers_signed_alerts_and_resumes_after_sigterm() {
    let scratch = Scratch::new("notifier");
    let receiver = Receiver::answering(200);
    let kafka = Kafka::shared();
    let harness = Harness::stopped(Some(kafka), &[]);
    let start = || {
        let mut command = Command::new(env!("CARGO_BIN_EXE_taxiflow-notifier"));
        command
            .current_dir(scratch.path())
            .env_clear()
            .env("TAXIFLOW_KAFKA__BROKERS", kafka.brokers())
            .env("TAXIFLOW_KAFKA__TOPIC_PREFIX", &harness.ctx.settings.kafka.topic_prefix)
            .env("TAXIFLOW_KAFKA__PARTITIONS", "1")
            .env("TAXIFLOW_SERVICE__LISTEN", format!("127.0.0.1:{}", free_port()))
            .env("TAXIFLOW_NOTIFIER__WEBHOOKS__OPS__URL", &receiver.url)
            .env("TAXIFLOW_NOTIFIER__WEBHOOKS__OPS__SECRET", secret());
        Process::spawn(&mut command, &scratch.path().join("notifier.log"))
    };

    // The two alerts are on different topics, which have no order between them, so each is awaited in turn.
    let mut notifier = start();
    let speeding = harness.raise("speeding", AlertKind::Speed, "");
    receiver.taxis(1);
    let entering = harness.raise("entering", AlertKind::ZoneEnter, "Station");
    receiver.taxis(2);
    assert!(notifier.stop().success(), "{}", notifier.log_tail());

    let missed = harness.raise("while stopped", AlertKind::Speed, "");
    let mut notifier = start();
    receiver.taxis(3);
    receiver.answer(400);
    harness.raise("refused", AlertKind::Speed, "");
    let is_refusal = |line: &str| line.contains("dropped a refused alert") && line.contains(ANSWER);
    eventually("the refusal's body in the log", || notifier.log().lines().any(is_refusal));
    assert!(notifier.stop().success(), "{}", notifier.log_tail());

    assert_eq!(receiver.taxis(3), ["speeding", "entering", "while stopped"]);
    for (request, alert) in receiver.answered(200, 3).iter().zip([speeding, entering, missed]) {
        request.assert_signed(&alert.id);
    }
    assert!(!notifier.log().contains(&receiver.url), "the URL is a secret; {}", notifier.log_tail());
}
