//! Reads partitions from given offsets, without a consumer group.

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
use crate::{Batch, Error, Position, Reader, Record, Result, Start, Topic, log::POLL_BYTES, loss::LossDetector};

/// Each record adds this much to a poll's size, so that empty records cannot make a poll endless.
const RECORD_OVERHEAD_BYTES: usize = size_of::<Record>();

pub(super) struct KafkaReader {
    cluster: Arc<Cluster>,
    consumer: Consumer,
    losses: LossDetector,
    partitions: Vec<PartitionReader>,
    /// Whether the offset of some partition is out of range. librdkafka stops fetching that partition, and does not say
    /// which partition it is.
    has_invalid_offset: bool,
}

struct PartitionReader {
    topic: Topic,
    partition: u32,
    next: Start,
    rewound: bool,
    records: Vec<Record>,
}

impl PartitionReader {
    fn reads(&self, topic: &str, partition: u32) -> bool {
        self.partition == partition && self.topic.name() == topic
    }
}

impl KafkaReader {
    pub fn new(cluster: Arc<Cluster>, delay: Duration, losses: LossDetector) -> Result<Self> {
        let consumer = client::consumer(&cluster.configs.reader(delay))?;
        cluster.connect_client(consumer.client());
        Ok(Self { cluster, consumer, losses, partitions: Vec::new(), has_invalid_offset: false })
    }

    /// Moves each offset that is outside its partition to the oldest record, and restarts fetching.
    fn correct_offsets(&mut self) -> Result<()> {
        for reader in &mut self.partitions {
            if let Start::At(position) = reader.next {
                let present = self.cluster.offsets(&reader.topic, reader.partition)?;
                let found = self.losses.resume_point(&reader.topic, reader.partition, position, present);
                reader.next = Start::At(found.offset);
                reader.rewound |= found.rewound;
            }
            let list = partition_list(&reader.topic, reader.partition, reader.next)?;
            self.consumer.incremental_unassign(&list)?;
            self.consumer.incremental_assign(&list)?;
        }
        self.has_invalid_offset = false;
        Ok(())
    }

    /// Waits for a first record, and then adds the available records to their partitions.
    fn fetch(&mut self, mut wait: Duration) -> Result<()> {
        let mut bytes = 0;
        while bytes < POLL_BYTES {
            match self.consumer.poll(std::mem::take(&mut wait)) {
                None => break,
                Some(Ok(message)) => {
                    let topic = message.topic();
                    let partition = message.partition().cast_unsigned();
                    if let Some(reader) = self.partitions.iter_mut().find(|reader| reader.reads(topic, partition)) {
                        let record = copy(&message);
                        bytes += RECORD_OVERHEAD_BYTES + record.bytes().len();
                        reader.next = Start::At(record.offset + 1);
                        reader.records.push(record);
                    }
                }
                Some(Err(KafkaError::MessageConsumption(Code::AutoOffsetReset))) => self.has_invalid_offset = true,
                Some(Err(error)) => ignore_transient(error.into())?,
            }
        }
        Ok(())
    }
}

impl Reader for KafkaReader {
    fn start(&mut self, topic: &Topic, partition: u32, start: Start) -> Result<()> {
        self.stop(topic, partition)?;
        self.consumer.incremental_assign(&partition_list(topic, partition, start)?)?;
        self.partitions.push(PartitionReader {
            topic: topic.clone(),
            partition,
            next: start,
            rewound: false,
            records: Vec::new(),
        });
        Ok(())
    }

    fn stop(&mut self, topic: &Topic, partition: u32) -> Result<()> {
        if let Some(index) = self.partitions.iter().position(|reader| reader.reads(topic.name(), partition)) {
            self.consumer.incremental_unassign(&partition_list(topic, partition, Start::Oldest)?)?;
            self.partitions.swap_remove(index);
        }
        Ok(())
    }

    fn poll(&mut self, wait: Duration) -> Result<Vec<Batch>> {
        if self.has_invalid_offset {
            self.correct_offsets().or_else(ignore_transient)?;
        }
        self.fetch(wait)?;
        let with_records = self.partitions.iter_mut().filter(|reader| !reader.records.is_empty());
        let batches = with_records.map(|reader| Batch {
            topic: reader.topic.clone(),
            partition: reader.partition,
            rewound: std::mem::take(&mut reader.rewound),
            records: std::mem::take(&mut reader.records),
        });
        Ok(batches.collect())
    }

    fn positions(&self) -> Vec<Position> {
        let consumed = self.consumer.position().unwrap_or_default();
        let position = |reader: &PartitionReader| {
            let entry = consumed.find_partition(reader.topic.name(), reader.partition.cast_signed());
            let offset = match (entry.map(|entry| entry.offset()), reader.next) {
                (Some(Offset::Offset(offset)), _) => offset.cast_unsigned(),
                (_, Start::At(offset)) => offset,
                (_, Start::Oldest) => return None,
            };
            Some(Position { topic: reader.topic.clone(), partition: reader.partition, offset })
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
    let present = cluster.offsets_after_open_transactions(topic, partition)?;
    if from.max(present.start) >= present.end {
        return Ok(());
    }
    let consumer = client::consumer(&cluster.configs.scanner())?;
    consumer.assign(&partition_list(topic, partition, Start::At(from.max(present.start)))?)?;
    let mut last_record_at = Instant::now();
    let result = loop {
        match consumer.poll(REQUEST_TIMEOUT / 10) {
            Some(Ok(message)) if message.offset().cast_unsigned() < present.end => {
                each(copy(&message));
                last_record_at = Instant::now();
            }
            // Transaction markers have offsets too, so there may be no record just before the end.
            Some(Ok(_) | Err(KafkaError::PartitionEOF(_))) => break Ok(()),
            Some(Err(error)) => ignore_transient(error.into())?,
            None => {}
        }
        if last_record_at.elapsed() > REQUEST_TIMEOUT * 2 {
            break Err(Error::Unavailable(format!("no answer while reader {topic}/{partition}")));
        }
    };
    client::close_later(consumer);
    result
}

/// Passes on only permanent errors. librdkafka recovers from the other errors by itself.
fn ignore_transient(error: Error) -> Result<()> {
    if error.is_permanent() { Err(error) } else { Ok(()) }
}

fn partition_list(topic: &Topic, partition: u32, start: Start) -> Result<TopicPartitionList> {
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
