//! Rows, which are processed fixes.

use serde::Deserialize;

use super::{
    fields::Fields,
    object::{self, members},
    raw::{FixFields, JsonFix},
    readings::ReadingMembers,
};
use crate::{
    DecodeError, Fix, Outcome, Reading, Readings, RejectReason, Row, RowBlock, RowBlockBuilder, Version, time::Tz,
};

members! {
    /// The members that a row has besides its fix. The predecessor does not write the members that may be missing.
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
        set_aside_reason: Option<String>,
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
}

pub(crate) fn write_row(row: &Row<'_>, readings: &Readings, reason: Option<RejectReason>, time_zone: Tz) -> Vec<u8> {
    let Row {
        taxi_id,
        time_ms,
        latitude,
        longitude,
        outcome,
        ended,
        in_range,
        silent,
        speed_kmh,
        avg_speed_kmh,
        distance_km,
        centre_distance_km,
        fixes,
        accepted,
        speed_alerts,
        geofence_alerts,
        version,
        sent_at_ms,
        received_at_ms,
        processed_at_ms,
    } = *row;
    let fix = Fix { taxi_id, time_ms, latitude, longitude, end: ended };
    let results = Results {
        received_at_utc_ms: received_at_ms,
        speed: speed_kmh,
        is_valid_speed: outcome.is_live(),
        avg_speed: avg_speed_kmh,
        total_distance_km: distance_km,
        distance_from_forbidden_city_km: centre_distance_km,
        is_in_range: in_range,
        processed_at_utc_ms: processed_at_ms,
        outcome: Some(outcome),
        set_aside_reason: reason.map(|reason| reason.name().to_owned()),
        is_silent: silent,
        fixes,
        accepted,
        speed_alerts,
        geofence_alerts,
        version,
    };
    object::write_members(&[&FixFields::new(&fix, sent_at_ms, time_zone), &results, &ReadingMembers::of_row(readings)])
}

pub(crate) fn read_row(bytes: &[u8], time_zone: Tz) -> Result<RowBlock, DecodeError> {
    let mut fields: Fields<'_> = object::read(bytes)?;
    // A row's `speed` is the speed that the rules found.
    fields.readings[Reading::Speed as usize] = fields.device_speed;
    let read = JsonFix::from_fields(&fields, time_zone)?;
    let Fix { taxi_id, time_ms, latitude, longitude, end } = read.fix();
    let results: Results = object::read(bytes)?;
    let mut block = RowBlockBuilder::default();
    let row = Row {
        taxi_id,
        time_ms,
        latitude,
        longitude,
        outcome: results.outcome.unwrap_or(if results.is_valid_speed { Outcome::Accepted } else { Outcome::Jump }),
        ended: end,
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
    };
    block.push_with_reason(&row, &read.readings, results.set_aside_reason.as_deref().and_then(RejectReason::named));
    Ok(block.take())
}
