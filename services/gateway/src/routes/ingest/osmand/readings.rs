//! The keys and units under which phones send their readings.

use serde_json::Value;
use taxiflow_proto::{Reading, Readings};
use taxiflow_service::settings::SpeedUnit;

use crate::http::Params;

/// The factor for a value that already has the reading's unit.
const UNCHANGED: f64 = 1.0;
const PERCENT_PER_WHOLE: f64 = 100.0;

/// The readings of one report.
#[derive(Default)]
pub struct PhoneReadings {
    pub values: Readings,
    pub unreadable: Vec<Reading>,
}

impl PhoneReadings {
    /// Reads a query or a form. Of several keys for one reading, the first in this table that has a value is used.
    ///
    /// `hdop` is not in the table, because it is a ratio that describes the satellites' geometry, and not a distance.
    pub fn of_form(params: &Params, speed_unit: SpeedUnit) -> Self {
        let keys = [
            (Reading::Speed, "speed_kmh", SpeedUnit::KilometresPerHour.in_kmh()),
            (Reading::Speed, "speed_ms", SpeedUnit::MetresPerSecond.in_kmh()),
            (Reading::Speed, "speed_knots", SpeedUnit::Knots.in_kmh()),
            (Reading::Speed, "speed", speed_unit.in_kmh()),
            (Reading::Heading, "bearing", UNCHANGED),
            (Reading::Heading, "heading", UNCHANGED),
            (Reading::Accuracy, "accuracy", UNCHANGED),
            (Reading::Valid, "valid", UNCHANGED),
            (Reading::Ignition, "ignition", UNCHANGED),
            (Reading::Hired, "hired", UNCHANGED),
            (Reading::Battery, "batt", UNCHANGED),
            (Reading::Battery, "battery", UNCHANGED),
        ];
        let mut readings = Self::default();
        for reading in Reading::ALL {
            let mut own_keys = keys.iter().filter(|(of, ..)| *of == reading);
            let sent = own_keys.find_map(|&(_, key, factor)| Some((params.first_value(key)?, factor)));
            if let Some((text, factor)) = sent {
                readings.set(reading, text, factor);
            }
        }
        readings
    }

    /// Reads a `location` of Traccar Client's JSON. That format has `extras` for values of the sender's own.
    pub fn of_json(location: &Value) -> Self {
        let members = [
            (Reading::Speed, &location["coords"]["speed"], SpeedUnit::MetresPerSecond.in_kmh()),
            (Reading::Heading, &location["coords"]["heading"], UNCHANGED),
            (Reading::Accuracy, &location["coords"]["accuracy"], UNCHANGED),
            (Reading::Valid, &location["extras"]["valid"], UNCHANGED),
            (Reading::Ignition, &location["extras"]["ignition"], UNCHANGED),
            (Reading::Hired, &location["extras"]["hired"], UNCHANGED),
            (Reading::Battery, &location["battery"]["level"], PERCENT_PER_WHOLE),
        ];
        let mut readings = Self::default();
        for (reading, value, factor) in members {
            match value {
                Value::Null => {}
                Value::String(text) => readings.set(reading, text, factor),
                other => readings.set(reading, &other.to_string(), factor),
            }
        }
        readings
    }

    /// `factor` converts a number to the reading's unit.
    fn set(&mut self, reading: Reading, text: &str, factor: f64) {
        let result = match text.trim().parse::<f64>() {
            Ok(number) => self.values.set_number(reading, number * factor),
            Err(_) => self.values.set_text(reading, text),
        };
        if result.is_err() {
            self.unreadable.push(reading);
        }
    }
}
