//! On Kafka, only a new webhook skips old alerts. An outage of the notifier loses none.

use std::time::Duration;

use rdkafka::{
    ClientConfig, Offset, TopicPartitionList,
    consumer::{BaseConsumer, CommitMode, Consumer},
    producer::{BaseProducer, BaseRecord, Producer},
};
use taxiflow_proto::{AlertKind, time::now_ms};
use taxiflow_stream::topics;
use taxiflow_testkit::{Kafka, eventually};

use crate::{
    harness::{Harness, webhook},
    receiver::Receiver,
};

const TIMEOUT: Duration = Duration::from_secs(30);

fn client_config() -> ClientConfig {
    let mut config = ClientConfig::new();
    config.set("bootstrap.servers", Kafka::shared().brokers());
    config
}

/// Writes a speed alert that was raised an hour ago, by its own time and by its record's.
fn raise_an_hour_ago(harness: &mut Harness, taxi_id: &str) {
    harness.raised_ms = now_ms() - 3_600_000;
    let value = harness.ctx.settings.wire().encode_alert(&harness.alert(taxi_id, AlertKind::Speed, ""));
    let topic = harness.topic(&topics::ALERTS);
    let record = BaseRecord::<(), _>::to(topic.name()).payload(&value).timestamp(harness.raised_ms);
    let producer: BaseProducer = client_config().create().unwrap();
    producer.send(record).unwrap();
    producer.flush(TIMEOUT).unwrap();
    harness.raised_ms = now_ms();
}

#[test]
fn a_long_outage_loses_nothing_on_a_partition_that_never_had_an_alert() {
    let receiver = Receiver::answering(200);
    let mut harness = Harness::new(Some(Kafka::shared()), &[webhook(&receiver)]);
    harness.await_ready();
    harness.stop();
    raise_an_hour_ago(&mut harness, "in the outage");
    harness.raise_speeding(&["afterwards"]);
    harness.start();
    assert_eq!(receiver.taxis(1)[0], "in the outage");
    assert_eq!(receiver.taxis(2)[1], "afterwards");
}

#[test]
fn a_group_with_an_offset_on_another_partition_is_not_new() {
    let receiver = Receiver::answering(200);
    let mut harness = Harness::stopped(Some(Kafka::shared()), &[webhook(&receiver)]);
    let group = format!("{}taxiflow-notifier-0", harness.ctx.settings.kafka.topic_prefix);
    let consumer: BaseConsumer = client_config().set("group.id", group).create().unwrap();
    let mut offsets = TopicPartitionList::new();
    offsets.add_partition_offset(harness.topic(&topics::OPERATOR_ALERTS).name(), 0, Offset::Offset(0)).unwrap();
    eventually("the commit", || consumer.commit(&offsets, CommitMode::Sync).is_ok());

    raise_an_hour_ago(&mut harness, "in the outage");
    harness.raise_speeding(&["afterwards"]);
    harness.start();
    assert_eq!(receiver.taxis(1)[0], "in the outage");
}

#[test]
fn a_new_webhook_gets_only_the_alerts_of_the_last_ten_minutes() {
    let receiver = Receiver::answering(200);
    let mut harness = Harness::stopped(Some(Kafka::shared()), &[webhook(&receiver)]);
    raise_an_hour_ago(&mut harness, "old");
    harness.raise_speeding(&["recent"]);
    harness.start();
    assert_eq!(receiver.taxis(1), ["recent"]);
}

#[test]
fn after_a_410_nothing_more_is_sent_and_the_alerts_wait_for_a_restart() {
    let receiver = Receiver::answering(410);
    let mut harness = Harness::new(Some(Kafka::shared()), &[webhook(&receiver)]);
    harness.raise_speeding(&["first"]);
    harness.await_metric("taxiflow_webhook_gone{webhook=\"0\"} 1");
    receiver.answer(200);
    harness.raise_speeding(&["second"]);
    harness.await_metric("taxiflow_notifications_waiting{webhook=\"0\"} 2");
    harness.stop();
    assert_eq!(receiver.answered(410, 1).len(), 1);
    assert_eq!(receiver.taxis(0), [""; 0]);

    harness.start();
    assert_eq!(receiver.taxis(2), ["first", "second"]);
}
