//! A reader of the processed topic, which must see every fix.

use std::time::Duration;

use anyhow::ensure;
use taxiflow_proto::Message;
use taxiflow_service::Context;
use taxiflow_stream::{Log, Start, topics};

use super::StartGuard;
use crate::{
    peer::{Dialect, PeerRecord},
    recorder::Recorder,
    schedule::{Schedule, ScheduledFix},
};

pub fn topic(
    ctx: &Context,
    log: &dyn Log,
    dialect: Dialect,
    schedule: &Schedule,
    start_guard: StartGuard,
) -> anyhow::Result<Recorder> {
    let processed = taxiflow_stream::ensure(ctx, log, &topics::PROCESSED)?;
    let mut reader = log.reader()?;
    for partition in 0..processed.partitions() {
        reader.start(&processed, partition, Start::At(log.offsets(&processed, partition)?.end))?;
    }
    drop(start_guard);

    let wire = ctx.settings.wire();
    let mut recorder = Recorder::new(schedule.fixes())?;
    let mut unseen = vec![0; schedule.taxis as usize];
    let mut awaited = schedule.fixes() as usize;
    while awaited > 0 {
        schedule.check_deadline(awaited)?;
        let batches = reader.poll(Duration::from_millis(100))?;
        let now = schedule.elapsed();
        let mut see = |taxi_id: &str, time_ms| {
            if let Some(fix) = schedule.find(taxi_id, time_ms)? {
                let ScheduledFix { taxi, round } = fix;
                let unseen = &mut unseen[taxi as usize];
                ensure!(round <= *unseen, "fix {unseen} of taxi {taxi} was lost");
                awaited -= usize::from(round == *unseen);
                schedule.record(fix, unseen, now, &mut recorder);
            }
            Ok(())
        };
        for bytes in batches.iter().flat_map(|batch| &batch.records).map(|record| record.bytes()) {
            match dialect {
                Dialect::Taxiflow => {
                    wire.decode_rows(bytes)?.rows().try_for_each(|row| see(row.taxi_id, row.time_ms))?
                }
                Dialect::Peer => PeerRecord::decode(bytes).map(|row| see(&row.taxi_id, row.time_ms))??,
            }
        }
    }
    Ok(recorder)
}
