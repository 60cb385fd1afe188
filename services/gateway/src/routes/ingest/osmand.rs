//! `/osmand`: the protocol of Traccar Client and OsmAnd on a driver's phone.
//!
//! These apps delete a fix after a 2xx. After any other status they send it again for ever, while newer fixes wait
//! behind it. So a fix that can never be valid also gets 200, and goes to the rejected topic.

use actix_web::{HttpResponse, ResponseError, http::StatusCode, web};
use serde_json::Value;
use taxiflow_proto::{DecodeError, Fix, MAX_ID_BYTES};

use super::{
    batch::{IngestBatch, IngestReceipt, MAX_FIXES},
    publish::{Content, publish},
};
use crate::{
    auth::Ingester,
    http::{Answer, Params, read_body},
};

pub const ROUTE: &str = "/osmand";

/// Send a fix from a phone
///
/// For Traccar Client and OsmAnd. The parameters may also come as a form, or as JSON:
/// `{device_id, location: {timestamp, coords: {latitude, longitude}}}`. Unknown keys are ignored, and a report with no
/// position is a heartbeat.
#[utoipa::path(
    post, path = "/osmand", tag = "Devices", operation_id = "osmandPost",
    params(
        ("id" = Option<String>, Query, example = "7", description = "The taxi's id. The name `deviceid` works too."),
        ("lat" = Option<f64>, Query, example = 39.92, description = "Latitude in degrees."),
        ("lon" = Option<f64>, Query, example = 116.41, description = "Longitude in degrees."),
        ("location" = Option<String>, Query, description = "`lat,lon`, instead of `lat` and `lon`."),
        ("timestamp" = Option<String>, Query,
            description = "Seconds or milliseconds since 1970, ISO 8601 or `YYYY-MM-DD HH:MM:SS`. Now by default."),
    ),
    responses((status = 200, description = "Kafka has the fix, or its reject.", body = IngestReceipt)),
)]
pub async fn report(gateway: Ingester, query: Params, body: web::Payload) -> Answer {
    let body = match read_body(body, gateway.settings().max_body_bytes).await {
        Err(problem) if problem.status_code() != StatusCode::PAYLOAD_TOO_LARGE => return Err(problem),
        body => body,
    };
    let receipt = publish(gateway, ROUTE, Content::Fixes, move |batch| {
        match body {
            Ok(body) if body.trim_ascii_start().starts_with(b"{") => add_json(batch, &query, &body),
            Ok(body) => add_form(batch, query, &body),
            Err(too_large) => batch.reject(unreadable(too_large.detail, Report::of_form(&query).id), b""),
        }
        Ok(())
    });
    Ok(HttpResponse::Ok().json(receipt.await?))
}

/// Copies the description of `POST` for `GET`, and gives the copy its own operation id, as OpenAPI requires.
pub fn document_get(path: &mut Value) {
    path["get"] = path["post"].clone();
    path["get"]["operationId"] = "osmandGet".into();
}

fn add_form(batch: &mut IngestBatch<'_>, mut params: Params, body: &[u8]) {
    params.0.extend(Params::parse(body.trim_ascii()).0);
    // The token is removed, because anyone who may read can see the original of a reject.
    params.0.retain(|(key, _)| key != "token");
    let original = serde_urlencoded::to_string(&params.0).unwrap_or_default();
    Report::of_form(&params).add_to(batch, original.as_bytes());
}

fn add_json(batch: &mut IngestBatch<'_>, query: &Params, body: &[u8]) {
    let id_in_url = Report::of_form(query).id;
    let mut json: Value = match serde_json::from_slice(body) {
        Ok(json) => json,
        Err(error) => return batch.reject(unreadable(format!("bad JSON: {error}"), id_in_url), body),
    };
    let id = text(&json["device_id"]).or(id_in_url);
    if id.as_ref().is_some_and(|id| id.len() > MAX_ID_BYTES) {
        return batch.reject(unreadable(format!("the device's id is longer than {MAX_ID_BYTES} bytes"), None), body);
    }
    // An app that has been offline may send its buffer as an array.
    let locations = match json["location"].take() {
        Value::Array(locations) => locations,
        location => vec![location],
    };
    if locations.len() > MAX_FIXES {
        return batch.reject(unreadable(format!("more than {MAX_FIXES} locations"), id), body);
    }
    for location in locations {
        let report = Report {
            id: id.clone(),
            timestamp: text(&location["timestamp"]),
            latitude: text(&location["coords"]["latitude"]),
            longitude: text(&location["coords"]["longitude"]),
        };
        let original = serde_json::json!({"device_id": id, "location": location});
        report.add_to(batch, original.to_string().as_bytes());
    }
}

fn text(value: &Value) -> Option<String> {
    match value {
        Value::Null => None,
        Value::String(text) => Some(text.clone()),
        other => Some(other.to_string()),
    }
}

/// The values that a phone sent, as a form or as JSON.
struct Report {
    id: Option<String>,
    timestamp: Option<String>,
    latitude: Option<String>,
    longitude: Option<String>,
}

impl Report {
    fn of_form(params: &Params) -> Self {
        let value = |name| params.all(name).find(|value| !value.is_empty());
        let location = value("location").map(|location| location.split_once(',').unwrap_or((location, "")));
        Self {
            id: value("id").or(value("deviceid")).map(str::to_owned),
            timestamp: value("timestamp").map(str::to_owned),
            latitude: value("lat").or(location.map(|(latitude, _)| latitude)).map(str::to_owned),
            longitude: value("lon").or(location.map(|(_, longitude)| longitude)).map(str::to_owned),
        }
    }

    fn add_to(&self, batch: &mut IngestBatch<'_>, original: &[u8]) {
        match self.fix(batch) {
            Ok(Some(fix)) => batch.add_fix(fix, original),
            Ok(None) => {}
            Err(detail) => batch.reject(unreadable(detail, self.id.clone()), original),
        }
    }

    /// Returns `None` for a heartbeat.
    ///
    /// This is the only place where the gateway builds a fix. A fix of `/api/v1/positions` comes from `JsonFix`.
    fn fix(&self, batch: &IngestBatch<'_>) -> Result<Option<Fix<'_>>, String> {
        let taxi_id = self.id.as_deref().ok_or("the device's id is missing")?;
        if self.latitude.is_none() && self.longitude.is_none() {
            return Ok(None);
        }
        let time_ms = match &self.timestamp {
            Some(text) => Params::parse_time(text, batch.time_zone())
                .ok_or_else(|| format!("timestamp is not a time: {text:?}"))?,
            None => batch.now_ms,
        };
        let latitude = degrees("latitude", &self.latitude)?;
        let longitude = degrees("longitude", &self.longitude)?;
        Ok(Some(Fix { taxi_id, time_ms, latitude, longitude, end: false }))
    }
}

fn degrees(name: &str, text: &Option<String>) -> Result<f64, String> {
    let text = text.as_deref().ok_or_else(|| format!("{name} is missing"))?;
    text.trim()
        .parse()
        .ok()
        .filter(|degrees: &f64| degrees.is_finite())
        .ok_or_else(|| format!("{name} is not a number: {text:?}"))
}

fn unreadable(detail: String, taxi_id: Option<String>) -> DecodeError {
    DecodeError { detail, taxi_id: taxi_id.filter(|id| id.len() <= MAX_ID_BYTES), end: false }
}
