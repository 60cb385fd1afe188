//! What a job gives the shard runtime.

use compact_str::CompactString;

use super::Keyed;
use crate::{Outgoing, Record, Topic};

/// The work of one shard: one partition of the input, with its state.
///
/// What a stage emits and how it changes its [`State`] must follow from the state and the records alone, since a
/// restored shard reads again all that came after its checkpoint. Fields of the stage itself are not saved.
pub trait Stage: Sized + 'static {
    /// The state of one key.
    type Value: Checkpointed;
    /// The state of the shard as a whole. It is in every checkpoint, so keep it small.
    type Own: Checkpointed + Default;
    /// The version of both layouts. A checkpoint with a higher one is refused.
    const FORMAT: u32;

    /// Called once, before any record. It is the place to build an index of the state.
    fn restored(&mut self, _state: &State<Self>) {}

    /// If this panics, the shard is restored and tries again.
    fn process(&mut self, input: Input<'_>, state: &mut State<Self>, out: &mut Outputs);

    /// Called in place of [`Stage::process`] for a record that keeps making it panic.
    fn set_aside(&mut self, input: Input<'_>, reason: &str, state: &mut State<Self>, out: &mut Outputs);

    /// Emits the next part of a record's output, when the whole output would not fit in memory. Returns whether
    /// another part follows.
    ///
    /// The runtime calls this method after each record. While the method returns `true`, the runtime sends the
    /// outputs and calls it again.
    fn emit_more(&mut self, state: &mut State<Self>, out: &mut Outputs) -> bool {
        #[allow(deprecated, reason = "a stage may implement the method under its old name")]
        self.carry_on(state, out)
    }

    #[deprecated(note = "renamed to `emit_more`")]
    fn carry_on(&mut self, _state: &mut State<Self>, _out: &mut Outputs) -> bool {
        false
    }

    /// Emits whatever the stage has gathered. Called when no more records are at hand.
    fn flush(&mut self, _out: &mut Outputs) {}

    /// Emits what describes the state as a whole, and whatever [`Stage::flush`] has kept back. Called after a restore,
    /// then a few times a second while records come, and before each checkpoint.
    fn summarise(&mut self, _progress: Progress, _state: &State<Self>, _out: &mut Outputs) {}
}

/// State that goes into a checkpoint.
pub trait Checkpointed: Sized {
    /// Appends itself.
    fn save(&self, out: &mut Vec<u8>);

    /// `format` is the [`Stage::FORMAT`] of the release that saved it. `None` if the bytes make no sense.
    fn load(bytes: &[u8], format: u32) -> Option<Self>;
}

/// For a stage with no state of its own.
impl Checkpointed for () {
    fn save(&self, _: &mut Vec<u8>) {}

    fn load(_: &[u8], _: u32) -> Option<Self> {
        Some(())
    }
}

impl Checkpointed for Vec<u8> {
    fn save(&self, out: &mut Vec<u8>) {
        out.extend_from_slice(self);
    }

    fn load(bytes: &[u8], _: u32) -> Option<Self> {
        Some(bytes.to_vec())
    }
}

/// All that is saved of a shard.
pub struct State<S: Stage> {
    pub keyed: Keyed<S::Value>,
    /// Reference data, of which each shard has its own copy. Its keys have nothing to do with those of `keyed`.
    pub side: Keyed<Vec<u8>>,
    pub own: S::Own,
}

impl<S: Stage> Default for State<S> {
    fn default() -> Self {
        Self { keyed: Keyed::default(), side: Keyed::default(), own: S::Own::default() }
    }
}

/// A record of the shard's partition.
#[derive(Debug, Clone, Copy)]
pub struct Input<'a> {
    pub record: &'a Record,
    /// See [`Progress::epoch`].
    pub epoch: u64,
    /// When the process read it. This differs after a restore, so it must not affect a result.
    pub received_at_ms: i64,
}

/// How far a shard has read. It only ever grows.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Progress {
    /// The time of the first record that the shard read, so a topic that is made anew has a higher one.
    pub epoch: u64,
    pub next_offset: u64,
}

/// The records that a stage has emitted, in order.
#[derive(Debug, Default)]
pub struct Outputs(Vec<Output>);

#[derive(Debug)]
struct Output {
    topic: Topic,
    partition: u32,
    key: Option<CompactString>,
    value: Vec<u8>,
}

impl Outputs {
    pub fn push(&mut self, topic: &Topic, partition: u32, key: Option<&str>, value: Vec<u8>) {
        self.0.push(Output { topic: topic.clone(), partition, key: key.map(Into::into), value });
    }

    pub fn iter(&self) -> impl Iterator<Item = Outgoing<'_>> {
        self.0.iter().map(|output| Outgoing {
            topic: &output.topic,
            partition: output.partition,
            key: output.key.as_ref().map(|key| key.as_bytes()),
            value: Some(&output.value),
        })
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn clear(&mut self) {
        self.0.clear();
    }
}
