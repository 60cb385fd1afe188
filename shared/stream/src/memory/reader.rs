//! Reads the log in memory.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use parking_lot::Condvar;

use super::{Shared, State, partition::Cursor};
use crate::{Batch, Position, Reader, Result, Start, Topic, log::POLL_BYTES};

pub(super) struct MemoryReader {
    shared: Arc<Shared>,
    id: u64,
    wake: Arc<Condvar>,
    partitions: Vec<Reading>,
}

struct Reading {
    at: Position,
    rewound: bool,
}

impl MemoryReader {
    pub fn new(shared: Arc<Shared>) -> Self {
        let id = shared.state.lock().new_id();
        Self { shared, id, wake: Arc::default(), partitions: Vec::new() }
    }
}

impl Reading {
    fn take(&mut self, state: &mut State, reader: u64, budget: &mut u64) -> Result<Option<Batch>> {
        let Position { topic, partition, offset } = &mut self.at;
        let source = state.partition(topic, *partition)?;
        let mut records = Vec::new();
        for (record, size) in source.from(*offset) {
            if *budget == 0 {
                break;
            }
            *budget = budget.saturating_sub(size);
            *offset = record.offset + 1;
            records.push(record.clone());
        }
        if records.is_empty() {
            return Ok(None);
        }
        source.readers.entry(reader).and_modify(|cursor| cursor.offset = *offset);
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
        let found = self.shared.losses.recover(topic, partition, wanted, source.offsets());
        source.readers.insert(self.id, Cursor { offset: found.offset, wake: self.wake.clone() });
        self.partitions.retain(|reading| (&reading.at.topic, reading.at.partition) != (topic, partition));
        let at = Position { topic: topic.clone(), partition, offset: found.offset };
        self.partitions.push(Reading { at, rewound: found.rewound });
        self.shared.room.notify_all();
        Ok(())
    }

    fn stop(&mut self, topic: &Topic, partition: u32) -> Result<()> {
        self.shared.state.lock().partition(topic, partition)?.readers.remove(&self.id);
        self.partitions.retain(|reading| (&reading.at.topic, reading.at.partition) != (topic, partition));
        self.shared.room.notify_all();
        Ok(())
    }

    fn poll(&mut self, wait: Duration) -> Result<Vec<Batch>> {
        // Each partition gets its turn to be first.
        let turn = self.partitions.len().min(1);
        self.partitions.rotate_left(turn);
        let (deadline, mut state) = (Instant::now() + wait, self.shared.state.lock());
        loop {
            let (mut batches, mut budget) = (Vec::new(), POLL_BYTES as u64);
            for reading in &mut self.partitions {
                batches.extend(reading.take(&mut state, self.id, &mut budget)?);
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
        self.partitions.iter().map(|reading| reading.at.clone()).collect()
    }
}

impl Drop for MemoryReader {
    fn drop(&mut self) {
        for at in self.positions() {
            // It fails only for a partition that does not exist, and this one was started.
            let _ = self.stop(&at.topic, at.partition);
        }
    }
}
