//! Adds ride requests to a batch.

use std::{collections::BTreeMap, convert::Infallible};

use taxiflow_proto::{
    Event, EventBlock, EventBlockBuilder, Readings, Reject, RejectReason, Wire, is_protobuf, time::RANGE_MS,
};
use taxiflow_stream::Topic;

use super::{Candidate, IngestBatch, Record};
use crate::http::Problem;

struct InvalidRequest {
    reason: RejectReason,
    detail: String,
}

fn undecodable(detail: impl Into<String>) -> InvalidRequest {
    InvalidRequest { reason: RejectReason::Undecodable, detail: detail.into() }
}

/// A rider may come before the first taxi, and would be in no city unless the request could decide the place.
fn candidate(original: &[u8], wire: Wire) -> Option<Candidate> {
    let block = wire.decode_events(original).ok().filter(|_| !is_protobuf(original))?;
    let Event { time_ms, latitude, longitude, .. } = block.events().next()?;
    Some(Candidate { time_ms, latitude, longitude, readings: Readings::default() })
}

impl<'a> IngestBatch<'a> {
    /// Each original is the text of a JSON object. An invalid request goes to the rejected topic.
    pub fn add_ride_requests(&mut self, originals: &[&[u8]]) -> Result<(), Problem> {
        let wire = self.wire;
        self.survey(originals, |original, zone| candidate(original, Wire { zone, ..wire }))?;
        let topic = &self.topics.ride_requests;
        let mut blocks = BTreeMap::<u32, EventBlockBuilder>::new();
        for original in originals {
            let added = self.decode_request(original).and_then(|block| {
                let request = self.check_request(&block)?;
                let partition = topic.partition_for(request.id.as_bytes());
                let full = blocks.entry(partition).or_default().push(&request, 0, self.now_ms);
                self.close_requests(topic, partition, full);
                Ok(())
            });
            match added {
                Ok(()) => self.receipt.accepted += 1,
                Err(invalid) => self.reject_request(invalid, original),
            }
        }
        blocks.into_iter().for_each(|(partition, mut block)| self.close_requests(topic, partition, block.take()));
        Ok(())
    }

    fn decode_request(&self, original: &[u8]) -> Result<EventBlock, InvalidRequest> {
        if is_protobuf(original) {
            return Err(undecodable("the request is not a JSON object"));
        }
        self.wire.decode_events(original).map_err(|error| undecodable(error.detail))
    }

    /// Only the request is taken from the block, so a caller can neither name a run nor send a watermark.
    fn check_request<'b>(&self, block: &'b EventBlock) -> Result<Event<'b>, InvalidRequest> {
        let mut request = block.events().next().ok_or_else(|| undecodable("rider_id is missing"))?;
        request.time_ms = self.event_time_ms(request.time_ms);
        let Event { time_ms, latitude, longitude, .. } = request;
        if !RANGE_MS.contains(&time_ms) {
            return Err(undecodable("the time is not between the years 1970 and 9999"));
        }
        self.check_rules(time_ms, latitude, longitude, false)
            .map_err(|invalid| InvalidRequest { reason: invalid.into(), detail: invalid.to_string() })?;
        Ok(request)
    }

    fn reject_request(&mut self, invalid: InvalidRequest, original: &[u8]) {
        let InvalidRequest { reason, detail } = invalid;
        let reject = Reject::new(reason, &detail, original, self.origin.to_owned(), self.now_ms);
        let value = self.wire.encode_reject(&reject);
        self.records.push(Record { topic: self.topics.rejected.clone(), partition: 0, key: None, value });
        self.refuse(reason, reject.detail);
    }

    fn close_requests(&mut self, topic: &'a Topic, partition: u32, block: Option<EventBlock>) {
        let Some(block) = block else { return };
        let Ok(()) = self.wire.encode_requests::<Infallible>(&block, |key, value| {
            self.records.push(Record {
                topic: topic.clone(),
                partition,
                key: key.map(Vec::from),
                value: value.to_vec(),
            });
            Ok(())
        });
    }
}
