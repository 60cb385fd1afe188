//! Erasing a taxi. The gateway publishes the request, and then watches the processor and the sinks carry it out.

use std::time::{Duration, Instant};

use actix_web::{HttpResponse, http::StatusCode, rt, web};
use serde::Serialize;
use taxiflow_proto::{ErasureRequest, ErasureStep, Version, time::now_ms};
use taxiflow_stream::Outgoing;
use utoipa::ToSchema;

use crate::{
    auth::Admin,
    http::{Answer, PathId, Problem},
    state::Gateway,
    topics::deliver,
};

const POLL_INTERVAL: Duration = Duration::from_millis(20);
const REFUSAL: &str = "the taxi has left the live data, but history still has it: its store cannot or may not delete, \
    and the log of the InfluxDB sink says why";

/// An erasure that has been stored, and is not complete yet.
#[derive(Serialize, ToSchema)]
struct ErasureUnderWay {
    waiting_for: Part,
    detail: &'static str,
}

/// A part of the system that has to apply an erasure.
#[derive(Clone, Copy, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[schema(as = ErasurePart)]
enum Part {
    Processor,
    History,
    LiveStore,
}

enum Progress {
    WaitingFor(Part),
    Complete,
    RefusedByHistory,
}

/// Erase a taxi
///
/// Removes its state, row, track, alerts, stops and days for good. The fleet's totals keep their sums, and a later fix
/// starts the taxi anew. It needs the role `admin`.
#[utoipa::path(
    delete, path = "/api/v1/taxis/{id}", tag = "Taxis", operation_id = "eraseTaxi",
    params(("id" = String, Path, example = "8", description = "The taxi's id, percent-encoded.")),
    responses(
        (status = 204, description = "Nothing is left of the taxi. This is also the answer for an unknown id."),
        (status = 202, description = "The request is stored, and will be carried out.", body = ErasureUnderWay),
        (status = 501, description = "History still has the taxi, because its store cannot delete.", body = Problem, content_type = "application/problem+json"),
    ),
)]
pub async fn erase(gateway: Admin, PathId(id): PathId) -> Answer {
    let requested_at_ms = publish(&gateway, &id).await?;
    let deadline = Instant::now() + gateway.settings().ingest_timeout.get();
    loop {
        match progress(&gateway, &id, requested_at_ms, deadline).await? {
            Progress::Complete => {
                gateway.metrics.erasures_complete.inc();
                return Ok(HttpResponse::NoContent().finish());
            }
            Progress::RefusedByHistory => {
                gateway.metrics.erasures_refused.inc();
                return Err(Problem::new(StatusCode::NOT_IMPLEMENTED, REFUSAL));
            }
            Progress::WaitingFor(waiting_for) if Instant::now() >= deadline => {
                gateway.metrics.erasures_under_way.inc();
                let detail = "the request is stored and will be carried out, but the API may still show the taxi";
                return Ok(HttpResponse::Accepted().json(ErasureUnderWay { waiting_for, detail }));
            }
            Progress::WaitingFor(_) => rt::time::sleep(POLL_INTERVAL).await,
        }
    }
}

/// Sends the request to every shard. Returns the time that identifies it, once the log has it.
async fn publish(gateway: &Gateway, id: &str) -> Result<i64, Problem> {
    let timeout = gateway.settings().ingest_timeout.get();
    let deadline = Instant::now() + timeout;
    let _permit = gateway.limits.write_permit(timeout, &gateway.metrics).await?;
    // An earlier erasure must not be taken for this one, even if it came through a gateway whose clock is ahead.
    let earlier_ms = gateway.loaded_feed()?.erasures.read().of(id).iter().map(|known| known.requested_at_ms).max();
    let requested_at_ms = now_ms().max(earlier_ms.map_or(0, |earlier_ms| earlier_ms.saturating_add(1)));

    let request = ErasureRequest { taxi_id: id.to_owned(), requested_at_ms, forwarded_by: None };
    let value = gateway.ctx.settings.wire().encode_erasure_request(&request);
    let topics = gateway.topics()?;
    let log = topics.log.clone();
    let raw = topics.raw.clone();
    web::block(move || {
        let key = Some(request.taxi_id.as_bytes());
        let records =
            (0..raw.partitions()).map(|partition| Outgoing { topic: &raw, partition, key, value: Some(&value) });
        deliver(&*log, records, deadline)
    })
    .await??;
    Ok(requested_at_ms)
}

async fn progress(gateway: &Gateway, id: &str, requested_at_ms: i64, deadline: Instant) -> Result<Progress, Problem> {
    let home = gateway.topics()?.raw.partition_for(id.as_bytes());
    let erasures = gateway.feed.erasures.read().of(id).to_vec();
    if !erasures.iter().any(|erasure| erasure.shard == home && erasure.requested_at_ms >= requested_at_ms) {
        return Ok(Progress::WaitingFor(Part::Processor));
    }
    if !erasures.iter().all(|erasure| erasure.is_finished()) {
        return Ok(Progress::WaitingFor(Part::History));
    }
    let before = erasures.iter().filter_map(|erasure| erasure.version).max().unwrap_or_default();
    let time_left = deadline.saturating_duration_since(Instant::now()).max(POLL_INTERVAL);
    // The request is stored, so a store that does not answer is no reason for a 503.
    if !matches!(rt::time::timeout(time_left, is_in_live_store(gateway, id, before)).await, Ok(Ok(false))) {
        return Ok(Progress::WaitingFor(Part::LiveStore));
    }
    let is_refused = erasures.iter().any(|erasure| erasure.shard == home && erasure.step() == ErasureStep::Refused);
    Ok(if is_refused { Progress::RefusedByHistory } else { Progress::Complete })
}

/// Returns whether the live store has a row or an alert of the taxi with a lower version than `before`.
async fn is_in_live_store(gateway: &Gateway, id: &str, before: Version) -> taxiflow_store::Result<bool> {
    if gateway.live.taxi(id).await?.is_some_and(|taxi| taxi.row().version < before) {
        return Ok(true);
    }
    let alerts = gateway.live.recent_alerts(usize::MAX).await?.alerts;
    Ok(alerts.iter().any(|alert| alert.taxi_id == id && alert.version < Some(before)))
}
