//! `POST /api/v1/positions`: fixes as JSON, from other people's programs.

use actix_web::web;
use serde::Deserialize;
use taxiflow_proto::{Fix, JsonFix, time::Tz};
use utoipa::ToSchema;

use super::{
    batch::{Candidate, IngestReceipt},
    json::{NothingTaken, respond, split_items},
    publish::{Content, publish},
};
use crate::{
    auth::Ingester,
    http::{Answer, Problem, read_body},
};

pub const ROUTE: &str = "/api/v1/positions";

/// A fix, with the raw topic's field names. An id or a coordinate may be a string or a number.
///
/// The fields from `speed` to `battery` are the device's readings. A negative number means that the device does not
/// know the value. A reading that cannot be read is left out, and the fix is still taken.
#[derive(Deserialize, ToSchema)]
#[expect(dead_code, reason = "it only describes what `JsonFix` reads")]
struct Position {
    #[schema(min_length = 1, example = "7")]
    taxi_id: String,
    /// ISO 8601, `YYYY-MM-DD HH:MM:SS` in the configured time zone, or seconds or milliseconds since 1970.
    #[schema(example = "2008-02-02 15:36:08")]
    timestamp: String,
    /// This field may be given instead of `timestamp`. If both are given, this field is used.
    timestamp_ms: Option<i64>,
    #[schema(minimum = -90, maximum = 90, example = 39.92)]
    latitude: f64,
    #[schema(minimum = -180, maximum = 180, example = 116.41)]
    longitude: f64,
    /// `active` (the default) or `end`.
    #[schema(pattern = "^(active|end)$")]
    trip_status: Option<String>,
    /// The speed that the device measured, in km/h.
    speed: Option<f32>,
    /// Degrees clockwise from north.
    heading: Option<f32>,
    /// The device's estimate of the position's error, in metres.
    accuracy: Option<f32>,
    /// Whether the receiver had a GPS fix.
    valid: Option<bool>,
    ignition: Option<bool>,
    /// Whether the taxi has a passenger.
    hired: Option<bool>,
    /// The charge of the device's battery, in percent.
    battery: Option<f32>,
}

#[derive(Deserialize, ToSchema)]
#[serde(untagged)]
#[expect(dead_code, reason = "it only describes the body")]
enum Positions {
    One(Position),
    Many(Vec<Position>),
}

/// Send fixes
///
/// One fix, an array or JSON Lines, whatever the `Content-Type`. A bad fix is rejected alone. The answer comes once
/// Kafka has all the fixes.
#[utoipa::path(
    post, path = "/api/v1/positions", tag = "Devices", operation_id = "sendPositions",
    request_body(content((Positions = "application/json"), (String = "application/x-ndjson"))),
    responses(
        (status = 200, description = "What was taken, and why the rest was not.", body = IngestReceipt),
        (status = 413, description = "Too many bytes or fixes.", body = Problem, content_type = "application/problem+json"),
        (status = 422, description = "Every fix was rejected.", body = NothingTaken, content_type = "application/problem+json"),
    ),
)]
pub async fn post(gateway: Ingester, body: web::Payload) -> Answer {
    let body = read_body(body, gateway.settings().max_body_bytes).await?;
    let (receipt, ()) = publish(gateway, ROUTE, Content::Fixes, body.len(), move |batch| {
        let originals = split_items(&body)?;
        batch.survey(&originals, |original, time_zone| candidate(original, time_zone))?;
        for original in originals {
            match JsonFix::read(original, batch.time_zone()) {
                Ok(read) => {
                    batch.count_unreadable(read.unreadable_readings());
                    batch.add_fix(read.fix(), &read.readings, read.repeated_time(), original);
                }
                Err(error) => batch.reject(error, original),
            }
        }
        Ok(())
    })
    .await?;
    respond(receipt, "fix")
}

fn candidate(original: &[u8], time_zone: Tz) -> Option<Candidate> {
    let read = JsonFix::read(original, time_zone).ok()?;
    let Fix { time_ms, latitude, longitude, .. } = read.fix();
    Some(Candidate { time_ms, latitude, longitude, readings: read.readings })
}
