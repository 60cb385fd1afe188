//! Alerts.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use super::{
    object,
    raw::{FixFields, JsonFix},
};
use crate::{Alert, AlertKind, DecodeError, FORMAT, Fix, Version, time::Tz};

/// The members that an alert has besides its fix.
#[derive(Serialize, Deserialize)]
struct Details<'a> {
    alert_type: Cow<'a, str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    speed: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    distance_km: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    duration_s: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    limit_kmh: Option<f64>,
    #[serde(default, skip_serializing_if = "str::is_empty")]
    zone_id: Cow<'a, str>,
    #[serde(default, skip_serializing_if = "str::is_empty")]
    zone_name: Cow<'a, str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    ordinal: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    catching_up: Option<bool>,
    #[serde(default)]
    processed_at_utc_ms: i64,
    #[serde(default)]
    version: Version,
}

pub(crate) fn write_alert(alert: &Alert, time_zone: Tz) -> Vec<u8> {
    #[derive(Serialize)]
    struct Whole<'a> {
        id: &'a str,
        #[serde(flatten)]
        fix: FixFields<'a>,
        #[serde(flatten)]
        details: Details<'a>,
    }
    // JSON has no `format`. Methods give the kind and the value, because the value's name depends on the kind.
    let Alert {
        format: _,
        ref id,
        kind: _,
        ref taxi_id,
        time_ms,
        latitude,
        longitude,
        value: _,
        ended,
        version,
        sent_at_ms,
        processed_at_ms,
        ref zone_id,
        ref zone_name,
        limit_kmh,
        ordinal,
        catching_up,
    } = *alert;
    let fix = Fix { taxi_id, time_ms, latitude, longitude, end: ended };
    object::write(&Whole {
        id,
        fix: FixFields::new(&fix, sent_at_ms, time_zone),
        details: Details {
            alert_type: alert.kind().name().into(),
            speed: alert.speed_kmh(),
            distance_km: alert.distance_km(),
            duration_s: alert.duration_s(),
            limit_kmh: (limit_kmh > 0.0).then_some(limit_kmh),
            ordinal: (ordinal > 0).then_some(ordinal),
            catching_up: catching_up.then_some(true),
            zone_id: Cow::Borrowed(zone_id),
            zone_name: Cow::Borrowed(zone_name),
            processed_at_utc_ms: processed_at_ms,
            version: version.unwrap_or_default(),
        },
    })
}

pub(crate) fn read_alert(bytes: &[u8], time_zone: Tz) -> Result<Alert, DecodeError> {
    let read = JsonFix::read(bytes, time_zone)?;
    let fix = read.fix();
    let details: Details<'_> = object::read(bytes)?;
    let kind = AlertKind::named(&details.alert_type)
        .ok_or_else(|| DecodeError::new(format!("unknown alert_type {:?}", details.alert_type)))?;
    let alert = Alert {
        format: FORMAT,
        id: Alert::id_for(fix.taxi_id, kind, fix.time_ms),
        kind: kind.into(),
        taxi_id: fix.taxi_id.to_owned(),
        time_ms: fix.time_ms,
        latitude: fix.latitude,
        longitude: fix.longitude,
        value: details
            .speed
            .or(details.distance_km)
            .or(details.duration_s)
            .ok_or_else(|| DecodeError::new("the alert has no value"))?,
        ended: fix.end,
        version: Some(details.version),
        sent_at_ms: read.sent_at_ms,
        processed_at_ms: details.processed_at_utc_ms,
        limit_kmh: details.limit_kmh.unwrap_or_default(),
        ordinal: details.ordinal.unwrap_or_default(),
        catching_up: details.catching_up.unwrap_or_default(),
        zone_id: String::new(),
        zone_name: String::new(),
    };
    Ok(alert.in_zone(&details.zone_id, &details.zone_name))
}
