//! A sink whose store is a channel, for the tests on Kafka.

use std::{sync::mpsc, time::Duration};

use taxiflow_stream::{
    sink::{OffsetRange, Sink, Spec, Store},
    *,
};
use taxiflow_testkit::DEADLINE;

use crate::{Fixture, text};

pub const SINK: &str = "sink";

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
pub fn run_sink(fixture: &Fixture, topic: &Topic) -> Vec<String> {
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
