//! `/osmand`: the protocol of Traccar Client and OsmAnd on a driver's phone.
//!
//! These apps delete a fix after a 2xx. After any other status they send it again for ever, while newer fixes wait
//! behind it. So a fix that can never be valid also gets 200, and goes to the rejected topic.

mod readings;

use actix_web::{HttpResponse, ResponseError, http::StatusCode, web};
use serde_json::Value;
use taxiflow_proto::{DecodeError, Fix, MAX_ID_BYTES};
use taxiflow_service::settings::SpeedUnit;

use self::readings::PhoneReadings;
use super::{
    batch::{IngestBatch, IngestReceipt, MAX_FIXES},
    publish::{Content, publish},
};
use crate::{
    auth::Ingester,
    http::{Answer, Params, read_body},
};

pub const ROUTE: &str = "/osmand";

const MISSING_ID: &str = "the device's id is missing";

/// Send a fix from a phone
///
/// For Traccar Client, OsmAnd and GPSLogger. The parameters may also come as a form. A report may instead be JSON:
/// `{device_id, location: {timestamp, coords: {latitude, longitude, speed, heading, accuracy}, battery: {level}}}`, with
/// the speed in m/s and the level from 0 to 1. Unknown keys and unreadable readings are left out. A report with no
/// position is a heartbeat, which ends the taxi's silence.
#[utoipa::path(
    post, path = "/osmand", tag = "Devices", operation_id = "osmandPost",
    params(
        ("id" = Option<String>, Query, example = "7", description = "The taxi's id. The name `deviceid` works too."),
        ("lat" = Option<f64>, Query, example = 39.92, description = "Latitude in degrees."),
        ("lon" = Option<f64>, Query, example = 116.41, description = "Longitude in degrees."),
        ("location" = Option<String>, Query, description = "`lat,lon`, instead of `lat` and `lon`."),
        ("timestamp" = Option<String>, Query,
            description = "Seconds or milliseconds since 1970, ISO 8601 or `YYYY-MM-DD HH:MM:SS`. Now by default."),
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
    responses((status = 200, description = "Kafka has the fix, the heartbeat or the reject.", body = IngestReceipt)),
)]
pub async fn report(gateway: Ingester, query: Params, body: web::Payload) -> Answer {
    let body = match read_body(body, gateway.settings().max_body_bytes).await {
        Err(problem) if problem.status_code() != StatusCode::PAYLOAD_TOO_LARGE => return Err(problem),
        body => body,
    };
    let speed_unit = gateway.settings().osmand_speed_unit;
    let receipt = publish(gateway, ROUTE, Content::Fixes, move |batch| {
        match body {
            Ok(body) if body.trim_ascii_start().starts_with(b"{") => add_json(batch, &query, &body),
            Ok(body) => add_form(batch, query, &body, speed_unit),
            Err(too_large) => batch.reject(unreadable(too_large.detail, id_of(&query)), b""),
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

fn add_form(batch: &mut IngestBatch<'_>, mut params: Params, body: &[u8], speed_unit: SpeedUnit) {
    params.0.extend(Params::parse(body.trim_ascii()).0);
    // The token is removed, because anyone who may read can see the original of a reject.
    params.0.retain(|(key, _)| key != "token");
    let original = serde_urlencoded::to_string(&params.0).unwrap_or_default();
    let report = Report::of_form(&params, speed_unit);
    if report.is_heartbeat() {
        add_heartbeat(batch, report.id.as_deref(), original.as_bytes());
    } else {
        report.add_to(batch, original.as_bytes());
    }
}

fn add_json(batch: &mut IngestBatch<'_>, query: &Params, body: &[u8]) {
    let id_in_url = id_of(query);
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
    let mut has_position = false;
    for location in locations {
        let report = Report {
            id: id.clone(),
            timestamp: text(&location["timestamp"]),
            latitude: text(&location["coords"]["latitude"]),
            longitude: text(&location["coords"]["longitude"]),
            readings: PhoneReadings::of_json(&location),
        };
        if report.is_heartbeat() {
            continue;
        }
        has_position = true;
        let original = serde_json::json!({"device_id": id, "location": location});
        report.add_to(batch, original.to_string().as_bytes());
    }
    // A fix is a sign of life too, so a request needs at most one heartbeat.
    if !has_position {
        add_heartbeat(batch, id.as_deref(), body);
    }
}

fn add_heartbeat(batch: &mut IngestBatch<'_>, id: Option<&str>, original: &[u8]) {
    match id {
        Some(id) => batch.add_heartbeat(id, original),
        None => batch.reject(unreadable(MISSING_ID.to_owned(), None), original),
    }
}

fn id_of(params: &Params) -> Option<String> {
    params.first_value("id").or(params.first_value("deviceid")).map(str::to_owned)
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
    readings: PhoneReadings,
}

impl Report {
    fn of_form(params: &Params, speed_unit: SpeedUnit) -> Self {
        let value = |name| params.first_value(name);
        let location = value("location").map(|location| location.split_once(',').unwrap_or((location, "")));
        Self {
            id: id_of(params),
            timestamp: value("timestamp").map(str::to_owned),
            latitude: value("lat").or(location.map(|(latitude, _)| latitude)).map(str::to_owned),
            longitude: value("lon").or(location.map(|(_, longitude)| longitude)).map(str::to_owned),
            readings: PhoneReadings::of_form(params, speed_unit),
        }
    }

    fn is_heartbeat(&self) -> bool {
        self.latitude.is_none() && self.longitude.is_none()
    }

    fn add_to(&self, batch: &mut IngestBatch<'_>, original: &[u8]) {
        match self.fix(batch) {
            Ok(fix) => {
                batch.count_unreadable(self.readings.unreadable.iter().copied());
                batch.add_fix(fix, &self.readings.values, original);
            }
            Err(detail) => batch.reject(unreadable(detail, self.id.clone()), original),
        }
    }

    /// This is the only place where the gateway builds a fix. A fix of `/api/v1/positions` comes from `JsonFix`.
    fn fix(&self, batch: &IngestBatch<'_>) -> Result<Fix<'_>, String> {
        let taxi_id = self.id.as_deref().ok_or(MISSING_ID)?;
        let time_ms = match &self.timestamp {
            Some(text) => Params::parse_time(text, batch.time_zone())
                .ok_or_else(|| format!("timestamp is not a time: {text:?}"))?,
            None => batch.now_ms,
        };
        let latitude = degrees("latitude", &self.latitude)?;
        let longitude = degrees("longitude", &self.longitude)?;
        Ok(Fix { taxi_id, time_ms, latitude, longitude, end: false })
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
