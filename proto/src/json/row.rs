//! Processed fixes.

use serde::{Deserialize, Serialize};

use super::{
    raw::JsonFix,
    values::{self, JsonId},
};
use crate::{
    DecodeError, Outcome, Row, RowBlock, RowBlockBuilder, Version,
    time::{LocalTime, Tz},
};

/// What a row has besides its fix. The fields with defaults are those that the predecessor does not write.
#[derive(Deserialize)]
struct Results {
    received_at_utc_ms: i64,
    speed: f64,
    is_valid_speed: bool,
    avg_speed: f64,
    total_distance_km: f64,
    distance_from_forbidden_city_km: f64,
    is_in_range: bool,
    processed_at_utc_ms: i64,
    outcome: Option<Outcome>,
    #[serde(default)]
    is_silent: bool,
    #[serde(default)]
    fixes: u32,
    #[serde(default)]
    accepted: u32,
    #[serde(default)]
    speed_alerts: u32,
    #[serde(default)]
    geofence_alerts: u32,
    #[serde(default)]
    version: Version,
}

/// Field by field: a derived serialiser would search each name of each row for characters to escape.
pub(crate) fn write_row(row: &Row<'_>, zone: Tz) -> Vec<u8> {
    let mut json = Text(Vec::with_capacity(640));
    json.put(r#"{"taxi_id":"#, JsonId(row.taxi_id));
    json.put(r#","timestamp":"#, LocalTime::new(row.time_ms, zone));
    json.put(r#","timestamp_ms":"#, row.time_ms);
    json.put(r#","longitude":"#, row.longitude);
    json.put(r#","latitude":"#, row.latitude);
    json.put(r#","trip_status":"#, values::trip_status(row.ended));
    json.put(r#","sent_at_utc_ms":"#, row.sent_at_ms);
    json.put(r#","received_at_utc_ms":"#, row.received_at_ms);
    json.put(r#","speed":"#, row.speed_kmh);
    json.put(r#","is_valid_speed":"#, row.outcome.is_live());
    json.put(r#","avg_speed":"#, row.avg_speed_kmh);
    json.put(r#","total_distance_km":"#, row.distance_km);
    json.put(r#","distance_from_forbidden_city_km":"#, row.centre_distance_km);
    json.put(r#","is_in_range":"#, row.in_range);
    json.put(r#","processed_at_utc_ms":"#, row.processed_at_ms);
    json.put(r#","outcome":"#, row.outcome);
    json.put(r#","is_silent":"#, row.silent);
    json.put(r#","fixes":"#, row.fixes);
    json.put(r#","accepted":"#, row.accepted);
    json.put(r#","speed_alerts":"#, row.speed_alerts);
    json.put(r#","geofence_alerts":"#, row.geofence_alerts);
    json.put(r#","version":{"epoch":"#, row.version.epoch);
    json.put(r#","offset":"#, row.version.offset);
    json.put(r#","place":"#, row.version.place);
    json.0.extend_from_slice(b"}}");
    json.0
}

struct Text(Vec<u8>);

impl Text {
    #[inline(always)]
    fn put(&mut self, label: &str, value: impl Serialize) {
        self.0.extend_from_slice(label.as_bytes());
        // A single value cannot fail to go into a vector.
        let _ = serde_json::to_writer(&mut self.0, &value);
    }
}

pub(crate) fn read_row(bytes: &[u8], zone: Tz) -> Result<RowBlock, DecodeError> {
    let read = JsonFix::read(bytes, zone)?;
    let (fix, results): (_, Results) = (read.fix(), super::read(bytes)?);
    let mut block = RowBlockBuilder::default();
    block.push(&Row {
        taxi_id: fix.taxi_id,
        time_ms: fix.time_ms,
        latitude: fix.latitude,
        longitude: fix.longitude,
        outcome: results.outcome.unwrap_or(if results.is_valid_speed { Outcome::Accepted } else { Outcome::Jump }),
        ended: fix.end,
        in_range: results.is_in_range,
        silent: results.is_silent,
        speed_kmh: results.speed,
        avg_speed_kmh: results.avg_speed,
        distance_km: results.total_distance_km,
        centre_distance_km: results.distance_from_forbidden_city_km,
        fixes: results.fixes,
        accepted: results.accepted,
        speed_alerts: results.speed_alerts,
        geofence_alerts: results.geofence_alerts,
        version: results.version,
        sent_at_ms: read.sent_at_ms,
        received_at_ms: results.received_at_utc_ms,
        processed_at_ms: results.processed_at_utc_ms,
    });
    Ok(block.take())
}
