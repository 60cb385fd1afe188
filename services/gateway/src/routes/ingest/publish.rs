//! Sends the records of one request to the log.
//!
//! A device gets a 2xx only once the log has all of its request. After a 503, the log may have some of the fixes. A
//! retry sends these fixes again, and the rules drop the duplicates.

use std::time::Instant;

use actix_web::web;
use taxiflow_stream::{Error, SharedLog};

use super::batch::{IngestBatch, IngestReceipt, Record};
use crate::{
    auth::Ingester,
    http::Problem,
    topics::{NO_ANSWER, deliver},
};

/// What a route receives.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Content {
    Fixes,
    /// The gateway's metrics leave these out, because city analytics counts them as it reads them.
    RideRequests,
}

/// A body up to this size is read on the worker's own thread, because that takes less time than changing threads.
const SMALL_BODY_BYTES: usize = 4096;

/// Calls `fill` with an empty batch, and returns the batch's receipt and the result of `fill` once the log has all
/// the records. If `fill` fails, nothing is sent.
pub async fn publish<T: Send + 'static>(
    gateway: Ingester,
    route: &'static str,
    content: Content,
    body_bytes: usize,
    fill: impl FnOnce(&mut IngestBatch<'_>) -> Result<T, Problem> + Send + 'static,
) -> Result<(IngestReceipt, T), Problem> {
    let timeout = gateway.settings().ingest_timeout.get();
    let deadline = Instant::now() + timeout;
    let _permit = gateway.limits.write_permit(timeout, &gateway.metrics).await?;

    let began = Instant::now();
    let own_gateway = gateway.clone();
    let read = move || {
        let mut batch = IngestBatch::new(&own_gateway, own_gateway.topics()?, route);
        let filled = fill(&mut batch)?;
        Ok::<_, Problem>((batch.finish(), filled))
    };
    let ((records, receipt), filled) =
        if body_bytes <= SMALL_BODY_BYTES { read()? } else { web::block(read).await?? };
    // Reading a long backlog must not use up the time that the log has, or that backlog would never get in.
    let delivered = send(&gateway.topics()?.log, records, deadline + began.elapsed()).await;

    if content == Content::Fixes {
        if delivered.is_ok() {
            gateway.metrics.fixes_taken.inc_by(receipt.accepted as u64);
            gateway.metrics.fixes_rejected.inc_by(receipt.rejected as u64);
            gateway.metrics.heartbeats.inc_by(receipt.heartbeats as u64);
            gateway.metrics.calls_for_help.inc_by(receipt.calls_for_help as u64);
        } else {
            gateway.metrics.fixes_not_stored.inc_by((receipt.accepted + receipt.rejected) as u64);
        }
    }
    delivered?;
    Ok((receipt, filled))
}

/// Waits until the log has the records. That takes a thread only if the log cannot tell a task.
async fn send(log: &SharedLog, records: Vec<Record>, deadline: Instant) -> Result<(), Problem> {
    let outgoing: Vec<_> = records.iter().map(Record::outgoing).collect();
    if let Some(delivery) = log.send_without_blocking(&outgoing) {
        let outcome = tokio::time::timeout_at(deadline.into(), delivery).await;
        return Ok(outcome.unwrap_or_else(|_| Err(Error::Unavailable(NO_ANSWER.to_owned())))?);
    }
    let log = log.clone();
    Ok(web::block(move || deliver(&*log, records.iter().map(Record::outgoing), deadline)).await??)
}
