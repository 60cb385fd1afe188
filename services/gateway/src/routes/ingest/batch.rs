//! Collects the records for one request. The fixes of every route enter through [`IngestBatch::add_fix`].

mod ride_requests;
mod sos;
mod survey;

use std::{collections::BTreeMap, convert::Infallible};

use serde::Serialize;
use taxiflow_fleet::{Invalid, Rules};
use taxiflow_proto::{
    DecodeError, Fix, FixBlock, FixBlockBuilder, Reading, Readings, Reject, RejectReason, RepeatedTime, Wire,
    time::{Tz, now_ms},
};
use taxiflow_service::settings::Clock;
use taxiflow_stream::{Outgoing, Topic};
use utoipa::ToSchema;

pub use self::{sos::Sos, survey::Candidate};
use crate::{state::Gateway, topics::Topics};

/// The most fixes in a request. Each fix can cost a record and a line of the response, however short it is.
pub const MAX_FIXES: usize = 50_000;

pub const TOO_MANY_TAXIS: &str = "the taxi is new, and the fleet has reached processor.max_taxis";

/// The week counter of GPS has only ten bits, so old receivers date their fixes this much too early.
const ROLLOVER_MS: i64 = 1024 * 7 * 86_400_000;
/// A corrected fix may be this old, since such a receiver buffers too.
const ROLLOVER_SLACK_MS: i64 = 86_400_000;
/// The largest unreadable input that is forwarded unchanged to the raw topic.
const MAX_FORWARDED_BYTES: usize = 64 * 1024;

/// A fix is not admitted if its id is new, and the fleet has no room for it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Admitted {
    Yes,
    No,
}

pub struct Record {
    pub topic: Topic,
    pub partition: u32,
    pub key: Option<Vec<u8>>,
    pub value: Vec<u8>,
}

impl Record {
    pub fn outgoing(&self) -> Outgoing<'_> {
        Outgoing { topic: &self.topic, partition: self.partition, key: self.key.as_deref(), value: Some(&self.value) }
    }
}

/// What became of a request's fixes.
#[derive(Default, Serialize, ToSchema)]
#[schema(as = Receipt)]
pub struct IngestReceipt {
    /// Fixes that were taken. The rules may still find that a fix is a duplicate, late or a jump.
    pub accepted: usize,
    pub rejected: usize,
    pub rejects: Vec<Refusal>,
    /// Only the metrics count heartbeats, because they are not fixes.
    #[serde(skip)]
    pub heartbeats: usize,
    #[serde(skip)]
    pub calls_for_help: usize,
    /// The rejected topic has only the beginning of some input.
    #[serde(skip)]
    pub has_truncated_reject: bool,
}

#[derive(Serialize, ToSchema)]
pub struct Refusal {
    /// The fix's index in the request, from 0.
    index: usize,
    /// `undecodable`, `out_of_range`, `null_island`, `future` or `too_many_taxis`.
    reason: &'static str,
    pub detail: String,
}

pub struct IngestBatch<'a> {
    gateway: &'a Gateway,
    topics: &'a Topics,
    origin: &'static str,
    wire: Wire,
    rules: Rules,
    /// The time of the request. It serves as the fixes' sending time, because a device's own clock cannot be trusted.
    pub now_ms: i64,
    blocks: BTreeMap<u32, FixBlockBuilder>,
    records: Vec<Record>,
    receipt: IngestReceipt,
}

impl<'a> IngestBatch<'a> {
    pub fn new(gateway: &'a Gateway, topics: &'a Topics, origin: &'static str) -> Self {
        let settings = &gateway.ctx.settings;
        Self {
            gateway,
            topics,
            origin,
            wire: Wire { zone: gateway.time_zone(), ..settings.wire() },
            rules: settings.rules.rules(),
            now_ms: now_ms(),
            blocks: BTreeMap::new(),
            records: Vec::new(),
            receipt: IngestReceipt::default(),
        }
    }

    pub fn time_zone(&self) -> Tz {
        self.wire.zone
    }

    /// Adds a fix, after correcting its date for the GPS rollover. `original` is the input that the fix was read from.
    /// If its time was a local one that occurs twice, `repeated_time` has both moments, and the processor picks one.
    ///
    /// A fix that the rules will refuse is listed as rejected in the receipt, but still goes to the processor. The
    /// processor counts that fix, puts it on the rejected topic and honours its `end`.
    pub fn add_fix(
        &mut self,
        mut fix: Fix<'_>,
        readings: &Readings,
        repeated_time: Option<RepeatedTime>,
        original: &[u8],
    ) -> Admitted {
        if let Err(error) = fix.check() {
            self.reject(error, original);
            return Admitted::Yes;
        }
        let limit = self.gateway.ctx.settings.taxi_limit(self.topics.raw.partitions());
        if !self.gateway.feed.admit(fix.taxi_id, &self.topics.raw, &limit, self.now_ms) {
            self.gateway.metrics.count_too_many_taxis();
            self.add_reject(RejectReason::TooManyTaxis, TOO_MANY_TAXIS, Some(fix.taxi_id), original);
            return Admitted::No;
        }
        let corrected_ms = fix.time_ms + ROLLOVER_MS;
        if (self.now_ms - ROLLOVER_SLACK_MS..=self.now_ms + self.rules.max_future_ms).contains(&corrected_ms) {
            fix.time_ms = corrected_ms;
            self.gateway.metrics.rollovers.inc();
        }

        // The pattern has no `..`, so a new field of `Fix` does not compile until it is checked or left out here.
        let Fix { taxi_id, time_ms, latitude, longitude, end } = fix;
        match self.check_rules(self.event_time_ms(time_ms), latitude, longitude, end) {
            Ok(()) => self.receipt.accepted += 1,
            Err(invalid) => self.refuse(invalid.into(), invalid.to_string()),
        }

        let partition = self.topics.raw.partition_for(taxi_id.as_bytes());
        let block = self.blocks.entry(partition).or_default();
        block.push_with(fix, readings);
        if let Some(time) = repeated_time.filter(|time| time.earlier_ms == time_ms) {
            block.mark_repeated(time);
        }
        if block.is_full() {
            self.close_block(partition);
        }
        Admitted::Yes
    }

