//! Sends tiles to the shard of their key, and stays only so far ahead of the sink.

use std::{collections::VecDeque, time::Duration};

use anyhow::{Result, ensure};
use taxiflow_service::{Context, Stopped};
use taxiflow_stream::{MAX_RECORD_BYTES, Outgoing, Receipt, SharedLog};

use crate::{
    challenge::TileId,
    messages::{self, Label, Scan},
    tally::Tally,
};

/// It leaves room in a record for the key and the label.
const MAX_TIF_BYTES: usize = MAX_RECORD_BYTES - 1000;
const WAIT: Duration = Duration::from_millis(200);

/// A tile's file, or why there is none.
pub(crate) type Fetched = (TileId, Result<Vec<u8>>);

/// Sends all that `next` gives, and returns once the sink has finished with it.
pub(crate) fn run(
    ctx: &Context,
    log: &SharedLog,
    tally: &Tally,
    ahead: u64,
    mut next: impl FnMut() -> Result<Option<Fetched>>,
) -> Result<()> {
    let topic = taxiflow_stream::ensure(ctx, &**log, &messages::TILES)?;
    let mut writer = ctx.wait_for("Kafka", || log.writer())?;
    let (mut place, mut receipts) = (0_u64, VecDeque::new());
    loop {
        wait_for_sink(ctx, tally, (place + 1).saturating_sub(ahead), &mut receipts)?;
        let asked_at_us = tally.now_us();
        let Some((id, file)) = next()? else { break };
        let tif = match &file {
            Ok(file) if file.len() <= MAX_TIF_BYTES => Ok(serde_bytes::Bytes::new(file)),
            Ok(_) => Err(format!("it is too large: a file in a topic may have {MAX_TIF_BYTES} bytes")),
            Err(reason) => Err(format!("{reason:#}")),
        };
        let label = Label { run: tally.run, place, asked_at_us, id };
        let (key, scan) = (label.key().into_bytes(), messages::encode(&Scan { label, tif })?);
        let record =
            Outgoing { topic: &topic, partition: topic.partition_for(&key), key: Some(&key), value: Some(&scan) };
        while !writer.try_send(record, WAIT)? {
            ensure!(!ctx.shutdown.is_requested(), Stopped);
        }
        receipts.push_back(writer.receipt());
        place += 1;
    }
    wait_for_sink(ctx, tally, place, &mut receipts)
}

/// Fails if the log refuses a tile meanwhile, since the sink would never see that one.
fn wait_for_sink(ctx: &Context, tally: &Tally, tiles: u64, receipts: &mut VecDeque<Box<dyn Receipt>>) -> Result<()> {
    loop {
        ensure!(!ctx.shutdown.is_requested(), Stopped);
        while receipts.front().map_or(Ok(false), |receipt| receipt.wait(Duration::ZERO))? {
            receipts.pop_front();
        }
        if tally.has_finished(tiles, WAIT) {
            return Ok(());
        }
    }
}
