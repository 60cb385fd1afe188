//! Code that uses the names of release 1 still compiles, and its methods are still called.
#![allow(deprecated, reason = "the deprecated names are what is tested")]

use std::time::Duration;

use taxiflow_stream::{
    Error, Record, Topic,
    shard::{Input, Outputs, Saved, Stage, State},
    sink::{Sink, Store, Stretch},
};

#[derive(Default)]
struct Byte(u8);

impl Saved for Byte {
    fn save(&self, out: &mut Vec<u8>) {
        out.push(self.0);
    }

    fn load(bytes: &[u8], _: u32) -> Option<Self> {
        bytes.first().copied().map(Self)
    }
}

struct OldStage;

impl Stage for OldStage {
    type Value = ();
    type Own = Byte;
    const FORMAT: u32 = 1;

    fn process(&mut self, _: Input<'_>, _: &mut State<Self>, _: &mut Outputs) {}

    fn set_aside(&mut self, _: Input<'_>, _: &str, _: &mut State<Self>, _: &mut Outputs) {}

    fn carry_on(&mut self, state: &mut State<Self>, _: &mut Outputs) -> bool {
        state.own.0 += 1;
        true
    }
}

struct OldSink {
    partition: u32,
}

impl Sink for OldSink {
    fn turn_to(&mut self, partition: u32) {
        self.partition = partition;
    }

    fn take(&mut self, _: &Topic, _: &Record) -> anyhow::Result<()> {
        Ok(())
    }

    fn is_full(&self) -> bool {
        false
    }

    fn write(&mut self, _: &[Stretch]) -> anyhow::Result<Store> {
        Ok(Store::Intact)
    }

    fn pause_after(&self, _: Duration) -> Duration {
        Duration::ZERO
    }
}

#[test]
fn emit_more_calls_a_stages_carry_on() {
    let mut state = State::default();
    assert!(OldStage.emit_more(&mut state, &mut Outputs::default()));
    assert_eq!(state.own.0, 1);
}

#[test]
fn begin_partition_calls_a_sinks_turn_to() {
    let mut sink = OldSink { partition: 0 };
    sink.begin_partition(3);
    assert_eq!(sink.partition, 3);
}

#[test]
fn a_permanent_error_is_the_unfit_variant() {
    assert!(Error::Unfit("bad".to_owned()).is_permanent());
    assert!(matches!(Error::permanent("bad"), Error::Unfit(message) if message == "bad"));
}
