//! What a run sends for city analytics: its ride requests, and marks of how far it has come.

use taxiflow_proto::{Event, EventBlock, EventBlockBuilder, ProgressMark, Wire, time::now_ms};
use taxiflow_service::Context;
use taxiflow_stream::{Log, Outgoing, Topic, ensure, topics};

use crate::outlet::Outlet;

const MINUTE_MS: i64 = 60_000;

pub struct Demand {
    wire: Wire,
    run_id: u64,
    raw: Topic,
    requests: Topic,
    blocks: Vec<EventBlockBuilder>,
    /// Every fix and request from before this time has been pushed.
    reached_ms: i64,
    marked_minute: i64,
}

impl Demand {
    /// `None` if city analytics is turned off.
    pub fn open(ctx: &Context, log: &dyn Log, raw: &Topic, run_id: u64) -> anyhow::Result<Option<Self>> {
        if !ctx.settings.geo.enabled {
            return Ok(None);
        }
        let requests = ensure(ctx, log, &topics::RIDE_REQUESTS)?;
        let blocks = (0..requests.partitions()).map(|_| EventBlockBuilder::default()).collect();
        let (wire, raw) = (ctx.settings.wire(), raw.clone());
        Ok(Some(Self { wire, run_id, raw, requests, blocks, reached_ms: 0, marked_minute: 0 }))
    }

    #[inline]
    pub fn reach(&mut self, time_ms: i64) {
        self.reached_ms = time_ms;
    }

    pub fn push(&mut self, request: &Event<'_>, outlet: &mut Outlet) -> anyhow::Result<()> {
        let partition = self.requests.partition_for(request.id.as_bytes());
        let full = self.blocks[partition as usize].push(request, self.run_id, now_ms());
        full.map_or(Ok(()), |block| self.send(&block, partition, outlet))
    }

    /// Sends the requests at hand, and then a mark if a minute has ended. All fixes must have been sent.
    pub fn send_all(&mut self, is_last: bool, outlet: &mut Outlet) -> anyhow::Result<()> {
        for partition in 0..self.requests.partitions() {
            if let Some(block) = self.blocks[partition as usize].take() {
                self.send(&block, partition, outlet)?;
            }
        }
        let minute = self.reached_ms / MINUTE_MS + i64::from(is_last);
        if minute <= self.marked_minute {
            return Ok(());
        }
        self.marked_minute = minute;
        let mark = ProgressMark { run_id: self.run_id, time_ms: minute * MINUTE_MS, last: is_last };
        let (among_fixes, among_requests) = (self.wire.encode_raw_mark(mark), EventBlock::of_mark(mark));
        for partition in 0..self.raw.partitions() {
            outlet.send(Outgoing { topic: &self.raw, partition, key: None, value: Some(&among_fixes) })?;
        }
        (0..self.requests.partitions()).try_for_each(|partition| self.send(&among_requests, partition, outlet))
    }

    fn send(&self, block: &EventBlock, partition: u32, outlet: &mut Outlet) -> anyhow::Result<()> {
        let topic = &self.requests;
        self.wire
            .encode_requests(block, |key, value| outlet.send(Outgoing { topic, partition, key, value: Some(value) }))
    }
}
