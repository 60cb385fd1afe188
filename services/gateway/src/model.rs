//! The JSON objects that REST and the live feed share.

use serde::Serialize;
use taxiflow_proto::{
    self as proto, FleetMetrics, Readings, Row,
    time::{LocalTime, Tz},
};
use taxiflow_store as store;
use utoipa::ToSchema;

/// A taxi's last accepted position, with the totals of its trip.
#[derive(Serialize, ToSchema)]
pub struct Taxi<'a> {
    taxi_id: &'a str,
    /// `YYYY-MM-DD HH:MM:SS` in the configured time zone.
    #[schema(value_type = String)]
    timestamp: LocalTime,
    timestamp_ms: i64,
    latitude: f64,
    longitude: f64,
    status: Status,
    trip_status: TripStatus,
    /// In km/h.
    speed: f64,
    avg_speed: f64,
    total_distance_km: f64,
    /// The distance from the configured centre, in any city.
    distance_from_forbidden_city_km: f64,
    is_in_range: bool,
    is_valid_speed: bool,
    /// The taxi has sent nothing for a long time. Its `status` is then `standing`, whatever its last speed was.
    is_silent: bool,
    /// The number of the trip's fixes, whether or not they were accepted.
    fixes: u32,
    accepted: u32,
    speed_alerts: u32,
    geofence_alerts: u32,
    sent_at_utc_ms: i64,
    received_at_utc_ms: i64,
    processed_at_utc_ms: i64,
    /// The device's heading, in whole degrees clockwise from north. If the device sent none, the live feed gives the
    /// direction in which it last saw the taxi move.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub heading: Option<u16>,
    #[serde(flatten)]
    readings: DeviceReadings,
}

/// What the device sent with a fix, besides its heading. A reading that it did not send is left out.
#[derive(Clone, Copy, Serialize, ToSchema)]
pub struct DeviceReadings {
    /// The speed that the device measured, in km/h.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub device_speed: Option<f32>,
    /// The device's estimate of the position's error, in metres.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub accuracy: Option<f32>,
    /// Whether the receiver had a GPS fix.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub valid: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub ignition: Option<bool>,
    /// Whether the taxi has a passenger.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub hired: Option<bool>,
    /// The charge of the device's battery, in percent.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub battery: Option<f32>,
}

impl From<Readings> for DeviceReadings {
    fn from(readings: Readings) -> Self {
        // The pattern has no `..`, so a new reading does not compile until it is shown or left out here. The heading is
        // a field of the taxi and of the point, because only the taxi has it in whole degrees.
        let Readings { speed_kmh, heading: _, accuracy_m, valid, ignition, hired, battery } = readings;
        Self { device_speed: speed_kmh, accuracy: accuracy_m, valid, ignition, hired, battery }
    }
}

