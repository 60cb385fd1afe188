//! `/osmand`: the route for the tracking apps on drivers' phones, and for servers that forward their positions.
//!
//! These apps delete a fix after a 2xx. After any other status they send it again for ever, while newer fixes wait
//! behind it. So a fix that can never be valid also gets 200, once the rejected topic has it. Input that is not kept,
//! or that a changed setting would let in, never gets 200.

mod apps;
mod flat;
mod readings;
mod report;
mod request;

use actix_web::{HttpRequest, HttpResponse, ResponseError, http::StatusCode, web};
use serde::Serialize;
use serde_json::{Value, json};
use utoipa::ToSchema;

use self::request::{MAX_REPORTS, PhoneRequest, Sender, TooManyReports};
use super::{
    batch::{Admitted, IngestReceipt, TOO_MANY_TAXIS},
    publish::{Content, publish},
};
use crate::{
    auth::Ingester,
    http::{Answer, Params, Problem, read_body},
};

pub const ROUTE: &str = "/osmand";

/// The receipt, or the answer that OwnTracks or Overland needs.
#[derive(Serialize, ToSchema)]
#[serde(untagged)]
enum PhoneAnswer {
    Receipt(IngestReceipt),
    /// OwnTracks gets an empty list of commands.
    OwnTracks(Vec<String>),
    /// Overland gets the result `ok`.
    Overland {
        result: &'static str,
    },
}

/// Send a fix from a phone
///
/// For Traccar Client, OsmAnd, GPSLogger, OwnTracks, Overland and a Traccar server's position forwarding. The
/// parameters may also come as a form or as a flat JSON object, and each app's own JSON is recognised. Unreadable
/// readings are left out. A report with no position is a heartbeat, which ends the taxi's silence, unless it has
/// content that is not understood. The token may also follow the route, as in `/osmand/TOKEN`.
#[utoipa::path(
    post, path = "/osmand", tag = "Devices", operation_id = "osmandPost",
    params(
        ("id" = Option<String>, Query, example = "7", description = "The taxi's id, if the body has none. The name `deviceid` works too."),
        ("lat" = Option<f64>, Query, example = 39.92, description = "Latitude in degrees. The name `latitude` works too."),
        ("lon" = Option<f64>, Query, example = 116.41, description = "Longitude in degrees. The name `longitude` works too."),
        ("location" = Option<String>, Query, description = "`lat,lon`, instead of `lat` and `lon`."),
        ("timestamp" = Option<String>, Query,
            description = "Seconds or milliseconds since 1970, ISO 8601 or `YYYY-MM-DD HH:MM:SS`. Now by default. The name `time` works too."),
        ("alarm" = Option<String>, Query, description = "`sos` raises an `SOS` alert, with or without a position."),
        ("speed" = Option<f64>, Query, description = "In knots, unless `gateway.osmand_speed_unit` names another unit."),
        ("speed_kmh" = Option<f64>, Query, description = "The speed in km/h, instead of `speed`."),
        ("speed_ms" = Option<f64>, Query, description = "The speed in metres per second, instead of `speed`."),
        ("speed_knots" = Option<f64>, Query, description = "The speed in knots, instead of `speed`."),
        ("bearing" = Option<f64>, Query, description = "Degrees clockwise from north. The name `heading` works too."),
        ("accuracy" = Option<f64>, Query, description = "The device's estimate of the position's error, in metres."),
        ("valid" = Option<bool>, Query, description = "Whether the receiver had a GPS fix."),
        ("ignition" = Option<bool>, Query, description = "Whether the ignition is on."),
        ("hired" = Option<bool>, Query, description = "Whether the taxi has a passenger."),
        ("batt" = Option<f64>, Query, description = "The battery's charge in percent. The name `battery` works too."),
    ),
    responses(
        (status = 200, description = "Kafka has the fixes, the heartbeat or the reject.", body = PhoneAnswer),
        (status = 413, description = "Too many bytes or reports.", body = Problem, content_type = "application/problem+json"),
        (status = 422, description = "The body is not understood, and too large to be kept as a reject.", body = Problem,
            content_type = "application/problem+json"),
    ),
)]
pub async fn report(gateway: Ingester, query: Params, request: HttpRequest, body: web::Payload) -> Answer {
    let body = match read_body(body, gateway.settings().max_body_bytes).await {
        Err(problem) if problem.status_code() != StatusCode::PAYLOAD_TOO_LARGE => return Err(problem),
        body => body,
    };
    let mut request = PhoneRequest::new(query, owntracks_device(&request), gateway.settings().osmand_speed_unit);
    let body_bytes = body.as_ref().map_or(0, |body| body.len());
    let (receipt, sender) = publish(gateway, ROUTE, Content::Fixes, body_bytes, move |batch| {
        let read = body.and_then(|body| request.read(&body).map_err(too_many_reports));
        if let Err(too_large) = &read {
            // The reject tells the operator which phone is stuck.
            request.refuse(&too_large.detail);
        }
        let now_ms = batch.now_ms;
        batch.survey(&request.reports, |report, time_zone| report.candidate(time_zone, now_ms))?;
        let admitted = report::add_all(&request.reports, batch);
        Ok(read.and(match admitted {
            Admitted::Yes => Ok(request.sender),
            Admitted::No => Err(Problem::unavailable(TOO_MANY_TAXIS)),
        }))
    })
    .await?;

    let sender = sender?;
    if receipt.accepted == 0 && receipt.has_truncated_reject {
        let detail = "the body is not understood, and is too large to be kept as a reject";
        return Err(Problem::new(StatusCode::UNPROCESSABLE_ENTITY, detail));
    }
    Ok(HttpResponse::Ok().json(match sender {
        Sender::OwnTracks => PhoneAnswer::OwnTracks(Vec::new()),
        Sender::Overland => PhoneAnswer::Overland { result: "ok" },
        Sender::Other => PhoneAnswer::Receipt(receipt),
    }))
}

/// Copies the description of `POST` for `GET`, and gives the copy its own operation id, as OpenAPI requires.
pub fn document_get(path: &mut Value) {
    path["get"] = path["post"].clone();
    path["get"]["operationId"] = json!("osmandGet");
}

fn owntracks_device(request: &HttpRequest) -> Option<String> {
    let header = |name| str::from_utf8(request.headers().get(name)?.as_bytes()).ok();
    Some(format!("{}/{}", header("x-limit-u")?, header("x-limit-d")?))
}

fn too_many_reports(_: TooManyReports) -> Problem {
    Problem::new(StatusCode::PAYLOAD_TOO_LARGE, format!("a request may hold at most {MAX_REPORTS} reports"))
}
