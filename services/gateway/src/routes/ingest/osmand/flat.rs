//! Reads a report that is a list of keys and values: a query, a form or a flat JSON object.
//!
//! Keys are compared in lower case. Of several keys for one value, the first in its list that has a value is used.

use serde_json::{Map, Value};
use taxiflow_proto::Reading;
use taxiflow_service::settings::SpeedUnit;

use super::{
    readings::{PhoneReadings, UNCHANGED, text},
    report::{Report, is_sos},
};
use crate::http::Params;

const ID_KEYS: [&str; 4] = ["id", "deviceid", "device_id", "taxi_id"];
const TIME_KEYS: [&str; 7] = ["timestamp_ms", "timestamp", "time", "tst", "ts", "fixtime", "datetime"];
const LATITUDE_KEYS: [&str; 2] = ["lat", "latitude"];
const LONGITUDE_KEYS: [&str; 4] = ["lon", "longitude", "lng", "long"];
const SECRET_KEYS: [&str; 2] = ["token", "notificationtoken"];
/// A heartbeat may have these keys too. `hdop` is no accuracy, because it is a ratio and not a distance.
const OTHER_KEYS: [&str; 7] = ["location", "alarm", "altitude", "alt", "hdop", "charge", "driveruniqueid"];

/// The unit of a reading's key.
#[derive(Clone, Copy)]
enum Unit {
    Ours,
    Speed(SpeedUnit),
    /// The apps use this key with different units, so `gateway.osmand_speed_unit` names it.
    ConfiguredSpeed,
}

const READING_KEYS: [(Reading, &str, Unit); 14] = [
    (Reading::Speed, "speed_kmh", Unit::Speed(SpeedUnit::KilometresPerHour)),
    (Reading::Speed, "speed_ms", Unit::Speed(SpeedUnit::MetresPerSecond)),
    (Reading::Speed, "speed_knots", Unit::Speed(SpeedUnit::Knots)),
    (Reading::Speed, "speed", Unit::ConfiguredSpeed),
    (Reading::Heading, "bearing", Unit::Ours),
    (Reading::Heading, "heading", Unit::Ours),
    (Reading::Heading, "course", Unit::Ours),
    (Reading::Accuracy, "accuracy", Unit::Ours),
    (Reading::Accuracy, "acc", Unit::Ours),
    (Reading::Valid, "valid", Unit::Ours),
    (Reading::Ignition, "ignition", Unit::Ours),
    (Reading::Hired, "hired", Unit::Ours),
    (Reading::Battery, "batt", Unit::Ours),
    (Reading::Battery, "battery", Unit::Ours),
];

pub fn is_known(key: &str) -> bool {
    let lists: [&[&str]; 6] = [&ID_KEYS, &TIME_KEYS, &LATITUDE_KEYS, &LONGITUDE_KEYS, &SECRET_KEYS, &OTHER_KEYS];
    let reading_keys = READING_KEYS.iter().map(|(_, key, _)| key);
    lists.into_iter().flatten().chain(reading_keys).any(|known| known.eq_ignore_ascii_case(key))
}

fn is_secret(key: &str) -> bool {
    SECRET_KEYS.iter().any(|secret| secret.eq_ignore_ascii_case(key))
}

pub fn read_form(mut pairs: Vec<(String, String)>, speed_unit: SpeedUnit) -> Report {
    pairs.retain(|(key, _)| !is_secret(key));
    let original = serde_urlencoded::to_string(&pairs).unwrap_or_default().into_bytes();
    Report { original, ..read(pairs, speed_unit) }
}

/// `query_id` comes before the member `id`, because that is often the id of the record and not of the device.
pub fn read_object(mut object: Map<String, Value>, query_id: Option<&str>, speed_unit: SpeedUnit) -> Report {
    object.retain(|key, _| !is_secret(key));
    let pair = |(key, value): (&String, &Value)| (key.clone(), text(value).unwrap_or_default());
    let pairs: Vec<_> = object.iter().map(pair).collect();
    let is_device_id = |key: &str| ID_KEYS[1..].iter().any(|known| known.eq_ignore_ascii_case(key));
    let device_id = pairs.iter().find(|(key, id)| is_device_id(key) && !id.is_empty()).map(|(_, id)| id.clone());

    let mut report = read(pairs, speed_unit);
    report.id = device_id.or(query_id.map(str::to_owned)).or(report.id);
    report.original = Value::Object(object).to_string().into_bytes();
    report
}

fn read(mut pairs: Vec<(String, String)>, speed_unit: SpeedUnit) -> Report {
    let unknown_key = pairs.iter().find(|(key, _)| !is_known(key));
    let unknown_key = unknown_key.map(|(key, _)| format!("there is no position, and the key {key:?} is not known"));
    pairs.iter_mut().for_each(|(key, _)| key.make_ascii_lowercase());
    let params = Params(pairs);
    let first_of = |keys: &[&'static str]| keys.iter().find_map(|key| params.first_value(key));

    let location = params.first_value("location").map(|location| location.split_once(',').unwrap_or((location, "")));
    let other_alarm = params.first_value("alarm").filter(|alarm| !is_sos(alarm));
    Report {
        id: first_of(&ID_KEYS).map(str::to_owned),
        timestamp: first_of(&TIME_KEYS).map(str::to_owned),
        latitude: first_of(&LATITUDE_KEYS).or(location.map(|(latitude, _)| latitude)).map(str::to_owned),
        longitude: first_of(&LONGITUDE_KEYS).or(location.map(|(_, longitude)| longitude)).map(str::to_owned),
        readings: readings(&params, speed_unit),
        is_sos: params.all("alarm").any(is_sos),
        unknown: unknown_key.or(other_alarm.map(|alarm| format!("the alarm {alarm:?} is not known"))),
        ..Report::default()
    }
}

fn readings(params: &Params, configured: SpeedUnit) -> PhoneReadings {
    let mut readings = PhoneReadings::default();
    for reading in Reading::ALL {
        let mut own_keys = READING_KEYS.iter().filter(|(of, ..)| *of == reading);
        let Some((text, unit)) = own_keys.find_map(|&(_, key, unit)| Some((params.first_value(key)?, unit))) else {
            continue;
        };
        let factor = match unit {
            Unit::Ours => UNCHANGED,
            Unit::Speed(unit) => unit.in_kmh(),
            Unit::ConfiguredSpeed => configured.in_kmh(),
        };
        readings.set(reading, text, factor);
    }
    readings
}
