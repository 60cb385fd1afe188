//! A fix, with what is known about where it came from.

use taxiflow_fleet as fleet;
use taxiflow_proto::{Fix, Readings};
use taxiflow_stream::shard::Input;

/// The record that a fix came in.
#[derive(Clone, Copy)]
pub(crate) struct Source<'a> {
    pub input: &'a Input<'a>,
    pub run_id: u64,
    pub sent_at_ms: i64,
    /// The record is JSON that another program wrote straight to the topic, with the time of its sending and no run.
    pub may_be_replay: bool,
}

pub(crate) struct IncomingFix<'a> {
    pub fix: Fix<'a>,
    pub readings: Readings,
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
