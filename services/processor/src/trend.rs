//! Samples a shard's totals by event time, for the fleet's trend in history.
//!
//! A sample is taken at the end of each minute of event time, so a replay gives the same trend at any speed. Each
//! summary adds one more, which keeps the trend of a live fleet up to date.

use taxiflow_proto::{FORMAT, Message, ShardTrend, Totals, shard_trend::Sample, time::now_ms};
use taxiflow_stream::{Topic, shard::Outputs};

use crate::shard_state::ShardState;

const MINUTE_MS: i64 = 60_000;
/// This many samples make a record of about 100 kB.
const MAX_PENDING: usize = 2000;

pub(crate) struct TrendSampler {
    shard: u32,
    shards: u32,
    history: Topic,
    pending: Vec<Sample>,
    last: Sample,
}

impl TrendSampler {
    pub fn new(shard: u32, shards: u32, history: Topic) -> Self {
        Self { shard, shards, history, pending: Vec::new(), last: Sample::default() }
    }

    /// Takes a sample if a fix with this time would end the shard's minute.
    #[inline]
    pub fn before_fix(&mut self, time_ms: i64, shard: &ShardState, out: &mut Outputs) {
        if time_ms > shard.event_time_ms && time_ms.div_euclid(MINUTE_MS) > shard.event_time_ms.div_euclid(MINUTE_MS) {
            self.sample(shard.event_time_ms, shard.totals());
            if self.pending.len() >= MAX_PENDING {
                self.send(out);
            }
        }
    }

    /// Takes a sample, and sends all samples.
    pub fn summarise(&mut self, shard: &ShardState, out: &mut Outputs) {
        self.sample(shard.event_time_ms, shard.totals());
        self.send(out);
    }

    /// A shard has no event time before a run's first accepted fix. Times are cut to the second, so that history keeps
    /// at most one sample a second.
    fn sample(&mut self, event_time_ms: i64, totals: Totals) {
        let time_ms = event_time_ms - event_time_ms.rem_euclid(1000);
        if event_time_ms == 0 || (self.last.time_ms == time_ms && self.last.totals == Some(totals)) {
            return;
        }
        let published_at_us = (now_ms() * 1000).max(self.last.published_at_us + 1);
        self.last = Sample { time_ms, published_at_us, totals: Some(totals) };
        self.pending.pop_if(|pending| pending.time_ms == time_ms);
        self.pending.push(self.last);
    }

    fn send(&mut self, out: &mut Outputs) {
        if !self.pending.is_empty() {
            let samples = std::mem::take(&mut self.pending);
            let trend = ShardTrend { format: FORMAT, shard: self.shard, shards: self.shards, samples };
            out.push(&self.history, self.shard, None, trend.encode_to_vec());
        }
    }
}
