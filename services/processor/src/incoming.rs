//! A fix, with what is known about where it came from.

use taxiflow_fleet as fleet;
use taxiflow_proto::{Fix, FixBlock, Readings, RepeatedTime, is_protobuf};
use taxiflow_stream::shard::Input;

/// The record that a fix came in.
#[derive(Clone, Copy)]
pub(crate) struct Source<'a> {
    pub input: &'a Input<'a>,
    /// The bytes that the producer wrote. For a forwarded JSON record, they are not those of `input`.
    pub original: &'a [u8],
    pub is_forwarded: bool,
    pub run_id: u64,
    pub sent_at_ms: i64,
    /// The record is JSON that another program wrote straight to the topic, with the time of its sending and no run.
    pub may_be_replay: bool,
}

impl<'a> Source<'a> {
    pub fn of_block(input: &'a Input<'a>, block: &'a FixBlock) -> Self {
        let forwarded = block.forwarded.as_ref();
        let forwarded_json = forwarded.map(|origin| &origin.json[..]).filter(|json| !json.is_empty());
        let original = forwarded_json.unwrap_or(input.record.bytes());
        let timestamp_ms = forwarded.map_or(input.record.timestamp_ms, |origin| origin.timestamp_ms);
        let has_sending_time = block.sent_at_ms > 0;
        Self {
            input,
            original,
            is_forwarded: forwarded.is_some(),
            run_id: block.run_id,
            sent_at_ms: if has_sending_time { block.sent_at_ms } else { timestamp_ms },
            may_be_replay: block.run_id == 0 && has_sending_time && !block.from_gateway && !is_protobuf(original),
        }
    }

    pub fn of_unreadable(input: &'a Input<'a>) -> Self {
        let record = input.record;
        Self {
            input,
            original: record.bytes(),
            is_forwarded: false,
            run_id: 0,
            sent_at_ms: record.timestamp_ms,
            may_be_replay: false,
        }
    }

    pub fn is_json(&self) -> bool {
        !is_protobuf(self.original)
    }
}

pub(crate) struct IncomingFix<'a> {
    pub fix: Fix<'a>,
    pub readings: Readings,
    /// Both moments that the fix's time can mean, if it was a local time that occurs twice.
    pub repeated_time: Option<RepeatedTime>,
    pub source: &'a Source<'a>,
    /// The fix's index in its block.
    pub index: usize,
}

impl IncomingFix<'_> {
    #[inline]
    pub fn for_rules(&self) -> fleet::Fix {
        let Fix { taxi_id: _, time_ms, latitude, longitude, end } = self.fix;
        fleet::Fix { time_ms, latitude, longitude, end, sent_at_ms: self.source.sent_at_ms }
    }
}
