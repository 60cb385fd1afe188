//! Reads partitions from given offsets, without a consumer group.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use rdkafka::{
    Message,
    consumer::Consumer as _,
    error::{KafkaError, RDKafkaErrorCode as Code},
};

use super::{
    client::{self, Consumer, ignore_transient},
    cluster::Cluster,
    convert::{offset_in, record_of},
    partition_reader::PartitionReader,
};
use crate::{Batch, Fingerprints, Position, Reader, Record, Result, Start, Topic, log::POLL_BYTES, loss::LossDetector};

/// Each record adds this much to a poll's size, so that empty records cannot make a poll endless.
const RECORD_OVERHEAD_BYTES: usize = size_of::<Record>();
/// A reader that was not polled for this long, as in a paused process, may have missed the deletion of a topic.
const MAX_UNWATCHED: Duration = Duration::from_secs(3);
/// How often the positions are moved past transaction markers.
const MARKER_INTERVAL: Duration = Duration::from_millis(100);

pub(super) struct KafkaReader {
    cluster: Arc<Cluster>,
    consumer: Consumer,
    losses: LossDetector,
    partitions: Vec<PartitionReader>,
    fetched_at: Instant,
    passed_markers_at: Instant,
}

impl KafkaReader {
    pub fn new(cluster: Arc<Cluster>, delay: Duration, losses: LossDetector) -> Result<Self> {
        let consumer = client::consumer(&cluster.configs.reader(delay))?;
        cluster.connect_client(consumer.client());
        let now = Instant::now();
        Ok(Self { cluster, consumer, losses, partitions: Vec::new(), fetched_at: now, passed_markers_at: now })
    }

    fn add(&mut self, mut reader: PartitionReader) -> Result<()> {
        self.partitions.retain(|other| !other.reads(reader.topic.name(), reader.partition));
        reader.keep_fetching(&self.consumer, &self.cluster, &self.losses)?;
        self.partitions.push(reader);
        Ok(())
    }

    /// A partition that fails goes to the end of the list, so that one without a leader does not hold up the others.
    fn keep_fetching(&mut self) -> Result<()> {
        for index in 0..self.partitions.len() {
            if let Err(error) = self.partitions[index].keep_fetching(&self.consumer, &self.cluster, &self.losses) {
                self.partitions[index..].rotate_left(1);
                return Err(error);
            }
        }
        Ok(())
    }

    /// Waits for a first record, and then adds the available records to their partitions.
    fn fetch(&mut self, wait: Duration) -> Result<()> {
        let mut polled = self.consumer.poll(wait);
        if self.fetched_at.elapsed().saturating_sub(wait) > MAX_UNWATCHED {
            self.partitions.iter_mut().for_each(PartitionReader::interrupt);
        }
        let mut bytes = 0;
        while let Some(result) = polled {
            match result {
                Ok(message) => {
                    let topic = message.topic();
                    let partition = message.partition().cast_unsigned();
                    let record = record_of(&message);
                    bytes += RECORD_OVERHEAD_BYTES + record.bytes().len();
                    if let Some(reader) = self.partitions.iter_mut().find(|reader| reader.reads(topic, partition)) {
                        reader.push(record);
                    }
                }
                // librdkafka stops fetching a partition whose offset is out of range, and does not say which it is.
                Err(KafkaError::MessageConsumption(Code::AutoOffsetReset)) => {
                    self.partitions.iter_mut().for_each(PartitionReader::doubt_offset);
                    break;
                }
                // A broker that went away, or a topic that did, may come back with other records.
                Err(error) => {
                    self.partitions.iter_mut().for_each(PartitionReader::interrupt);
                    ignore_transient(error.into())?;
                }
            }
            polled = if bytes < POLL_BYTES { self.consumer.poll(Duration::ZERO) } else { None };
        }
        self.fetched_at = Instant::now();
        Ok(())
    }

    fn pass_markers(&mut self) {
        let consumed = self.consumer.position().unwrap_or_default();
        for reader in &mut self.partitions {
            if let Some(offset) = offset_in(&consumed, &reader.topic, reader.partition) {
                reader.pass_markers(offset);
            }
        }
        self.passed_markers_at = Instant::now();
    }
}

impl Reader for KafkaReader {
    fn start(&mut self, topic: &Topic, partition: u32, start: Start) -> Result<()> {
        self.add(PartitionReader::new(topic, partition, start, Fingerprints::default()))
    }

    fn resume(&mut self, topic: &Topic, partition: u32, offset: u64, read: &Fingerprints) -> Result<()> {
        self.add(PartitionReader::new(topic, partition, Start::At(offset), read.clone()))
    }

    fn fingerprints(&self, topic: &Topic, partition: u32) -> Option<&Fingerprints> {
        self.partitions.iter().find(|reader| reader.reads(topic.name(), partition)).map(|reader| &reader.fingerprints)
    }

    fn stop(&mut self, topic: &Topic, partition: u32) -> Result<()> {
        if let Some(index) = self.partitions.iter().position(|reader| reader.reads(topic.name(), partition)) {
            self.partitions[index].stop_fetching(&self.consumer)?;
            self.partitions.swap_remove(index);
        }
        Ok(())
    }

    fn poll(&mut self, wait: Duration) -> Result<Vec<Batch>> {
        self.keep_fetching().or_else(ignore_transient)?;
        self.fetch(wait)?;
        if self.passed_markers_at.elapsed() >= MARKER_INTERVAL {
            self.pass_markers();
        }
        Ok(self.partitions.iter_mut().filter_map(PartitionReader::take_batch).collect())
    }

    fn positions(&self) -> Vec<Position> {
        self.partitions.iter().filter_map(PartitionReader::position).collect()
    }
}
