//! Puts the generated fleet's fixes on the raw topic, through the same writer as the producer's.

use taxiflow_proto::{Fix, FixBlockBuilder, Message, Wire, time::now_ms};
use taxiflow_service::Context;
use taxiflow_stream::{Log, Outgoing, Topic, Writer, ensure, topics};

use crate::{
    fleet::{Position, Taxi},
    peer::{Dialect, PeerRecord},
};

struct KeyedTaxi {
    taxi: Taxi,
    id: String,
    partition: u32,
}

pub struct Sender {
    writer: Box<dyn Writer>,
    raw: Topic,
    wire: Wire,
    dialect: Dialect,
    taxis: Vec<KeyedTaxi>,
    blocks: Vec<FixBlockBuilder>,
}

impl Sender {
    pub fn new(ctx: &Context, log: &dyn Log, taxis: u32, dialect: Dialect) -> anyhow::Result<Self> {
        let raw = ensure(ctx, log, &topics::RAW)?;
        let taxi = |number: u32| {
            let id = number.to_string();
            let partition = raw.partition_for(id.as_bytes());
            KeyedTaxi { taxi: Taxi::new(number), id, partition }
        };
        Ok(Self {
            writer: log.writer()?,
            wire: ctx.settings.wire(),
            dialect,
            taxis: (0..taxis).map(taxi).collect(),
            blocks: (0..raw.partitions()).map(|_| FixBlockBuilder::default()).collect(),
            raw,
        })
    }

    /// Waits until the new writer has found the topic's brokers. For that it sends one fix, which the rules reject.
    pub fn warm_up(&mut self) -> anyhow::Result<()> {
        if let Some(KeyedTaxi { id: taxi_id, partition, .. }) = self.taxis.first() {
            let invalid = Fix { taxi_id, time_ms: 0, latitude: 0.0, longitude: 0.0, end: false };
            self.blocks[*partition as usize].push(invalid);
        }
        self.send_pending()?;
        Ok(self.writer.flush()?)
    }

    /// Moves a taxi by one round, and queues its fix.
    #[inline]
    pub fn push(&mut self, number: u32, time_ms: i64) -> anyhow::Result<Position> {
        let KeyedTaxi { taxi, id: taxi_id, partition } = &mut self.taxis[number as usize];
        let position = taxi.drive();
        let partition = *partition;
        let block = &mut self.blocks[partition as usize];
        block.push(Fix { taxi_id, time_ms, latitude: position.latitude, longitude: position.longitude, end: false });
        if block.is_full() {
            self.send_block(partition)?;
        }
        Ok(position)
    }

    /// Sends every block that holds a fix, even if it is not full.
    pub fn send_pending(&mut self) -> anyhow::Result<()> {
        (0..self.raw.partitions()).try_for_each(|partition| self.send_block(partition))
    }

    /// Waits until Kafka has everything.
    pub fn finish(mut self) -> anyhow::Result<()> {
        self.send_pending()?;
        Ok(self.writer.flush()?)
    }

    fn send_block(&mut self, partition: u32) -> anyhow::Result<()> {
        let builder = &mut self.blocks[partition as usize];
        if builder.is_empty() {
            return Ok(());
        }
        let block = builder.take(now_ms());
        let topic = &self.raw;
        let mut send =
            |key: Option<&[u8]>, value: &[u8]| self.writer.send(Outgoing { topic, partition, key, value: Some(value) });
        match self.dialect {
            Dialect::Taxiflow => self.wire.encode_fixes(block, send)?,
            Dialect::Peer => block.fixes().try_for_each(|fix| {
                send(Some(fix.taxi_id.as_bytes()), &PeerRecord::raw(&fix, block.sent_at_ms).encode_to_vec())
            })?,
        }
        Ok(())
    }
}
