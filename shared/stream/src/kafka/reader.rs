//! Reads partitions at given offsets, with no group.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use bytes::Bytes;
use rdkafka::{
    Message, Offset, TopicPartitionList,
    consumer::Consumer as _,
    error::{KafkaError, RDKafkaErrorCode as Code},
    message::BorrowedMessage,
};

use super::{
    client::{self, Consumer, REQUEST_TIMEOUT},
    cluster::Cluster,
};
use crate::{Batch, Error, Position, Reader, Record, Result, Start, Topic, log::POLL_BYTES, loss::Losses};

/// Counts towards a poll's size, so that empty records cannot make it endless.
const RECORD_OVERHEAD_BYTES: usize = size_of::<Record>();

pub(super) struct KafkaReader {
    cluster: Arc<Cluster>,
    consumer: Consumer,
    losses: Losses,
    partitions: Vec<Reading>,
    /// Some partition's position is not in it. librdkafka does not say which, and has stopped fetching it.
    misplaced: bool,
}

struct Reading {
    topic: Topic,
    partition: u32,
    next: Start,
    rewound: bool,
    records: Vec<Record>,
}

impl KafkaReader {
    pub fn new(cluster: Arc<Cluster>, delay: Duration, losses: Losses) -> Result<Self> {
        let consumer = client::consumer(&cluster.configs.reader(delay))?;
        cluster.introduce(consumer.client());
        Ok(Self { cluster, consumer, losses, partitions: Vec::new(), misplaced: false })
    }

    fn find_positions(&mut self) -> Result<()> {
        for reading in &mut self.partitions {
            if let Start::At(position) = reading.next {
                let present = self.cluster.offsets(&reading.topic, reading.partition)?;
                let found = self.losses.recover(&reading.topic, reading.partition, position, present);
                reading.next = Start::At(found.offset);
                reading.rewound |= found.rewound;
            }
            let list = list(&reading.topic, reading.partition, reading.next)?;
            self.consumer.incremental_unassign(&list)?;
            self.consumer.incremental_assign(&list)?;
        }
        self.misplaced = false;
        Ok(())
    }

    fn gather(&mut self, mut wait: Duration) -> Result<()> {
        let mut bytes = 0;
        while bytes < POLL_BYTES {
            match self.consumer.poll(std::mem::take(&mut wait)) {
                None => break,
                Some(Ok(message)) => {
                    let (topic, partition) = (message.topic(), message.partition().cast_unsigned());
                    if let Some(reading) =
                        self.partitions.iter_mut().find(|at| at.partition == partition && at.topic.name() == topic)
                    {
                        let record = copy(&message);
                        bytes += RECORD_OVERHEAD_BYTES + record.bytes().len();
                        reading.next = Start::At(record.offset + 1);
                        reading.records.push(record);
                    }
                }
                Some(Err(KafkaError::MessageConsumption(Code::AutoOffsetReset))) => self.misplaced = true,
                Some(Err(error)) => only_if_lasting(error.into())?,
            }
        }
        Ok(())
    }
}

impl Reader for KafkaReader {
    fn start(&mut self, topic: &Topic, partition: u32, start: Start) -> Result<()> {
        self.stop(topic, partition)?;
        self.consumer.incremental_assign(&list(topic, partition, start)?)?;
        self.partitions.push(Reading {
            topic: topic.clone(),
            partition,
            next: start,
            rewound: false,
            records: Vec::new(),
        });
        Ok(())
    }

    fn stop(&mut self, topic: &Topic, partition: u32) -> Result<()> {
        if let Some(index) = self.partitions.iter().position(|at| at.partition == partition && at.topic == *topic) {
            self.consumer.incremental_unassign(&list(topic, partition, Start::Oldest)?)?;
            self.partitions.swap_remove(index);
        }
        Ok(())
    }

    fn poll(&mut self, wait: Duration) -> Result<Vec<Batch>> {
        if self.misplaced {
            self.find_positions().or_else(only_if_lasting)?;
        }
        self.gather(wait)?;
        let with_records = self.partitions.iter_mut().filter(|reading| !reading.records.is_empty());
        let batches = with_records.map(|reading| Batch {
            topic: reading.topic.clone(),
            partition: reading.partition,
            rewound: std::mem::take(&mut reading.rewound),
            records: std::mem::take(&mut reading.records),
        });
        Ok(batches.collect())
    }

    fn positions(&self) -> Vec<Position> {
        let consumed = self.consumer.position().unwrap_or_default();
        let position = |reading: &Reading| {
            let entry = consumed.find_partition(reading.topic.name(), reading.partition.cast_signed());
            let offset = match (entry.map(|entry| entry.offset()), reading.next) {
                (Some(Offset::Offset(offset)), _) => offset.cast_unsigned(),
                (_, Start::At(offset)) => offset,
                (_, Start::Oldest) => return None,
            };
            Some(Position { topic: reading.topic.clone(), partition: reading.partition, offset })
        };
        self.partitions.iter().filter_map(position).collect()
    }
}

pub(super) fn read_to_end(
    cluster: &Cluster,
    topic: &Topic,
    partition: u32,
    from: u64,
    each: &mut dyn FnMut(Record),
) -> Result<()> {
    let present = cluster.settled_offsets(topic, partition)?;
    if from.max(present.start) >= present.end {
        return Ok(());
    }
    let consumer = client::consumer(&cluster.configs.scanner())?;
    consumer.assign(&list(topic, partition, Start::At(from.max(present.start)))?)?;
    let mut heard = Instant::now();
    let result = loop {
        match consumer.poll(REQUEST_TIMEOUT / 10) {
            Some(Ok(message)) if message.offset().cast_unsigned() < present.end => {
                each(copy(&message));
                heard = Instant::now();
            }
            // Markers take offsets too, so there may be no record just before the end.
            Some(Ok(_) | Err(KafkaError::PartitionEOF(_))) => break Ok(()),
            Some(Err(error)) => only_if_lasting(error.into())?,
            None => {}
        }
        if heard.elapsed() > REQUEST_TIMEOUT * 2 {
            break Err(Error::Unavailable(format!("no answer while reading {topic}/{partition}")));
        }
    };
    client::close_later(consumer);
    result
}

/// librdkafka gets over the other errors by itself.
fn only_if_lasting(error: Error) -> Result<()> {
    if matches!(error, Error::Unfit(_)) { Err(error) } else { Ok(()) }
}

fn list(topic: &Topic, partition: u32, start: Start) -> Result<TopicPartitionList> {
    let offset = match start {
        Start::Oldest => Offset::Beginning,
        Start::At(offset) => Offset::Offset(offset.cast_signed()),
    };
    let mut list = TopicPartitionList::new();
    list.add_partition_offset(topic.name(), partition.cast_signed(), offset)?;
    Ok(list)
}

fn copy(message: &BorrowedMessage<'_>) -> Record {
    Record {
        offset: message.offset().cast_unsigned(),
        timestamp_ms: message.timestamp().to_millis().unwrap_or_default(),
        key: message.key().map(Bytes::copy_from_slice),
        value: message.payload().map(Bytes::copy_from_slice),
    }
}
