//! What InfluxDB holds. A measurement's name ends in its format version: fields may be added to a measurement, and
//! any other change takes a new name. `docs/storage.md` describes the measurements.

use std::borrow::Cow;

use percent_encoding::percent_decode_str;
use taxiflow_proto::Totals;
use xxhash_rust::xxh3::xxh3_64;

use crate::Point;

pub(super) const POSITIONS: &str = "position_v1";
/// Holds the fixes that were set aside. Each hides the point of [`POSITIONS`] that has its time and coordinates.
pub(super) const SET_ASIDE: &str = "set_aside_v1";
pub(super) const ALERTS: &str = "alert_v1";
pub(super) const FLEET: &str = "fleet_v1";
/// Holds each shard's part of the fleet's totals. Its tag is `partition`, because `shard` is a keyword of InfluxQL.
pub(super) const SHARD_TOTALS: &str = "shard_totals_v1";
pub(super) const SEGMENTS: &str = "segment_v1";
pub(super) const DAYS: &str = "day_v1";
pub(super) const HOTSPOTS: &str = "hotspot_v1";
/// Holds the first and last time of each write's positions in one series, because querying every taxi's series is slow.
pub(super) const EXTENT: &str = "extent_v1";

/// InfluxDB counts nanoseconds in 64 bits, which reaches this far on either side of 1970.
pub(super) const MAX_TIME_MS: i64 = 9_200_000_000_000;

pub(super) const NS_PER_MS: i64 = 1_000_000;

/// The unit of the times in a request.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Precision {
    Milliseconds,
    Nanoseconds,
}

/// Returns the time of a point of [`SET_ASIDE`], in nanoseconds. The part below a millisecond is a hash of the
/// coordinates, so that two fixes with the same time are two points, while a redelivered fix is the same point.
pub(super) fn set_aside_time_ns(point: &Point) -> i64 {
    let coordinates = [point.latitude.to_le_bytes(), point.longitude.to_le_bytes()];
    point.time_ms * NS_PER_MS + (xxh3_64(coordinates.as_flattened()) % NS_PER_MS as u64) as i64
}

/// Returns the names and values of the fields that [`FLEET`] and [`SHARD_TOTALS`] share.
pub(super) fn totals_fields(totals: &mut Totals) -> [(&'static str, &mut u64); 12] {
    // InfluxDB does not store the totals that are ignored here.
    let Totals {
        active_taxis,
        in_transit_taxis,
        ended_trips,
        distance_mm,
        speed_alerts,
        geofence_alerts,
        invalid,
        duplicate,
        late,
        thinned,
        jump,
        accepted,
        silent_taxis: _,
        zone_alerts: _,
        silent_alerts: _,
    } = totals;
    [
        ("active_taxis", active_taxis),
        ("in_transit_taxis", in_transit_taxis),
        ("ended_trips", ended_trips),
        ("distance_mm", distance_mm),
        ("speed_alerts", speed_alerts),
        ("geofence_alerts", geofence_alerts),
        ("invalid", invalid),
        ("duplicate", duplicate),
        ("late", late),
        ("thinned", thinned),
        ("jump", jump),
        ("accepted", accepted),
    ]
}

/// Encodes users' text for a tag or a text field. Line protocol cannot carry a line break, and versions of InfluxDB
/// disagree about backslashes and quotes, so such characters are percent-encoded.
pub(super) fn encode_text(text: &str) -> Cow<'_, str> {
    let needs_encoding = |character: char| character.is_ascii_control() || matches!(character, '%' | '\\' | '"');
    if !text.contains(needs_encoding) {
        return text.into();
    }
    let encode =
        |character| if needs_encoding(character) { format!("%{:02X}", character as u8) } else { character.into() };
    text.chars().map(encode).collect()
}

/// Reverses [`encode_text`].
pub(super) fn decode_text(stored: &str) -> String {
    percent_decode_str(stored).decode_utf8_lossy().into_owned()
}

/// Returns the `state` tag of a segment or a day. The states are separate series, so a late copy of an open segment or
/// day cannot overwrite the complete segment or day.
pub(super) fn state(open: bool) -> &'static str {
    if open { "open" } else { "complete" }
}
