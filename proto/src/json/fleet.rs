//! Fleet metrics.

use serde::{Deserialize, Serialize};

use super::object;
use crate::{Changes, DecodeError, FORMAT, FleetMetrics, Totals, Version};

#[derive(Serialize, Deserialize)]
struct Count {
    count: u64,
    change_from_last_hour: f64,
}

#[derive(Serialize, Deserialize)]
struct Distance {
    distance: f64,
    change_from_last_hour: f64,
}

#[derive(Serialize, Deserialize)]
struct Fleet {
    active_taxis: Count,
    inactive_taxis: Count,
    trip_ended_taxis: Count,
    in_transit_taxis: Count,
    total_distance: Distance,
    totals: Totals,
    timestamp_ms: i64,
    published_at_utc_ms: i64,
    version: Version,
}

pub(crate) fn write_fleet(fleet: &FleetMetrics) -> Vec<u8> {
    let FleetMetrics { format: _, totals, changes, version, event_time_ms, published_at_ms } = *fleet;
    let totals = totals.unwrap_or_default();
    let changes = changes.unwrap_or_default();
    let count = |count, change_from_last_hour| Count { count, change_from_last_hour };
    object::write(&Fleet {
        active_taxis: count(totals.active_taxis, changes.active_taxis),
        inactive_taxis: count(totals.inactive_taxis(), changes.inactive_taxis),
        trip_ended_taxis: count(totals.ended_trips, changes.ended_trips),
        in_transit_taxis: count(totals.in_transit_taxis, changes.in_transit_taxis),
        total_distance: Distance { distance: totals.distance_km(), change_from_last_hour: changes.distance },
        totals,
        timestamp_ms: event_time_ms,
        published_at_utc_ms: published_at_ms,
        version: version.unwrap_or_default(),
    })
}

pub(crate) fn read_fleet(bytes: &[u8]) -> Result<FleetMetrics, DecodeError> {
    let fleet: Fleet = object::read(bytes)?;
    Ok(FleetMetrics {
        format: FORMAT,
        totals: Some(fleet.totals),
        changes: Some(Changes {
            active_taxis: fleet.active_taxis.change_from_last_hour,
            inactive_taxis: fleet.inactive_taxis.change_from_last_hour,
            ended_trips: fleet.trip_ended_taxis.change_from_last_hour,
            in_transit_taxis: fleet.in_transit_taxis.change_from_last_hour,
            distance: fleet.total_distance.change_from_last_hour,
        }),
        version: Some(fleet.version),
        event_time_ms: fleet.timestamp_ms,
        published_at_ms: fleet.published_at_utc_ms,
    })
}
