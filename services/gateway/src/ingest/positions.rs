//! `POST /api/v1/positions`: fixes as JSON, from other people's programs.

use actix_web::{HttpResponse, http::StatusCode, web};
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use taxiflow_proto::JsonFix;
use utoipa::ToSchema;

use super::{MAX_FIXES, parcel::Tally, publish};
use crate::http::{Answer, Ingester, Problem, read_body};

/// A fix, with the raw topic's field names. An id or a coordinate may be a string or a number.
#[derive(Deserialize, ToSchema)]
#[expect(dead_code, reason = "it only describes what `JsonFix` reads")]
struct Position {
    #[schema(min_length = 1, example = "7")]
    taxi_id: String,
    /// ISO 8601, `YYYY-MM-DD HH:MM:SS` in the configured zone, or seconds or milliseconds since 1970.
    #[schema(example = "2008-02-02 15:36:08")]
    timestamp: String,
    /// It wins over `timestamp`, and may stand in its place.
    timestamp_ms: Option<i64>,
    #[schema(minimum = -90, maximum = 90, example = 39.92)]
    latitude: f64,
    #[schema(minimum = -180, maximum = 180, example = 116.41)]
    longitude: f64,
    /// `active` (the default) or `end`.
    #[schema(pattern = "^(active|end)$")]
    trip_status: Option<String>,
}

#[derive(Deserialize, ToSchema)]
#[serde(untagged)]
#[expect(dead_code, reason = "it only describes the body")]
enum Positions {
    One(Position),
    Many(Vec<Position>),
}

#[derive(Serialize, ToSchema)]
pub(super) struct NothingTaken {
    #[serde(flatten)]
    problem: Problem,
    #[serde(flatten)]
    tally: Tally,
}

/// Send fixes
///
/// One fix, an array or JSON Lines, whatever the `Content-Type`. A bad fix is rejected alone. The answer comes once
/// Kafka has them all.
#[utoipa::path(
    post, path = "/api/v1/positions", tag = "Devices", operation_id = "sendPositions",
    request_body(content((Positions = "application/json"), (String = "application/x-ndjson"))),
    responses(
        (status = 200, description = "What was taken, and why the rest was not.", body = Tally),
        (status = 413, description = "Too many bytes or fixes.", body = Problem, content_type = "application/problem+json"),
        (status = 422, description = "Every fix was rejected.", body = NothingTaken, content_type = "application/problem+json"),
    ),
)]
pub async fn post(gateway: Ingester, body: web::Payload) -> Answer {
    let body = read_body(body, gateway.settings().max_body_bytes).await?;
    let tally = publish(gateway, "/api/v1/positions", move |parcel| {
        for original in split(&body)? {
            match JsonFix::read(original, parcel.zone()) {
                Ok(read) => parcel.add(read.fix(), original),
                Err(error) => parcel.reject(error, original),
            }
        }
        Ok(())
    })
    .await?;
    answer(tally, "fix")
}

pub(super) fn answer(tally: Tally, item: &str) -> Answer {
    if let (0, Some(first)) = (tally.accepted, tally.rejects.first()) {
        let problem = Problem::new(StatusCode::UNPROCESSABLE_ENTITY, format!("no {item} was taken: {}", first.detail));
        return Ok(HttpResponse::UnprocessableEntity()
            .content_type(Problem::MEDIA_TYPE)
            .json(NothingTaken { problem, tally }));
    }
    Ok(HttpResponse::Ok().json(tally))
}

/// The text of each fix.
pub(super) fn split(body: &[u8]) -> Result<Vec<&[u8]>, Problem> {
    let body = body.strip_prefix("\u{feff}".as_bytes()).unwrap_or(body).trim_ascii();
    let fixes: Vec<&[u8]> = match body.first() {
        None => return Err(Problem::bad_request("the body is empty; send a fix, an array of fixes or JSON Lines")),
        Some(b'[') => {
            let items: Vec<&RawValue> = serde_json::from_slice(body)
                .map_err(|error| Problem::bad_request(format!("the body is not a whole JSON array: {error}")))?;
            items.into_iter().map(|item| item.get().as_bytes()).collect()
        }
        // One object, which may be spread over several lines.
        Some(_) if serde_json::from_slice::<&RawValue>(body).is_ok() => vec![body],
        Some(_) => {
            body.split(|byte| b"\r\n".contains(byte)).map(<[u8]>::trim_ascii).filter(|line| !line.is_empty()).collect()
        }
    };
    if fixes.len() > MAX_FIXES {
        return Err(Problem::new(
            StatusCode::PAYLOAD_TOO_LARGE,
            format!("a request may hold at most {MAX_FIXES} fixes"),
        ));
    }
    Ok(fixes)
}
