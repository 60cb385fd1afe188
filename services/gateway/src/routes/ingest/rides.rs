//! `POST /api/v1/ride-requests`: riders who ask for a taxi, which is the demand of city analytics.

use actix_web::web;
use serde::Deserialize;
use utoipa::ToSchema;

use super::{
    batch::IngestReceipt,
    json::{NothingTaken, respond, split_items},
    publish::{Content, publish},
};
use crate::{
    auth::Ingester,
    http::{Answer, Problem, read_body},
};

pub const ROUTE: &str = "/api/v1/ride-requests";

/// A rider who asks for a taxi. An id or a coordinate may be a string or a number.
#[derive(Deserialize, ToSchema)]
#[expect(dead_code, reason = "it only describes what `Wire::decode_events` reads")]
struct RideRequest {
    #[schema(min_length = 1, example = "r-17")]
    rider_id: String,
    /// ISO 8601, `YYYY-MM-DD HH:MM:SS` in the configured time zone, or seconds or milliseconds since 1970.
    #[schema(example = "2008-02-02 15:36:08")]
    timestamp: String,
    /// This field may be given instead of `timestamp`. If both are given, this field is used.
    timestamp_ms: Option<i64>,
    #[schema(minimum = -90, maximum = 90, example = 39.92)]
    latitude: f64,
    #[schema(minimum = -180, maximum = 180, example = 116.41)]
    longitude: f64,
    /// Up to 64 bytes.
    #[schema(example = "premium")]
    product: Option<String>,
}

#[derive(Deserialize, ToSchema)]
#[serde(untagged)]
#[expect(dead_code, reason = "it only describes the body")]
enum RideRequests {
    One(RideRequest),
    Many(Vec<RideRequest>),
}

/// Send ride requests
///
/// One request, an array or JSON Lines, whatever the `Content-Type`. A bad request is rejected alone. The answer comes
/// once Kafka has all the requests.
#[utoipa::path(
    post, path = "/api/v1/ride-requests", tag = "Devices", operation_id = "sendRideRequests",
    request_body(content((RideRequests = "application/json"), (String = "application/x-ndjson"))),
    responses(
        (status = 200, description = "What was taken, and why the rest was not.", body = IngestReceipt),
        (status = 404, description = "City analytics is turned off.", body = Problem, content_type = "application/problem+json"),
        (status = 413, description = "Too many bytes or requests.", body = Problem, content_type = "application/problem+json"),
        (status = 422, description = "Every request was rejected.", body = NothingTaken, content_type = "application/problem+json"),
    ),
)]
pub async fn post(gateway: Ingester, body: web::Payload) -> Answer {
    if !gateway.ctx.settings.geo.enabled {
        return Err(Problem::not_found("nothing takes ride requests, because geo.enabled is false"));
    }
    let body = read_body(body, gateway.settings().max_body_bytes).await?;
    let (receipt, ()) = publish(gateway, ROUTE, Content::RideRequests, body.len(), move |batch| {
        batch.add_ride_requests(&split_items(&body)?)
    })
    .await?;
    respond(receipt, "ride request")
}
