//! Processed fixes.

use serde::{Deserialize, Serialize};

use super::raw::{FixFields, JsonFix};
use crate::{DecodeError, Fix, Outcome, Row, RowBlock, RowBlockBuilder, Version, time::Tz};

/// What a row has besides its fix. The fields with defaults are those that the predecessor does not write.
#[derive(Serialize, Deserialize)]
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

pub(crate) fn write_row(row: &Row<'_>, zone: Tz) -> Vec<u8> {
    #[derive(Serialize)]
    struct Whole<'a> {
        #[serde(flatten)]
        fix: FixFields<'a>,
        #[serde(flatten)]
        results: Results,
    }
    let Row { taxi_id, time_ms, latitude, longitude, ended: end, .. } = *row;
    super::write(&Whole {
        fix: FixFields::new(&Fix { taxi_id, time_ms, latitude, longitude, end }, row.sent_at_ms, zone),
        results: Results {
            received_at_utc_ms: row.received_at_ms,
            speed: row.speed_kmh,
            is_valid_speed: row.outcome.is_live(),
            avg_speed: row.avg_speed_kmh,
            total_distance_km: row.distance_km,
            distance_from_forbidden_city_km: row.centre_distance_km,
            is_in_range: row.in_range,
            processed_at_utc_ms: row.processed_at_ms,
            outcome: Some(row.outcome),
            is_silent: row.silent,
            fixes: row.fixes,
            accepted: row.accepted,
            speed_alerts: row.speed_alerts,
            geofence_alerts: row.geofence_alerts,
            version: row.version,
        },
    })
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
