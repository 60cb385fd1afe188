//! A shard's checkpoints in its partition of the state topic.
//!
//! A checkpoint is one transaction. It holds the keyed state, cut into numbered chunks, and then the head, which has
//! the input offset and says which chunks are in use. A snapshot has all keys, and a delta has only the keys that
//! changed. Once the deltas are larger than their snapshot, the next checkpoint is a new snapshot, and writes
//! tombstones for the older chunks.
//!
//! Opening a journal first fences the previous writer, and only then reads. So a process that can still write has read
//! every checkpoint, and a process that was paused cannot overwrite its successor's state.

use taxiflow_proto::{CheckpointHead, FORMAT, Message};

use super::{Checkpointed, Progress, Stage, State, wait::UntilAbandoned};
use crate::{
    CancellableWait, Error, Fingerprints, Log, Outgoing, Result, SharedLog, Topic, TransactionalWriter,
    topic::REPARTITIONING_ADVICE,
};

const HEAD_KEY: &[u8] = b"head";
const CHUNK_BYTES: usize = 512 * 1024;
/// While the deltas are smaller than this in total, no new snapshot is written, however small the state is.
const MIN_DELTA_BYTES: u64 = 64 * 1024;
/// A delta counts as at least this size, because a restore has to read the records of even an empty delta.
const MIN_DELTA_COST_BYTES: u64 = 1024;

/// Where a shard keeps its checkpoints.
#[derive(Clone)]
pub(super) struct CheckpointLocation {
    pub log: SharedLog,
    pub topic: Topic,
    pub shard: u32,
    /// The number of the input's partitions.
    pub shards: u32,
}

pub(super) struct Journal {
    location: CheckpointLocation,
    /// Outputs that are sent through this writer are committed with the next checkpoint.
    pub writer: Box<dyn TransactionalWriter>,
    head: CheckpointHead,
}

/// A copy of the state, which can be written while the shard continues.
pub(super) struct Checkpoint {
    head: CheckpointHead,
    entries: Vec<u8>,
    is_snapshot: bool,
}

impl Checkpoint {
    pub fn size_bytes(&self) -> usize {
        self.entries.len() + self.head.own.len()
    }
}

impl Journal {
    /// Fences the shard's previous writer, and returns the journal with the state of its last checkpoint.
    pub fn open<S: Stage>(location: CheckpointLocation, transactional_id: &str) -> Result<(Self, State<S>)> {
        let writer = location.log.transactional_writer(transactional_id)?;
        let (head, state) = match location.last_head(S::FORMAT)? {
            Some(head) => {
                let state = location.read_state(&head)?;
                (head, state)
            }
            None => {
                // A shard that was added by a change of the partition count has no checkpoint that could reveal the
                // change. The checkpoint of shard 0 reveals it.
                CheckpointLocation { shard: 0, ..location.clone() }.last_head(S::FORMAT)?;
                (CheckpointHead::default(), State::default())
            }
        };
        Ok((Self { location, writer, head }, state))
    }

    /// Returns the progress at the last checkpoint.
    pub fn progress(&self) -> Progress {
        Progress { epoch: self.head.epoch, next_offset: self.head.input_offset }
    }

    /// Returns the fingerprints of the input that the last checkpoint has seen.
    pub fn fingerprints(&self) -> Fingerprints {
        Fingerprints::from_saved(self.head.fingerprints.clone())
    }

    /// Copies what the next checkpoint has to hold: a snapshot or a delta.
    pub fn prepare<S: Stage>(&self, state: &mut State<S>, progress: Progress, read: &Fingerprints) -> Checkpoint {
        let last = &self.head;
        let is_requested = state.keyed.take_snapshot_request() | state.side.take_snapshot_request();
        // A new format needs a snapshot, because the head has one format number for all chunks.
        let is_snapshot = is_requested
            || last.stage_format != S::FORMAT
            || last.delta_bytes >= last.snapshot_bytes.max(MIN_DELTA_BYTES);
        let mut entries = Vec::new();
        state.keyed.save(is_snapshot, &mut entries);
        state.side.save(is_snapshot, &mut entries);
        let mut own = Vec::new();
        state.own.save(&mut own);
        let size = entries.len() as u64;
        let head = CheckpointHead {
            format: FORMAT,
            input_offset: progress.next_offset,
            epoch: progress.epoch,
            shards: self.location.shards,
            first_chunk: if is_snapshot { last.next_chunk } else { last.first_chunk },
            next_chunk: last.next_chunk + size.div_ceil(CHUNK_BYTES as u64),
            chunks_offset: last.chunks_offset,
            snapshot_bytes: if is_snapshot { size } else { last.snapshot_bytes },
            delta_bytes: if is_snapshot { 0 } else { last.delta_bytes + size.max(MIN_DELTA_COST_BYTES) },
            own,
            stage_format: S::FORMAT,
            fingerprints: read.as_slice().to_vec(),
        };
        Checkpoint { head, entries, is_snapshot }
    }

