//! A track as the API gives it. Every format of a track is written from these types.

use serde::Serialize;
use taxiflow_proto::{
    RejectReason,
    time::{LocalTime, Tz},
};
use taxiflow_store::{Point, PointWithReadings};
use utoipa::ToSchema;

use crate::model::DeviceReadings;

#[derive(Serialize, ToSchema)]
pub struct Track<'a> {
    pub taxi_id: &'a str,
    pub from_ms: i64,
    pub to_ms: i64,
    /// Oldest first.
    pub points: Vec<TrackPoint>,
    #[schema(required)]
    pub next_cursor: Option<&'a str>,
}

#[derive(Serialize, ToSchema)]
pub struct TrackPoint {
    #[schema(value_type = String)]
    pub timestamp: LocalTime,
    pub timestamp_ms: i64,
    pub latitude: f64,
    pub longitude: f64,
    pub speed: f64,
    pub avg_speed: f64,
    pub total_distance_km: f64,
    pub outcome: Outcome,
    /// Why the fix was set aside: `not_valid`, `inaccurate`, `stray`, `wrong_time` or `shared_id`.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub reason: Option<&'static str>,
    /// The device's heading, in degrees clockwise from north.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub heading: Option<f32>,
    #[serde(flatten)]
    pub readings: DeviceReadings,
}

/// A fix that was set aside is a jump. A late point or a jump has the speeds and the distance that the trip had when
/// that fix arrived.
#[derive(Clone, Copy, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Outcome {
    Accepted,
    Late,
    Jump,
}

impl TrackPoint {
    /// This is the only place where a stored point becomes a point of the API.
    pub fn new(position: &PointWithReadings, time_zone: Tz) -> Self {
        let PointWithReadings { point, readings, reason } = *position;
        // The pattern has no `..`, so a new field of `Point` does not compile until it is shown or left out here.
        let Point { time_ms, latitude, longitude, outcome, speed_kmh, avg_speed_kmh, distance_km, latency_ms: _ } =
            point;
        Self {
            timestamp: LocalTime::new(time_ms, time_zone),
            timestamp_ms: time_ms,
            latitude,
            longitude,
            speed: speed_kmh,
            avg_speed: avg_speed_kmh,
            total_distance_km: distance_km,
            outcome: match outcome {
                taxiflow_proto::Outcome::Late => Outcome::Late,
                taxiflow_proto::Outcome::Jump => Outcome::Jump,
                _ => Outcome::Accepted,
            },
            reason: reason.map(RejectReason::name),
            heading: readings.heading,
            readings: readings.into(),
        }
    }
}
