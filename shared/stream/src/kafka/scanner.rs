//! Reads a range of one partition once, with a client of its own.

use std::{
    ops::{ControlFlow, Range},
    time::Instant,
};

use rdkafka::{Message, consumer::Consumer as _, error::KafkaError};

use super::{
    client::{self, REQUEST_TIMEOUT, ignore_transient},
    cluster::Cluster,
    convert::{partition_list, record_of},
};
use crate::{Error, Record, Result, Start, Topic};

pub(super) fn read_to_end(
    cluster: &Cluster,
    topic: &Topic,
    partition: u32,
    from: u64,
    each: &mut dyn FnMut(Record),
) -> Result<()> {
    let present = cluster.offsets_after_open_transactions(topic, partition)?;
    scan(cluster, topic, partition, from.max(present.start)..present.end, |record| {
        each(record);
        ControlFlow::Continue(())
    })
}

/// Calls `each` for the records at these offsets, until it breaks.
pub(super) fn scan(
    cluster: &Cluster,
    topic: &Topic,
    partition: u32,
    offsets: Range<u64>,
    mut each: impl FnMut(Record) -> ControlFlow<()>,
) -> Result<()> {
    if offsets.is_empty() {
        return Ok(());
    }
    let consumer = client::consumer(&cluster.configs.scanner())?;
    consumer.assign(&partition_list(topic, partition, Start::At(offsets.start))?)?;
    let mut last_record_at = Instant::now();
    let result = loop {
        match consumer.poll(REQUEST_TIMEOUT / 10) {
            Some(Ok(message)) if message.offset().cast_unsigned() < offsets.end => {
                if each(record_of(&message)).is_break() {
                    break Ok(());
                }
                last_record_at = Instant::now();
            }
            // Transaction markers have offsets too, so there may be no record just before the end.
            Some(Ok(_) | Err(KafkaError::PartitionEOF(_))) => break Ok(()),
            Some(Err(error)) => ignore_transient(error.into())?,
            None => {}
        }
        if last_record_at.elapsed() > REQUEST_TIMEOUT * 2 {
            break Err(Error::Unavailable(format!("no answer while reading {topic}/{partition}")));
        }
    };
    client::close_later(consumer);
    result
}