impl<'a> Taxi<'a> {
    /// This is the only place where a row becomes a taxi of the API. The predecessor's routes use the topics' JSON.
    pub fn new(taxi: &'a store::Taxi, time_zone: Tz) -> Self {
        // The pattern has no `..`, so a new field of `Row` does not compile until it is shown or left out here.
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
            version: _,
            sent_at_ms,
            received_at_ms,
            processed_at_ms,
        } = taxi.row();
        let readings = taxi.readings();
        Self {
            taxi_id,
            timestamp: LocalTime::new(time_ms, time_zone),
            timestamp_ms: time_ms,
            latitude,
            longitude,
            status: match taxi.status() {
                store::Status::Moving => Status::Moving,
                store::Status::Standing => Status::Standing,
                store::Status::Ended => Status::Ended,
            },
            trip_status: TripStatus::new(ended),
            speed: speed_kmh,
            avg_speed: avg_speed_kmh,
            total_distance_km: distance_km,
            distance_from_forbidden_city_km: centre_distance_km,
            is_in_range: in_range,
            is_valid_speed: outcome.is_live(),
            is_silent: silent,
            fixes,
            accepted,
            speed_alerts,
            geofence_alerts,
            sent_at_utc_ms: sent_at_ms,
            received_at_utc_ms: received_at_ms,
            processed_at_utc_ms: processed_at_ms,
            heading: readings.heading.map(|degrees| degrees.round() as u16 % 360),
            readings: readings.into(),
        }
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum Status {
    Moving,
    Standing,
    Ended,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum TripStatus {
    Active,
    End,
}

impl TripStatus {
    fn new(ended: bool) -> Self {
        if ended { Self::End } else { Self::Active }
    }
}

#[derive(Serialize, ToSchema)]
pub struct Alert<'a> {
    /// The id is the same whenever the same data is processed.
    id: &'a str,
    /// `SPEED_VIOLATION`, `GEOFENCE_VIOLATION`, `ZONE_ENTER`, `ZONE_LEAVE`, `ZONE_DWELL`, `ZONE_SPEED_VIOLATION`,
    /// `TAXI_SILENT`, `SHARED_ID` or `SOS`. Later releases may add types.
    alert_type: &'static str,
    taxi_id: &'a str,
    #[schema(value_type = String)]
    timestamp: LocalTime,
    timestamp_ms: i64,
    latitude: f64,
    longitude: f64,
    trip_status: TripStatus,
    /// For an SOS, whether the taxi's position is known. If it is not, both coordinates are 0.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    has_position: Option<bool>,
    /// For a speed violation, the speed in km/h.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    speed: Option<f64>,
    /// For a geofence violation, the distance from the centre. For a shared id, the distance between the two devices.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    distance_km: Option<f64>,
    /// How long the taxi has been in the zone, or how long it has been silent. For an SOS, the age of the position.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    duration_s: Option<f64>,
    /// For a speed violation in a zone, the speed limit of the zone.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    limit_kmh: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    zone_id: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    zone_name: Option<&'a str>,
}

impl<'a> Alert<'a> {
    pub fn new(alert: &'a proto::Alert, time_zone: Tz) -> Self {
        Self {
            id: &alert.id,
            alert_type: alert.kind().name(),
            taxi_id: &alert.taxi_id,
            timestamp: LocalTime::new(alert.time_ms, time_zone),
            timestamp_ms: alert.time_ms,
            latitude: alert.latitude,
            longitude: alert.longitude,
            trip_status: TripStatus::new(alert.ended),
            has_position: (alert.kind() == proto::AlertKind::Sos).then(|| alert.has_position()),
            speed: alert.speed_kmh(),
            distance_km: alert.distance_km(),
            duration_s: alert.duration_s(),
            limit_kmh: Some(alert.limit_kmh).filter(|&limit| limit > 0.0),
            zone_id: Some(alert.zone_id.as_str()).filter(|id| !id.is_empty()),
            zone_name: Some(alert.zone_name.as_str()).filter(|name| !name.is_empty()),
        }
    }
}

/// The totals of the whole fleet.
#[derive(Serialize, ToSchema)]
pub struct Fleet {
    /// Taxis on a trip.
    active_taxis: u64,
    /// Active taxis whose latest speed is above 0.
    in_transit_taxis: u64,
    /// Active taxis that are standing or silent.
    inactive_taxis: u64,
    silent_taxis: u64,
    ended_trips: u64,
    total_distance_km: f64,
    speed_alerts: u64,
    geofence_alerts: u64,
    zone_alerts: u64,
    silent_alerts: u64,
    fixes: FixCounts,
    changes: FleetChanges,
    /// The time of the newest accepted fix.
    #[schema(required)]
    event_time_ms: Option<i64>,
}

/// Every fix is counted exactly once. A fix that is set aside counts as a jump.
#[derive(Serialize, ToSchema)]
struct FixCounts {
    invalid: u64,
    duplicate: u64,
    late: u64,
    thinned: u64,
    jump: u64,
    accepted: u64,
}

/// The changes over the last five seconds, in percent. A change from a value of 0 is given as 0.
#[derive(Serialize, ToSchema)]
struct FleetChanges {
    active_taxis: f64,
    in_transit_taxis: f64,
    inactive_taxis: f64,
    ended_trips: f64,
    total_distance_km: f64,
}

impl From<&FleetMetrics> for Fleet {
    fn from(fleet: &FleetMetrics) -> Self {
        let totals = fleet.totals.unwrap_or_default();
        let changes = fleet.changes.unwrap_or_default();
        let proto::Totals { invalid, duplicate, late, thinned, jump, accepted, .. } = totals;
        Self {
            active_taxis: totals.active_taxis,
            in_transit_taxis: totals.in_transit_taxis,
            inactive_taxis: totals.inactive_taxis(),
            silent_taxis: totals.silent_taxis,
            ended_trips: totals.ended_trips,
            total_distance_km: totals.distance_km(),
            speed_alerts: totals.speed_alerts,
            geofence_alerts: totals.geofence_alerts,
            zone_alerts: totals.zone_alerts,
            silent_alerts: totals.silent_alerts,
            fixes: FixCounts { invalid, duplicate, late, thinned, jump, accepted },
            changes: FleetChanges {
                active_taxis: changes.active_taxis,
                in_transit_taxis: changes.in_transit_taxis,
                inactive_taxis: changes.inactive_taxis,
                ended_trips: changes.ended_trips,
                total_distance_km: changes.distance,
            },
            event_time_ms: (fleet.event_time_ms != 0).then_some(fleet.event_time_ms),
        }
    }
}
