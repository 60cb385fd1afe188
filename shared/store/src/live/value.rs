//! The values in Redis, which a data folder uses for its taxis too: a format byte, the version as 20 big-endian
//! bytes, and a Protobuf message.
//!
//! Redis's scripts read only the version, which has the same offset in every format.

use prost::Message;
use taxiflow_proto::{Outcome, Readings, Row, Version};

use crate::{Error, Result, Taxi};

const FORMAT: u8 = 1;
const HEADER_BYTES: usize = 21;

/// A row without its id, which names the value, and without its version, which is in the header. Fields may be added,
/// but no field may change its number or meaning.
#[derive(Message)]
struct StoredRow {
    #[prost(sint64, tag = "1")]
    time_ms: i64,
    #[prost(double, tag = "2")]
    latitude: f64,
    #[prost(double, tag = "3")]
    longitude: f64,
    #[prost(bool, tag = "4")]
    repeat: bool,
    #[prost(bool, tag = "5")]
    ended: bool,
    #[prost(bool, tag = "6")]
    in_range: bool,
    #[prost(double, tag = "7")]
    speed_kmh: f64,
    #[prost(double, tag = "8")]
    avg_speed_kmh: f64,
    #[prost(double, tag = "9")]
    distance_km: f64,
    #[prost(double, tag = "10")]
    centre_distance_km: f64,
    #[prost(uint32, tag = "11")]
    fixes: u32,
    #[prost(uint32, tag = "12")]
    accepted: u32,
    #[prost(uint32, tag = "13")]
    speed_alerts: u32,
    #[prost(uint32, tag = "14")]
    geofence_alerts: u32,
    #[prost(int64, tag = "15")]
    sent_at_ms: i64,
    #[prost(int64, tag = "16")]
    received_at_ms: i64,
    #[prost(int64, tag = "17")]
    processed_at_ms: i64,
    #[prost(bool, tag = "18")]
    silent: bool,
    /// One entry in the format of `FixBlock.readings`, or nothing if the row has no readings.
    #[prost(bytes = "vec", tag = "19")]
    readings: Vec<u8>,
}

pub(super) fn encode(version: Version, message: &impl Message) -> Vec<u8> {
    let Version { epoch, offset, place } = version;
    [&[FORMAT][..], &epoch.to_be_bytes(), &offset.to_be_bytes(), &place.to_be_bytes(), &message.encode_to_vec()]
        .concat()
}

pub(super) fn decode<M: Message + Default>(value: &[u8]) -> Result<M> {
    let unreadable =
        |what: String| Error::permanent(format!("a value in Redis {what}; empty Redis, and the sink refills it"));
    match value.split_at_checked(HEADER_BYTES) {
        Some(([FORMAT, ..], message)) => {
            M::decode(message).map_err(|error| unreadable(format!("is damaged ({error})")))
        }
        Some(([format, ..], _)) => {
            Err(unreadable(format!("has format {format}, and this release reads format {FORMAT}")))
        }
        _ => Err(unreadable("is cut short".to_owned())),
    }
}

fn version_of(value: &[u8]) -> Option<Version> {
    let (epoch, rest) = value.get(1..)?.split_first_chunk()?;
    let (offset, rest) = rest.split_first_chunk()?;
    let index = rest.first_chunk()?;
    Some(Version {
        epoch: u64::from_be_bytes(*epoch),
        offset: u64::from_be_bytes(*offset),
        place: u32::from_be_bytes(*index),
    })
}

pub(super) fn encode_taxi(taxi: &Taxi) -> Vec<u8> {
    let Row {
        taxi_id: _,
        version,
        outcome,
        time_ms,
        latitude,
        longitude,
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
        sent_at_ms,
        received_at_ms,
        processed_at_ms,
    } = taxi.row();
    let mut readings = Vec::new();
    if !taxi.readings().is_empty() {
        taxi.readings().append_bytes(&mut readings);
    }
    let repeat = outcome == Outcome::Repeat;
    encode(
        version,
        &StoredRow {
            repeat,
            time_ms,
            latitude,
            longitude,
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
            sent_at_ms,
            received_at_ms,
            processed_at_ms,
            readings,
        },
    )
}

pub(super) fn decode_taxi(taxi_id: &str, value: &[u8]) -> Result<Taxi> {
    let StoredRow {
        repeat,
        time_ms,
        latitude,
        longitude,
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
        sent_at_ms,
        received_at_ms,
        processed_at_ms,
        readings,
    } = decode(value)?;
    let version = version_of(value).unwrap_or_default();
    let outcome = if repeat { Outcome::Repeat } else { Outcome::Accepted };
    let taxi = Taxi::from(Row {
        taxi_id,
        version,
        outcome,
        time_ms,
        latitude,
        longitude,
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
        sent_at_ms,
        received_at_ms,
        processed_at_ms,
    });
    Ok(taxi.with_readings(Readings::from_bytes(&readings)))
}
