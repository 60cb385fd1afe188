//! Converts between this crate's types and those of librdkafka.

use bytes::Bytes;
use rdkafka::{Message, Offset, TopicPartitionList, message::BorrowedMessage};

use crate::{Record, Result, Start, Topic};

pub(super) fn partition_list(topic: &Topic, partition: u32, start: Start) -> Result<TopicPartitionList> {
    let offset = match start {
        Start::Oldest => Offset::Beginning,
        Start::At(offset) => Offset::Offset(offset.cast_signed()),
    };
    let mut list = TopicPartitionList::new();
    list.add_partition_offset(topic.name(), partition.cast_signed(), offset)?;
    Ok(list)
}

/// Returns a partition's offset in a list, if it has one.
pub(super) fn offset_in(list: &TopicPartitionList, topic: &Topic, partition: u32) -> Option<u64> {
    match list.find_partition(topic.name(), partition.cast_signed())?.offset() {
        Offset::Offset(offset) => Some(offset.cast_unsigned()),
        _ => None,
    }
}

pub(super) fn record_of(message: &BorrowedMessage<'_>) -> Record {
    Record {
        offset: message.offset().cast_unsigned(),
        timestamp_ms: message.timestamp().to_millis().unwrap_or_default(),
        key: message.key().map(Bytes::copy_from_slice),
        value: message.payload().map(Bytes::copy_from_slice),
    }
}
