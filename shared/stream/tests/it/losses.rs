//! The count of lost records in Kafka rises for a loss, and for nothing else.

use std::{sync::mpsc, time::Duration};

use taxiflow_service::settings::Guarantee;
use taxiflow_stream::{
    sink::{OffsetRange, Sink, Spec, Store},
    *,
};
use taxiflow_testkit::{DEADLINE, eventually_ok};

use crate::{
    EVENTS, Fixture, read, record, text,
    words::{counts_reader, start},
};

const SINK: &str = "sink";

struct ChannelSink(mpsc::Sender<String>);

impl Sink for ChannelSink {
    fn take(&mut self, _: &Topic, record: &Record) -> anyhow::Result<()> {
        Ok(self.0.send(text(record))?)
    }

    fn is_full(&self) -> bool {
        false
    }

    fn write(&mut self, _: &[OffsetRange]) -> anyhow::Result<Store> {
        Ok(Store::Intact)
    }

    fn pause_after(&self, _: Duration) -> Duration {
        Duration::ZERO
    }
}

/// Runs a sink until its group has no lag, and returns what it has read.
fn run_sink(fixture: &Fixture, topic: &Topic) -> Vec<String> {
    let ctx = fixture.ctx.with_own_shutdown();
    let spec = Spec { name: SINK, store: "a channel", topics: std::slice::from_ref(topic), delay: Duration::ZERO };
    let (sender, receiver) = mpsc::channel();
    std::thread::scope(|scope| {
        let _stop_sink = ctx.shutdown.on_drop();
        scope.spawn(|| sink::run(&ctx, &fixture.log, ctx.health.probe(SINK), &spec, ChannelSink(sender)).unwrap());
        let first = receiver.recv_timeout(DEADLINE).unwrap();
        fixture.await_no_lag(SINK, topic);
        [first].into_iter().chain(receiver.try_iter()).collect()
    })
}

fn send_in_transaction(fixture: &Fixture, topic: &Topic, word: &str) {
    let mut writer = eventually_ok("a writer", || fixture.log.transactional_writer("source"));
    writer.send(record(topic, 1, word)).unwrap();
    writer.commit().unwrap();
}

#[test]
fn a_transaction_marker_is_neither_lag_nor_loss_for_a_sink() {
    let fixture = Fixture::kafka();
    let topic = fixture.topic(&EVENTS);
    for word in ["a", "b"] {
        send_in_transaction(&fixture, &topic, word);
        assert_eq!(run_sink(&fixture, &topic), [word]);
        fixture.delete_records(&topic);
    }
    assert_eq!(fixture.counter("lost_records", &[]), 0);
}

#[test]
fn a_transaction_marker_is_neither_lag_nor_loss_for_a_shard() {
    let fixture = Fixture::kafka();
    let topic = fixture.topic(&EVENTS);
    let mut counts = counts_reader(&fixture);
    for expected in ["a=1 of 1", "a=2 of 2"] {
        send_in_transaction(&fixture, &topic, "a");
        let running = start::<1>(&fixture, Guarantee::AtLeastOnce);
        assert_eq!(read(&mut *counts, 1), [expected]);
        fixture.await_no_lag("taxiflow-words", &topic);
        running.stop();
        fixture.delete_records(&topic);
    }
    assert_eq!(fixture.counter("lost_records", &[]), 0);
}

#[test]
fn a_sink_whose_offsets_have_expired_reports_the_deleted_records() {
    let fixture = Fixture::kafka();
    let topic = fixture.topic(&EVENTS);
    fixture.send(&topic, 1, &["read"]);
    run_sink(&fixture, &topic);
    fixture.send(&topic, 1, &["unread", "unread"]);
    fixture.delete_group(SINK);
    fixture.delete_records(&topic);
    fixture.send(&topic, 1, &["kept"]);

    assert_eq!(run_sink(&fixture, &topic), ["kept"]);

    // Without an offset, the sink cannot know that it had read the first record.
    assert_eq!(fixture.counter("lost_records", &[]), 3);
}