    /// Counts the readings that were left out of a fix.
    pub fn count_unreadable(&self, readings: impl IntoIterator<Item = Reading>) {
        readings.into_iter().for_each(|reading| self.gateway.metrics.count_unreadable(reading));
    }

    /// Adds a sign of life from a taxi that sent no position.
    pub fn add_heartbeat(&mut self, taxi_id: &str, original: &[u8]) {
        // A heartbeat's id must pass the same check as the id of a fix.
        let stand_in = Fix { taxi_id, time_ms: self.now_ms, latitude: 0.0, longitude: 0.0, end: false };
        if let Err(error) = stand_in.check() {
            return self.reject(error, original);
        }
        let block = FixBlock { heartbeats: vec![taxi_id.to_owned()], sent_at_ms: self.now_ms, ..FixBlock::default() };
        self.add_block(self.topics.raw.partition_for(taxi_id.as_bytes()), block);
        self.receipt.heartbeats += 1;
    }

    /// Adds a reject for input that cannot be read as a fix.
    pub fn reject(&mut self, error: DecodeError, original: &[u8]) {
        // An `end` counts even if the rest of the fix is unreadable, so the processor must see this input. It is
        // forwarded only if the processor cannot decode it either, so that a device cannot send a control record.
        if error.end && original.len() <= MAX_FORWARDED_BYTES && self.wire.decode_raw(original).is_err() {
            let key = error.taxi_id.map(String::into_bytes);
            let partition = self.topics.raw.partition_for(key.as_deref().unwrap_or_default());
            self.close_block(partition);
            self.records.push(Record { topic: self.topics.raw.clone(), partition, key, value: original.to_vec() });
            return self.refuse(RejectReason::Undecodable, error.detail);
        }
        self.add_reject(RejectReason::Undecodable, &error.detail, error.taxi_id.as_deref(), original);
    }

    fn add_reject(&mut self, reason: RejectReason, detail: &str, taxi_id: Option<&str>, original: &[u8]) {
        let mut reject = Reject::new(reason, detail, original, self.origin.to_owned(), self.now_ms);
        reject.taxi_id = taxi_id.unwrap_or_default().to_owned();
        self.receipt.has_truncated_reject |= reject.original.len() < original.len();
        let topic = &self.topics.rejected;
        let partition = topic.partition_for(reject.taxi_id.as_bytes());
        let value = self.wire.encode_reject(&reject);
        self.records.push(Record { topic: topic.clone(), partition, key: taxi_id.map(Vec::from), value });
        self.refuse(reason, reject.detail);
    }

    /// Returns the records to send, and the receipt for the device.
    pub fn finish(mut self) -> (Vec<Record>, IngestReceipt) {
        while let Some((&partition, _)) = self.blocks.first_key_value() {
            self.close_block(partition);
        }
        (self.records, self.receipt)
    }

    /// Returns the time that the rules use: the device's time, or the time of the request with the arrival clock.
    fn event_time_ms(&self, device_time_ms: i64) -> i64 {
        if self.gateway.ctx.settings.rules.clock == Clock::Arrival { self.now_ms } else { device_time_ms }
    }

    /// Checks a time and a position as the processor will.
    fn check_rules(&self, time_ms: i64, latitude: f64, longitude: f64, end: bool) -> Result<(), Invalid> {
        self.rules.check(&taxiflow_fleet::Fix { time_ms, latitude, longitude, sent_at_ms: self.now_ms, end })
    }

    fn refuse(&mut self, reason: RejectReason, detail: String) {
        let index = self.receipt.accepted + self.receipt.rejected;
        self.receipt.rejects.push(Refusal { index, reason: reason.name(), detail });
        self.receipt.rejected += 1;
    }

    fn close_block(&mut self, partition: u32) {
        let Some(mut block) = self.blocks.remove(&partition) else { return };
        self.add_block(partition, block.take(self.now_ms));
    }

    fn add_block(&mut self, partition: u32, mut block: FixBlock) {
        // Without this mark, the processor could take a device's old fixes for a replay.
        block.from_gateway = true;
        let Ok(()) = self.wire.encode_fixes::<Infallible>(block, |key, value| {
            self.records.push(Record {
                topic: self.topics.raw.clone(),
                partition,
                key: key.map(Vec::from),
                value: value.to_vec(),
            });
            Ok(())
        });
    }
}
