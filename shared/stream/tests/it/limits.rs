//! Behaviour that only one of the logs has.

use std::time::Duration;

use taxiflow_stream::*;

use crate::{EVENTS, Fixture, read, record};

#[test]
fn keys_land_where_javas_producer_puts_them() {
    // Kafka's murmur2 of these keys is -790332482 and 479470107.
    let mut settings = Fixture::settings();
    settings.kafka.partitions = 1000;
    let topic = MemoryLog::new(&taxiflow_service::Context::new(settings)).ensure(&EVENTS).unwrap();
    assert_eq!([&b"foobar"[..], b"abc"].map(|key| topic.partition_for(key)), [166, 107]);
}

#[test]
fn in_memory_a_writer_waits_for_the_slowest_reader() {
    let fixture = Fixture::memory();
    let topic = fixture.topic(&EVENTS);
    let value = "x".repeat(100_000);
    let mut reader = fixture.log.reader().unwrap();
    let mut writer = fixture.log.writer().unwrap();
    reader.start(&topic, 0, Start::Oldest).unwrap();
    let taken = (0..1000).take_while(|_| writer.try_send(record(&topic, 0, &value), Duration::ZERO).unwrap()).count();
    assert!((1..100).contains(&taken), "{taken}");
    assert_eq!(read(&mut *reader, taken).len(), taken);
    assert!(writer.try_send(record(&topic, 0, &value), Duration::ZERO).unwrap());
}

#[test]
fn in_memory_what_nobody_reads_is_dropped_and_a_late_reader_is_told() {
    let fixture = Fixture::memory();
    let topic = fixture.topic(&EVENTS);
    let value = "x".repeat(100_000);
    fixture.send(&topic, 0, &[value.as_str(); 100]);
    let oldest = fixture.log.offsets(&topic, 0).unwrap().start;
    assert!(oldest > 50);
    fixture.log.reader().unwrap().start(&topic, 0, Start::At(0)).unwrap();
    assert!(fixture.ctx.metrics.text().contains(&format!("taxiflow_lost_records_total {oldest}\n")));
}

#[test]
fn on_kafka_a_topic_that_does_not_fit_is_refused_with_the_reason() {
    let fixture = Fixture::kafka();
    fixture.topic(&EVENTS);
    let other_process = KafkaLog::connect(&fixture.ctx).unwrap();
    let refusal = |spec| ensure(&fixture.ctx, &*other_process, &spec).unwrap_err().to_string();
    assert!(refusal(TopicSpec { compacted: true, ..EVENTS }).contains("must have cleanup.policy=compact"));
    assert!(refusal(TopicSpec { partitions: Partitions::One, ..EVENTS }).contains("must have one"));
    let narrow = TopicSpec { name: "narrow", partitions: Partitions::One, compacted: false };
    fixture.topic(&narrow);
    assert!(refusal(TopicSpec { partitions: Partitions::Like(&EVENTS), ..narrow }).contains("has 1 partitions"));
}
