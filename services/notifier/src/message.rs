//! Builds the body of a request, as JSON or as a sentence for a chat service.

use serde_json::{Value, json};
use taxiflow_proto::{
    Alert, AlertKind, Format, Wire,
    time::{LocalTime, Tz},
};
use taxiflow_service::settings::ChatService;

use crate::{chat, queue::PendingAlert};

pub(crate) fn body(pending: &PendingAlert, chat: Option<ChatService>, time_zone: Tz) -> String {
    let PendingAlert { alert, held_back, .. } = pending;
    if let Some(service) = chat {
        let more = if *held_back > 0 { format!(" ({held_back} more were held back)") } else { String::new() };
        return chat::body(service, &(sentence(alert, service, time_zone) + &more)).to_string();
    }
    let mut data: Value =
        serde_json::from_slice(&Wire { format: Format::Json, zone: time_zone }.encode_alert(alert)).unwrap_or_default();
    // The JSON of the topics writes a numeric id as a number. A webhook always gets a string.
    data["taxi_id"] = json!(alert.taxi_id);
    let time = chrono::DateTime::from_timestamp_millis(alert.time_ms).unwrap_or_default();
    let kind = format!("alert.{}", alert.kind().name().to_lowercase());
    json!({"type": kind, "timestamp": time, "data": data, "held_back": held_back}).to_string()
}

fn sentence(alert: &Alert, service: ChatService, time_zone: Tz) -> String {
    let Alert { value, limit_kmh, latitude, longitude, .. } = alert;
    let taxi_id = chat::quote(service, &alert.taxi_id);
    let zone_name = chat::quote(service, &alert.zone_name);
    let duration = if *value < 120.0 { format!("{value:.0} s") } else { format!("{:.0} min", value / 60.0) };
    let what = match alert.kind() {
        AlertKind::Speed => format!("is speeding at {value:.0} km/h"),
        AlertKind::Geofence => format!("is outside the geofence, {value:.1} km from the centre"),
        AlertKind::ZoneEnter => format!("entered {zone_name}"),
        AlertKind::ZoneLeave => format!("left {zone_name} after {duration}"),
        AlertKind::ZoneDwell => format!("has been in {zone_name} for {duration}"),
        AlertKind::ZoneSpeed => format!("is speeding in {zone_name}, at {value:.0} km/h where {limit_kmh} is allowed"),
        AlertKind::Silent => format!("has been silent for {duration}"),
        AlertKind::SharedId => format!("reports from two devices, {value:.1} km apart"),
        AlertKind::Sos if alert.has_position() && *value > 0.0 => {
            format!("calls for help (SOS). Its position is {duration} old")
        }
        AlertKind::Sos => "calls for help (SOS)".to_owned(),
        AlertKind::Unspecified => "raised an alert".to_owned(),
    };
    let position =
        if alert.has_position() { format!("at {latitude:.5}, {longitude:.5}") } else { "position unknown".to_owned() };
    format!("Taxi {taxi_id} {what}. {}, {position}", LocalTime::new(alert.time_ms, time_zone))
}
