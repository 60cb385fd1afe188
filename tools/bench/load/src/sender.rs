//! Puts the generated fleet's fixes on the raw topic, through the same writer as the producer's.

use taxiflow_proto::{Fix, FixBlockBuilder, Message, Wire, time::now_ms};
use taxiflow_service::Context;
use taxiflow_stream::{Log, Outgoing, Topic, Writer, ensure, topics};

use crate::{
    fleet::{Place, Taxi},
    peer::{Dialect, PeerRecord},
};

pub struct Sender {
    writer: Box<dyn Writer>,
    raw: Topic,
    wire: Wire,
    dialect: Dialect,
    /// Each with its id and its partition.
    taxis: Vec<(Taxi, String, u32)>,
    blocks: Vec<FixBlockBuilder>,
}

impl Sender {
    pub fn new(ctx: &Context, log: &dyn Log, taxis: u32, dialect: Dialect) -> anyhow::Result<Self> {
        let raw = ensure(ctx, log, &topics::RAW)?;
        let taxi = |number: u32| {
            let id = number.to_string();
            let partition = raw.partition_for(id.as_bytes());
            (Taxi::new(number), id, partition)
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

    /// A new writer has yet to find the topic's brokers. This waits for that, with a fix that the rules reject.
    pub fn warm_up(&mut self) -> anyhow::Result<()> {
        for (_, taxi_id, partition) in self.taxis.iter().take(1) {
            let nowhere = Fix { taxi_id, time_ms: 0, latitude: 0.0, longitude: 0.0, end: false };
            self.blocks[*partition as usize].push(nowhere);
        }
        self.send_what_is_at_hand()?;
        Ok(self.writer.flush()?)
    }

    /// Drives a taxi on, and queues its fix.
    #[inline]
    pub fn push(&mut self, number: u32, time_ms: i64) -> anyhow::Result<Place> {
        let (taxi, taxi_id, partition) = &mut self.taxis[number as usize];
        let (place, partition) = (taxi.drive(), *partition);
        let block = &mut self.blocks[partition as usize];
        block.push(Fix { taxi_id, time_ms, latitude: place.latitude, longitude: place.longitude, end: false });
        if block.is_full() {
            self.send_block(partition)?;
        }
        Ok(place)
    }

    pub fn send_what_is_at_hand(&mut self) -> anyhow::Result<()> {
        (0..self.raw.partitions()).try_for_each(|partition| self.send_block(partition))
    }

    /// Waits until Kafka has everything.
    pub fn finish(mut self) -> anyhow::Result<()> {
        self.send_what_is_at_hand()?;
        Ok(self.writer.flush()?)
    }

    fn send_block(&mut self, partition: u32) -> anyhow::Result<()> {
        let builder = &mut self.blocks[partition as usize];
        if builder.is_empty() {
            return Ok(());
        }
        let (block, topic) = (builder.take(now_ms()), &self.raw);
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
