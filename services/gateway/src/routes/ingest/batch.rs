//! The records that one request gives rise to.

mod ride_requests;

use std::{collections::BTreeMap, convert::Infallible};

use serde::Serialize;
use taxiflow_fleet::Rules;
use taxiflow_proto::{
    DecodeError, Fix, FixBlockBuilder, Reject, RejectReason, Wire,
    time::{Tz, now_ms},
};
use taxiflow_service::settings::Clock;
use taxiflow_stream::{Outgoing, Topic};
use utoipa::ToSchema;

use crate::{state::Gateway, topics::Topics};

/// The most fixes in a request. Each fix can cost a record and a line of the response, however short it is.
pub const MAX_FIXES: usize = 50_000;

/// The week counter of GPS has ten bits, and old receivers date their fixes this much too early.
const ROLLOVER_MS: i64 = 1024 * 7 * 86_400_000;
/// A corrected fix may be this old, since such a receiver buffers too.
const ROLLOVER_SLACK_MS: i64 = 86_400_000;
/// What fits on the raw topic as it came.
const MAX_FORWARDED_BYTES: usize = 64 * 1024;

pub struct Record<'a> {
    pub topic: &'a Topic,
    pub partition: u32,
    pub key: Option<Vec<u8>>,
    pub value: Vec<u8>,
}

impl Record<'_> {
    pub fn outgoing(&self) -> Outgoing<'_> {
        Outgoing { topic: self.topic, partition: self.partition, key: self.key.as_deref(), value: Some(&self.value) }
    }
}

/// What became of a request's fixes.
#[derive(Default, Serialize, ToSchema)]
#[schema(as = Receipt)]
pub struct IngestReceipt {
    /// Fixes that were taken. The rules may yet find one to be a duplicate, late or a jump.
    pub accepted: usize,
    pub rejected: usize,
    pub rejects: Vec<Refusal>,
}

#[derive(Serialize, ToSchema)]
pub struct Refusal {
    /// The fix's place in the request, from 0.
    index: usize,
    /// `undecodable`, `out_of_range`, `null_island` or `future`.
    reason: &'static str,
    pub detail: String,
}

pub struct IngestBatch<'a> {
    gateway: &'a Gateway,
    topics: &'a Topics,
    origin: &'static str,
    wire: Wire,
    rules: Rules,
    /// It is the fixes' sending time, since a device's own clock is what has to be checked.
    pub now_ms: i64,
    blocks: BTreeMap<u32, FixBlockBuilder>,
    records: Vec<Record<'a>>,
    receipt: IngestReceipt,
}

impl<'a> IngestBatch<'a> {
    pub fn new(gateway: &'a Gateway, topics: &'a Topics, origin: &'static str) -> Self {
        let settings = &gateway.ctx.settings;
        Self {
            gateway,
            topics,
            origin,
            wire: settings.wire(),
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

    /// A fix that the rules will refuse goes to the processor all the same, which counts it, puts it on the rejected
    /// topic and honours its `end`. The device is told now.
    pub fn add_fix(&mut self, mut fix: Fix<'_>, original: &[u8]) {
        if let Err(error) = fix.check() {
            return self.reject(error, original);
        }
        let corrected_ms = fix.time_ms + ROLLOVER_MS;
        if (self.now_ms - ROLLOVER_SLACK_MS..=self.now_ms + self.rules.max_future_ms).contains(&corrected_ms) {
            fix.time_ms = corrected_ms;
            self.gateway.metrics.rollovers.inc();
        }

        let Fix { latitude, longitude, end, .. } = fix;
        let time_ms = if self.gateway.ctx.settings.rules.clock == Clock::Arrival { self.now_ms } else { fix.time_ms };
        match self.rules.check(&taxiflow_fleet::Fix { time_ms, latitude, longitude, sent_at_ms: self.now_ms, end }) {
            Ok(()) => self.receipt.accepted += 1,
            Err(invalid) => self.refuse(invalid.into(), invalid.to_string()),
        }

        let partition = self.topics.raw.partition_for(fix.taxi_id.as_bytes());
        let block = self.blocks.entry(partition).or_default();
        block.push(fix);
        if block.is_full() {
            self.close_block(partition);
        }
    }

    /// For input that is no fix.
    pub fn reject(&mut self, error: DecodeError, original: &[u8]) {
        let mut reject =
            Reject::new(RejectReason::Undecodable, &error.detail, original, self.origin.to_owned(), self.now_ms);
        self.refuse(RejectReason::Undecodable, reject.detail.clone());
        let key = error.taxi_id.clone().map(String::into_bytes);
        let partition = self.topics.raw.partition_for(key.as_deref().unwrap_or_default());

        // An `end` holds however bad the rest is, so the processor has to see this one. It must find it as bad as we
        // do, and not take it for a control record.
        if error.end && original.len() <= MAX_FORWARDED_BYTES && self.wire.decode_raw(original).is_err() {
            self.close_block(partition);
            self.records.push(Record { topic: &self.topics.raw, partition, key, value: original.to_vec() });
            return;
        }
        reject.taxi_id = error.taxi_id.unwrap_or_default();
        self.records.push(Record {
            topic: &self.topics.rejected,
            partition,
            key,
            value: self.wire.encode_reject(&reject),
        });
    }

    pub fn finish(mut self) -> (Vec<Record<'a>>, IngestReceipt) {
        while let Some((&partition, _)) = self.blocks.first_key_value() {
            self.close_block(partition);
        }
        (self.records, self.receipt)
    }

    fn refuse(&mut self, reason: RejectReason, detail: String) {
        let index = self.receipt.accepted + self.receipt.rejected;
        self.receipt.rejects.push(Refusal { index, reason: reason.name(), detail });
        self.receipt.rejected += 1;
    }

    fn close_block(&mut self, partition: u32) {
        let Some(mut block) = self.blocks.remove(&partition) else { return };
        let Ok(()) = self.wire.encode_fixes::<Infallible>(block.take(self.now_ms), |key, value| {
            self.records.push(Record {
                topic: &self.topics.raw,
                partition,
                key: key.map(Vec::from),
                value: value.to_vec(),
            });
            Ok(())
        });
    }
}
