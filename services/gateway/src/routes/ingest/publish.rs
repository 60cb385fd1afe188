//! Sends the records of one request to the log.
//!
//! A device gets a 2xx only once the log has all of its request. After a 503, the log may have some of the fixes. A
//! retry sends these fixes again, and the rules drop the duplicates.

use std::time::Instant;

use actix_web::web;

use super::batch::{IngestBatch, IngestReceipt, Record};
use crate::{auth::Ingester, http::Problem, topics::deliver};

/// What a route receives.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Content {
    Fixes,
    /// The gateway's metrics leave these out, because city analytics counts them as it reads them.
    RideRequests,
}

/// Calls `fill` with an empty batch, and returns the batch's receipt and the result of `fill` once the log has all
/// the records. If `fill` fails, nothing is sent.
pub async fn publish<T: Send + 'static>(
    gateway: Ingester,
    route: &'static str,
    content: Content,
    fill: impl FnOnce(&mut IngestBatch<'_>) -> Result<T, Problem> + Send + 'static,
) -> Result<(IngestReceipt, T), Problem> {
    let timeout = gateway.settings().ingest_timeout.get();
    let deadline = Instant::now() + timeout;
    let _permit = gateway.limits.write_permit(timeout, &gateway.metrics).await?;
    let gateway = gateway.clone();
    web::block(move || {
        let topics = gateway.topics()?;
        let mut batch = IngestBatch::new(&gateway, topics, route);
        let began = Instant::now();
        let filled = fill(&mut batch)?;
        let (records, receipt) = batch.finish();
        // Reading a long backlog must not use up the time that Kafka has, or that backlog would never get in.
        let deadline = deadline + began.elapsed();
        let delivered = deliver(&*topics.log, records.iter().map(Record::outgoing), deadline);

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
    })
    .await?
}
