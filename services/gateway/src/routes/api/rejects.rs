//! Recent input that could not be used.

use std::borrow::Cow;

use serde::Serialize;
use taxiflow_proto::RejectReason;
use utoipa::ToSchema;

use crate::{
    auth::Reader,
    feed::{RejectKey, RejectList},
    http::{self, Answer, Params},
};

#[derive(Serialize, ToSchema)]
struct RejectPage<'a> {
    rejects: Vec<Reject<'a>>,
    #[schema(required)]
    next_cursor: Option<&'a str>,
}

#[derive(Serialize, ToSchema)]
struct Reject<'a> {
    /// `undecodable`, `out_of_range`, `null_island`, `future`, `late`, `poison` or `too_many_taxis`. For a fix that
    /// was set aside, `not_valid`, `inaccurate`, `stray`, `wrong_time` or `shared_id`.
    reason: &'a str,
    detail: &'a str,
    #[schema(required)]
    taxi_id: Option<&'a str>,
    /// The first kilobyte of the input, as text.
    original: Cow<'a, str>,
    /// The size of the whole input, in bytes.
    original_size: u64,
    /// A partition and offset of the raw topic, or a route of the gateway.
    origin: &'a str,
    rejected_at_ms: i64,
}

/// List recent rejects
///
/// Newest first, out of the last 1,000 of each reason.
#[utoipa::path(
    get, path = "/api/v1/rejects", tag = "Pipeline", operation_id = "listRejects",
    params(
        ("reason" = Option<String>, Query, example = "late,undecodable",
            description = "Only those with one of these reasons, with commas between."),
        ("taxi_id" = Option<String>, Query, min_length = 1, description = "Only those of this taxi."),
        ("limit" = Option<u32>, Query, minimum = 1, maximum = 1000, description = "100 by default."),
        ("cursor" = Option<String>, Query, description = "The `next_cursor` of the page before."),
    ),
    responses((status = 200, description = "A page of rejects.", body = RejectPage)),
)]
pub async fn list(gateway: Reader, params: Params) -> Answer {
    let reasons = params.choices("reason", &RejectReason::ALL.map(|reason| (reason.name(), reason)))?;
    let taxi_id = params.taxi_id()?;
    let limit = params.count("limit", 1..=RejectList::CAPACITY)?.unwrap_or(100);
    let before: Option<RejectKey> = params.cursor("cursor")?;

    let mut found: Vec<_> = (gateway.loaded_feed()?.rejects.lock().before(before))
        .filter(|(_, reject)| reasons.as_ref().is_none_or(|reasons| reasons.contains(&reject.reason())))
        .filter(|(_, reject)| taxi_id.is_none_or(|id| id == reject.taxi_id))
        .take(limit + 1)
        .map(|(&key, reject)| (key, reject.clone()))
        .collect();
    let next_cursor = (found.len() > limit).then(|| http::cursor(found[limit - 1].0));
    found.truncate(limit);

    let rejects = found.iter().map(|(_, reject)| Reject {
        reason: reject.reason().name(),
        detail: &reject.detail,
        taxi_id: Some(reject.taxi_id.as_str()).filter(|id| !id.is_empty()),
        original: String::from_utf8_lossy(&reject.original),
        original_size: reject.original_size,
        origin: &reject.origin,
        rejected_at_ms: reject.rejected_at_ms,
    });
    Ok(http::page_response(next_cursor.as_deref())
        .json(RejectPage { rejects: rejects.collect(), next_cursor: next_cursor.as_deref() }))
}
