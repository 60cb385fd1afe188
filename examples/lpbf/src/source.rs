//! Sends tiles to the shard of their key, and limits how far the source is ahead of the sink.

use std::{collections::VecDeque, time::Duration};

use anyhow::{Result, ensure};
use taxiflow_service::{Context, Stopped};
use taxiflow_stream::{CancellableWait, MAX_RECORD_BYTES, Outgoing, Receipt, SharedLog, UntilShutdown};

use crate::{
    messages::{self, Label, Scan},
    progress::RunProgress,
    tile::TileId,
};

/// The largest file that is sent. It leaves room in a record for the key and the label.
const MAX_TIF_BYTES: usize = MAX_RECORD_BYTES - 1000;
/// How soon a source that waits for the sink notices a shutdown or a failed record.
const WAIT: Duration = Duration::from_millis(200);

pub(crate) struct FetchedTile {
    pub id: TileId,
    /// The TIFF file, or the reason why it could not be read.
    pub file: Result<Vec<u8>>,
}

/// Sends every tile that `next` gives, and returns when the sink has finished them all. At most `ahead` tiles are
/// unfinished at any time.
pub(crate) fn run(
    ctx: &Context,
    log: &SharedLog,
    progress: &RunProgress,
    ahead: u64,
    mut next: impl FnMut() -> Result<Option<FetchedTile>>,
) -> Result<()> {
    let topic = taxiflow_stream::ensure(ctx, &**log, &messages::TILES)?;
    let mut writer = ctx.wait_for("Kafka", || log.writer())?;
    let mut sequence = 0_u64;
    let mut receipts = VecDeque::new();
    loop {
        wait_for_sink(ctx, progress, (sequence + 1).saturating_sub(ahead), &mut receipts)?;
        let asked_at_us = progress.now_us();
        let Some(FetchedTile { id, file }) = next()? else { break };
        let tif = match &file {
            Ok(file) if file.len() <= MAX_TIF_BYTES => Ok(serde_bytes::Bytes::new(file)),
            Ok(_) => Err(format!("it is too large: a file in a topic may have {MAX_TIF_BYTES} bytes")),
            Err(reason) => Err(format!("{reason:#}")),
        };
        let label = Label { run: progress.run, sequence, asked_at_us, id };
        let key = label.key().into_bytes();
        let scan = messages::encode(&Scan { label, tif })?;
        let record =
            Outgoing { topic: &topic, partition: topic.partition_for(&key), key: Some(&key), value: Some(&scan) };
        UntilShutdown(&ctx.shutdown).send(&mut *writer, record)?;
        receipts.push_back(writer.receipt());
        sequence += 1;
    }
    wait_for_sink(ctx, progress, sequence, &mut receipts)
}

/// Waits until the sink has finished this many tiles. It checks the receipts meanwhile, without waiting for them, and
/// fails if the log has refused a tile, because the sink would never see that tile.
fn wait_for_sink(
    ctx: &Context,
    progress: &RunProgress,
    tiles: u64,
    receipts: &mut VecDeque<Box<dyn Receipt>>,
) -> Result<()> {
    loop {
        ensure!(!ctx.shutdown.is_requested(), Stopped);
        while receipts.front().map_or(Ok(false), |receipt| receipt.wait(Duration::ZERO))? {
            receipts.pop_front();
        }
        if progress.has_finished(tiles, WAIT) {
            return Ok(());
        }
    }
}
