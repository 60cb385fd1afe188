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
            speed: (alert.kind() == AlertKind::Speed).then_some(alert.value),
            distance_km: (alert.kind() == AlertKind::Geofence).then_some(alert.value),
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
    Ok(Alert {
        format: FORMAT,
        id: Alert::id_for(fix.taxi_id, kind, fix.time_ms),
        kind: kind.into(),
        taxi_id: fix.taxi_id.to_owned(),
        time_ms: fix.time_ms,
        latitude: fix.latitude,
        longitude: fix.longitude,
        value: finding.speed.or(finding.distance_km).ok_or_else(|| DecodeError::new("the alert has no value"))?,
        ended: fix.end,
        version: Some(finding.version),
        sent_at_ms: read.sent_at_ms,
        processed_at_ms: finding.processed_at_utc_ms,
    })
}
