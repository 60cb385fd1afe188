//! Passes a live fix on to its taxi's home shard, when a producer with another partitioner has put it elsewhere.
//!
//! A taxi on two shards would have two trips, and its markers' versions could not be compared. The home shard is the
//! one that Kafka's Java producer picks for the taxi's id, as the gateway and our own producer do.

use std::{collections::BTreeMap, convert::Infallible};

use taxiflow_proto::{
    Fix, FixBlock, FixBlockBuilder, Format, Forwarded, MAX_ID_BYTES, Readings, RepeatedTime, Version, Wire,
};
use taxiflow_stream::shard::{Keyed, Outputs};

use crate::{incoming::Source, stage::Processor, taxi::Taxi};

/// A larger JSON record is forwarded without its text, so that the forwarded record is sure to fit in the topic.
const MAX_JSON_BYTES: usize = 64 * 1024;

/// The parts of one Protobuf block that belong to other shards.
#[derive(Default)]
pub(crate) struct Misplaced {
    fixes: BTreeMap<u32, Vec<FixBlockBuilder>>,
    heartbeats: BTreeMap<u32, Vec<String>>,
}

impl Misplaced {
    #[cold]
    pub fn add_fix(&mut self, home: u32, fix: Fix<'_>, readings: &Readings, repeated_time: Option<RepeatedTime>) {
        let builders = self.fixes.entry(home).or_default();
        if builders.last().is_none_or(FixBlockBuilder::is_full) {
            builders.push(FixBlockBuilder::default());
        }
        if let Some(builder) = builders.last_mut() {
            builder.push_with(fix, readings);
            if let Some(time) = repeated_time {
                builder.mark_repeated(time);
            }
        }
    }

    pub fn add_heartbeat(&mut self, home: u32, taxi_id: &str) {
        self.heartbeats.entry(home).or_default().push(taxi_id.to_owned());
    }

    /// Returns each block with the shard that it goes to.
    fn into_blocks(self, sent_at_ms: i64) -> Vec<(u32, FixBlock)> {
        let mut blocks = Vec::new();
        for (home, builders) in self.fixes {
            blocks.extend(builders.into_iter().map(|mut builder| (home, builder.take(sent_at_ms))));
        }
        for (home, ids) in self.heartbeats {
            let block = |ids: &[String]| FixBlock { heartbeats: ids.to_vec(), sent_at_ms, ..FixBlock::default() };
            blocks.extend(ids.chunks(FixBlockBuilder::FULL).map(|ids| (home, block(ids))));
        }
        blocks
    }
}

impl Processor {
    /// Returns the shard to which this input of a taxi must be forwarded, or `None` if this shard processes it.
    ///
    /// A taxi that this shard has already stays here until it is forgotten. Release 1 forwarded nothing, so its
    /// checkpoints can have such taxis, in the middle of their trips.
    pub(crate) fn other_home(&self, taxi_id: &str, source: &Source<'_>, taxis: &Keyed<Taxi>) -> Option<u32> {
        if source.run_id != 0 || source.is_forwarded || !(1..=MAX_ID_BYTES).contains(&taxi_id.len()) {
            return None;
        }
        let home = self.raw.partition_for(taxi_id.as_bytes());
        (home != self.shard && taxis.find(taxi_id).is_none()).then_some(home)
    }

    /// Forwards a JSON record, together with the block that it was read as.
    pub(crate) fn forward_json(&mut self, home: u32, block: FixBlock, source: &Source<'_>, out: &mut Outputs) {
        let json = if source.original.len() <= MAX_JSON_BYTES { source.original } else { &[] };
        let forwarded = Forwarded { json: json.to_vec(), ..self.origin(source, 0) };
        self.forward(home, FixBlock { forwarded: Some(forwarded), ..block }, out);
    }

    /// Returns whether a record that cannot be read is small enough to be forwarded as it is.
    pub(crate) fn can_forward_unreadable(source: &Source<'_>) -> bool {
        source.original.len() <= MAX_JSON_BYTES
    }

    pub(crate) fn forward_misplaced(&mut self, misplaced: Misplaced, source: &Source<'_>, out: &mut Outputs) {
        for ((home, block), place) in misplaced.into_blocks(source.sent_at_ms).into_iter().zip(0..) {
            self.forward(home, FixBlock { forwarded: Some(self.origin(source, place)), ..block }, out);
        }
    }

    fn origin(&self, source: &Source<'_>, place: u32) -> Forwarded {
        let input = source.input;
        Forwarded {
            shard: self.shard,
            version: Some(Version { epoch: input.epoch, offset: input.record.offset, place }),
            timestamp_ms: input.record.timestamp_ms,
            json: Vec::new(),
        }
    }

    fn forward(&mut self, home: u32, block: FixBlock, out: &mut Outputs) {
        self.metrics.forwarded(block.len().max(block.heartbeats.len()).max(1), self.shard, home);
        // JSON has no place for the origin.
        let wire = Wire { format: Format::Protobuf, ..self.wire };
        let Ok(()) = wire.encode_fixes(block, |_, record| {
            out.push(&self.raw, home, None, record.to_vec());
            Ok::<_, Infallible>(())
        });
    }
}
