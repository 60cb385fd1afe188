//! What InfluxDB holds. A measurement's name ends in its format version: fields may be added to one, and any other
//! change takes a new name. `docs/storage.md` describes them.

use std::borrow::Cow;

use percent_encoding::percent_decode_str;
use taxiflow_proto::Totals;

pub(super) const POSITIONS: &str = "position_v1";
pub(super) const ALERTS: &str = "alert_v1";
pub(super) const FLEET: &str = "fleet_v1";
pub(super) const SEGMENTS: &str = "segment_v1";
pub(super) const DAYS: &str = "day_v1";
pub(super) const HOTSPOTS: &str = "hotspot_v1";
/// The first and last time of each write's positions, in one series, since asking every taxi's series is slow.
pub(super) const EXTENT: &str = "extent_v1";

/// InfluxDB counts nanoseconds in 64 bits, which reaches this far on either side of 1970.
pub(super) const MAX_TIME_MS: i64 = 9_200_000_000_000;

/// The fields of [`FLEET`], besides `published_at_ms`.
pub(super) fn totals_fields(totals: &mut Totals) -> [(&'static str, &mut u64); 12] {
    [
        ("active_taxis", &mut totals.active_taxis),
        ("in_transit_taxis", &mut totals.in_transit_taxis),
        ("ended_trips", &mut totals.ended_trips),
        ("distance_mm", &mut totals.distance_mm),
        ("speed_alerts", &mut totals.speed_alerts),
        ("geofence_alerts", &mut totals.geofence_alerts),
        ("invalid", &mut totals.invalid),
        ("duplicate", &mut totals.duplicate),
        ("late", &mut totals.late),
        ("thinned", &mut totals.thinned),
        ("jump", &mut totals.jump),
        ("accepted", &mut totals.accepted),
    ]
}

/// The `taxi` tag of an id. Line protocol cannot carry a line break, and versions of InfluxDB disagree about
/// backslashes and quotes, so those are percent-encoded.
pub(super) fn taxi_tag(id: &str) -> Cow<'_, str> {
    let is_awkward = |character: char| character.is_ascii_control() || matches!(character, '%' | '\\' | '"');
    if !id.contains(is_awkward) {
        return id.into();
    }
    let encode = |character| if is_awkward(character) { format!("%{:02X}", character as u8) } else { character.into() };
    id.chars().map(encode).collect()
}

pub(super) fn taxi_id(tag: &str) -> String {
    percent_decode_str(tag).decode_utf8_lossy().into_owned()
}

/// The `state` tag of a segment or a day. The two are apart, so that a late copy of an open one overwrites nothing.
pub(super) fn state(open: bool) -> &'static str {
    if open { "open" } else { "complete" }
}
