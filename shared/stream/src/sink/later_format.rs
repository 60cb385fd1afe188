//! Records that a later release wrote. A reader waits at such a record, because skipping it would lose its data.

use std::collections::BTreeMap;

use taxiflow_proto::{FORMAT, Message, is_protobuf};
use taxiflow_service::{Context, Health, Probe, metrics::Gauge};

use super::assignment::Partition;
use crate::{log::Position, record::Record};

/// The highest format that any release will have. A record with a higher number is garbage.
const MAX_FORMAT: u32 = 63;

/// Returns the record's format, if it is a well-formed Protobuf message of a format that only a later release reads.
pub fn later_format(record: &Record) -> Option<u32> {
    let bytes = record.bytes();
    let format = u32::from(*bytes.get(1)?);
    // The empty message skips every field, so it checks only the framing.
    (is_protobuf(bytes) && (FORMAT + 1..=MAX_FORMAT).contains(&format) && <()>::decode(bytes).is_ok()).then_some(format)
}

/// The partitions whose next record has a later format. While there is one, the process is not ready.
pub struct WaitingPartitions {
    health: Health,
    stage: String,
    gauge: Gauge,
    waiting: BTreeMap<Partition, WaitingPartition>,
}

struct WaitingPartition {
    offset: u64,
    _probe: Probe,
}

impl WaitingPartitions {
    pub fn new(ctx: &Context, stage: &str) -> Self {
        let help = "Partitions that are not read further, because a later release wrote their next record";
        Self {
            health: ctx.health.clone(),
            stage: stage.to_owned(),
            gauge: ctx.metrics.gauge("partitions_awaiting_upgrade", help, &[("stage", stage)]),
            waiting: BTreeMap::new(),
        }
    }

    /// Reports that the record at this position has a later format. The caller must stop reading the partition.
    pub fn insert(&mut self, position: Position, format: u32) {
        let Position { topic, partition, offset } = position;
        tracing::error!(
            stage = %self.stage,
            %topic,
            partition,
            offset,
            format,
            newest_known_format = FORMAT,
            "a later release wrote this record, so its partition waits until this service is upgraded"
        );
        let probe = self.health.probe(&self.stage);
        probe.not_ready(format!("{topic}/{partition}@{offset} has format {format}; upgrade this service to read it"));
        self.waiting.insert((topic, partition), WaitingPartition { offset, _probe: probe });
        self.gauge.set(self.waiting.len() as i64);
    }

    /// Forgets a partition that was revoked, or that is read again.
    pub fn remove(&mut self, partition: &Partition) {
        self.waiting.remove(partition);
        self.gauge.set(self.waiting.len() as i64);
    }

    /// Returns the position at which each partition waits.
    pub fn positions(&self) -> impl Iterator<Item = Position> {
        self.waiting.iter().map(|((topic, partition), waiting)| Position {
            topic: topic.clone(),
            partition: *partition,
            offset: waiting.offset,
        })
    }
}