    /// Writes and commits the checkpoint. After an error, the caller must drop both the journal and the state in
    /// memory.
    pub fn write(&mut self, checkpoint: Checkpoint, wait: &mut UntilAbandoned) -> Result<()> {
        let Checkpoint { mut head, entries, is_snapshot } = checkpoint;
        let CheckpointLocation { log, topic, shard, .. } = &self.location;
        if is_snapshot {
            head.chunks_offset = log.offsets(topic, *shard)?.end;
        }
        let mut send = |key: &[u8], value: Option<&[u8]>| {
            wait.send(&mut *self.writer, Outgoing { topic, partition: *shard, key: Some(key), value })
        };
        for (number, chunk) in (self.head.next_chunk..).zip(entries.chunks(CHUNK_BYTES)) {
            send(number.to_string().as_bytes(), Some(chunk))?;
        }
        for outdated in self.head.first_chunk..head.first_chunk {
            send(outdated.to_string().as_bytes(), None)?;
        }
        send(HEAD_KEY, Some(&head.encode_to_vec()))?;
        self.writer.commit()?;
        self.head = head;
        Ok(())
    }
}

impl CheckpointLocation {
    /// Returns the latest head, if there is one. Fails if its format or its partition count rules out a restore.
    fn last_head(&self, stage_format: u32) -> Result<Option<CheckpointHead>> {
        let Some(bytes) = last_value(&*self.log, &self.topic, self.shard, HEAD_KEY)? else { return Ok(None) };
        let head: CheckpointHead = taxiflow_proto::decode(&bytes).map_err(|error| self.unusable(&error.detail))?;
        if head.stage_format > stage_format {
            return Err(
                self.unusable(&format!("it has format {}, from a later release than this one", head.stage_format))
            );
        }
        if head.shards != self.shards {
            let before = head.shards;
            let now = self.shards;
            return Err(self.unusable(&format!(
                "the input had {before} partitions then, and has {now} now. {REPARTITIONING_ADVICE}"
            )));
        }
        Ok(Some(head))
    }

    /// Reads the chunks that the head names, and applies them in order.
    fn read_state<S: Stage>(&self, head: &CheckpointHead) -> Result<State<S>> {
        // A buffer that grows in steps would leave the allocator with the memory of each step.
        let chunks = head.next_chunk.saturating_sub(head.first_chunk);
        let size_bytes =
            (head.snapshot_bytes.saturating_add(head.delta_bytes)).min(chunks.saturating_mul(CHUNK_BYTES as u64));
        let mut entries = Vec::new();
        entries.try_reserve_exact(size_bytes as usize).map_err(|_| self.unusable("it is too large for the memory"))?;
        let mut next = head.first_chunk;
        self.log.read_to_end(&self.topic, self.shard, head.chunks_offset, &mut |record| {
            if next < head.next_chunk
                && record.value.is_some()
                && record.key.as_deref() == Some(next.to_string().as_bytes())
            {
                entries.extend_from_slice(record.bytes());
                next += 1;
            }
        })?;
        if next != head.next_chunk {
            return Err(self.unusable(&format!("chunk {next} is missing; were records of the topic deleted?")));
        }
        let damaged = || self.unusable("it is damaged");
        let mut state =
            State::<S> { own: S::Own::load(&head.own, head.stage_format).ok_or_else(damaged)?, ..State::default() };
        let mut unread = entries.as_slice();
        while !unread.is_empty() {
            state.keyed.load(&mut unread, head.stage_format).ok_or_else(damaged)?;
            state.side.load(&mut unread, head.stage_format).ok_or_else(damaged)?;
        }
        Ok(state)
    }

    fn unusable(&self, problem: &str) -> Error {
        Error::permanent(format!("cannot use the checkpoint in {}/{}: {problem}", self.topic, self.shard))
    }
}

/// Returns the last value of a key. It searches back from the end in growing steps, because the topic may hold
/// gigabytes that are not compacted yet.
fn last_value(log: &dyn Log, topic: &Topic, partition: u32, key: &[u8]) -> Result<Option<bytes::Bytes>> {
    let present = log.offsets(topic, partition)?;
    let mut window = 2u64;
    loop {
        let from = present.end.saturating_sub(window);
        let mut found = None;
        log.read_to_end(topic, partition, from, &mut |record| {
            if record.key.as_deref() == Some(key) {
                found = record.value;
            }
        })?;
        if found.is_some() || from <= present.start {
            return Ok(found);
        }
        window = window.saturating_mul(16);
    }
}
