//! Reads one report in the JSON of a particular app. Each app has its own unit of speed.

use serde_json::Value;
use taxiflow_proto::Reading;
use taxiflow_service::settings::SpeedUnit;

use super::{
    readings::{PERCENT_PER_WHOLE, PhoneReadings, UNCHANGED, text},
    report::{Report, is_sos},
};

/// The members that a location of Traccar Client may have, and still be a heartbeat.
const TRACCAR_CLIENT_MEMBERS: [&str; 9] =
    ["timestamp", "coords", "battery", "extras", "event", "activity", "is_moving", "odometer", "uuid"];
const TRACCAR_CLIENT_COORDS: [&str; 6] = ["latitude", "longitude", "accuracy", "speed", "heading", "altitude"];

/// These messages of OwnTracks do not tell where the phone is. A waypoint's coordinates are those of a region.
const OWNTRACKS_OTHER_TYPES: [&str; 10] =
    ["beacon", "card", "cmd", "configuration", "lwt", "request", "status", "steps", "waypoint", "waypoints"];

/// Reads a `location` of Traccar Client 9. That format has `extras` for values of the sender's own.
pub fn traccar_client(location: &Value) -> Report {
    let coords = &location["coords"];
    let extras = &location["extras"];
    let is_known = has_only(location, &TRACCAR_CLIENT_MEMBERS) && has_only(coords, &TRACCAR_CLIENT_COORDS);
    Report {
        timestamp: text(&location["timestamp"]),
        latitude: text(&coords["latitude"]),
        longitude: text(&coords["longitude"]),
        readings: PhoneReadings::of_json(&[
            (Reading::Speed, &coords["speed"], SpeedUnit::MetresPerSecond.in_kmh()),
            (Reading::Heading, &coords["heading"], UNCHANGED),
            (Reading::Accuracy, &coords["accuracy"], UNCHANGED),
            (Reading::Valid, &extras["valid"], UNCHANGED),
            (Reading::Ignition, &extras["ignition"], UNCHANGED),
            (Reading::Hired, &extras["hired"], UNCHANGED),
            (Reading::Battery, &location["battery"]["level"], PERCENT_PER_WHOLE),
        ]),
        is_sos: has_sos(extras) || has_sos(location),
        unknown: (!is_known).then(|| "the location has no coords.latitude and coords.longitude".to_owned()),
        ..Report::default()
    }
}

/// Reads a Traccar server's position forwarding.
pub fn traccar_server(message: &Value) -> Report {
    let position = &message["position"];
    let attributes = &position["attributes"];
    let report = Report {
        id: text(&message["device"]["uniqueId"]),
        is_sos: has_sos(attributes),
        reported_at: text(&position["deviceTime"]),
        ..Report::default()
    };
    // The device sent no position, and the server has filled in its last one.
    if position["outdated"] == true {
        return report;
    }
    // The server writes an accuracy of 0 if the device sent none.
    let accuracy = Some(&position["accuracy"]).filter(|accuracy| accuracy.as_f64() != Some(0.0));
    Report {
        timestamp: text(&position["fixTime"]).or(text(&position["deviceTime"])),
        latitude: text(&position["latitude"]),
        longitude: text(&position["longitude"]),
        readings: PhoneReadings::of_json(&[
            (Reading::Speed, &position["speed"], SpeedUnit::Knots.in_kmh()),
            (Reading::Heading, &position["course"], UNCHANGED),
            (Reading::Accuracy, accuracy.unwrap_or(&Value::Null), UNCHANGED),
            (Reading::Valid, &position["valid"], UNCHANGED),
            (Reading::Ignition, &attributes["ignition"], UNCHANGED),
            (Reading::Hired, &attributes["hired"], UNCHANGED),
            (Reading::Battery, &attributes["batteryLevel"], UNCHANGED),
        ]),
        unknown: Some("the position has no latitude and longitude".to_owned()),
        ..report
    }
}

/// Reads a message of OwnTracks, except for its id.
pub fn owntracks(message: &Value) -> Report {
    let message_type = message["_type"].as_str().unwrap_or_default();
    match message_type {
        "location" | "transition" => Report {
            timestamp: text(&message["tst"]),
            latitude: text(&message["lat"]),
            longitude: text(&message["lon"]),
            readings: PhoneReadings::of_json(&[
                (Reading::Speed, &message["vel"], SpeedUnit::KilometresPerHour.in_kmh()),
                (Reading::Heading, &message["cog"], UNCHANGED),
                (Reading::Accuracy, &message["acc"], UNCHANGED),
                (Reading::Battery, &message["batt"], UNCHANGED),
            ]),
            is_sos: has_sos(message),
            // The transition of a beacon has no position.
            unknown: (message_type == "location").then(|| "the location has no lat and lon".to_owned()),
            ..Report::default()
        },
        "encrypted" => Report::not_understood("the message is encrypted; remove the app's encryption key", b""),
        // A configuration has the app's password, so only the type may be kept.
        _ if OWNTRACKS_OTHER_TYPES.contains(&message_type) => {
            Report { original: message_type.into(), ..Report::default() }
        }
        _ => Report::not_understood(format!("the _type {} is not known", message["_type"]), b""),
    }
}

/// Returns `user/device` from the topic of an OwnTracks message, which begins with `owntracks/user/device`.
pub fn owntracks_device(message: &Value) -> Option<String> {
    let mut names = message["topic"].as_str()?.split('/').skip(1);
    Some(format!("{}/{}", names.next()?, names.next()?))
}

/// Reads one of Overland's `locations`, which are GeoJSON Features.
pub fn overland(feature: &Value) -> Report {
    let properties = &feature["properties"];
    let report = Report { id: text(&properties["device_id"]), is_sos: has_sos(properties), ..Report::default() };
    // The app also logs its own events, visits and trips. Their points are not where the phone is at their time.
    if properties["action"].is_string() || properties["type"] == "trip" {
        return report;
    }
    let coordinates = &feature["geometry"]["coordinates"];
    Report {
        timestamp: text(&properties["timestamp"]),
        latitude: text(&coordinates[1]),
        longitude: text(&coordinates[0]),
        readings: PhoneReadings::of_json(&[
            (Reading::Speed, &properties["speed"], SpeedUnit::MetresPerSecond.in_kmh()),
            (Reading::Heading, &properties["course"], UNCHANGED),
            (Reading::Accuracy, &properties["horizontal_accuracy"], UNCHANGED),
            (Reading::Battery, &properties["battery_level"], PERCENT_PER_WHOLE),
        ]),
        unknown: Some("the location is not a GeoJSON Feature with a point".to_owned()),
        ..report
    }
}

fn has_sos(object: &Value) -> bool {
    object["alarm"].as_str().is_some_and(is_sos)
}

/// Returns whether the value is absent, or an object with no other members than these.
fn has_only(value: &Value, names: &[&str]) -> bool {
    value.is_null() || value.as_object().is_some_and(|object| object.keys().all(|key| names.contains(&key.as_str())))
}
