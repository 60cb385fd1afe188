//! Reads the in-memory log.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use parking_lot::Condvar;

use super::{
    partition::ReaderCursor,
    state::{Shared, State},
};
use crate::{Batch, Position, Reader, Result, Start, Topic, log::POLL_BYTES};

pub(super) struct MemoryReader {
    shared: Arc<Shared>,
    id: u64,
    wake: Arc<Condvar>,
    partitions: Vec<PartitionReader>,
}

struct PartitionReader {
    position: Position,
    rewound: bool,
}

impl MemoryReader {
    pub fn new(shared: Arc<Shared>) -> Self {
        let id = shared.state.lock().new_id();
        Self { shared, id, wake: Arc::default(), partitions: Vec::new() }
    }
}

impl PartitionReader {
    fn reads(&self, topic: &Topic, partition: u32) -> bool {
        self.position.topic == *topic && self.position.partition == partition
    }

    /// Returns the next records of the partition, and subtracts their size from the budget.
    fn next_batch(&mut self, state: &mut State, reader_id: u64, budget_bytes: &mut u64) -> Result<Option<Batch>> {
        let Position { topic, partition, offset } = &mut self.position;
        let source = state.partition(topic, *partition)?;
        let mut records = Vec::new();
        for (record, size) in source.records_from(*offset) {
            if *budget_bytes == 0 {
                break;
            }
            *budget_bytes = budget_bytes.saturating_sub(size);
            *offset = record.offset + 1;
            records.push(record.clone());
        }
        if records.is_empty() {
            return Ok(None);
        }
        source.readers.entry(reader_id).and_modify(|cursor| cursor.offset = *offset);
        Ok(Some(Batch {
            topic: topic.clone(),
            partition: *partition,
            rewound: std::mem::take(&mut self.rewound),
            records,
        }))
    }
}

impl Reader for MemoryReader {
    fn start(&mut self, topic: &Topic, partition: u32, start: Start) -> Result<()> {
        let mut state = self.shared.state.lock();
        let source = state.partition(topic, partition)?;
        let wanted = match start {
            Start::Oldest => source.offsets().start,
            Start::At(offset) => offset,
        };
        let found = self.shared.losses.resume_point(topic, partition, wanted, source.offsets());
        source.readers.insert(self.id, ReaderCursor { offset: found.offset, wake: self.wake.clone() });
        self.partitions.retain(|reader| !reader.reads(topic, partition));
        let position = Position { topic: topic.clone(), partition, offset: found.offset };
        self.partitions.push(PartitionReader { position, rewound: found.rewound });
        self.shared.room.notify_all();
        Ok(())
    }

    fn stop(&mut self, topic: &Topic, partition: u32) -> Result<()> {
        self.shared.state.lock().partition(topic, partition)?.readers.remove(&self.id);
        self.partitions.retain(|reader| !reader.reads(topic, partition));
        self.shared.room.notify_all();
        Ok(())
    }

    fn poll(&mut self, wait: Duration) -> Result<Vec<Batch>> {
        // The partitions are rotated, so that a busy partition cannot use up the budget of every poll.
        let shift = self.partitions.len().min(1);
        self.partitions.rotate_left(shift);
        let deadline = Instant::now() + wait;
        let mut state = self.shared.state.lock();
        loop {
            let mut batches = Vec::new();
            let mut budget_bytes = POLL_BYTES as u64;
            for reader in &mut self.partitions {
                batches.extend(reader.next_batch(&mut state, self.id, &mut budget_bytes)?);
            }
            if !batches.is_empty() {
                self.shared.room.notify_all();
                return Ok(batches);
            }
            if self.wake.wait_until(&mut state, deadline).timed_out() {
                return Ok(batches);
            }
        }
    }

    fn positions(&self) -> Vec<Position> {
        self.partitions.iter().map(|reader| reader.position.clone()).collect()
    }
}

impl Drop for MemoryReader {
    fn drop(&mut self) {
        for position in self.positions() {
            // Stopping fails only for a partition that does not exist, and this partition was started.
            let _ = self.stop(&position.topic, position.partition);
        }
    }
}
