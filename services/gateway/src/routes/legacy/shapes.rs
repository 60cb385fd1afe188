//! The predecessor's taxi, incident and fleet objects.

use serde_json::{Value, json, value::RawValue};
use taxiflow_proto::{
    Alert, FleetMetrics, Format, JsonId, RowBlockBuilder, Wire,
    time::{LocalTime, Tz},
};
use taxiflow_store::Taxi;

/// Sorts numeric ids by value, and puts the other ids after them in the order of their text.
pub fn sort_by_id(taxis: &mut [Taxi]) {
    fn key(taxi: &Taxi) -> (u64, &str) {
        (JsonId(taxi.id()).as_number().unwrap_or(u64::MAX), taxi.id())
    }
    taxis.sort_unstable_by(|a, b| key(a).cmp(&key(b)));
}

/// Writes the taxis with the encoder of the processed topic, but without their devices' readings.
pub fn processed(taxis: &[Taxi], time_zone: Tz) -> Vec<Box<RawValue>> {
    let mut block = RowBlockBuilder::default();
    taxis.iter().for_each(|taxi| block.push(&taxi.row()));
    let mut rows = Vec::with_capacity(taxis.len());
    json_wire(time_zone)
        .encode_rows(block.block(), |_, row| rows.push(serde_json::from_slice(&row).unwrap_or_default()));
    rows
}

pub fn incidents<'a>(total: u64, alerts: impl Iterator<Item = &'a Alert>, time_zone: Tz) -> Value {
    let incident = |alert: &Alert| {
        let mut incident: Value = serde_json::from_slice(&json_wire(time_zone).encode_alert(alert)).unwrap_or_default();
        incident["incident_id"] = json!(alert.id);
        incident["updated_at"] = json!(LocalTime::new(alert.processed_at_ms, time_zone));
        // The predecessor always has both fields. The field that does not apply is null.
        for name in ["speed", "distance_km"] {
            incident[name] = incident[name].take();
        }
        incident
    };
    json!({"total_incidents": total, "incidents": alerts.map(incident).collect::<Vec<_>>()})
}

pub fn fleet(fleet: &FleetMetrics, fleet_size: usize, time_zone: Tz) -> Value {
    let mut metrics: Value = serde_json::from_slice(&json_wire(time_zone).encode_fleet(fleet)).unwrap_or_default();
    metrics["current_taxi_fleet_size"] = json!(fleet_size);
    json!({"taxi_fleet_metrics": metrics})
}

fn json_wire(time_zone: Tz) -> Wire {
    Wire { format: Format::Json, zone: time_zone }
}
