//! Sends what city analytics needs from a run: ride requests, and watermarks.
//!
//! A watermark says that the run has sent everything from before some time, so analytics can close that minute.

use taxiflow_proto::{Event, EventBlock, EventBlockBuilder, ProgressMark, Wire, time::now_ms};
use taxiflow_service::Context;
use taxiflow_stream::{Log, Outgoing, Topic, ensure, topics};

use crate::log_sender::LogSender;

const MINUTE_MS: i64 = 60_000;

pub struct RequestSender {
    wire: Wire,
    run_id: u64,
    raw_topic: Topic,
    requests_topic: Topic,
    /// The unsent requests of each partition.
    blocks: Vec<EventBlockBuilder>,
    /// Every fix and request from before this time has been pushed.
    watermark_ms: i64,
    /// The last watermark that was sent, in minutes since 1970.
    sent_watermark_minute: i64,
}

impl RequestSender {
    /// Returns `None` if city analytics is turned off.
    pub fn open(ctx: &Context, log: &dyn Log, raw_topic: &Topic, run_id: u64) -> anyhow::Result<Option<Self>> {
        if !ctx.settings.geo.enabled {
            return Ok(None);
        }
        let requests_topic = ensure(ctx, log, &topics::RIDE_REQUESTS)?;
        Ok(Some(Self {
            wire: ctx.settings.wire(),
            run_id,
            raw_topic: raw_topic.clone(),
            blocks: (0..requests_topic.partitions()).map(|_| EventBlockBuilder::default()).collect(),
            requests_topic,
            watermark_ms: 0,
            sent_watermark_minute: 0,
        }))
    }

    #[inline]
    pub fn set_watermark(&mut self, time_ms: i64) {
        self.watermark_ms = time_ms;
    }

    pub fn push(&mut self, request: &Event<'_>, sender: &mut LogSender) -> anyhow::Result<()> {
        let partition = self.requests_topic.partition_for(request.id.as_bytes());
        let full_block = self.blocks[partition as usize].push(request, self.run_id, now_ms());
        full_block.map_or(Ok(()), |block| self.send_block(&block, partition, sender))
    }

    /// Sends the unsent requests, and then a watermark if a minute has ended. The caller must send all fixes first.
    pub fn send_pending(&mut self, is_end_of_run: bool, sender: &mut LogSender) -> anyhow::Result<()> {
        for partition in 0..self.requests_topic.partitions() {
            if let Some(block) = self.blocks[partition as usize].take() {
                self.send_block(&block, partition, sender)?;
            }
        }
        // The end of the run also ends its last minute.
        let minute = self.watermark_ms / MINUTE_MS + i64::from(is_end_of_run);
        if minute <= self.sent_watermark_minute {
            return Ok(());
        }
        self.sent_watermark_minute = minute;
        let watermark = ProgressMark { run_id: self.run_id, time_ms: minute * MINUTE_MS, last: is_end_of_run };
        self.send_watermark(watermark, sender)
    }

    /// Sends the watermark to every partition of the raw topic and of the requests' topic.
    fn send_watermark(&self, watermark: ProgressMark, sender: &mut LogSender) -> anyhow::Result<()> {
        let raw_record = self.wire.encode_raw_mark(watermark);
        for partition in 0..self.raw_topic.partitions() {
            sender.send(Outgoing { topic: &self.raw_topic, partition, key: None, value: Some(&raw_record) })?;
        }
        let block = EventBlock::of_mark(watermark);
        (0..self.requests_topic.partitions()).try_for_each(|partition| self.send_block(&block, partition, sender))
    }

    fn send_block(&self, block: &EventBlock, partition: u32, sender: &mut LogSender) -> anyhow::Result<()> {
        let topic = &self.requests_topic;
        self.wire
            .encode_requests(block, |key, value| sender.send(Outgoing { topic, partition, key, value: Some(value) }))
    }
}
