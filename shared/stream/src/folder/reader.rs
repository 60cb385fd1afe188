//! Reads the log in a folder.

use std::{
    sync::{Arc, atomic::Ordering},
    time::{Duration, Instant},
};

use parking_lot::MutexGuard;

use super::{
    fetch::{self, Fetched},
    partition::{ReaderCursor, Wake},
    state::{Shared, State},
};
use crate::{Batch, Position, Reader, Result, Start, Topic, log::POLL_BYTES};

pub(super) struct FolderReader {
    shared: Arc<Shared>,
    id: u64,
    wake: Arc<Wake>,
    /// After a poll that found records, further records gather for this long. That spares the thread many wake-ups.
    delay: Duration,
    gathers_until: Instant,
    partitions: Vec<PartitionReader>,
}

struct PartitionReader {
    /// The partition's index in the state.
    index: usize,
    position: Position,
    rewound: bool,
}

impl FolderReader {
    pub fn new(shared: Arc<Shared>, delay: Duration) -> Self {
        let id = shared.state.lock().new_id();
        Self { shared, id, wake: Arc::default(), delay, gathers_until: Instant::now(), partitions: Vec::new() }
    }

    /// Waits until the delay has passed, much has gathered, or the deadline has come.
    fn gather(&self, state: &mut MutexGuard<'_, State>, deadline: Instant) {
        let is_little = |state: &mut State| {
            let has_enough =
                |reader: &PartitionReader| state.partitions[reader.index].has_gathered_enough(reader.position.offset);
            !self.partitions.iter().any(has_enough)
        };
        self.wake.is_gathering.store(true, Ordering::Relaxed);
        self.wake.signal.wait_while_until(state, is_little, deadline.min(self.gathers_until));
        self.wake.is_gathering.store(false, Ordering::Relaxed);
    }
}

/// Returns the next records of each partition. Only the first partition that is behind memory is read from the disk.
fn next_batches(
    shared: &Shared,
    state: &mut MutexGuard<'_, State>,
    reader_id: u64,
    partitions: &mut [PartitionReader],
) -> Result<Vec<Batch>> {
    let now = Instant::now();
    let mut batches = Vec::new();
    let mut budget_bytes = POLL_BYTES as u64;
    for reader in partitions {
        let offset = reader.position.offset;
        let partition = &state.partitions[reader.index];
        let fetched = if offset >= partition.cache.first_offset() {
            fetch::from_memory(partition, offset, &mut budget_bytes)
        } else if std::mem::take(&mut budget_bytes) > 0 {
            match MutexGuard::unlocked(state, || fetch::from_disk(shared, reader.index, offset)) {
                Ok(fetched) => fetched,
                // The other partitions have moved on already, so their records must be returned first.
                Err(_) if !batches.is_empty() => break,
                Err(error) => return Err(error),
            }
        } else {
            Fetched { records: Vec::new(), next_offset: offset }
        };
        if let Some(cursor) = state.partitions[reader.index].readers.get_mut(&reader_id) {
            cursor.offset = fetched.next_offset;
            cursor.polled_at = now;
        }
        batches.extend(reader.advance(fetched));
    }
    Ok(batches)
}

impl PartitionReader {
    fn advance(&mut self, fetched: Fetched) -> Option<Batch> {
        self.position.offset = fetched.next_offset;
        (!fetched.records.is_empty()).then(|| Batch {
            topic: self.position.topic.clone(),
            partition: self.position.partition,
            rewound: std::mem::take(&mut self.rewound),
            records: fetched.records,
        })
    }

    fn has_unread(&self, state: &State) -> bool {
        self.position.offset < state.partitions[self.index].offsets().end
    }
}

impl Reader for FolderReader {
    fn start(&mut self, topic: &Topic, partition: u32, start: Start) -> Result<()> {
        let mut state = self.shared.state.lock();
        let index = state.index_of(topic, partition)?;
        let source = &mut state.partitions[index];
        let wanted = match start {
            Start::Oldest => source.offsets().start,
            Start::At(offset) => offset,
        };
        let found = self.shared.losses.resume_point(topic, partition, wanted, source.offsets());
        let cursor = ReaderCursor { offset: found.offset, polled_at: Instant::now(), wake: Some(self.wake.clone()) };
        source.readers.insert(self.id, cursor);
        self.partitions.retain(|reader| reader.index != index);
        let position = Position { topic: topic.clone(), partition, offset: found.offset };
        self.partitions.push(PartitionReader { index, position, rewound: found.rewound });
        self.shared.room.notify_all();
        Ok(())
    }

    fn stop(&mut self, topic: &Topic, partition: u32) -> Result<()> {
        let mut state = self.shared.state.lock();
        let index = state.index_of(topic, partition)?;
        if let Some(cursor) = state.partitions[index].readers.get_mut(&self.id) {
            cursor.wake = None;
        }
        self.partitions.retain(|reader| reader.index != index);
        Ok(())
    }

    fn poll(&mut self, wait: Duration) -> Result<Vec<Batch>> {
        // The partitions are rotated, so that a busy partition cannot use up the budget of every poll.
        let shift = self.partitions.len().min(1);
        self.partitions.rotate_left(shift);
        let deadline = Instant::now() + wait;
        let mut state = self.shared.state.lock();
        if Instant::now() < self.gathers_until.min(deadline) {
            self.gather(&mut state, deadline);
        }
        loop {
            let batches = match next_batches(&self.shared, &mut state, self.id, &mut self.partitions) {
                Err(error) if !error.is_permanent() => {
                    self.wake.signal.wait_until(&mut state, deadline);
                    return Ok(Vec::new());
                }
                batches => batches?,
            };
            if !batches.is_empty() {
                self.gathers_until = Instant::now() + self.delay;
                self.shared.room.notify_all();
                return Ok(batches);
            }
            let has_unread = self.partitions.iter().any(|reader| reader.has_unread(&state));
            if !has_unread && self.wake.signal.wait_until(&mut state, deadline).timed_out() {
                return Ok(batches);
            }
        }
    }

    fn positions(&self) -> Vec<Position> {
        self.partitions.iter().map(|reader| reader.position.clone()).collect()
    }
}

impl Drop for FolderReader {
    fn drop(&mut self) {
        for partition in &mut self.shared.state.lock().partitions {
            partition.readers.remove(&self.id);
        }
        self.shared.room.notify_all();
    }
}
