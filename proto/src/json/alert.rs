//! Alerts.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use super::raw::{FixFields, JsonFix};
use crate::{Alert, AlertKind, DecodeError, FORMAT, Fix, Version, time::Tz};

/// What an alert has besides its fix.
#[derive(Serialize, Deserialize)]
struct Finding<'a> {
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
    #[serde(default)]
    processed_at_utc_ms: i64,
    #[serde(default)]
    version: Version,
}

pub(crate) fn write_alert(alert: &Alert, zone: Tz) -> Vec<u8> {
    #[derive(Serialize)]
    struct Whole<'a> {
        id: &'a str,
        #[serde(flatten)]
        fix: FixFields<'a>,
        #[serde(flatten)]
        finding: Finding<'a>,
    }
    let Alert { time_ms, latitude, longitude, ended: end, .. } = *alert;
    super::write(&Whole {
        id: &alert.id,
        fix: FixFields::new(
            &Fix { taxi_id: &alert.taxi_id, time_ms, latitude, longitude, end },
            alert.sent_at_ms,
            zone,
        ),
        finding: Finding {
            alert_type: alert.kind().name().into(),
            speed: alert.speed_kmh(),
            distance_km: alert.distance_km(),
            duration_s: alert.duration_s(),
            limit_kmh: (alert.limit_kmh > 0.0).then_some(alert.limit_kmh),
            ordinal: (alert.ordinal > 0).then_some(alert.ordinal),
            zone_id: Cow::Borrowed(&alert.zone_id),
            zone_name: Cow::Borrowed(&alert.zone_name),
            processed_at_utc_ms: alert.processed_at_ms,
            version: alert.version.unwrap_or_default(),
        },
    })
}

pub(crate) fn read_alert(bytes: &[u8], zone: Tz) -> Result<Alert, DecodeError> {
    let read = JsonFix::read(bytes, zone)?;
    let (fix, finding): (_, Finding<'_>) = (read.fix(), super::read(bytes)?);
    let kind = AlertKind::named(&finding.alert_type)
        .ok_or_else(|| DecodeError::new(format!("unknown alert_type {:?}", finding.alert_type)))?;
    let alert = Alert {
        format: FORMAT,
        id: Alert::id_for(fix.taxi_id, kind, fix.time_ms),
        kind: kind.into(),
        taxi_id: fix.taxi_id.to_owned(),
        time_ms: fix.time_ms,
        latitude: fix.latitude,
        longitude: fix.longitude,
        value: finding
            .speed
            .or(finding.distance_km)
            .or(finding.duration_s)
            .ok_or_else(|| DecodeError::new("the alert has no value"))?,
        ended: fix.end,
        version: Some(finding.version),
        sent_at_ms: read.sent_at_ms,
        processed_at_ms: finding.processed_at_utc_ms,
        limit_kmh: finding.limit_kmh.unwrap_or_default(),
        ordinal: finding.ordinal.unwrap_or_default(),
        ..Alert::default()
    };
    Ok(alert.in_zone(&finding.zone_id, &finding.zone_name))
}
