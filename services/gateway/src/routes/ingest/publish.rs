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

/// Calls `fill` with an empty batch, and returns the batch's receipt once the log has all its records.
pub async fn publish(
    gateway: Ingester,
    route: &'static str,
    content: Content,
    fill: impl FnOnce(&mut IngestBatch<'_>) -> Result<(), Problem> + Send + 'static,
) -> Result<IngestReceipt, Problem> {
    let timeout = gateway.settings().ingest_timeout.get();
    let deadline = Instant::now() + timeout;
    let _permit = gateway.limits.write_permit(timeout, &gateway.metrics).await?;
    let gateway = gateway.clone();
    web::block(move || {
        let topics = gateway.topics()?;
        let mut batch = IngestBatch::new(&gateway, topics, route);
        fill(&mut batch)?;
        let (records, receipt) = batch.finish();
        let delivered = deliver(&*topics.log, records.iter().map(Record::outgoing), deadline);

        if content == Content::Fixes {
            if delivered.is_ok() {
                gateway.metrics.fixes_taken.inc_by(receipt.accepted as u64);
                gateway.metrics.fixes_rejected.inc_by(receipt.rejected as u64);
                gateway.metrics.heartbeats.inc_by(receipt.heartbeats as u64);
            } else {
                gateway.metrics.fixes_not_stored.inc_by((receipt.accepted + receipt.rejected) as u64);
            }
        }
        delivered?;
        Ok(receipt)
    })
    .await?
}
