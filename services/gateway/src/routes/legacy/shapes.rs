//! The predecessor's taxi, incident and fleet objects.

use serde_json::{Value, json, value::RawValue};
use taxiflow_proto::{
    Alert, FleetMetrics, Format, Row, RowBlockBuilder, Wire,
    time::{LocalTime, Tz},
};

/// Rounds to two places, as the predecessor does. Its dashboard prints numbers as they come.
pub fn rounded(number: f64) -> f64 {
    // Adding 0 turns -0 into 0.
    (number * 100.0).round() / 100.0 + 0.0
}

/// Writes the taxis with the encoder of the processed topic, but without their devices' readings.
pub fn processed(taxis: &[Row<'_>], time_zone: Tz) -> Vec<Box<RawValue>> {
    let mut block = RowBlockBuilder::default();
    for row in taxis {
        block.push(&Row {
            speed_kmh: rounded(row.speed_kmh),
            avg_speed_kmh: rounded(row.avg_speed_kmh),
            distance_km: rounded(row.distance_km),
            centre_distance_km: rounded(row.centre_distance_km),
            ..*row
        });
    }
    let mut rows = Vec::with_capacity(taxis.len());
    json_wire(time_zone)
        .encode_rows(block.block(), |_, row| rows.push(serde_json::from_slice(&row).unwrap_or_default()));
    rows
}

pub fn incidents<'a>(total: u64, alerts: impl Iterator<Item = &'a Alert>, time_zone: Tz) -> Value {
    let incident = |alert: &Alert| {
        let mut incident: Value = serde_json::from_slice(&json_wire(time_zone).encode_alert(alert)).unwrap_or_default();
        incident["incident_id"] = json!(alert.id);
        incident["updated_at"] = json!(LocalTime::new(alert.processed_at_ms, Tz::UTC));
        // The predecessor always has both fields. The field that does not apply is null.
        for name in ["speed", "distance_km"] {
            incident[name] = json!(incident[name].as_f64().map(rounded));
        }
        incident
    };
    json!({"total_incidents": total, "incidents": alerts.map(incident).collect::<Vec<_>>()})
}

pub fn fleet(fleet: &FleetMetrics, fleet_size: u64, time_zone: Tz) -> Value {
    let mut metrics: Value = serde_json::from_slice(&json_wire(time_zone).encode_fleet(fleet)).unwrap_or_default();
    for figure in metrics.as_object_mut().into_iter().flat_map(|figures| figures.values_mut()) {
        for name in ["distance", "change_from_last_hour"] {
            if let Some(number) = figure.get_mut(name) {
                *number = json!(number.as_f64().map(rounded));
            }
        }
    }
    metrics["current_taxi_fleet_size"] = json!(fleet_size);
    json!({"taxi_fleet_metrics": metrics})
}

fn json_wire(time_zone: Tz) -> Wire {
    Wire { format: Format::Json, zone: time_zone }
}
