//! A shard's checkpoints in its partition of the state topic.
//!
//! A checkpoint is one transaction: the keyed state that changed, cut into numbered chunks, and then the head, which
//! has the input offset and says which chunks count. Once the deltas outweigh the snapshot, the next checkpoint is a
//! new snapshot, and tombstones the chunks before it.
//!
//! Opening a journal fences its last writer and only then reads it. So whoever can still write has read every
//! checkpoint, and a process that was paused cannot overwrite its successor's state.

use taxiflow_proto::{CheckpointHead, FORMAT, Message};

use super::{Checkpointed, Progress, Stage, State, patience::Patience};
use crate::{Error, Log, Outgoing, Result, SharedLog, Topic, TransactionalWriter, kafka::REPARTITIONING};

const HEAD_KEY: &[u8] = b"head";
const CHUNK_BYTES: usize = 512 * 1024;
/// With five records of a partition in flight and more to send, librdkafka spins until they are answered.
const UNCONFIRMED_BYTES: usize = 4 * CHUNK_BYTES;
/// Deltas below this size are not worth a snapshot, however small that is.
const MIN_DELTA_BYTES: u64 = 64 * 1024;
/// However small a delta is, a restore has to read its records.
const MIN_DELTA_COST_BYTES: u64 = 1024;

/// Where a shard keeps its checkpoints.
#[derive(Clone)]
pub(super) struct Place {
    pub log: SharedLog,
    pub topic: Topic,
    pub shard: u32,
    pub shards: u32,
}

pub(super) struct Journal {
    place: Place,
    /// Outputs that are sent through it commit with the next checkpoint.
    pub writer: Box<dyn TransactionalWriter>,
    head: CheckpointHead,
}

/// A copy of the state, to be written while the shard goes on.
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
    pub fn open<S: Stage>(place: Place, transactional_id: &str) -> Result<(Self, State<S>)> {
        let writer = place.log.transactional_writer(transactional_id)?;
        let (head, state) = match place.last_head(S::FORMAT)? {
            Some(head) => place.state(&head).map(|state| (head, state))?,
            None => {
                // A shard that came with a change of the partition count has no checkpoint of its own to tell it so.
                Place { shard: 0, ..place.clone() }.last_head(S::FORMAT)?;
                (CheckpointHead::default(), State::default())
            }
        };
        Ok((Self { place, writer, head }, state))
    }

    /// That of the last checkpoint.
    pub fn progress(&self) -> Progress {
        Progress { epoch: self.head.epoch, next_offset: self.head.input_offset }
    }

    pub fn prepare<S: Stage>(&self, state: &mut State<S>, progress: Progress) -> Checkpoint {
        let last = &self.head;
        // Entries of two formats never mix, since one number in the head stands for them all.
        let is_snapshot =
            last.stage_format != S::FORMAT || last.delta_bytes >= last.snapshot_bytes.max(MIN_DELTA_BYTES);
        let (mut entries, mut own) = (Vec::new(), Vec::new());
        state.keyed.save(is_snapshot, &mut entries);
        state.side.save(is_snapshot, &mut entries);
        state.own.save(&mut own);
        let size = entries.len() as u64;
        let head = CheckpointHead {
            format: FORMAT,
            input_offset: progress.next_offset,
            epoch: progress.epoch,
            shards: self.place.shards,
            first_chunk: if is_snapshot { last.next_chunk } else { last.first_chunk },
            next_chunk: last.next_chunk + size.div_ceil(CHUNK_BYTES as u64),
            chunks_offset: last.chunks_offset,
            snapshot_bytes: if is_snapshot { size } else { last.snapshot_bytes },
            delta_bytes: if is_snapshot { 0 } else { last.delta_bytes + size.max(MIN_DELTA_COST_BYTES) },
            own,
            stage_format: S::FORMAT,
        };
        Checkpoint { head, entries, is_snapshot }
    }

    /// After an error, the journal and the state in memory are both of no more use.
    pub fn write(&mut self, checkpoint: Checkpoint, patience: &Patience) -> Result<()> {
        let (Checkpoint { mut head, entries, is_snapshot }, Place { log, topic, shard, .. }) =
            (checkpoint, &self.place);
        if is_snapshot {
            head.chunks_offset = log.offsets(topic, *shard)?.end;
        }
        let mut unconfirmed_bytes = 0;
        let mut send = |key: &[u8], value: Option<&[u8]>| {
            if unconfirmed_bytes >= UNCONFIRMED_BYTES {
                patience.await_delivery(&*self.writer.receipt())?;
                unconfirmed_bytes = 0;
            }
            unconfirmed_bytes += value.map_or(0, <[u8]>::len);
            patience.send(&mut *self.writer, Outgoing { topic, partition: *shard, key: Some(key), value })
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

impl Place {
    /// The latest head, if this release can go on from it.
    fn last_head(&self, stage_format: u32) -> Result<Option<CheckpointHead>> {
        let Some(bytes) = last_value(&*self.log, &self.topic, self.shard, HEAD_KEY)? else { return Ok(None) };
        let head: CheckpointHead = taxiflow_proto::decode(&bytes).map_err(|error| self.unfit(&error.detail))?;
        if head.stage_format > stage_format {
            return Err(self.unfit(&format!("it has format {}, from a later release than this one", head.stage_format)));
        }
        if head.shards != self.shards {
            let (before, now) = (head.shards, self.shards);
            return Err(
                self.unfit(&format!("the input had {before} partitions then, and has {now} now. {REPARTITIONING}"))
            );
        }
        Ok(Some(head))
    }

    fn state<S: Stage>(&self, head: &CheckpointHead) -> Result<State<S>> {
        let (mut entries, mut next) = (Vec::new(), head.first_chunk);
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
            return Err(self.unfit(&format!("chunk {next} is missing; were records of the topic deleted?")));
        }
        let damaged = || self.unfit("it is damaged");
        let mut state =
            State::<S> { own: S::Own::load(&head.own, head.stage_format).ok_or_else(damaged)?, ..State::default() };
        let mut rest = entries.as_slice();
        while !rest.is_empty() {
            state.keyed.load(&mut rest, head.stage_format).ok_or_else(damaged)?;
            state.side.load(&mut rest, head.stage_format).ok_or_else(damaged)?;
        }
        Ok(state)
    }

    fn unfit(&self, problem: &str) -> Error {
        Error::permanent(format!("cannot use the checkpoint in {}/{}: {problem}", self.topic, self.shard))
    }
}

/// Looks back from the end in widening steps, since the topic may hold gigabytes that are not compacted yet.
fn last_value(log: &dyn Log, topic: &Topic, partition: u32, key: &[u8]) -> Result<Option<bytes::Bytes>> {
    let (present, mut window) = (log.offsets(topic, partition)?, 2u64);
    loop {
        let (from, mut found) = (present.end.saturating_sub(window), None);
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
