//! Removes the last traces of erased taxis from the log of a data folder.
//!
//! The log deletes a record once it has been read, except for the newest alerts and rejects. The gateway would not serve
//! those of an erased taxi, but they should not stay on the disk either.

use taxiflow_service::Context;
use taxiflow_stream::{
    FolderLog, Log,
    erasures::{Erasures, Origin},
    topics,
};

pub fn blank(ctx: &Context, log: &FolderLog) -> anyhow::Result<()> {
    let erasures = Erasures::load(log, &log.ensure(&topics::ERASURES)?)?;
    if erasures.is_empty() {
        return Ok(());
    }
    let wire = ctx.settings.wire();
    for spec in [topics::ALERTS, topics::OPERATOR_ALERTS] {
        log.blank_tail(&log.ensure(&spec)?, |shard, record| {
            let alert = wire.decode_alert(record.bytes());
            alert.is_ok_and(|alert| erasures.covers(&alert.taxi_id, Origin::of_alert(shard, &alert)))
        })?;
    }
    Ok(log.blank_tail(&log.ensure(&topics::REJECTED)?, |shard, record| {
        let reject = wire.decode_reject(record.bytes());
        reject.is_ok_and(|reject| erasures.covers(&reject.taxi_id, Origin::of_reject(shard, &reject)))
    })?)
}
