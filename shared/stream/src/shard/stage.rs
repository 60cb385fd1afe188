//! The trait that a job implements, and the types in its methods.

use compact_str::CompactString;

use super::{Checkpointed, Keyed};
use crate::{Outgoing, Record, Topic};

/// The work of one shard, which is one partition of the input together with its state.
///
/// A stage's outputs and its changes to the [`State`] must follow from the state and the records alone, because a
/// restored shard reads every record after its checkpoint again. The fields of the stage itself are not saved.
pub trait Stage: Sized + 'static {
    /// The state of one key.
    type Value: Checkpointed;
    /// The state of the shard as a whole. It is in every checkpoint, so keep it small.
    type Own: Checkpointed + Default;
    /// The version of the byte layouts of `Value` and `Own`. A checkpoint with a higher version is refused.
    const FORMAT: u32;

    /// Is called once after each restore, before any record. A stage can build an index of its state here.
    fn restored(&mut self, _state: &State<Self>) {}

    /// Processes one record. If this method panics, the shard is restored and tries the record again.
    fn process(&mut self, input: Input<'_>, state: &mut State<Self>, out: &mut Outputs);

    /// Is called instead of [`Stage::process`] for a record that has made the stage panic repeatedly.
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

    /// Emits the outputs that the stage has buffered. The runtime calls this method after each batch of records.
    fn flush(&mut self, _out: &mut Outputs) {}

    /// Emits the outputs that describe the state as a whole, and any outputs that [`Stage::flush`] has kept back.
    ///
    /// The runtime calls this method after a restore, a few times a second while records arrive, and before each
    /// checkpoint.
    fn summarise(&mut self, _progress: Progress, _state: &State<Self>, _out: &mut Outputs) {}
}

/// Everything that a shard's checkpoint holds.
pub struct State<S: Stage> {
    pub keyed: Keyed<S::Value>,
    /// Reference data, of which each shard has its own copy. Its keys are independent of the keys in `keyed`.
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
    /// When the process read the record. This time differs after a restore, so it must not affect a result.
    pub received_at_ms: i64,
}

/// How far a shard has read. A later progress always compares as greater.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Progress {
    /// The time at which the shard read its first record, by the shard's own clock. So a shard that begins again with
    /// no checkpoint has a higher epoch than before. The epoch also rises whenever offsets go back, because the topic
    /// was recreated or has lost its last records.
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
    /// The later outputs wait until the log has this one.
    is_awaited: bool,
}

impl Outputs {
    pub fn push(&mut self, topic: &Topic, partition: u32, key: Option<&str>, value: Vec<u8>) {
        self.0.push(Output { topic: topic.clone(), partition, key: key.map(Into::into), value, is_awaited: false });
    }

    /// Adds a record that the log must have before it gets any later output. So whoever has read a later output, on
    /// whichever topic, finds this record with [`Log::read_to_end`](crate::Log::read_to_end). The shard waits for it.
    pub fn push_awaited(&mut self, topic: &Topic, partition: u32, key: Option<&str>, value: Vec<u8>) {
        self.0.push(Output { topic: topic.clone(), partition, key: key.map(Into::into), value, is_awaited: true });
    }

    /// Returns for each output whether it is awaited, in the order of [`Self::iter`].
    pub(super) fn awaited(&self) -> impl Iterator<Item = bool> {
        self.0.iter().map(|output| output.is_awaited)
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
