//! Converts the readings that a phone sent to our units.

use serde_json::Value;
use taxiflow_proto::{Reading, Readings};

/// The factor for a value that already has the reading's unit.
pub const UNCHANGED: f64 = 1.0;
pub const PERCENT_PER_WHOLE: f64 = 100.0;

/// The readings of one report.
#[derive(Default)]
pub struct PhoneReadings {
    pub values: Readings,
    pub unreadable: Vec<Reading>,
}

impl PhoneReadings {
    /// Each member is a reading, its value, and the factor that converts a number to the reading's unit.
    pub fn of_json(members: &[(Reading, &Value, f64)]) -> Self {
        let mut readings = Self::default();
        for &(reading, value, factor) in members {
            if let Some(text) = text(value) {
                readings.set(reading, &text, factor);
            }
        }
        readings
    }

    pub fn set(&mut self, reading: Reading, text: &str, factor: f64) {
        let result = match text.trim().parse::<f64>() {
            Ok(number) => self.values.set_number(reading, number * factor),
            Err(_) => self.values.set_text(reading, text),
        };
        if result.is_err() {
            self.unreadable.push(reading);
        }
    }
}

/// Returns a JSON value as a form would hold it. `null` and the empty string are no value.
pub fn text(value: &Value) -> Option<String> {
    match value {
        Value::Null => None,
        Value::String(text) => Some(text.clone()).filter(|text| !text.is_empty()),
        other => Some(other.to_string()),
    }
}
