//! The values in Redis: a format byte, the version as 20 big-endian bytes, and a Protobuf message.
//!
//! The scripts read only the version, which stays where it is in every format.

use prost::Message;
use taxiflow_proto::{Outcome, Row, Version};

use crate::{Error, Result, Taxi};

const FORMAT: u8 = 1;
const HEADER_BYTES: usize = 21;

/// A row without its id, which is the value's name. Fields may be added; none may change its number or meaning.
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
}

pub(super) fn encode(version: Version, message: &impl Message) -> Vec<u8> {
    let Version { epoch, offset, place } = version;
    [&[FORMAT][..], &epoch.to_be_bytes(), &offset.to_be_bytes(), &place.to_be_bytes(), &message.encode_to_vec()]
        .concat()
}

pub(super) fn decode<M: Message + Default>(value: &[u8]) -> Result<M> {
    let unfit = |what: String| Error::Unfit(format!("a value in Redis {what}; empty Redis, and the sink refills it"));
    match value.split_at_checked(HEADER_BYTES) {
        Some(([FORMAT, ..], message)) => M::decode(message).map_err(|error| unfit(format!("is damaged ({error})"))),
        Some(([format, ..], _)) => Err(unfit(format!("has format {format}, and this release reads format {FORMAT}"))),
        _ => Err(unfit("is cut short".to_owned())),
    }
}

fn version_of(value: &[u8]) -> Option<Version> {
    let (epoch, rest) = value.get(1..)?.split_first_chunk()?;
    let (offset, rest) = rest.split_first_chunk()?;
    let place = u32::from_be_bytes(*rest.first_chunk()?);
    Some(Version { epoch: u64::from_be_bytes(*epoch), offset: u64::from_be_bytes(*offset), place })
}

pub(super) fn encode_row(row: &Row<'_>) -> Vec<u8> {
    let stored = StoredRow {
        time_ms: row.time_ms,
        latitude: row.latitude,
        longitude: row.longitude,
        repeat: row.outcome == Outcome::Repeat,
        ended: row.ended,
        in_range: row.in_range,
        silent: row.silent,
        speed_kmh: row.speed_kmh,
        avg_speed_kmh: row.avg_speed_kmh,
        distance_km: row.distance_km,
        centre_distance_km: row.centre_distance_km,
        fixes: row.fixes,
        accepted: row.accepted,
        speed_alerts: row.speed_alerts,
        geofence_alerts: row.geofence_alerts,
        sent_at_ms: row.sent_at_ms,
        received_at_ms: row.received_at_ms,
        processed_at_ms: row.processed_at_ms,
    };
    encode(row.version, &stored)
}

pub(super) fn decode_taxi(taxi_id: &str, value: &[u8]) -> Result<Taxi> {
    let stored: StoredRow = decode(value)?;
    Ok(Taxi::from(Row {
        taxi_id,
        time_ms: stored.time_ms,
        latitude: stored.latitude,
        longitude: stored.longitude,
        outcome: if stored.repeat { Outcome::Repeat } else { Outcome::Accepted },
        ended: stored.ended,
        in_range: stored.in_range,
        speed_kmh: stored.speed_kmh,
        avg_speed_kmh: stored.avg_speed_kmh,
        distance_km: stored.distance_km,
        centre_distance_km: stored.centre_distance_km,
        fixes: stored.fixes,
        accepted: stored.accepted,
        speed_alerts: stored.speed_alerts,
        geofence_alerts: stored.geofence_alerts,
        version: version_of(value).unwrap_or_default(),
        sent_at_ms: stored.sent_at_ms,
        received_at_ms: stored.received_at_ms,
        processed_at_ms: stored.processed_at_ms,
        silent: stored.silent,
    }))
}
